import os
from pathlib import Path

import pytest

# Whole commands, subprocesses, the browser and longer trainings. All the rest is marked `quick`.
SLOW = (
    *("commands/", "runs/", "report/", "papers/", "methods/neural/", "methods/swarm/"),
    *("core/test_contract", "test_docs", "test_released_formats", "evaluation/test_search"),
    *("data/datasets/", "data/reading/test_published", "data/reading/test_round_trips"),
    *("nn/test_distributed", "core/test_repair", "fuzzy/test_clustering", "swarm/test_minimise"),
    *("forecasting/test_newer_data", "forecasting/test_own_bands", "nn/stacked/test_training"),
    *("methods/statistical/test_automatic", "methods/external/", "methods/combined/test_auto"),
    *("data/test_meters", "data/test_command_line", "data/reading/test_corpus", "test_api"),
    *("evaluation/test_published_scores", "config/test_keys", "config/test_compute"),
    *("methods/fuzzy/test_subclust", "plotting/"),
)


def pytest_itemcollected(item):
    if not item.path.relative_to(Path(__file__).parent).as_posix().startswith(SLOW):
        item.add_marker("quick")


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
