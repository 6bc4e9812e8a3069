"""Doing a job in its folder, and recording a failure there."""

from contextlib import suppress

from beban.runs.folder import RunFolder
from beban.runs.job import Job, Outcome, run_job
from beban.runs.record import write_config, write_outcome
from beban.support.errors import collected_warnings, plain_message


def execute(job: Job, folder: RunFolder) -> tuple[Outcome, list[str]]:
    """Do the job in its folder. A failure is recorded there, and raised."""
    try:
        write_config(folder, job.config)
        with collected_warnings() as warned:
            outcome = run_job(job)
        notes = list(dict.fromkeys([*job.panel.notes, *warned]))
        write_outcome(folder, job, outcome, notes)
    except Exception as error:
        with suppress(OSError):  # on a full disk, the first error is the one to tell
            record_failure(folder, error)
        raise
    return outcome, notes


def record_failure(folder: RunFolder, error: Exception) -> None:
    folder.record({"status": "failed", "error": plain_message(error) or repr(error)})
