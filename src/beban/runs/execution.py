"""Doing a job in its folder, and recording a failure there."""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from beban.data.panel import fingerprint
from beban.model import MODEL_FILE
from beban.runs.folder import RunFolder
from beban.runs.identity import identity
from beban.runs.job import Job, Outcome, run_job
from beban.runs.record import write_config, write_outcome
from beban.runs.tensorboard import TensorBoardLogger
from beban.support.context import use_context
from beban.support.errors import BebanError, collected_warnings, plain_message, warn


def execute(job: Job, folder: RunFolder) -> tuple[Outcome, list[str]]:
    """Do the job in its folder, from its checkpoints if it was begun there before.

    A failure is recorded there, and raised.
    """
    warned: list[str] = []
    try:
        write_config(folder, job.config)
        digest = fingerprint(job.panel)
        digests = {"fingerprint": digest, "identity": identity(job.config, digest)}
        with collected_warnings() as warned, job.compute.settings():
            if folder.resume(digests["identity"] + _inputs_digest(job.config["model"])):
                warn(
                    "The curves of an unfinished run with other settings or code were cleared "
                    "from this folder. If TensorBoard is running, restart it."
                )
            logger = TensorBoardLogger(folder.path)
            with use_context(logger=logger, checkpoints=folder.checkpoints):
                outcome = run_job(job)
        notes = list(dict.fromkeys([*job.panel.notes, *job.notes, *warned]))
        notes = write_outcome(folder, logger, job, outcome, notes, digests)
    except Exception as error:
        if isinstance(error, BebanError) and warned:  # they often hold the cause
            error.args = ("\n".join([*warned, str(error)]),)
        with suppress(OSError):  # on a full disk, the first error is the one to tell
            record_failure(folder, error)
        raise
    return outcome, notes


def record_failure(folder: RunFolder, error: Exception) -> None:
    folder.record({"status": "failed", "error": plain_message(error) or repr(error)})


def _inputs_digest(model: Mapping[str, Any]) -> str:
    """Of a user's code and starting weights: a checkpoint from before an edit is another run's."""
    digest = hashlib.sha256()
    for path in _inputs(model):
        if path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _inputs(settings: Any) -> Iterator[Path]:
    if isinstance(settings, Mapping):
        name = str(settings.get("_target_")).rpartition(".")[0]
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and name.partition(".")[0] != "torch":  # an upgrade of torch costs no checkpoint
            yield Path(file)
        if source := settings.get("init_from"):
            yield from (Path(source), Path(source) / MODEL_FILE)
        settings = list(settings.values())
    if isinstance(settings, list):
        for each in settings:
            yield from _inputs(each)
