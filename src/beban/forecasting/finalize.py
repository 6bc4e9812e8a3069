"""The bands and quantiles of any method's forecasts, and the bands' scores."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from beban.data.frequency import Frequency, Times
from beban.forecasting.error_model import PastErrors, Spread, midpoints, sorted_quantiles
from beban.forecasting.prediction import BAND_EDGES, LEVELS, Prediction
from beban.support.arrays import Values

ERROR_POINTS = 25  # quantiles of the error that are added to each of the scenarios'
MAX_MIXED = 4_000_000  # numbers that are sorted at once


def quantiles_from_errors(
    prediction: Prediction, origins: Times, errors: PastErrors, levels: Sequence[float]
) -> Values:
    """[series, window, step, level], each window's from the errors known at its origin."""
    result = np.empty((*prediction.forecast.shape, len(levels)))
    # Origins less than a day apart share one estimate, made at the first of them.
    since = errors.frequency.periods(origins[0, 0], origins[0])
    _, firsts = np.unique(since // max(1, errors.frequency.per_day), return_index=True)
    for first, stop in zip(firsts, [*firsts[1:], len(since)], strict=True):
        spread, windows = Spread.of(errors, origins[0, first]), np.s_[:, first:stop]
        result[windows] = spread_quantiles(prediction[windows], origins[windows], spread, levels)
    return result


def spread_quantiles(
    prediction: Prediction, origins: Times, spread: Spread, levels: Sequence[float]
) -> Values:
    forecast, scenarios = prediction.forecast, prediction.scenarios
    scale = spread.scale(origins, forecast)
    if scenarios is None:
        return forecast[..., None] + scale[..., None] * spread.multiples(levels)[:, None, None]
    # Every scenario with every error: the two are taken to be independent.
    multiples = spread.multiples(midpoints(ERROR_POINTS))
    series = np.indices(scale.shape)[0].ravel()
    centres, scales = scenarios.reshape(scale.size, -1), scale.reshape(-1, 1, 1)
    result, size = np.empty((scale.size, len(levels))), centres.shape[1] * ERROR_POINTS
    for first in range(0, scale.size, MAX_MIXED // size):
        part = slice(first, first + MAX_MIXED // size)
        mixed = centres[part, :, None] + scales[part] * multiples[series[part], None]
        result[part] = sorted_quantiles(np.sort(mixed.reshape(-1, size)), levels)
    return result.reshape(*scale.shape, len(levels))


def edges_from_widths(forecast: Values, widths: Values, frequency: Frequency, moved: int) -> Values:
    """From half-widths [series, step, band] for an origin `moved` periods before this one.

    Each width goes with its time of day.
    """
    steps, day = np.arange(forecast.shape[1]), max(1, frequency.per_day)
    alike = steps - steps % day + (steps + moved) % day
    alike = np.where(alike < len(steps), alike, np.where(alike >= day, alike - day, steps))
    return forecast[..., None] + widths[:, alike].repeat(2, axis=2) * np.tile([-1, 1], len(LEVELS))


def finalize_quantiles(
    from_errors: Values, learned: Values | None, floored: NDArray[np.bool_]
) -> tuple[Values, Values]:
    """The bands' edges and the quantiles, from values at the edges' levels and then the others'.

    Learned quantiles take the place of the latter. `floored` broadcasts with the forecast.
    """
    from_errors = np.maximum(from_errors, np.where(floored, 0, -np.inf)[..., None])
    edges, quantiles = np.split(from_errors, [len(BAND_EDGES)], axis=-1)
    if learned is not None:
        quantiles = np.where(np.isnan(learned).any(axis=-1, keepdims=True), quantiles, learned)
    return edges, np.sort(quantiles)


def quantile_columns_of(
    edges: Values, quantiles: Values, levels: Sequence[float]
) -> dict[str, Values]:
    """`lo_80, hi_80, lo_95, hi_95`, then `q0.1` and so on."""
    names = [*BAND_EDGES, *(f"q{level}" for level in levels)]
    values = np.concatenate([edges, quantiles], axis=-1).reshape(-1, len(names))
    return dict(zip(names, values.T, strict=True))
