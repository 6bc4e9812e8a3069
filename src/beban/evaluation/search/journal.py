"""Finished batches of trials on disk, from which a killed search goes on.

The sampler is not saved. It is seeded, and so asks the same again when it is told the same.
"""

import hashlib
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import torch

from beban.evaluation.search.result import TrialOutcome
from beban.storage import archive
from beban.support.errors import BebanError


class JournalEntry(NamedTuple):
    outcomes: list[TrialOutcome]
    checks: list[float]  # what the pruner was told
    warnings: list[str]


class Journal:
    def __init__(self, checkpoints: Path | None, problem: object) -> None:
        """`problem` is all that bears on a result, besides the batch itself."""
        self._folder = checkpoints and checkpoints / "search"
        self._problem = repr(problem)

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
        if self._folder is None:
            return None
        digest = hashlib.sha256(repr((self._problem, batch)).encode()).hexdigest()
        return self._folder / f"{digest[:16]}.npz"


def outside_code(settings: Any) -> list[str]:
    """A digest of each module that settings name: trials of code since edited are run again."""
    if isinstance(settings, Mapping | list | tuple):
        values = settings.values() if isinstance(settings, Mapping) else settings
        return [digest for value in values for digest in outside_code(value)]
    name = settings.__module__ if callable(settings) else str(settings).rpartition(".")[0]
    with suppress(KeyError, AttributeError, TypeError, OSError):  # no module, or one with no file
        file: Any = sys.modules[name].__file__
        return [hashlib.sha256(Path(file).read_bytes()).hexdigest()]
    return []
