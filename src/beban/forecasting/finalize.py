"""Finishing a forecast, in a backtest and from a saved model alike: bands, quantiles, the floor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from beban.data.frequency import Frequency, Times
from beban.forecasting.error_model import PastErrors, Spread, midpoints, sorted_quantiles
from beban.forecasting.own_quantiles import conformalised, filled, in_order
from beban.forecasting.prediction import BAND_EDGES, LEVELS, Prediction
from beban.support.arrays import Values
from beban.support.chunks import MEDIUM, chunks

ERROR_POINTS = 25  # quantiles of the error that are added to each of the scenarios'


@dataclass(frozen=True)
class FinalForecast:
    forecast: Values  # [series, window, step]
    edges: Values  # [..., edge], as in BAND_EDGES
    quantiles: Values  # [..., level]
    levels: Sequence[float]

    def columns(self) -> dict[str, Values]:
        """`forecast`, `lo_80, hi_80, lo_95, hi_95`, then `q0.1` and so on."""
        names = ["forecast", *BAND_EDGES, *(f"q{level}" for level in self.levels)]
        values = np.concatenate([self.forecast[..., None], self.edges, self.quantiles], axis=-1)
        return dict(zip(names, values.reshape(-1, len(names)).T, strict=True))


def never_negative(target: Values) -> NDArray[np.bool_]:
    """[series, time]: where no value so far has been below zero, and so no band may be."""
    return ~np.logical_or.accumulate(target < 0, axis=1)


def finalize(
    prediction: Prediction,
    origins: Times,
    errors: PastErrors | Values,
    levels: Sequence[float],
    floored: NDArray[np.bool_],
    fitted_at: np.datetime64 | None = None,
) -> FinalForecast:
    """Of arrays [series, window, ...]. Each window reads only the errors known at its origin.

    A saved model knows those up to `fitted_at` anyway. Format 1 has `band_offsets` instead.
    """
    every, forecast = (*BAND_EDGES.values(), *levels), prediction.forecast
    own = None if prediction.learned is None else in_order(prediction.learned, forecast, every)
    if not isinstance(errors, PastErrors):
        values = forecast[..., None] + errors[:, None]
    elif own is None or errors.learned is not None or np.isnan(own).any():
        values, own = _from_errors(
            replace(prediction, learned=own), origins, errors, every, fitted_at
        )
    else:
        values = own
    if own is not None:
        values = filled(own, forecast, values, every)
    lowest = np.where(floored, 0, -np.inf)[..., None, None]
    if prediction.learned is not None:  # below zero only if it is a verbatim method's
        lowest = np.fmin(lowest, np.fmin.reduce(prediction.learned, axis=-1, keepdims=True))
    edges, quantiles = np.split(np.maximum(values, lowest), [len(BAND_EDGES)], axis=-1)
    return FinalForecast(forecast, edges, quantiles, levels)


def band_offsets(widths: Values, frequency: Frequency, moved: int) -> Values:
    """[series, step, edge], from half-widths for an origin `moved` periods before this one.

    Each width goes with its time of day.
    """
    steps, day = np.arange(widths.shape[1]), max(1, frequency.per_day)
    alike = steps - steps % day + (steps + moved) % day
    alike = np.where(alike < len(steps), alike, np.where(alike >= day, alike - day, steps))
    return widths[:, alike].repeat(2, axis=2) * np.tile([-1, 1], len(LEVELS))


def _from_errors(
    prediction: Prediction,
    origins: Times,
    errors: PastErrors,
    levels: Sequence[float],
    fitted_at: np.datetime64 | None,
) -> tuple[Values, Values | None]:
    """The quantiles that past errors give, and the method's own as past errors correct them."""
    result = np.empty((*prediction.forecast.shape, len(levels)))
    own = None if prediction.learned is None else prediction.learned.copy()
    # Origins less than a day apart share one estimate, made at the first of them.
    since = errors.frequency.periods(origins[0, 0], origins[0])
    _, firsts = np.unique(since // max(1, errors.frequency.per_day), return_index=True)
    for first, stop in zip(firsts, [*firsts[1:], len(since)], strict=True):
        now = origins[0, first] if fitted_at is None else max(fitted_at, origins[0, first])
        spread, windows = Spread.of(errors, now), np.s_[:, first:stop]
        result[windows] = _spread_quantiles(prediction[windows], origins[windows], spread, levels)
        if own is not None:
            known, forecast = errors.known_at(now), prediction.forecast[windows]
            own[windows] = conformalised(own[windows], forecast, levels, known, spread.count)
    return result, own


def _spread_quantiles(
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
    for part in chunks(scale.size, size, MEDIUM):
        mixed = centres[part, :, None] + scales[part] * multiples[series[part], None]
        result[part] = sorted_quantiles(np.sort(mixed.reshape(-1, size)), levels)
    return result.reshape(*scale.shape, len(levels))
