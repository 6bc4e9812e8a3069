import sys
from pathlib import Path

import pytest
from figureless import skip_figures
from test_docs import blocks, commands

from beban.cli import main


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    """Saves a page's module under its name, and runs the page's command that names it."""
    skip_figures(monkeypatch)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    modules = []

    def run(page, module, *keys):
        modules.append(module)
        Path(f"{module}.py").write_text(blocks(page, "python")[0])
        (command,) = (each for each in commands(page) if f"_target_={module}." in " ".join(each))
        assert main([*command, *keys]) == 0

    yield run
    for module in modules:
        sys.modules.pop(module, None)
