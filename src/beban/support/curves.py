"""Sampling and averaging learning curves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def thinned_steps(last: int, points: int = 100) -> list[int]:
    """Steps in 0..last: evenly spread, and dense early on for a fit that stops soon."""
    even = np.linspace(0, last, points + 1)
    early = np.geomspace(1, max(1, last), points).clip(max=last)
    return np.unique(np.concatenate([even, early]).round().astype(int)).tolist()


def mean_curve(curves: Sequence[tuple[NDArray, NDArray]]) -> tuple[NDArray, NDArray]:
    """The mean over all rows of (steps [point], values [row, point]) pairs.

    A row that has stopped keeps its last value, so that the mean does not jump when it leaves.
    """
    steps = np.unique(np.concatenate([at[np.isfinite(rows).any(axis=0)] for at, rows in curves]))
    held = []
    for at, rows in curves:
        latest = np.maximum.accumulate(np.isfinite(rows) * np.arange(len(at)), axis=1)
        columns = (np.searchsorted(at, steps, side="right") - 1).clip(min=0)
        held.append(np.take_along_axis(rows, latest[:, columns], axis=1))
    values = np.concatenate(held)
    finite = np.isfinite(values)
    return steps, np.where(finite, values, 0).sum(axis=0) / finite.sum(axis=0).clip(min=1)
