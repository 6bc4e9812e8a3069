"""One job of a sweep, in whatever process the launcher gives it."""

import io
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from beban.config.configs import config_folders
from beban.runs.folder import RunFolder, begun, is_finished, locked, read_metrics
from beban.runs.hydra.compose import plain_config
from beban.runs.identity import identities_of_run, identity
from beban.runs.sweep.folder import TRACEBACK_FILE, is_sweep, record_in, set_aside
from beban.runs.sweep.gpus import take_gpu
from beban.support.errors import BebanError, NotApplicable, plain_message
from beban.support.files import write_text
from beban.support.importing import importable
from beban.support.user_code import user_traceback


class OutOfTime(BaseException):
    """Not an Exception, which a library that tries one fit after another would catch."""

    def __str__(self) -> str:
        return "It reached its time limit. Raise hydra.launcher.timeout_min."


@dataclass(frozen=True)
class Worker:
    """The task that Hydra calls. It is pickled, and carries what it needs from the launch."""

    launched_in: Path
    config_folders: tuple[Path, ...] = ()
    environment: dict[str, str | None] = field(default_factory=dict)  # None unsets a variable
    threads: int | None = None  # None in the sweep's own process, which is left as it is
    parent: int | None = None  # a process not to outlive
    gpu_slots: Path | None = None  # where workers that see the same GPUs share them out
    time_signal: int | None = None  # what the scheduler sends when time is up

    def __call__(self, config: DictConfig) -> float | None:
        """The job's MAPE, for callbacks. A failure is raised as text, which always pickles."""
        try:
            with (
                _time_limited(self.time_signal) as late,
                importable(self.launched_in),
                config_folders(self.config_folders),
                self._settled(config.get("device")),
            ):
                plain = plain_config(config, self.launched_in)
                _run(plain, Path(plain["out"]), late)
        except (Exception, OutOfTime) as error:
            raise BebanError(_message(error)) from None
        return (record_in(Path(plain["out"])) or {}).get("mape")

    @contextmanager
    def _settled(self, device: str | None) -> Iterator[None]:
        if self.threads is None:
            yield
            return
        if self.parent == os.getppid():
            _end_with(self.parent)
        asked = HydraConfig.get().job.env_set
        for name, value in self.environment.items():
            if name not in asked:
                os.environ.pop(name, None)
                os.environ.update({} if value is None else {name: value})
        import torch

        threads = asked.get("OMP_NUM_THREADS", "")
        torch.set_num_threads(max(1, int(threads)) if threads.isdecimal() else self.threads)
        if self.gpu_slots and device in ("auto", "cuda"):
            take_gpu(self.gpu_slots)
        # Off the terminal, so that several workers do not draw progress bars over each other.
        with redirect_stderr(io.StringIO()) as said:
            yield
        sys.stderr.write(said.getvalue())


def record_unrun(path: Path, error: BebanError) -> None:
    """Record the failure of a job that could not record its own."""
    with locked(path):
        _record_failure(begun(path), error)


def data_fingerprint(keys: dict[str, Any]) -> str:
    from beban.data.loading import panel_from_config
    from beban.data.panel import fingerprint

    return fingerprint(panel_from_config(keys))


def _run(config: dict[str, Any], path: Path, late: threading.Event) -> None:
    if not is_sweep(path.parent):
        raise BebanError(f"The worker cannot see {path.parent}. Put out on a shared file system.")
    # A worker of a killed sweep may still be at this job.
    with locked(path, wait=True):
        if not is_finished(record := read_metrics(path)):
            _execute(config, begun(path), late)
            return
    wanted = identity(config, data_fingerprint(config["data"]))
    if record and wanted not in identities_of_run(path, record):
        set_aside(path)
        _run(config, path, late)


def _execute(config: dict[str, Any], folder: RunFolder, late: threading.Event) -> None:
    from beban.runs.execution import execute
    from beban.runs.job import Job
    from beban.runs.record import write_config

    try:
        write_config(folder, config)
        execute(Job.from_config(config), folder)
        if late.is_set():  # a bare `except` took it, so some fit was cut short
            raise OutOfTime
    except (Exception, OutOfTime) as error:
        with suppress(OSError):  # on a full disk, the first error is the one to tell
            is_fault = isinstance(error, Exception) and plain_message(error) is None
            if text := user_traceback(error) or (is_fault and traceback.format_exc()):
                write_text(folder.file(TRACEBACK_FILE), text)
            _record_failure(folder, error)
        raise


def _record_failure(folder: RunFolder, error: BaseException) -> None:
    applicable = not isinstance(error, NotApplicable)
    folder.record({"status": "failed", "error": _message(error), "applicable": applicable})


def _message(error: BaseException) -> str:
    return str(error) if isinstance(error, OutOfTime) else plain_message(error) or repr(error)


@contextmanager
def _time_limited(number: int | None) -> Iterator[threading.Event]:
    """submitit's handler requeues the job, or else raises an error that is easily swallowed."""
    late, handler = threading.Event(), number and signal.getsignal(number)
    if not number or not callable(handler):
        yield late
        return

    def stop(*details: Any) -> None:
        try:
            handler(*details)
        except Exception:
            late.set()
            raise OutOfTime from None

    signal.signal(number, stop)
    try:
        yield late
    finally:
        signal.signal(number, handler)


@cache
def _end_with(parent: int) -> None:
    """joblib's workers would go on with their queue after the sweep is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
