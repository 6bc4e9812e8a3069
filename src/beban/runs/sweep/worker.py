"""One job of a sweep, in whatever process the launcher gives it."""

import io
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from beban.runs.compose import plain_config
from beban.runs.folder import RunFolder, begun, is_finished, locked, read_metrics
from beban.runs.identity import identity, identity_of_run
from beban.runs.sweep.folder import is_sweep, set_aside
from beban.support.errors import BebanError, plain_message
from beban.support.files import write_text


@dataclass(frozen=True)
class Worker:
    """The task that Hydra calls. It is pickled, and carries what it needs from the launch."""

    launched_in: Path
    environment: dict[str, str]
    threads: int | None  # None in the sweep's own process, which is left as it is
    parent: int | None  # a process not to outlive

    def __call__(self, config: DictConfig) -> str | None:
        """Why the job failed, if it did."""
        plain = plain_config(config, self.launched_in)
        try:
            with self._settled():
                _run(plain, Path(plain["out"]))
        except Exception as error:
            return plain_message(error) or repr(error)
        return None

    @contextmanager
    def _settled(self) -> Iterator[None]:
        if self.threads is None:
            yield
            return
        if self.parent == os.getppid():
            _end_with(self.parent)
        os.environ.update(self.environment)
        import torch

        torch.set_num_threads(self.threads)
        # Off the terminal, so that several workers do not draw progress bars over each other.
        with redirect_stderr(io.StringIO()) as said:
            yield
        sys.stderr.write(said.getvalue())


def record_unrun(path: Path, error: BebanError) -> None:
    """Record the failure of a job that could not record its own."""
    from beban.runs.execution import record_failure

    with locked(path):
        record_failure(begun(path), error)


def _run(config: dict[str, Any], path: Path) -> None:
    if not is_sweep(path.parent):
        raise BebanError(f"The worker cannot see {path.parent}. Put out on a shared file system.")
    # A worker of a killed sweep may still be at this job.
    with locked(path, wait=True):
        if not is_finished(record := read_metrics(path)):
            _execute(config, begun(path))
            return
    wanted = identity(config, data_fingerprint(config["data"]))
    if record and identity_of_run(path, record) != wanted:
        set_aside(path)
        _run(config, path)


def data_fingerprint(keys: dict[str, Any]) -> str:
    from beban.data.loading import panel_from_config
    from beban.data.panel import fingerprint

    return fingerprint(panel_from_config(keys))


def _execute(config: dict[str, Any], folder: RunFolder) -> None:
    from beban.runs.execution import execute, record_failure
    from beban.runs.job import Job
    from beban.runs.record import write_config

    try:
        write_config(folder, config)
        execute(Job.from_config(config), folder)
    except Exception as error:
        with suppress(OSError):  # on a full disk, the first error is the one to tell
            if plain_message(error) is None:
                write_text(folder.file("traceback.txt"), traceback.format_exc())
            record_failure(folder, error)
        raise


@cache
def _end_with(parent: int) -> None:
    """joblib's workers would go on with their queue after the sweep is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
