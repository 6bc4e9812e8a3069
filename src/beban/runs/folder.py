"""A run's folder. It counts as a result once `metrics.json`, which is written last, says so."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from beban.support.errors import BebanError
from beban.support.files import safe_name, write_json

FORMAT = 1
METRICS_FILE = "metrics.json"
CONFIG_FILE = "config.yaml"
LOCK_FILE = ".lock"
_UNFINISHED = ".unfinished"  # lists what the run has written so far


def new_folder(label: str, parent: Path = Path("outputs")) -> Path:
    """Make a folder that no other launch has, even in the same second."""
    stem = f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{safe_name(label)}"
    parent.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        path = parent / (stem if number == 1 else f"{stem}_{number}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path.absolute()


def read_metrics(path: Path) -> dict[str, Any] | None:
    """The record of the run in `path`, finished or failed; None if it has none."""
    file = path / METRICS_FILE
    if not file.is_file():
        return None
    try:
        metrics = json.loads(file.read_text(encoding="utf-8"))
        newer, _ = metrics["format"] > FORMAT, metrics["status"]
    except (ValueError, KeyError, TypeError):
        raise BebanError(f"{file} is damaged, or was not written by beban.") from None
    if newer:
        raise BebanError(f"{path} was written by a later beban than this one. Upgrade beban.")
    return dict(metrics)


def is_finished(metrics: dict[str, Any] | None) -> bool:
    return metrics is not None and metrics["status"] != "failed"


def is_begun(path: Path) -> bool:
    """Whether a run has started in `path`, and has not finished."""
    return (path / _UNFINISHED).exists()


@dataclass(frozen=True)
class RunFolder:
    path: Path

    def file(self, name: str) -> Path:
        """Where to write `name`, noted first so that an unfinished run can be cleared exactly."""
        with (self.path / _UNFINISHED).open("a", encoding="utf-8") as written:
            written.write(f"{name}\n")
        return self.path / name

    def record(self, metrics: dict[str, Any]) -> None:
        write_json(self.file(METRICS_FILE), {"format": FORMAT, **metrics})
        if is_finished(metrics):
            (self.path / _UNFINISHED).unlink()


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[None]:
    """Keep other processes out of a folder. The lock ends with its process, however that ends."""
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / LOCK_FILE, timeout=-1 if wait else 0)
    try:
        lock.acquire()
    except Timeout:
        raise BebanError(f"Another run is writing to {path}. Choose another out.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def claimed(path: Path) -> Iterator[RunFolder]:
    """Hold a folder that is new, empty, or left by a run that did not finish."""
    if path.is_file():
        raise BebanError(f"out={path} is a file. Name a new folder.")
    _require_free(path)  # before a lock file is left in it
    with locked(path):
        yield begun(path)


def begun(path: Path) -> RunFolder:
    """Start a run in a locked folder, clearing what an unfinished one left."""
    _require_free(path)
    _clear_unfinished(path)
    return RunFolder(path)


def discard_unfinished(path: Path) -> None:
    """Remove what a run that did not finish has left, and its folder if that is all it holds."""
    with claimed(path):
        if {entry.name for entry in path.iterdir()} - {LOCK_FILE, _UNFINISHED}:
            return
        (path / _UNFINISHED).unlink()
    (path / LOCK_FILE).unlink(missing_ok=True)
    path.rmdir()


def _require_free(path: Path) -> None:
    names = {entry.name for entry in path.iterdir()} - {LOCK_FILE} if path.is_dir() else set()
    if is_finished(read_metrics(path)):
        raise BebanError(f"{path} already holds a finished run. Choose another out, or delete it.")
    if names and _UNFINISHED not in names:
        raise BebanError(f"{path} is not empty, and nothing is overwritten. Choose another out.")


def _clear_unfinished(path: Path) -> None:
    notes = path / _UNFINISHED
    written = set(notes.read_text(encoding="utf-8").splitlines()) if notes.exists() else set()
    for entry in path.iterdir():
        if (
            entry.name in written
            or entry.match(".*.partial")
            or entry.match("events.out.tfevents.*")
        ):
            if entry.is_dir():
                shutil.rmtree(entry)
            else:
                entry.unlink()
    notes.write_text("", encoding="utf-8")
