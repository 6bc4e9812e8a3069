"""Scores. A new one is an entry in `METRIC_TABLE`, and can then drive a search or rank runs."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from beban.data.frequency import Times
from beban.evaluation.points import Codes, Points
from beban.forecasting.prediction import LEVELS
from beban.support.arrays import Axes, Values, mean_of_finite
from beban.support.errors import BebanError, suggestion, warn

MetricFunction = Callable[[Values, Values], float]  # a user's own: (actual, forecast)
Scorer = Callable[[Points, Codes], Values]  # a score for each group, given each point's group

METRICS = ("mape", "mae", "mse", "rmse", "mase")  # those that the runs of every release hold
PEAK_HOURS = (17, 22)  # Peranginangin's (2012) peak period, ends included. The rest is base
WHOLE_DAY = 0.9  # a day has a peak if it has this share of the fullest day's points
_DAY = 86_400  # seconds


@dataclass(frozen=True)
class Metric:
    name: str
    title: str  # for a heading or an axis
    scorer: Scorer
    signed: bool = False  # the best is the nearest to zero, and not the lowest
    needs: str | None = None  # without which it has no value

    def __call__(self, points: Points) -> float:
        """NaN where no point has a value."""
        return float(self.scorer(points, np.zeros(len(points.actual), dtype=np.intp))[0])

    def by(self, points: Points, keys: ArrayLike) -> pd.Series:
        """The score of the points that share each key, such as `points.window`."""
        groups, index = pd.factorize(pd.Series(keys), sort=True)
        return pd.Series(self.scorer(points, groups), index=index, name=self.name)

    def loss(self, score: Any) -> Any:
        """The score or scores, such that lower is better."""
        return abs(score) if self.signed else score


def percentage_errors(actual: Values, forecast: Values) -> Values:
    """NaN where the actual is zero."""
    return 100 * np.abs(forecast - actual) / np.where(actual == 0, np.nan, np.abs(actual))


def pinball(actual: Values, quantile: Values, level: float | Values) -> Values:
    return np.maximum(level * (actual - quantile), (level - 1) * (actual - quantile))


def naive_scale(target: Values, season: int) -> Values:
    """Each series' in-sample MAE of seasonal naive, or of the last value if it has one season."""
    seasonal, plain = (
        mean_of_finite(np.abs(target[:, lag:] - target[:, :-lag]), axis=1) for lag in (season, 1)
    )
    return np.where(np.isnan(seasonal), plain, seasonal)


@dataclass(frozen=True)
class MeanLoss:
    """A scorer that is a ratio of two sums, and so can be added up a few series at a time."""

    losses: Callable[[Points], Values]  # NaN where a point does not count
    per_window: bool = False  # each window is scored over all series, and then they are averaged
    share: bool = False  # Σ loss / Σ |actual|
    root: bool = False

    def terms(self, points: Points) -> tuple[Values, Values]:
        """What each point adds to the numerator and to the denominator."""
        losses = self.losses(points)
        counts = np.isfinite(losses)
        weights = np.where(counts, np.abs(points.actual), 0) if self.share else counts.astype(float)
        return np.where(counts, losses, 0), weights

    def of_sums(self, total: Values, weight: Values) -> Values:
        return np.sqrt(_over(total, weight)) if self.root else _over(total, weight)

    def __call__(self, points: Points, groups: Codes) -> Values:
        if not self.per_window:
            return self.of_sums(*(_sums(each, groups) for each in self.terms(points)))
        windows = points.window.max() + 1
        cells, distinct = pd.factorize(groups * windows + points.window)
        means = self.of_sums(*(_sums(each, cells) for each in self.terms(points)))
        scored, owners = np.isfinite(means), distinct // windows
        return _over(_sums(np.where(scored, means, 0), owners), _sums(scored, owners))


def _sums(values: ArrayLike, groups: Codes) -> Values:
    return np.asarray(np.bincount(groups, values), dtype=float)


def _over(values: Values, divisor: Values) -> Values:
    return values / np.where(divisor > 0, divisor, np.nan)


def _squares(errors: Values) -> Values:
    with np.errstate(over="ignore"):
        return np.minimum(errors**2, np.finfo(float).max)


def _percentages(points: Points) -> Values:
    return percentage_errors(points.actual, points.forecast)


def _symmetric_percentages(points: Points) -> Values:
    size = np.abs(points.actual) + np.abs(points.forecast)
    return 200 * np.abs(points.error) / np.where(size == 0, 1, size)


def _percentages_in(points: Points, peak: bool) -> Values:
    within = (points.hour >= PEAK_HOURS[0]) & (points.hour <= PEAK_HOURS[1])
    return np.where((within == peak) & np.isfinite(points.hour), _percentages(points), np.nan)


def _peak_errors(points: Points) -> Values:
    """Of each day's highest forecast against its highest actual, at the point of the latter."""
    losses = np.full(len(points.actual), np.nan)
    scored = np.flatnonzero(np.isfinite(points.error + points.hour))
    if not len(scored):
        return losses
    scored = scored[np.argsort(-points.window[scored], kind="stable")]
    days = _forecast_days(points.series[scored], points.time[scored])
    actual, sizes = points.actual[scored], np.bincount(days)
    peaks, forecast_peaks = np.full((2, len(sizes)), -np.inf)
    np.maximum.at(peaks, days, actual)
    np.maximum.at(forecast_peaks, days, points.forecast[scored])
    whole = sizes >= max(2, WHOLE_DAY * sizes.max())
    (at_peak,) = np.nonzero((actual == peaks[days]) & whole[days])
    firsts = at_peak[np.unique(days[at_peak], return_index=True)[1]]
    losses[scored[firsts]] = percentage_errors(peaks[whole], forecast_peaks[whole])
    return losses


def _forecast_days(series: Codes, times: Times) -> Codes:
    """A number for each day of each series, from points that begin with the latest window.

    Overlapping windows forecast a day several times: from the latest origins, and so on back.
    """
    seconds = (times - times.min().astype("datetime64[D]")) // np.timedelta64(1, "s")
    instants = series * (seconds.max() // _DAY + 1) * _DAY + seconds
    order = np.argsort(instants, kind="stable")
    instants, places = instants[order], np.arange(len(order))
    age = places - np.maximum.accumulate(places * (np.diff(instants, prepend=-1) > 0))
    day = np.cumsum(np.diff(instants // _DAY, prepend=0) > 0)
    days = np.empty_like(places)
    days[order] = day * (age.max() + 1) + age
    return days


def _pinballs(points: Points) -> Values:
    if not points.levels:
        return np.full(len(points.actual), np.nan)
    return pinball(points.actual[:, None], points.quantiles, np.array(points.levels)).mean(axis=1)


_NONZERO = "actual values that are not zero"
_HOURS, _QUANTILES = "sub-daily data, with those hours in the windows", "task.quantiles"
METRIC_TABLE = {
    metric.name: metric
    for metric in (
        Metric("mape", "MAPE, %", MeanLoss(_percentages), needs=_NONZERO),
        Metric("mae", "MAE", MeanLoss(lambda p: np.abs(p.error))),
        Metric("mse", "MSE", MeanLoss(lambda p: _squares(p.error))),
        Metric("rmse", "RMSE", MeanLoss(lambda p: _squares(p.error), root=True)),
        Metric(
            "mase",
            "MASE",
            MeanLoss(lambda p: _over(np.abs(p.error), p.scale)),
            needs="earlier values that vary",
        ),
        Metric(
            "wape",
            "WAPE",
            MeanLoss(lambda p: np.abs(p.error), per_window=True, share=True),
            needs=_NONZERO,
        ),
        Metric("smape", "sMAPE, %", MeanLoss(_symmetric_percentages)),
        Metric("bias", "Bias", MeanLoss(lambda p: p.error), signed=True),
        Metric("peak_error", "Daily peak error, %", MeanLoss(_peak_errors), needs="sub-daily data"),
        Metric(
            "base_mape", "Base MAPE, %", MeanLoss(lambda p: _percentages_in(p, False)), needs=_HOURS
        ),
        Metric(
            "peak_mape", "Peak MAPE, %", MeanLoss(lambda p: _percentages_in(p, True)), needs=_HOURS
        ),
        Metric("pinball", "Pinball loss", MeanLoss(_pinballs, per_window=True), needs=_QUANTILES),
        Metric(
            "wql",
            "WQL",
            MeanLoss(lambda p: 2 * _pinballs(p), per_window=True, share=True),
            needs=_QUANTILES,
        ),
    )
}


def resolve_metric(metric: str | MetricFunction, key: str = "metric") -> Metric:
    """A metric of the table, or a user's `f(actual, forecast)`, itself or by its import path.

    `key` is the setting to name in a message. A path is imported, so it must come from the user.
    """
    if not isinstance(metric, str):
        name = getattr(metric, "__name__", type(metric).__name__).strip("<>")
        return _own_metric(f"own_{name}" if name in METRIC_TABLE else name, metric, key)
    if metric.lower() in METRIC_TABLE:
        return METRIC_TABLE[metric.lower()]
    if "." not in metric:
        raise BebanError(
            f"{key}={metric} is not a metric. {suggestion(metric, METRIC_TABLE)} "
            "A function of your own is named as MODULE.FUNCTION."
        )
    try:
        function = resolve_name(metric)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise BebanError(f"{key}={metric} cannot be imported: {error}.") from None
    return _own_metric(metric, function, key)


def _own_metric(name: str, function: MetricFunction, key: str) -> Metric:
    def score(actual: Values, forecast: Values) -> float:
        try:
            value = float(function(actual, forecast)) if len(actual) else math.nan
        except Exception as error:
            raise BebanError(
                f"{key}={name} failed with {type(error).__name__}: {error}. It is called with two "
                "NumPy vectors, as f(actual, forecast), and must return one number."
            ) from error
        return value if math.isfinite(value) else math.nan

    def scorer(points: Points, groups: Codes) -> Values:
        members = np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])
        scored = [each[np.isfinite(points.error[each])] for each in members]
        scores = np.array([score(points.actual[each], points.forecast[each]) for each in scored])
        if len(scores) == 1 and perfect(points.actual[scored[0]]) > scores[0]:
            warn(
                f"A perfect forecast would get a higher {key}={name}, and the lowest counts as the "
                "best. Return a loss, such as 1 - R² in place of R²."
            )
        return scores

    def perfect(actual: Values) -> float:
        with suppress(BebanError), warnings.catch_warnings(action="ignore"):  # it may divide by 0
            return score(actual, actual.copy())
        return math.nan

    if not callable(function):
        raise BebanError(f"{key}={name} is not a function. Name one: f(actual, forecast).")
    return Metric(name, name.rpartition(".")[2], scorer)


def default_metric(target: Values) -> str:
    """MAPE, unless a series of [series, time] changes sign: near zero, percentages mean nothing."""
    return "mae" if ((target > 0).any(axis=-1) & (target < 0).any(axis=-1)).any() else "mape"


def scores(actual: Values, forecast: Values, scale: Values, axis: Axes = None) -> dict[str, Values]:
    """`METRICS` and the counts of points, over `axis`. `scale` is MASE's, and broadcasts."""
    errors = np.abs(forecast - actual)
    percentages = percentage_errors(actual, forecast)
    mse = mean_of_finite(_squares(errors), axis)
    return {
        "mape": mean_of_finite(percentages, axis),
        "mae": mean_of_finite(errors, axis),
        "mse": mse,
        "rmse": np.sqrt(mse),
        "mase": mean_of_finite(_over(errors, scale), axis),
        "points": np.isfinite(errors).sum(axis=axis),
        "mape_points": np.isfinite(percentages).sum(axis=axis),
    }


def band_scores(actual: Values, edges: Values) -> dict[str, float]:
    """Coverage in percent, and the mean pinball loss of the two edges, where there is a band."""
    scores = {}
    for position, level in enumerate(LEVELS):
        low, high = edges[..., 2 * position], edges[..., 2 * position + 1]
        tail = (100 - level) / 200
        excess = np.maximum(low - actual, actual - high)
        losses = pinball(actual, low, tail) + pinball(actual, high, 1 - tail)
        covered = np.where(np.isnan(excess), np.nan, 100.0 * (excess <= 0))
        scores[f"coverage_{level}"] = float(mean_of_finite(covered))
        scores[f"pinball_{level}"] = float(mean_of_finite(losses / 2))
    return scores
