"""A sweep's folder: a run folder for each job, and the results that later jobs replaced."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from beban.runs.folder import LOCK_FILE, is_finished, locked, read_metrics
from beban.runs.identity import identities_of_run
from beban.support.errors import BebanError

SUPERSEDED = ".superseded"  # hidden, so that compare passes over it
TRACEBACK_FILE = "traceback.txt"
_MARK = ".sweep"
# TensorBoard reads every file with the first word in its name, even in a hidden folder.
_EVENTS, _HIDDEN_EVENTS = "tfevents", "superseded"


def is_sweep(path: Path) -> bool:
    return (path / _MARK).is_file()


@contextmanager
def claimed_sweep(path: Path) -> Iterator[None]:
    """Hold a folder that is new, empty, or a sweep's."""
    if path.is_file():
        raise BebanError(f"out={path} is a file. Name a new folder.")
    held = {each.name for each in path.glob("*")} - {LOCK_FILE}
    if held and not is_sweep(path):
        raise BebanError(
            f"{path} holds something other than a sweep, and nothing is overwritten. "
            "Choose another out."
        )
    with locked(path):
        (path / _MARK).touch()
        _rename_events(path / SUPERSEDED, _EVENTS, _HIDDEN_EVENTS)  # in case that was cut short
        yield


def record_in(path: Path) -> dict[str, Any] | None:
    """A job's record, where it has one that can be read."""
    with suppress(BebanError):
        return read_metrics(path)
    return None


def results_in(parent: Path) -> dict[str, Path]:
    """The finished runs in `parent`, by their identity."""
    records = {path: record_in(path) for path in sorted(parent.glob("*/"))}
    return {
        digest: path
        for path, record in records.items()
        if record and is_finished(record)
        for digest in identities_of_run(path, record)
    }


def set_aside(job: Path) -> None:
    """Move a result whole, to where neither compare nor TensorBoard finds it."""
    parent = job.parent / SUPERSEDED
    parent.mkdir(exist_ok=True)
    names = (parent / f"{job.name}.{number}" for number in count(1))
    kept = job.rename(next(path for path in names if not path.exists()))
    _rename_events(kept, _EVENTS, _HIDDEN_EVENTS)


def bring_back(kept: Path, job: Path) -> None:
    _rename_events(kept, _HIDDEN_EVENTS, _EVENTS)
    kept.rename(job)


def _rename_events(folder: Path, old: str, new: str) -> None:
    for path in list(folder.rglob(f"events.out.{old}.*")):
        path.rename(path.with_name(path.name.replace(old, new)))
