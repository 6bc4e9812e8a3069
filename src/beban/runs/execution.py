"""Doing a job in its folder, and recording a failure there."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from beban.data.panel import fingerprint
from beban.forecasting.kept_calendar import with_calendar_of_checkpoints
from beban.runs.folder import RunFolder
from beban.runs.identity import checkpoint_mark, continues, identity
from beban.runs.job import Job, Outcome, run_job
from beban.runs.provenance import keep_sources, source_digests
from beban.runs.record import write_config, write_outcome
from beban.runs.saved_config import trusted_names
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
        provenance = {
            "fingerprint": digest,
            "identity": identity(job.config, digest),
            "sources": source_digests(job.config),
            "git": keep_sources(job.config, folder),
            "look_ahead_checked": True,
        }
        is_own = partial(continues, folder.checkpoints, config=job.config, fingerprint=digest)
        with collected_warnings() as warned, job.compute.settings():
            resumed = folder.holds_checkpoints(is_own)
            if folder.resume(checkpoint_mark(job.config, digest), is_own):
                warn(
                    "The curves of an unfinished run with other settings or code were cleared "
                    "from this folder. If TensorBoard is running, restart it."
                )
            panel = with_calendar_of_checkpoints(job.panel, folder.checkpoints, resumed)
            job = replace(job, panel=panel)
            logger = TensorBoardLogger(folder.path)
            trusted = trusted_names(job.config.get("trusted"))
            with use_context(logger=logger, checkpoints=folder.checkpoints, trusted=trusted):
                outcome = run_job(job)
        notes = list(dict.fromkeys([*job.panel.notes, *job.notes, *warned]))
        notes = write_outcome(folder, logger, job, outcome, notes, provenance)
    except Exception as error:
        if isinstance(error, BebanError) and warned:  # they often hold the cause
            error.args = ("\n".join([*warned, str(error)]),)
        with suppress(OSError):  # on a full disk, the first error is the one to tell
            folder.record({"status": "failed", "error": plain_message(error) or repr(error)})
        raise
    return outcome, notes
