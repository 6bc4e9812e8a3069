"""Slow fits are kept among a run's checkpoints, so that a repeated run does not redo them."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch

from beban.core.fitting import Fitted, fit_trials
from beban.core.history import History
from beban.core.method import Method, Needs, Trial
from beban.forecasting.fit_key import fit_key
from beban.forecasting.fitting_ahead import fit_ahead, waiting_fit
from beban.storage import archive
from beban.support.context import run_context, use_context
from beban.support.errors import BebanError, collected_warnings, warn
from beban.support.user_code import named_modules

WORTH_KEEPING = 1.0  # seconds
MIN_BUDGET_MB = 2048  # a small memory_mb means one row at a time, and refuses nothing


def timed_fits(trials: Sequence[Trial], history: History) -> tuple[list[Fitted], float]:
    """The fits and the seconds that they took, from a checkpoint if there is one."""
    folder = run_context().checkpoints
    if folder is None:
        return _fitted(trials, history)
    path = folder / f"fit_{fit_key(trials, history)}.npz"
    kept = _read(path, trials, history.device)
    if kept is None:
        with collected_warnings() as warned:
            fits, seconds = waiting_fit(trials, history) or _fitted(trials, history)
        kept = fits, seconds, warned
        if seconds >= WORTH_KEEPING:
            with suppress(Exception):  # one that cannot be saved is merely fitted again
                archive.save(kept, path)
        elif not warned:
            fit_ahead(trials, history)
    for note in kept[2]:
        warn(note.removeprefix("Warning: "))
    return kept[0], kept[1]


def seconds_since(started: float, device: torch.device) -> float:
    getattr(torch, device.type).synchronize(*([device] if device.type == "cuda" else []))
    return time.perf_counter() - started


def require_memory(method: Method, needs: Needs, length: int) -> None:
    """Refuse a method that could not fit even one series within the budget."""
    megabytes = 8 * needs.width * min(length, needs.training or length) // 2**20
    if megabytes > max(budget := run_context().memory_mb, MIN_BUDGET_MB):
        raise BebanError(
            f"{method.name} needs about {megabytes:,} MB for one series, more than "
            f"memory_mb={budget}. Make the model smaller, give less data with "
            "data.start, or raise memory_mb."
        )


def _fitted(trials: Sequence[Trial], history: History) -> tuple[list[Fitted], float]:
    started = time.perf_counter()
    earlier: list[float] = []
    with use_context(resumed_seconds=earlier):
        fits = fit_trials(trials, history)
    return fits, seconds_since(started, history.device) + sum(earlier)


def _read(path: Path, trials: Sequence[Trial], device: torch.device) -> Any:
    if not path.exists():
        return None
    # The command itself names these modules, so it has already run their code.
    trusted = named_modules([{"_target_": type(method)} | method.to_keys() for method, _ in trials])
    try:
        return archive.load(path, device, trusted)
    except BebanError:
        return None
