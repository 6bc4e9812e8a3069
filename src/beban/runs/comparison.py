"""Finding the runs under some folders, and comparing them. It needs neither torch nor Hydra."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import yaml

from beban.evaluation.metrics import Metric
from beban.report.comparison.choices import DEFAULTS, Choices, Metrics
from beban.report.comparison.files import COMPARISON_FILES, FILES, publish
from beban.report.comparison.result import Comparison
from beban.report.comparison.runs import Run, read_run
from beban.report.comparison.selection import selected
from beban.report.comparison.suites import SUITE_FILE, NamedTask, tasks_by_job
from beban.report.comparison.tasks import LeftOut, rankings_of
from beban.report.comparison.traces import check_figure
from beban.runs.folder import CONFIG_FILE, METRICS_FILE, is_begun, read_metrics
from beban.support.errors import BebanError, listed, warn
from beban.support.files import write_csv
from beban.support.progress import progress
from beban.support.text import one_line

MAX_WARNINGS = 12
EXTERNAL_CURE = "Score another tool's forecasts with beban run model=external model.path=FILE."


def compare_folders(
    folders: Sequence[Path], metric: Metrics = None, out: Path | None = None, **choices: Any
) -> Comparison:
    """Rank the runs under `folders`, and write the files if `out` is given."""
    comparison = required_comparison(folders, Choices.of(metric, **choices))
    for name, reason in comparison.left_out[:MAX_WARNINGS]:
        warn(f"Left out {name}: {reason}")
    if out:
        write_comparison(comparison, out)
    return comparison


def required_comparison(folders: Sequence[Path], choices: Choices = DEFAULTS) -> Comparison:
    """One that has a ranking, or an error that says why there is none."""
    for folder in folders:
        if not folder.exists():
            raise BebanError(f"There is no folder {folder}. Name a run's out.")
    comparison = read_comparison(folders, choices)
    if not comparison.rankings:
        reasons = (f"{name}: {why}" for name, why in comparison.left_out[:3])
        raise BebanError(
            "\n".join([f"There is no run with scores under {listed(folders)}.", *reasons])
        )
    return comparison


def read_comparison(folders: Sequence[Path], choices: Choices = DEFAULTS) -> Comparison:
    """It may have no ranking. Each of `folders` that holds no run is among those left out."""
    found = {folder: list(_run_folders(folder)) for folder in folders}
    paths = list(dict.fromkeys(path.resolve() for each in found.values() for path in each))
    runs, unread = _read_runs(paths, choices.metrics)
    rankings, unscored = rankings_of(runs, next(iter(choices.metrics), None))
    rankings = selected(rankings, choices)
    check_figure(rankings, choices.figure)
    empty = _without_runs([folder for folder in found if not found[folder]])
    return Comparison(rankings, [*empty, *unscored, *unread])


def write_comparison(comparison: Comparison, out: Path, jobs: pd.DataFrame | None = None) -> None:
    """With `jobs`, a sweep's list of how each ended."""
    with TemporaryDirectory() as scratch:
        drafts = Path(scratch)
        if jobs is not None:
            write_csv(drafts / "sweep.csv", jobs)
        if comparison.rankings:
            comparison.draft(drafts)
        publish(drafts, out, COMPARISON_FILES if jobs is None else FILES)


def _without_runs(paths: Sequence[Path]) -> LeftOut:
    """Gathered by kind, as `sweep/*` also gives all of that sweep's own files."""
    kinds: dict[str, list[str]] = {}
    for path in paths:
        reason = f"A run is a folder. {EXTERNAL_CURE}"
        if path.is_dir():
            reason = f"Name the out of a run or sweep. {EXTERNAL_CURE * any(path.glob('*.csv'))}"
        elif path.name in (*FILES, SUITE_FILE, "multirun.yaml"):
            reason = "A sweep's own files need not be named."
        kinds.setdefault(reason.strip(), []).append(str(path))
    return [
        (one_line(", ".join(names)), f"No run was found there. {reason}")
        for reason, names in kinds.items()
    ]


def _run_folders(top: Path) -> Iterator[Path]:
    """Hidden folders, such as a sweep's superseded results, count only when they are named."""
    seen = set()
    for folder, below, files in os.walk(top, followlinks=True):
        path = Path(folder)
        fresh = path.resolve() not in seen
        seen.add(path.resolve())
        below[:] = sorted(name for name in below if fresh and not name.startswith("."))
        if METRICS_FILE in files or is_begun(path):
            yield path


def _read_runs(paths: Sequence[Path], metrics: Sequence[Metric]) -> tuple[list[Run], LeftOut]:
    if not paths:
        return [], []
    suites = {parent: tasks_by_job(parent) for parent in {path.parent for path in paths}}
    tasks = {path: suites[path.parent].get(path.name) for path in paths}
    of_suites = {task.metric for task in tasks.values() if task and task.metric}
    ranking_by = list(metrics or of_suites)
    # Names start below the folder that the runs have in common.
    common = Path(os.path.commonpath(list(suites)))
    runs, left_out = [], []
    with progress("Reading runs", len(paths)) as advance:
        for path in paths:
            name = one_line(path.relative_to(common).as_posix())
            try:
                runs.append(_read(name, path, tasks[path], ranking_by))
            except BebanError as error:
                left_out.append((name, one_line(str(error))))
            advance(1)
    return runs, left_out


def _read(name: str, path: Path, task: NamedTask | None, ranking_by: Sequence[Metric]) -> Run:
    metrics = read_metrics(path)
    if metrics is None:
        raise BebanError("It has not finished.")
    if metrics["status"] == "failed":
        what = "It failed." if metrics.get("applicable", True) else "The model does not apply."
        raise BebanError(f"{what} {metrics.get('error', '')}")
    try:
        if not metrics["protocol"]["windows"]:
            raise BebanError("It has no scores, as task.windows=0.")
        text = (path / CONFIG_FILE).read_text(encoding="utf-8")
        config = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        return read_run(name, path, metrics, config, task, ranking_by)
    except BebanError:
        raise
    except (OSError, ValueError, KeyError, TypeError, yaml.YAMLError) as error:
        raise BebanError(f"Its files are damaged or missing ({error}).") from None
