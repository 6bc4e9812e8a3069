"""A benchmark's `suite.json`, which names its tasks and lists their published scores."""

import json
from dataclasses import dataclass
from pathlib import Path

from beban.evaluation.metrics import METRIC_TABLE, Metric
from beban.support.errors import warn
from beban.support.text import one_line

SUITE_FILE = "suite.json"


@dataclass(frozen=True)
class PublishedScore:
    model: str
    metric: str
    value: float
    source: str


@dataclass(frozen=True)
class NamedTask:
    name: str
    position: int  # in the suite
    metric: Metric | None  # what the suite ranks it by
    published: tuple[PublishedScore, ...]


def tasks_by_job(folder: Path) -> dict[str, NamedTask]:
    """The task of each job's folder in `folder`. Empty if that is not a benchmark's."""
    file = folder / SUITE_FILE
    if not file.is_file():
        return {}
    try:
        listed = json.loads(file.read_text(encoding="utf-8"))["tasks"]
        tasks = [(_task(keys, position), keys["jobs"]) for position, keys in enumerate(listed)]
        return {job: task for task, jobs in tasks for job in jobs}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        warn(f"{file} is damaged, so its tasks' names, metrics and published scores are not used.")
        return {}


def _task(keys: dict, position: int) -> NamedTask:
    name, metric = one_line(keys["name"]), keys.get("metric")
    if metric and metric not in METRIC_TABLE:  # a file never says what to import
        warn(f"To rank {name} by {metric}, run beban compare with metric={metric}.")
    published = (
        PublishedScore(
            one_line(each["model"]), each["metric"], float(each["value"]), one_line(each["source"])
        )
        for each in keys.get("published") or ()
    )
    return NamedTask(name, position, METRIC_TABLE.get(metric or ""), tuple(published))
