"""`beban run`: one job, from its config to its folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from beban.runs.execution import execute
from beban.runs.folder import claimed, new_folder
from beban.runs.job import Job, Outcome
from beban.runs.summary import paper_tables, scores_text
from beban.support.console import print_markdown, print_notes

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


def _printed(job: Job, outcome: Outcome) -> Iterator[str]:
    first, *others = outcome.model.series
    learned = outcome.model.describe(first)
    if not others and learned.count("\n") <= MOST_PRINTED_LINES:
        yield learned
    if outcome.paper:
        yield paper_tables(outcome.paper)
    yield scores_text(job, outcome)
