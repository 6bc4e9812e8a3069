"""`beban run`: one job, from its config to its folder."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from beban.runs.folder import RunFolder, claimed, new_folder
from beban.runs.job import Job, Outcome, perform
from beban.runs.record import write_config, write_outcome
from beban.runs.summary import paper_tables, scores_text
from beban.support.console import print_markdown, print_notes
from beban.support.errors import collected_warnings, plain_message

MOST_PRINTED_LINES = 80


def run_single(config: dict[str, Any]) -> None:
    job = Job.from_config(config)
    path = Path(config["out"]) if config["out"] else new_folder(job.method.name)
    with claimed(path) as folder:
        print_notes(job.panel.notes)  # before the work, in case the file was not read as meant
        outcome, notes = execute(job, folder)
    print_markdown("\n\n".join(_printed(job, outcome)))
    print_notes([note for note in notes if note not in job.panel.notes])
    print(f"\nFiles: {path}\nCurves: tensorboard --logdir {path}")


def execute(job: Job, folder: RunFolder) -> tuple[Outcome, list[str]]:
    """Do the job in its folder. A failure is recorded there, and raised."""
    try:
        write_config(folder, job.config)
        with collected_warnings() as warned:
            outcome = perform(job)
        notes = list(dict.fromkeys([*job.panel.notes, *warned]))
        write_outcome(folder, job, outcome, notes)
    except Exception as error:
        with suppress(OSError):  # on a full disk, the first error is the one to tell
            record_failure(folder, error)
        raise
    return outcome, notes


def record_failure(folder: RunFolder, error: Exception) -> None:
    folder.record({"status": "failed", "error": plain_message(error) or repr(error)})


def _printed(job: Job, outcome: Outcome) -> Iterator[str]:
    first, *others = outcome.model.series
    learned = outcome.model.describe(first)
    if not others and learned.count("\n") <= MOST_PRINTED_LINES:
        yield learned
    if outcome.paper:
        yield paper_tables(outcome.paper)
    yield scores_text(job, outcome)
