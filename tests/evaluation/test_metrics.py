import numpy as np
import pandas as pd
import pytest

from beban import BebanError
from beban.evaluation import metrics
from beban.evaluation.metrics import METRIC_TABLE, default_metric, resolve_metric
from beban.evaluation.points import Points
from beban.evaluation.score_tables import ScoreTables

LEVELS = (0.1, 0.5, 0.9)


def hourly(windows=4, horizon=24, step=24, first="2020-03-02T00"):
    """Two series of unlike size, as arrays and as the table of `backtest.csv`."""
    random = np.random.default_rng(0)
    position = step * np.arange(windows)[:, None] + np.arange(horizon)
    actual = (random.uniform(50, 150, (2, position.max() + 1)) * [[1], [10]])[:, position]
    forecast = actual * random.uniform(0.8, 1.3, actual.shape)
    actual[0, 0, -1] = np.nan
    times = np.broadcast_to(np.datetime64(first, "s") + 3600 * position, actual.shape)
    quantiles = forecast[..., None] * [0.8, 1, 1.1]
    frame = pd.DataFrame(
        {
            "series": np.repeat(["b", "a"], position.size),
            "origin": times[..., 0].repeat(horizon) - 3600,
            "time": times.ravel(),
            "actual": actual.ravel(),
            "forecast": forecast.ravel(),
            **{f"q{level}": quantiles[..., at].ravel() for at, level in enumerate(LEVELS)},
        }
    )
    scale = np.array([2.0, 30])[:, None, None]
    return Points.from_arrays(actual, forecast, times, scale, quantiles, LEVELS), frame


def peak_error(frame, *keys):
    peaks = frame.groupby(["series", *keys, frame["time"].dt.date])[["actual", "forecast"]].max()
    return 100 * (peaks["forecast"] / peaks["actual"] - 1).abs().mean()


def test_each_metric_is_its_definition_from_arrays_and_from_the_file():
    points, whole = hourly()
    frame = whole.dropna()
    actual, error = frame["actual"], frame["forecast"] - frame["actual"]
    percent, evening = 100 * error.abs() / actual, frame["time"].dt.hour.between(17, 22)
    above = {level: actual - frame[f"q{level}"] for level in LEVELS}
    pinball = sum(gap * (level - (gap < 0)) for level, gap in above.items()) / 3
    load = actual.groupby(frame["origin"]).sum()
    expected = {
        "mape": percent.mean(),
        "mae": error.abs().mean(),
        "mse": (error**2).mean(),
        "rmse": (error**2).mean() ** 0.5,
        "mase": (error.abs() / frame["series"].map({"b": 2, "a": 30})).mean(),
        "wape": (error.abs().groupby(frame["origin"]).sum() / load).mean(),
        "smape": (200 * error.abs() / (actual + frame["forecast"])).mean(),
        "bias": error.mean(),
        "peak_error": peak_error(frame),
        "base_mape": percent[~evening].mean(),
        "peak_mape": percent[evening].mean(),
        "pinball": pinball.groupby(frame["origin"]).mean().mean(),
        "wql": (2 * pinball.groupby(frame["origin"]).sum() / load).mean(),
    }
    for each in (points, Points.from_frame(whole, {"b": 2, "a": 30})):
        assert {name: f(each) for name, f in METRIC_TABLE.items()} == pytest.approx(expected)
    plain = metrics.scores(points.actual, points.forecast, points.scale)
    assert all(plain[name] == pytest.approx(expected[name]) for name in metrics.METRICS)


@pytest.mark.parametrize("name", [*METRIC_TABLE, "math.dist"])
@pytest.mark.parametrize("key", ["series", "origin"])
def test_a_group_scores_as_it_does_alone(name, key):
    metric, scale, (points, frame) = resolve_metric(name), {"b": 2, "a": 30}, hourly()
    alone = {value: metric(Points.from_frame(part, scale)) for value, part in frame.groupby(key)}
    assert metric.by(points, frame[key]).to_dict() == pytest.approx(alone)


def test_peaks_are_those_of_whole_days_however_the_windows_lie():
    metric = resolve_metric("peak_error")
    points, frame = hourly(first="2020-03-02T12")
    assert metric(points) == pytest.approx(peak_error(frame[frame["time"].dt.day.between(3, 5)]))
    points, frame = hourly(horizon=48)
    assert metric(points) == pytest.approx(peak_error(frame.dropna(), "origin"))
    assert np.isnan(metric(hourly(horizon=1, first="2020-03-02T18")[0]))


def test_daily_points_without_quantiles_have_only_the_metrics_that_apply():
    days = pd.date_range("2020-01-01", periods=3)
    frame = pd.DataFrame({"series": "a", "origin": 0, "time": days, "actual": 0, "forecast": 0})
    scores = ScoreTables.of([Points.from_frame(frame)], windows=1, horizon=3).overall
    assert list(scores) == [*metrics.METRICS, "points", "mape_points", "smape", "bias"]
    assert scores["smape"] == 0


def test_bias_is_ranked_by_its_size():
    assert [resolve_metric(name).loss(-2.0) for name in ("bias", "math.dist")] == [2, -2]


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ("wapee", "Did you mean wape"),
        ("nowhere.cost", "cannot be imported"),
        ("math.pi", "not a function"),
        ("numpy.subtract", "must return one number"),
    ],
)
def test_mistakes_are_named(metric, message):
    with pytest.raises(BebanError, match=message):
        resolve_metric(metric)(hourly()[0])


def test_only_a_change_of_sign_within_a_series_sets_mape_aside():
    assert default_metric(np.array([[1, 0, np.nan], [-1, -2, -3]])) == "mape"
    assert default_metric(np.array([[1, 2, 3], [np.nan, -2, 3]])) == "mae"
