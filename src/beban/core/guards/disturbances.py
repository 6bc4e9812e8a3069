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
SIZE_DAYS = 4  # that give a step's size, which later days then leave alone
RETURN_BLOCKS = 4  # the most that the end of a gradual dip may add to it
MIN_BLOCKS = 1.5  # a shorter dip is a holiday, which models learn
MAX_DIP_WEEKS = 3  # a longer dip is two steps, so that its values are still learned from
STEP_BLOCKS = 3  # after which a change is taken to last, as a long weekend does not
UNIT = 20  # a factor that is a change of unit from its second value on
GROSS = math.log(4)  # a departure that counts however brief it is
# A smaller departure counts once it has stayed so many blocks, flat within a share of its size.
STEADY_BLOCKS, FLAT = 5, 0.3
STEADY_SHARE, MIN_STEADY = 0.4, math.log(1.1)  # of the threshold; and at least
ZERO = -30.0  # the log that stands for zero, of values in units of their usual size


class Disturbance(NamedTuple):
    start: int
    stop: int  # the length of the series, unless it has ended
    ended: bool
    is_step: bool  # whether it has lasted long enough to be taken for a new level
    factor: float  # of the values to the usual ones; 0 in an outage
    usual: Values  # [stop - start], what the values would have been


class Departures(NamedTuple):
    """Each is [..., block]."""

    size: Values
    level: Values  # that it is measured from
    gross: NDArray[np.bool_]  # whether one of its values departs grossly


@dataclass(frozen=True)
class Detector:
    """Its arrays are [..., time], in whole blocks, in units of each series' usual size."""

    block: int
    season: int
    longest_dip: int
    sizing: int  # the first values of a step, which give its size
    weekly: bool = False  # whether the season is a week, over which there is no growth to speak of
    fine: bool = False  # whether a dip of a day counts too, and a small but clean step

    @classmethod
    def of(cls, frequency: Frequency) -> "Detector":
        day, season = frequency.per_day, frequency.season
        if day:
            return cls(day, season, MAX_DIP_WEEKS * season, sizing=SIZE_DAYS * day, weekly=True)
        return cls(1, season, max(2, season) + 1, sizing=season)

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

    def departures(self, values: Values) -> Departures:
        logs = _logs(values)
        usual = self.usual(logs)
        ratios = np.where(usual > ZERO, logs - usual, np.nan)  # a usual zero tells nothing
        by_block = self.blocks(ratios)
        level = _trailing_median(by_block)
        apart = np.abs(ratios.reshape(*level.shape, self.block) - level[..., None])
        return Departures(by_block - level, level, np.asarray((apart > GROSS).any(axis=-1)))

    def onsets(self, values: Values, threshold: Values | float) -> Values:
        """For each block in which a disturbance may begin, the threshold that it passed; else 0."""
        departures, level, gross = self.departures(values)
        beyond = np.sign(departures) * (np.abs(departures) > threshold)
        if self.fine:
            lower = np.maximum(STEADY_SHARE * threshold, MIN_STEADY)
            steady = self._steady(departures + level, level, np.abs(departures) > lower)
            return np.where(steady, lower, np.where(np.abs(beyond) == 1, threshold, 0))
        lasts = np.zeros_like(gross)
        lasts[..., :-1] = beyond[..., 1:] == beyond[..., :-1]
        return np.where((np.abs(beyond) == 1) & (gross | lasts), threshold, 0)

    def _steady(self, ratios: Values, level: Values, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The blocks that begin a clean step between two flat stretches, as weather seldom does."""
        *rows, blocks = np.nonzero(among)
        padded = np.pad(
            ratios, [(0, 0)] * len(rows) + [(STEADY_BLOCKS + 1,) * 2], constant_values=np.nan
        )
        near = sliding_window_view(padded, 2 * STEADY_BLOCKS + 3, axis=-1)[*rows, blocks]
        near = near - level[among][:, None]
        partial = self.block > 1  # a step may begin within a block, or late in the one before
        before = near[:, 1 - partial :][:, :STEADY_BLOCKS]
        after = near[:, STEADY_BLOCKS + 1 + partial :][:, :STEADY_BLOCKS]
        size = np.sort(after)[:, STEADY_BLOCKS // 2, None]
        scatter = np.abs(np.concatenate([before, after - size], axis=1))
        steady = np.zeros_like(among)
        steady[among] = (scatter < FLAT * np.abs(size)).all(axis=1)
        return steady

    def disturbances(self, values: Values, threshold: float) -> Iterator[Disturbance]:
        """Those of one series, in order. Each is measured with the earlier ones undone."""
        values, onsets = values.copy(), self.onsets(values, threshold)
        reach = -(-SEASONS * self.season // self.block) + LEVEL_BLOCKS + 1  # of a departure
        first, unfilled = 0, values.copy()
        while onsets[first:].any():
            onset = first + int(np.flatnonzero(onsets[first:])[0])
            first = onset + 1
            if not (found := self._measured(values, onset, onsets[onset], reach)):
                continue
            if found.is_step:
                undo(unfilled, found)
            elif self._is_pattern(found, unfilled):
                continue
            yield found
            undo(values, found)
            changed = (found.start if found.is_step else found.stop) // self.block
            since, until = max(0, onset - reach - STEADY_BLOCKS), changed + reach
            near = values[since * self.block : (until + STEADY_BLOCKS + 1) * self.block]
            onsets[onset:until] = self.onsets(near, threshold)[onset - since : until - since]

    def _is_pattern(self, found: Disturbance, unfilled: Values) -> bool:
        """Whether it may be the series' habit: a new closing day, or what a first season lacked."""
        since = found.start - SEASONS * self.season
        if since < 0:
            return found.ended and found.factor > 0
        span = slice(found.start, min(found.stop, found.start + self.season))
        given, length = _logs(unfilled[span]), span.stop - span.start
        habit = _logs(self.usual(unfilled[since : span.stop])[-length:])
        nearer = np.abs(given - habit) < np.abs(given - _logs(found.usual[:length])) / 2
        return bool(nearer.mean() > 0.5)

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
        shortest = 1 if peak > GROSS or self.fine else MIN_BLOCKS * block
        if stop - start < shortest:
            return None
        if np.isnan(sizes := depths[start:stop][: self.sizing]).all():
            return None
        size = sign * float(np.nanmedian(sizes))
        if abs(size) < threshold:
            return None
        # The end of a heat wave is abrupt too, but leads back to values of the weeks before it.
        seen = np.resize(np.fmax.reduce(sign * _logs(before).reshape(SEASONS, -1)), len(depths))
        beyond = (sign * _logs(values[first:]) - seen)[start:stop][: self.sizing]
        if self.weekly and abs(size) < GROSS and np.median(beyond) < threshold / 2:
            return None
        for _ in range(RETURN_BLOCKS):
            rest = depths[stop : stop + block]
            stop += block * bool(len(rest) == block and np.nan_to_num(rest).mean() > threshold)
        factor = 0.0 if size < ZERO / 2 else math.exp(size)
        young = min(2 if abs(size) > math.log(UNIT) else STEP_BLOCKS * block, self.season)
        is_step = not ended and factor > 0 and stop - start >= young
        return Disturbance(first + start, first + stop, ended, is_step, factor, usual[start:stop])


def undo(values: Values, disturbance: Disturbance) -> None:
    """Take it out of one series, in place."""
    start, stop, _, is_step, factor, usual = disturbance
    if is_step:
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
