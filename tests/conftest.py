import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of reference results and source files, which is not part of the project."""
    root = Path(__file__).parents[1]
    folder = (root / os.environ.get("BEBAN_SHARED", "../shared")).resolve()
    if not (folder / "reference").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"There is no reference material in {folder}: set BEBAN_SHARED.")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BEBAN_DATA", str(folder / "data"))
        yield folder
