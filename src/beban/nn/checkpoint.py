"""The state of one fit in one file, which is replaced whole."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch

from beban.storage import archive
from beban.support.context import run_context
from beban.support.errors import BebanError, warn


@dataclass
class TrainRecord:
    """How far training has come. The three lists have an entry for each member."""

    best_loss: list[float]
    best_step: list[int | None]
    stopped: list[bool]
    step: int = 0
    diverged_at: int | None = None  # the first step whose loss was not finite
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    halted: bool = False  # by a callback


class Checkpoint:
    """With no path, it keeps nothing."""

    def __init__(self, path: Path | None, seconds: float | None) -> None:
        self._path = None if seconds is None else path
        self._seconds = seconds or 0
        self._saved_at = self._started = time.monotonic()

    @property
    def kept(self) -> bool:
        return self._path is not None

    @property
    def due(self) -> bool:
        return self.kept and time.monotonic() - self._saved_at >= self._seconds

    def save(self, state: dict[str, Any]) -> None:
        assert self._path is not None
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            archive.save(state | {"seconds": time.monotonic() - self._started}, self._path)
        except (OSError, archive.NotSavable) as error:
            warn(f"Training goes on without checkpoints. {error}")
            self._path = None
        self._saved_at = time.monotonic()

    def count_earlier_time(self, state: dict[str, Any]) -> None:
        """A fit's seconds include those before it was resumed."""
        self._started -= (seconds := state.get("seconds", 0.0))
        if (earlier := run_context().resumed_seconds) is not None:
            earlier.append(seconds)

    def load(self) -> dict[str, Any] | None:
        if self._path is None or not self._path.exists():
            return None
        try:
            return dict(archive.load(self._path, torch.device("cpu")))
        except BebanError as error:
            warn(f"Training starts again from its first step. {error}")
            return None
