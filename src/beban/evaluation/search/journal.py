"""Finished batches of trials on disk, from which a killed search goes on.

The sampler is not saved. It is seeded, and so asks the same again when it is told the same.
"""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import torch

from beban.config.keys import digest
from beban.evaluation.search.result import TrialOutcome
from beban.storage import archive
from beban.support.errors import BebanError


class JournalEntry(NamedTuple):
    outcomes: list[TrialOutcome]
    checks: list[float]  # what the pruner was told
    warnings: list[str]


class Journal:
    def __init__(self, checkpoints: Path | None, problem: object) -> None:
        """`problem` tells this search from another in the same folder."""
        self._folder = checkpoints and checkpoints / "search"
        self._problem = problem

    def read(self, batch: object) -> JournalEntry | None:
        if path := self._path(batch):
            with suppress(BebanError):  # not there, or damaged: the batch is run again
                outcomes, *rest = archive.load(path, torch.device("cpu"))
                return JournalEntry([TrialOutcome(*each) for each in outcomes], *rest)
        return None

    def write(self, batch: object, entry: JournalEntry) -> None:
        if path := self._path(batch):
            path.parent.mkdir(parents=True, exist_ok=True)
            archive.save([[list(each) for each in entry.outcomes], *entry[1:]], path)

    def _path(self, batch: object) -> Path | None:
        return self._folder and self._folder / f"{digest(self._problem, batch)}.npz"
