"""A run's folder. It counts as a result once `metrics.json`, which is written last, says so."""

import json
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import yaml
from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from beban.support.errors import BebanError
from beban.support.files import safe_name, write_json, write_text

FORMAT = 3  # each added files, columns and keys to the one before
METRICS_FILE = "metrics.json"
CONFIG_FILE = "config.yaml"
LOCK_FILE = ".lock"
EVENT_FILES = "events.out.tfevents.*"
_CHECKPOINTS = ".checkpoints"
_UNFINISHED = ".unfinished"  # lists what the run has written so far
_EMPTY_EVENTS = 64  # bytes, within which an event file holds only its version
SOFT_LOCK_SECONDS = 60


class DamagedFile(BebanError):
    """A run's record or config that cannot be read."""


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
        raise DamagedFile(f"{file} is damaged, or was not written by beban.") from None
    if newer:
        raise BebanError(f"{path} was written by a later beban than this one. Upgrade beban.")
    return dict(metrics)


class _Dumper(yaml.SafeDumper):
    """Also quotes a text such as 12E3, which Hydra would read as a number and PyYAML does not."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?[\d_]*\.?[\d_]*[eE][-+]?\d+$"),
    list("-+.0123456789"),
)


def config_text(config: dict[str, Any]) -> str:
    """YAML with no interpolation for Hydra: `${` and backslashes before it are escaped."""
    escaped = _with_texts(config, lambda text: re.sub(r"(\\*)\$\{", r"\1\1\\${", text))
    return yaml.dump(escaped, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def read_run_config(path: Path) -> dict[str, Any]:
    """The config of the run in `path`. Whatever it holds is text, and is never resolved."""
    file = path / CONFIG_FILE
    try:
        config = dict(yaml.safe_load(file.read_text(encoding="utf-8")))
        return dict(_with_texts(config, lambda text: re.sub(r"(\\*)\1\\\$\{", r"\1${", text)))
    except (ValueError, TypeError, RecursionError, yaml.YAMLError):
        raise DamagedFile(f"{file} is damaged, or was not written by beban.") from None


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_texts(each, change) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_texts(each, change) for each in value]
    return change(value) if isinstance(value, str) else value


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

    @property
    def checkpoints(self) -> Path:
        return self.path / _CHECKPOINTS

    def holds_checkpoints(self, is_own: Callable[[str], bool]) -> bool:
        """Whether it has checkpoints whose mark `is_own`."""
        file = self.checkpoints / "identity"
        return file.is_file() and is_own(file.read_text(encoding="utf-8"))

    def resume(self, mark: str, is_own: Callable[[str], bool]) -> bool:
        """Keep the checkpoints and curves whose mark `is_own`, and clear any others.

        Returns whether curves were cleared.
        """
        file, shown = self.checkpoints / "identity", False
        if not self.holds_checkpoints(is_own):
            file.unlink(missing_ok=True)  # first, so that what a kill leaves is nobody's
            events = list(self.path.glob(EVENT_FILES))
            shown = any(each.stat().st_size > _EMPTY_EVENTS for each in events)
            for entry in [*events, self.checkpoints]:
                _remove(entry)
            self.checkpoints.mkdir()
            _keep_config(self.path)
        write_text(file, mark)
        return shown

    def record(self, metrics: dict[str, Any]) -> None:
        write_json(self.file(METRICS_FILE), {"format": FORMAT, **metrics})
        if is_finished(metrics):
            _remove(self.checkpoints)
            (self.path / _UNFINISHED).unlink()


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[None]:
    """Keep other processes out of a folder. The lock ends with its process, however that ends."""
    path.mkdir(parents=True, exist_ok=True)
    lock = _acquired(path, wait)
    try:
        yield
    finally:
        lock.release()


def _acquired(path: Path, wait: bool) -> BaseFileLock:
    """Without flock, the lock is a file's presence. That outlives a kill, so no wait is endless."""
    file, flock = path / LOCK_FILE, _has_flock(path)
    lock: BaseFileLock = FileLock(file) if flock else SoftFileLock(file)
    try:
        lock.acquire(timeout=(-1 if flock else SOFT_LOCK_SECONDS) if wait else 0)
    except Timeout:
        if flock:
            raise BebanError(f"Another run is writing to {path}. Choose another out.") from None
        raise BebanError(
            f"{path} is locked, on a file system that cannot tell whether the run that locked it "
            f"still lives. If none does, delete {file}, and repeat the command."
        ) from None
    return lock


def _has_flock(path: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=path, prefix=".", suffix=".partial") as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def claimed(path: Path) -> Iterator[RunFolder]:
    """Hold a folder that is new, empty, or left by a run that did not finish."""
    if path.is_file():
        raise BebanError(f"out={path} is a file. Name a new folder.")
    _require_free(path)  # before a lock file is left in it
    with locked(path):
        yield begun(path)


def begun(path: Path) -> RunFolder:
    """Start a run in a locked folder, clearing the results that an unfinished one left.

    Its checkpoints and curves stay, until `RunFolder.resume` knows whose they are.
    """
    _require_free(path)
    _clear_unfinished(path)
    return RunFolder(path)


def discard_unfinished(path: Path) -> None:
    """Remove an unfinished run's results, and its folder if it holds nothing to go on from."""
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
    _keep_config(path)  # format 2 kept none beside its checkpoints
    notes = path / _UNFINISHED
    written = set(notes.read_text(encoding="utf-8").splitlines()) if notes.exists() else set()
    for entry in path.iterdir():
        if entry.name in written or entry.match(".*.partial"):
            _remove(entry)
    notes.write_text("", encoding="utf-8")


def _keep_config(path: Path) -> None:
    config, kept = path / CONFIG_FILE, path / _CHECKPOINTS / CONFIG_FILE
    if config.is_file() and kept.parent.is_dir() and not kept.exists():
        write_text(kept, config.read_text(encoding="utf-8"))


def _remove(entry: Path) -> None:
    if entry.is_dir() and not entry.is_symlink():
        shutil.rmtree(entry)
    else:
        entry.unlink(missing_ok=True)
