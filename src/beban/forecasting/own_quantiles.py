"""A method's own quantiles: put in order, corrected by their past errors, and filled in."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from beban.forecasting.error_model import PastErrors, sorted_quantiles
from beban.forecasting.prediction import BAND_EDGES
from beban.support.arrays import Values, mean_of_finite

MIN_WIDTH = 0.1  # of a series' mean width: a window whose quantiles coincide can still be wrong


def in_order(own: Values, forecast: Values, levels: Sequence[float]) -> Values:
    """Sort the band edges, and the quantiles, of `own` [..., edge and level] among themselves.

    NaN keeps its place. So does a median that is the forecast itself: the others give way.
    """
    result, every = own.copy(), np.asarray(levels)
    for columns in np.split(np.arange(len(every)), [len(BAND_EDGES)]):
        columns = columns[every[columns].argsort()]
        given = own[..., columns]
        rank = (np.isfinite(given).cumsum(axis=-1) - 1).clip(0)
        ordered = np.where(np.isnan(given), np.nan, np.take_along_axis(np.sort(given), rank, -1))
        side, point = np.sign(every[columns] - 0.5), forecast[..., None]
        pinned = (given[..., side == 0] == point).any(axis=-1, keepdims=True)
        crossed = pinned & ((side == 0) | (side * (ordered - point) < 0))
        result[..., columns] = np.where(crossed, point, ordered)
    return result


@np.errstate(all="ignore")
def conformalised(
    own: Values, forecast: Values, levels: Sequence[float], errors: PastErrors, count: Values
) -> Values:
    """Conformalised quantile regression (Romano, Patterson and Candès, 2019), for each series.

    Each interval of `own` [series, window, step, level] moves its ends apart by the margin that
    would have made it cover `errors` as it says, in units of the forecast's own width. A level
    with no partner moves alone, and the median stays. The errors amount to `count` [series]
    independent ones.
    """
    if errors.learned is None:
        return own
    past = in_order(errors.learned, errors.forecast, levels)
    then, now = (
        mean_of_finite(np.abs(values - point[..., None]), axis=3)
        for values, point in ((past, errors.forecast), (own, forecast))
    )
    floor = MIN_WIDTH * mean_of_finite(then, axis=(1, 2))[:, None, None]
    every, result = np.asarray(levels), own.copy()
    side = np.sign(every - 0.5)
    misses = side * (errors.actual[..., None] - past) / (then + floor)[..., None]
    given = np.isfinite(past).any(axis=(0, 1, 2))
    for column in np.flatnonzero(given & (side != 0)):
        ends = given & np.isclose(np.abs(every - 0.5), abs(every[column] - 0.5), rtol=0, atol=1e-6)
        tail = 0.5 - abs(every[column] - 0.5)
        coverage = 1 - tail * len(set(side[ends]))
        wanted = coverage + (coverage - 0.5) / count[:, None]  # the rank coverage · (count + 1)
        ranked = np.sort(misses[..., ends].max(axis=-1).reshape(len(own), -1))
        margin = np.nan_to_num(sorted_quantiles(ranked, wanted.clip(max=1)))
        # Errors too few to reach so far into the tail can show it too narrow, but not too wide.
        margin = np.where(wanted > 1, margin.clip(min=0), margin)[..., None]
        result[..., column] += side[column] * np.nan_to_num(margin * (now + floor))
    return _uncrossed(result, forecast, every)


def filled(own: Values, forecast: Values, from_errors: Values, levels: Sequence[float]) -> Values:
    """`own` [..., level] with each NaN replaced, so that all are of one distribution.

    Between two own levels the values run as a normal distribution's would. Past the last, they
    lie as far apart as `from_errors` do. The forecast stands for a median that is not given.
    """
    every, place = np.unique([*levels, 0.5], return_inverse=True)
    knots, base = (np.full((*forecast.shape, len(every)), np.nan) for _ in range(2))
    for column, at in enumerate(place[:-1]):
        knots[..., at] = np.where(np.isnan(own[..., column]), knots[..., at], own[..., column])
    middle, any_own = place[-1], np.isfinite(knots).any(axis=-1, keepdims=True)
    knots[..., middle] = _median(knots, forecast, every)
    base[..., middle] = forecast
    base[..., place[:-1]] = from_errors

    positions, z = np.arange(len(every)), np.array([NormalDist().inv_cdf(x) for x in every])
    last = len(every) - 1
    below = np.maximum.accumulate(np.where(np.isnan(knots), -1, positions), axis=-1)
    above = np.minimum.accumulate(np.where(np.isnan(knots), last + 1, positions)[..., ::-1], -1)
    above = above[..., ::-1]
    outside = (below < 0) | (above > last)
    below, above = np.where(below < 0, above, below), np.where(above > last, below, above)
    below, above = below.clip(0, last), above.clip(0, last)
    low, high = (np.take_along_axis(knots, at, -1) for at in (below, above))
    between = (z - z[below]) / np.where(above > below, z[above] - z[below], 1) * (high - low)
    values = low + np.where(outside, base - np.take_along_axis(base, below, -1), between)
    return np.where(np.isnan(own), np.where(any_own, values[..., place[:-1]], from_errors), own)


def _median(values: Values, forecast: Values, levels: Values) -> Values:
    """The own median, or else the forecast as far as the quantiles beside it allow."""
    low = np.fmax.reduce(values[..., levels <= 0.5], axis=-1, initial=-np.inf)
    high = np.fmin.reduce(values[..., levels >= 0.5], axis=-1, initial=np.inf)
    return np.asarray(np.minimum(np.maximum(forecast, low), high))


def _uncrossed(values: Values, forecast: Values, levels: Values) -> Values:
    """From the median outwards, no quantile lies inside one that is nearer to it."""
    result = values.copy()
    given = np.fmax.reduce(values[..., levels == 0.5], axis=-1, initial=-np.inf)
    median = np.where(np.isfinite(given), given, _median(values, forecast, levels))[..., None]
    for side in (-1, 1):
        order = (side * levels).argsort()
        columns = order[side * levels[order] > side * 0.5]
        away = np.fmax.accumulate((side * (values[..., columns] - median)).clip(min=0), axis=-1)
        result[..., columns] = median + side * away
    return np.where(np.isnan(values), np.nan, result)
