"""The spread of a forecast, from the errors that its model had made by the origin.

    |error| = level · by_slot[time of day] · by_step[step] · volatility · z

The level is the forecast's size, or the usual load at that time of day where that explains the
errors better. The volatility is a moving mean of the latest windows' errors. What is left, z,
is alike for all steps and windows, so they share its quantiles. This is filtered historical
simulation, with the spread taken to be symmetric about the forecast. On data coarser than daily,
the errors of a bad year are scaled down first.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beban.data.frequency import Frequency, Times
from beban.forecasting.plan import window_times
from beban.support.arrays import Values, mean_of_finite

MEMORY = 60  # windows, or as many as start within MEMORY_DAYS
MEMORY_DAYS = 28
ENOUGH_WINDOWS = 4  # of a model's own, to do without the baseline's errors
HALF_LIFE = 3.0  # of the volatility, in horizons; in days, where a horizon is shorter
STEADINESS = 0.7  # the weight, in the same unit, that holds the volatility to its long-run mean
MIN_SPELL = 12  # periods, or a year's if those are more, whose errors are judged together
MAX_SPELL = 1.5  # times the usual errors, that a spell counts for once it has passed
MAX_LATEST = 2.0  # the same for the latest spell, which may yet last
LEVEL_FLOOR = 0.25  # of a series' mean size: errors do not vanish where the forecast does
IDLE = 0.05  # of a series' mean size: a slot below it, as a solar plant's night, gives no z


@dataclass(frozen=True)
class PastErrors:
    """Out-of-sample forecasts and their actuals. All series' windows are spaced alike."""

    frequency: Frequency
    gap: int
    origins: Times  # [series, window], earliest first
    forecast: Values  # [series, window, step]
    actual: Values  # NaN where filled or not yet known
    borrowed: int = 0  # so many windows at the start are a baseline's, and not the model's own
    # A forecast that read its window's true covariates counts only once the window is over.
    whole_windows: bool = False
    # As `Prediction.learned`. Kept only for a method that asks to have them corrected.
    learned: Values | None = None
    borrowers: NDArray[np.bool_] | None = None  # [series], whose windows are borrowed; None for all
    damps_spells: bool = False  # False only in a model of format 2, whose bands stay as they were

    def series(self, rows: ArrayLike) -> Self:
        rows = np.asarray(rows)
        borrowers = None if self.borrowers is None else self.borrowers[rows]
        return replace(self._taken(rows, slice(None)), borrowers=borrowers)

    def followed_by(
        self, origins: Times, forecast: Values, actual: Values, learned: Values | None = None
    ) -> Self:
        if (either := self.learned if learned is None else learned) is not None:
            parts = [
                np.full((*point.shape, either.shape[3]), np.nan) if own is None else own
                for own, point in ((self.learned, self.forecast), (learned, forecast))
            ]
            learned = np.concatenate(parts, axis=1)
        origins = np.hstack([self.origins, origins])
        forecast, actual = np.hstack([self.forecast, forecast]), np.hstack([self.actual, actual])
        return replace(self, origins=origins, forecast=forecast, actual=actual, learned=learned)

    def ages(self, origin: np.datetime64) -> NDArray[np.int64]:
        """Periods from each window's origin to `origin`, both of the first series."""
        return self.frequency.periods(self.origins[0], origin)

    def known_at(self, origin: np.datetime64) -> Self:
        """The latest windows, with only the actuals that had come in by `origin`."""
        ages, steps = self.ages(origin), self.gap + self.actual.shape[2]
        stop = int((ages > (steps - 1 if self.whole_windows else self.gap)).sum())
        recent = int((ages[:stop] <= MEMORY_DAYS * self.frequency.per_day).sum())
        start = max(0, stop - max(MEMORY, recent))
        enough = (ages[self.borrowed :] >= steps).sum() >= ENOUGH_WINDOWS
        if enough and self.borrowers is None:
            start = max(start, self.borrowed)
        kept = self._taken(slice(None), slice(start, stop))
        arrived = np.arange(self.gap, steps) < ages[start:stop, None]
        actual = np.where(arrived, kept.actual, np.nan)
        borrowed = max(0, self.borrowed - start)
        if enough and self.borrowers is not None:
            actual[self.borrowers, :borrowed] = np.nan
        return replace(kept, actual=actual, borrowed=borrowed)

    def _taken(self, rows: NDArray[np.intp] | slice, windows: slice) -> Self:
        origins = self.origins[rows, windows]
        forecast, actual = self.forecast[rows, windows], self.actual[rows, windows]
        learned = None if self.learned is None else self.learned[rows, windows]
        return replace(self, origins=origins, forecast=forecast, actual=actual, learned=learned)


@dataclass(frozen=True)
class Spread:
    """The distribution of the errors to come, as it stands at one origin."""

    frequency: Frequency
    gap: int
    follows: Values  # [series, 1, 1]: 1 where the level follows the forecast, and otherwise 0
    base: Values  # [series, period of the day], the rest of the level
    by_slot: Values  # [series, period of the day]
    by_step: Values  # [series, step], times the volatility
    ranked: Values  # [series, sample] z, sorted, then NaN
    count: Values  # [series], how many independent errors those amount to
    persistence: Values  # [series], the correlation of an error with that of the step before
    furthest: Values  # [series, period of the day], the last step at which it was forecast

    @classmethod
    @np.errstate(all="ignore")  # a series with no errors is NaN throughout
    def of(cls, errors: PastErrors, origin: np.datetime64) -> Self:
        errors = errors.known_at(origin)
        frequency, gap, (series, _, horizon) = errors.frequency, errors.gap, errors.actual.shape
        slots = _slots(frequency, window_times(frequency, errors.origins, gap, horizon))
        day = max(1, frequency.per_day)
        cells = slots + np.arange(series)[:, None, None] * day
        follows, base, busy = _levels(errors, cells, day)
        signed = errors.actual - errors.forecast
        signed /= follows * np.abs(errors.forecast) + base.ravel()[cells]
        by_slot = _slot_profile(np.abs(signed), cells, day)
        signed = np.where(busy.ravel()[cells], signed / by_slot.ravel()[cells], np.nan)

        # Windows that overlap share their errors, and together weigh as one.
        ages = errors.ages(origin)
        unit = max(horizon, frequency.per_day)
        shares = np.minimum(1, -np.diff(ages, prepend=ages[:1] + unit) / unit)
        windows = (np.isfinite(signed).any(axis=2) * shares).sum(axis=1)
        # Of days, the memory holds a few weeks. Of months, it would hold a bad year for decades.
        if errors.damps_spells and not frequency.per_day and len(ages):
            sizes = np.abs(signed) / _step_profile(np.abs(signed), gap, windows)[:, None]
            signed *= _damping(sizes, ages, shares, max(MIN_SPELL, frequency.season))[..., None]
        by_step = _step_profile(np.abs(signed), gap, windows)
        signed = signed / by_step[:, None]
        volatility = _volatility(np.abs(signed), ages, shares, gap, unit)
        z = np.abs(signed) / volatility[:, :-1, None]

        furthest = np.zeros(by_slot.size)
        np.maximum.at(furthest, cells, np.isfinite(signed) * (gap + 1.0 + np.arange(horizon)))
        products = mean_of_finite(signed[..., 1:] * signed[..., :-1], axis=(1, 2))
        persistence = np.nan_to_num(products / mean_of_finite(signed**2, axis=(1, 2)))
        return cls(
            frequency=frequency,
            gap=gap,
            follows=follows,
            base=base,
            by_slot=by_slot,
            by_step=by_step * volatility[:, -1:],
            ranked=np.sort(np.where(z > 0, z, np.nan).reshape(series, -1), axis=1),
            count=np.maximum(
                2, windows * unit**0.5 if frequency.sub_daily else windows * horizon**0.5
            ),
            persistence=persistence.clip(0, 0.98),
            furthest=furthest.reshape(by_slot.shape),
        )

    @np.errstate(all="ignore")
    def scale(self, origins: Times, forecast: Values) -> Values:
        """The mean absolute error to expect of forecasts [series, window, step]."""
        horizon, rows = forecast.shape[2], np.arange(len(forecast))[:, None, None]
        slots = _slots(self.frequency, window_times(self.frequency, origins, self.gap, horizon))
        # From an origin at another time of day, a slot can lie further ahead than it ever did.
        # Its errors then grow as those of an autoregression do.
        decay, steps = self.persistence[rows] ** 2, self.gap + 1 + np.arange(horizon)
        seen = self.furthest[rows, slots]
        further = (seen > 0) & (steps > seen) & self.frequency.sub_daily
        growth = np.where(further, np.sqrt((1 - decay**steps) / (1 - decay**seen)), 1)
        by_slot = self.by_slot[rows, slots]
        level = self.follows * np.abs(forecast) + self.base[rows, slots]
        scale = level * by_slot * self.by_step[:, None] * growth
        return np.where((by_slot == 0) & np.isfinite(forecast), 0, scale)

    def multiples(self, levels: ArrayLike) -> Values:
        """[series, level]: how many times the scale each quantile lies above the forecast."""
        levels = np.asarray(levels, dtype=float)
        inside, count = np.abs(2 * levels - 1), self.count[:, None]
        # Few errors say little of the tails: Student's t stands in, by its Cornish-Fisher series.
        z = np.array([NormalDist().inv_cdf(0.5 + each / 2) for each in inside.clip(max=1 - 1e-12)])
        t = z + (z**3 + z) / (4 * count) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * count**2)
        student = t * np.sqrt(np.pi / 2)
        sampled = sorted_quantiles(self.ranked, (inside * (1 + 1 / count)).clip(max=1))
        trust = count / (count + 20)
        blend = np.where(np.isnan(sampled), student, trust * sampled + (1 - trust) * student)
        return np.asarray(np.sign(levels - 0.5) * blend)


def sorted_quantiles(ranked: Values, levels: ArrayLike) -> Values:
    """[..., level] from samples [..., sample] that are sorted, and may end in NaN."""
    if not ranked.shape[-1]:
        ranked = np.full((*ranked.shape[:-1], 1), np.nan)
    last = np.maximum(0, np.isfinite(ranked).sum(axis=-1, keepdims=True) - 1)
    position = np.clip(np.asarray(levels) * (last + 1) - 0.5, 0, last)
    below = position.astype(np.intp)
    low, high = (np.take_along_axis(ranked, np.minimum(at, last), -1) for at in (below, below + 1))
    return np.asarray(low + (position - below) * (high - low))


def _levels(
    errors: PastErrors, cells: NDArray[np.int64], slots: int
) -> tuple[Values, Values, NDArray[np.bool_]]:
    """`Spread.follows` and `Spread.base`, and the slots [series, slot] that are not idle."""
    size = mean_of_finite(np.abs(errors.actual), axis=(1, 2))[:, None]
    sums, counts = _slot_sums(np.abs(errors.actual), cells, slots)
    usual, floor = np.where(counts, sums / counts, size), LEVEL_FLOOR * np.where(size == 0, 1, size)
    missed = np.abs(errors.actual - errors.forecast)
    busy = usual >= IDLE * size

    def misfit(level: Values) -> Values:
        """Laplace's negative log-likelihood."""
        scale = level * _slot_profile(missed / level, cells, slots).ravel()[cells]
        terms = np.where(busy.ravel()[cells], np.log(scale) + missed / scale, np.nan)
        return mean_of_finite(terms, axis=(1, 2))[:, None]

    by_forecast = misfit(np.abs(errors.forecast) + floor[..., None])
    steady = misfit((usual + floor).ravel()[cells]) < by_forecast
    return np.where(steady, 0.0, 1.0)[..., None], np.where(steady, usual, 0) + floor, busy


def _slots(frequency: Frequency, times: Times) -> NDArray[np.int64]:
    if not frequency.sub_daily:
        return np.zeros(times.shape, dtype=np.int64)
    return frequency.periods(times.astype("datetime64[D]"), times) % frequency.per_day


def _slot_sums(values: Values, cells: NDArray[np.int64], slots: int) -> tuple[Values, Values]:
    """The sum and the count of the numbers in each slot, [series, slot]."""
    known, series = np.isfinite(values), len(values)
    sums, counts = (
        np.bincount(cells.ravel(), each.ravel(), series * slots).reshape(series, slots)
        for each in (np.where(known, values, 0), known)
    )
    return sums.astype(float), counts.astype(float)


def _slot_profile(errors: Values, cells: NDArray[np.int64], slots: int) -> Values:
    """Each slot's mean error, helped by its neighbours' and a little by all."""
    sums, counts = _slot_sums(errors, cells, slots)
    apart = np.abs(np.arange(slots)[:, None] - np.arange(slots))
    kernel = np.exp(-1.2 * np.minimum(apart, slots - apart) * 24 / slots)
    overall = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    return np.asarray((sums @ kernel + overall) / (counts @ kernel + 1))


def _step_profile(errors: Values, gap: int, windows: Values) -> Values:
    """Each step's mean error, over a range of steps that narrows as `windows` [series] grow."""
    known, steps = np.isfinite(errors), gap + 1 + np.arange(errors.shape[2])
    reach = (1.2 + 2 / np.sqrt(np.maximum(1, windows)))[:, None]
    first = steps.searchsorted(steps / reach)
    stop = steps.searchsorted(steps * reach, side="right")

    def summed(values: Values) -> Values:
        running = np.pad(values.sum(axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
        return np.take_along_axis(running, stop, 1) - np.take_along_axis(running, first, 1)

    profile = summed(np.where(known, errors, 0)) / summed(known.astype(float))
    profile = np.where(profile > 0, profile, np.nan)
    # Past the last step with a known error, errors grow as those of a random walk do.
    latest = np.maximum.accumulate(np.isfinite(profile) * np.arange(len(steps)), axis=1)
    profile = np.take_along_axis(profile, latest, 1) * np.sqrt(steps / steps[latest])
    return np.where(np.isnan(profile), 1, profile)


def _damping(errors: Values, ages: NDArray[np.int64], shares: Values, spell: int) -> Values:
    """[series, window]: the factor that takes a bad spell's errors down to MAX_SPELL usual ones.

    Usual is the median spell, or the mean of those after it if that is more: errors that have
    not come down again are the new normal. The latest spell is set against the one before it.
    """
    horizon, apart = errors.shape[2], ages[:, None] - ages
    sums, weights = np.nansum(errors, axis=2) * shares, np.isfinite(errors).sum(axis=2) * shares

    def mean_over(windows: NDArray[np.bool_]) -> Values:
        return np.asarray(sums @ windows.T / (weights @ windows.T))

    sizes = mean_over(2 * np.abs(apart) <= max(0, spell - horizon))
    order = sizes.argsort(axis=1)
    running = np.take_along_axis(weights, order, 1).cumsum(axis=1)
    middle = (running >= running[:, -1:] / 2).argmax(axis=1, keepdims=True)
    median = np.take_along_axis(sizes, np.take_along_axis(order, middle, 1), 1)
    spells = apart / max(spell, horizon)
    after, before = mean_over(spells >= 1), mean_over((spells <= -1) & (spells > -2))
    passed, latest = MAX_SPELL * np.maximum(median, after), MAX_LATEST * np.fmax(median, before)
    most = np.where(np.isnan(after), latest, passed)
    return np.where(most > 0, np.fmin(1, most / sizes), 1)


def _volatility(
    errors: Values, ages: NDArray[np.int64], shares: Values, gap: int, unit: int
) -> Values:
    """[series, window + 1], as it stood at each window's origin, and then as it stands."""
    horizon, known = errors.shape[2], np.isfinite(errors)
    since = ages - np.append(ages, 0)[:, None]  # [origin, window]
    arrived = ((since - gap) / horizon).clip(0, 1)
    arrived[-1] = 1  # what has not arrived by now is NaN already
    weights = (arrived * shares * 0.5 ** ((since - gap - horizon).clip(0) / unit / HALF_LIFE)).T
    sums, counts = np.where(known, errors, 0).sum(axis=2) / horizon, known.mean(axis=2)
    return np.asarray((sums @ weights + STEADINESS) / (counts @ weights + STEADINESS))


def midpoints(count: int) -> Values:
    """Levels whose quantiles stand for equal shares of a distribution."""
    return (np.arange(count) + 0.5) / count
