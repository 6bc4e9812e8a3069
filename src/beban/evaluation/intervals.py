"""The bands and quantiles of any method's forecasts, and the bands' scores."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from beban.data.frequency import Frequency, Times
from beban.evaluation.metrics import Values, mean_of_finite, pinball
from beban.evaluation.quantiles import PastErrors, Spread, sorted_quantiles

LEVELS = (80, 95)
BAND_EDGES = {
    f"{side}_{level}": round(0.5 + sign * level / 200, 6)
    for level in LEVELS
    for side, sign in (("lo", -1), ("hi", 1))
}
ERROR_POINTS = 25  # quantiles of the error that are added to each of the scenarios'
MOST_MIXED = 4_000_000  # numbers that are sorted at once


@dataclass(frozen=True)
class Prediction:
    """What a model said. Each array begins with the same axes, of which the last is the step."""

    forecast: Values
    learned: Values | None = None  # [..., level], the method's own quantiles
    scenarios: Values | None = None  # [..., point], quantiles of the forecasts under scenarios
    informed: Values | None = None  # beside scenarios, the forecast under the true covariates

    def arrays(self) -> dict[str, Values]:
        pairs = ((each.name, getattr(self, each.name)) for each in fields(self))
        return {name: values for name, values in pairs if values is not None}

    def __getitem__(self, index: object) -> Self:
        return type(self)(**{name: values[index] for name, values in self.arrays().items()})  # type: ignore[call-overload]

    @property
    def for_errors(self) -> Values:
        """The forecast whose errors do not already show in the scenarios' spread."""
        return self.forecast if self.informed is None else self.informed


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
    for first in range(0, scale.size, MOST_MIXED // size):
        part = slice(first, first + MOST_MIXED // size)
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


def midpoints(count: int) -> Values:
    """Levels whose quantiles stand for equal shares of a distribution."""
    return (np.arange(count) + 0.5) / count


def settled(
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


def band_scores(actual: Values, edges: Values) -> dict[str, float]:
    """Coverage in percent, and the mean pinball loss of the two edges, where there is a band."""
    scores = {}
    for position, level in enumerate(LEVELS):
        low, high, tail = (
            edges[..., 2 * position],
            edges[..., 2 * position + 1],
            (100 - level) / 200,
        )
        excess = np.maximum(low - actual, actual - high)
        losses = pinball(actual, low, tail) + pinball(actual, high, 1 - tail)
        covered = np.where(np.isnan(excess), np.nan, 100.0 * (excess <= 0))
        scores[f"coverage_{level}"] = float(mean_of_finite(covered))
        scores[f"pinball_{level}"] = float(mean_of_finite(losses / 2))
    return scores
