import shlex
from pathlib import Path

from beban.support.errors import install_hint


def test_the_install_hint_names_the_projects_folder():
    root = Path(__file__).resolve().parents[2]
    assert shlex.split(install_hint("stats")) == ["pip", "install", "-e", f"{root}[stats]"]
