"""The benchmarks are too long to run here, but they read internals, which may move."""

import runpy
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[1] / "scripts"


@pytest.mark.parametrize(
    "script", sorted(SCRIPTS.glob("benchmark_*.py")), ids=lambda path: path.name
)
def test_a_script_finds_all_that_it_imports(script, monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    assert runpy.run_path(str(script))["__doc__"]
