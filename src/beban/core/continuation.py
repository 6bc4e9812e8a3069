"""Rows that are one series at several origins, so that work on their common past is done once."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from beban.core.history import History, Indices


@dataclass(frozen=True)
class ByOrigin:
    """Values that were worked out for some rows, to be found again by series and origin."""

    places: dict[tuple[int, int], int]
    values: Tensor

    @classmethod
    def of(cls, history: History, rows: Tensor, values: Tensor) -> Self:
        keys = zip(rows.tolist(), origin_periods(history).tolist(), strict=True)
        return cls({key: place for place, key in enumerate(keys)}, values)

    def at(self, history: History, rows: Tensor) -> Tensor:
        keys = zip(rows.tolist(), origin_periods(history).tolist(), strict=True)
        return self.values[history.indices([self.places[key] for key in keys])]


def origin_periods(history: History) -> Indices:
    """[row], each origin in periods since 1970."""
    return history.outline.frequency.periods(np.datetime64(0, "s"), history.origins)


def latest_rows(history: History, rows: Tensor, every: int, apart_at: int = 0) -> Indices:
    """For each row, the latest one that continues it by a multiple of `every`; or itself.

    `rows` says what was learned for each. Rows with fewer values than `apart_at` keep together.
    """
    periods, counts, learned = origin_periods(history), history.counts.tolist(), rows.tolist()
    latest = np.arange(len(history))
    groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for row in np.argsort(-periods, kind="stable").tolist():
        count, period = counts[row], int(periods[row])
        leaders = groups[learned[row], period % every, period - count, count >= apart_at]
        for leader in leaders:
            if _continues(history, leader, row, int(periods[leader]) - period):
                latest[row] = leader
                break
        else:
            leaders.append(row)
    return latest


def same(first: Tensor, second: Tensor) -> Tensor:
    """Equal, or both NaN."""
    return (first == second) | torch.logical_and(first != first, second != second)


def _continues(history: History, later: int, earlier: int, by: int) -> bool:
    length = history.length
    return all(
        bool(same(values[earlier, by:length], values[later, : length - by]).all())
        for values in (history.target, history.observed, history.known, history.past)
    )
