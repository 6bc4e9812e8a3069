"""Finding dips, outages and steps in a series, from the values up to an origin alone.

    departure = log(value / usual value at that time of the season) − the same over the last blocks

The usual value is the median of three seasons. A block is a day of sub-daily values, counted back
from the origin, or else one value. A disturbance begins with a departure beyond a threshold, and
ends where the series is back nearer its old level than its disturbed one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from beban.data.frequency import Frequency
from beban.support.arrays import Values

SEASONS = 3  # that give the usual value
LEVEL_BLOCKS = 7  # that give the latest level
SIZE_BLOCKS = 4  # that give a step's size, which later values then leave alone
MIN_BLOCKS = 1.5  # a shorter dip is a holiday, which models learn
MAX_DIP_WEEKS = 3  # a longer dip is two steps, so that its values are still learned from
GROSS = math.log(4)  # a departure that counts however brief it is
ZERO = -30.0  # the log that stands for zero, of values in units of their usual size


class Disturbance(NamedTuple):
    start: int
    stop: int  # a step's is the length of the series
    ended: bool
    factor: float  # of the values to the usual ones; 0 in an outage
    usual: Values  # [stop - start], what the values would have been

    @property
    def is_step(self) -> bool:
        """Whether the series is at a new level. One value may as well be a spike."""
        return not self.ended and self.factor > 0 and self.stop - self.start > 1


@dataclass(frozen=True)
class Detector:
    """Its arrays are [..., time], in whole blocks, in units of each series' usual size."""

    block: int
    season: int
    longest_dip: int
    brief: bool = False  # whether a dip of a day counts too

    @classmethod
    def of(cls, frequency: Frequency) -> "Detector":
        season = frequency.season
        longest = MAX_DIP_WEEKS * season if frequency.per_day else max(2, season) + 1
        return cls(max(1, frequency.per_day), season, longest)

    def blocks(self, values: Values) -> Values:
        """The mean of the given values in each block."""
        if self.block == 1:
            return values
        parts = values.reshape(*values.shape[:-1], -1, self.block)
        given = ~np.isnan(parts)
        with np.errstate(invalid="ignore"):
            return parts.sum(axis=-1, where=given) / given.sum(axis=-1)

    def usual(self, values: Values) -> Values:
        """The median of the given values one, two and three seasons before each."""
        padded = _padded(values, SEASONS * self.season)
        a, b, c = (padded[..., n * self.season :][..., : values.shape[-1]] for n in (2, 1, 0))
        return np.fmax(np.fmin(a, b), np.fmin(np.fmax(a, b), c))

    def departures(self, values: Values) -> tuple[Values, Values, NDArray[np.bool_]]:
        """For each block: its departure, the level before it, and whether a value is gross."""
        logs = _logs(values)
        usual = self.usual(logs)
        ratios = np.where(usual > ZERO, logs - usual, np.nan)  # a usual zero tells nothing
        by_block = self.blocks(ratios)
        level = _trailing_median(by_block)
        apart = np.abs(ratios.reshape(*level.shape, self.block) - level[..., None])
        return by_block - level, level, np.asarray((apart > GROSS).any(axis=-1))

    def onsets(self, values: Values, threshold: Values | float) -> NDArray[np.bool_]:
        """The blocks in which a disturbance may begin."""
        departures, _, gross = self.departures(values)
        beyond = np.sign(departures) * (np.abs(departures) > threshold)
        lasts = np.zeros_like(gross)
        lasts[..., :-1] = beyond[..., 1:] == beyond[..., :-1]
        return (np.abs(beyond) == 1) & (gross | lasts | self.brief)

    def disturbances(self, values: Values, threshold: float) -> Iterator[Disturbance]:
        """Those of one series, in order. Each is measured with the earlier ones undone."""
        values, onsets = values.copy(), self.onsets(values, threshold)
        reach = -(-SEASONS * self.season // self.block) + LEVEL_BLOCKS + 1  # of a departure
        first = 0
        while onsets[first:].any():
            onset = first + int(onsets[first:].argmax())
            first = onset + 1
            if not (found := self._measured(values, onset, threshold, reach)):
                continue
            yield found
            undo(values, found)
            changed = found.start if found.is_step else found.stop
            since, until = max(0, onset - reach), changed // self.block + reach + SIZE_BLOCKS
            again = self.onsets(values[since * self.block : (until + 1) * self.block], threshold)
            onsets[onset:until] = again[onset - since : until - since]

    def _measured(
        self, values: Values, onset: int, threshold: float, reach: int
    ) -> Disturbance | None:
        block, since = self.block, max(0, onset - reach)
        departures, levels, _ = self.departures(values[since * block : (onset + 2) * block])
        departures, level = departures[onset - since :], levels[onset - since]
        sign, first = np.sign(departures[0]), (onset - (block > 1)) * block
        before = _padded(values[:first], SEASONS * self.season)[-SEASONS * self.season :]
        season = self.usual(np.pad(before, (0, self.season)))[-self.season :] * np.exp(level)
        usual = np.resize(season, len(values) - first)
        depths = sign * np.where(usual != 0, _logs(values[first:]) - _logs(usual), np.nan)

        # Each value votes for the level that it is nearer to, and the votes give both edges.
        head = (onset + 1) * block - first
        peak = np.nan_to_num(depths[head - block : head]).max()
        half = (peak if peak > GROSS else np.nanmax(sign * departures)) / 2
        votes = np.append(0, np.nan_to_num(np.clip(depths - half, -half, half)).cumsum())
        start = head - 1 - int(votes[:head][::-1].argmin())
        outage = values[first + start] == 0 and sign < 0
        votes = votes[start : None if outage else start + self.longest_dip + block + 1]
        stop = start + int(votes.argmax())
        ended = bool(votes.max() - votes[-1] > threshold * block / 4)
        stop = stop if ended else len(depths)
        shortest = 1 if peak > GROSS or self.brief else MIN_BLOCKS * block
        if stop - start < shortest:
            return None
        if np.isnan(sizes := depths[start:stop][: SIZE_BLOCKS * min(block, self.season)]).all():
            return None
        size = sign * float(np.nanmedian(sizes))
        if abs(size) < threshold:
            return None
        for _ in range(SIZE_BLOCKS):  # the rest of a gradual return
            rest = depths[stop : stop + block]
            stop += block * bool(len(rest) == block and np.nan_to_num(rest).mean() > threshold)
        factor = 0.0 if size < ZERO / 2 else math.exp(size)
        return Disturbance(first + start, first + stop, ended, factor, usual[start:stop])


def undo(values: Values, disturbance: Disturbance) -> None:
    """Take it out of one series, in place."""
    start, stop, _, factor, usual = disturbance
    if disturbance.is_step:
        values[start:] /= factor
    else:
        values[start:stop] = np.where(np.isnan(usual), values[start:stop], usual)


def _logs(values: Values) -> Values:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(np.abs(values)), ZERO)


def _padded(values: Values, count: int) -> Values:
    gap = np.full((*values.shape[:-1], count), np.nan, values.dtype)
    return np.concatenate([gap, values], axis=-1)


def _trailing_median(values: Values) -> Values:
    """Of the given values among the LEVEL_BLOCKS before each; NaN if there are under three."""
    earlier = _padded(values[..., :-1], LEVEL_BLOCKS)
    windows = np.sort(sliding_window_view(earlier, LEVEL_BLOCKS, axis=-1))
    count = (~np.isnan(windows)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(windows, at, -1) for at in ((count - 1) // 2, count // 2))
    return np.where(count >= 3, (low + high) / 2, np.nan)[..., 0]
