"""Scores. A point counts where both its actual and its forecast are numbers."""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Axes = int | tuple[int, ...] | None

METRICS = ("mape", "mae", "mse", "rmse", "mase")


def mean_of_finite(values: Values, axis: Axes = None) -> Values:
    """NaN where there is nothing to average."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(finite, values, 0).sum(axis=axis) / finite.sum(axis=axis)


def percentage_errors(actual: Values, forecast: Values) -> Values:
    """NaN where the actual is zero."""
    return 100 * np.abs(forecast - actual) / np.where(actual == 0, np.nan, np.abs(actual))


def scores(actual: Values, forecast: Values, scale: Values, axis: Axes = None) -> dict[str, Values]:
    """Every metric, averaged over `axis`. `scale` is MASE's divisor, and broadcasts."""
    errors = np.abs(forecast - actual)
    percentages = percentage_errors(actual, forecast)
    with np.errstate(over="ignore"):
        mse = mean_of_finite(np.minimum(errors**2, np.finfo(float).max), axis)
    return {
        "mape": mean_of_finite(percentages, axis),
        "mae": mean_of_finite(errors, axis),
        "mse": mse,
        "rmse": np.sqrt(mse),
        "mase": mean_of_finite(errors / np.where(scale > 0, scale, np.nan), axis),
        "points": np.isfinite(errors).sum(axis=axis),
        "mape_points": np.isfinite(percentages).sum(axis=axis),
    }


def naive_scale(target: Values, season: int) -> Values:
    """Each series' in-sample MAE of seasonal naive, or of the last value if it has one season."""
    seasonal, plain = (
        mean_of_finite(np.abs(target[:, lag:] - target[:, :-lag]), axis=1) for lag in (season, 1)
    )
    return np.where(np.isnan(seasonal), plain, seasonal)


def pinball(actual: Values, quantile: Values, level: float) -> Values:
    return np.maximum(level * (actual - quantile), (level - 1) * (actual - quantile))
