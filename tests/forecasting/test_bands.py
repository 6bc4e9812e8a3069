import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal

import beban
from beban.core.method import Forecaster, Method, Needs
from beban.data.frequency import HOURLY
from beban.evaluation.metrics import band_scores


def test_coverage_and_pinball_by_hand():
    edges = np.array([[8.0, 12, np.nan, np.nan]] * 2)
    scores = band_scores(np.array([11.0, 15.0]), edges)
    assert scores["coverage_80"] == 50
    assert scores["pinball_80"] == pytest.approx((0.3 + 0.1 + 0.7 + 2.7) / 4)
    assert math.isnan(scores["coverage_95"])


def test_later_values_leave_earlier_bands_alone():
    values = seasonal(120, noise=0.1)
    changed = np.concatenate([values[:, :100], 5 * values[:, 100:]], axis=1)
    first, second = (
        beban.backtest(panel_of(each), "naive", horizon=4, step=1, windows=60).frame
        for each in (values, changed)
    )
    early, columns = first["origin"] <= "2018-04-01", ["lo_80", "hi_80", "lo_95", "hi_95"]
    assert first[early]["hi_95"].notna().any()
    np.testing.assert_array_equal(first[early][columns], second[early][columns])


def test_seasonal_naive_bands_cover_a_year_of_isone(shared):
    panel = beban.read_data("isone", end="2006-12-30")
    scores = beban.backtest(panel, "seasonal_naive", windows=365).scores
    assert scores["coverage_80"] == pytest.approx(80, abs=5)
    assert scores["coverage_95"] == pytest.approx(95, abs=5)


def hourly(values, **covariates):
    return panel_of(values, HOURLY, "2023-01-02", **covariates)


def covered(frame, level):
    inside = frame["actual"].between(frame[f"lo_{level}"], frame[f"hi_{level}"])
    return 100 * inside.mean()


def solar(days, seed=0):
    """Nothing at night, and by day a bell that the clouds scale."""
    random = np.random.default_rng(seed)
    bell = np.sin((np.arange(24) - 6) * np.pi / 12).clip(0).round(6)
    return (100 * random.uniform(0.3, 1, (days, 1)) * bell).ravel()


def test_quantiles_match_the_known_distribution_of_a_random_walk():
    values = 1e4 + np.random.default_rng(0).standard_normal((40, 300)).cumsum(axis=1)
    model = beban.fit(panel_of(values), "naive", horizon=6, quantiles=[0.1, 0.5, 0.9])
    frame = model.predict()
    np.testing.assert_allclose(frame["q0.5"], frame["forecast"])
    np.testing.assert_allclose(frame["q0.9"], frame["hi_80"])
    frame = beban.backtest(panel_of(values), "naive", horizon=6, windows=30, quantiles=9).frame
    widths = frame.eval("`q0.9` - forecast").groupby(frame["step"]).mean()
    np.testing.assert_allclose(widths, 1.2816 * np.sqrt(np.arange(1, 7)), rtol=0.25)
    for level in (1, 3, 7, 9):
        below = (frame["actual"] <= frame[f"q0.{level}"]).mean()
        assert below == pytest.approx(level / 10, abs=0.03)


@pytest.mark.parametrize("calibration", [True, False])
@pytest.mark.parametrize("months", [26, 40, 90])
def test_a_first_run_has_ordered_quantiles_on_every_point(months, calibration):
    panel, keys = panel_of(seasonal(months, series=2)), {"calibration": calibration}
    backtest = beban.backtest(panel, "drift", windows=1, quantiles=99, **keys)
    for frame in backtest.frame, beban.fit(panel, "drift", quantiles=99, **keys).predict():
        assert list(frame.columns[-99:]) == [f"q{level / 100}" for level in range(1, 100)]
        assert ((np.diff(frame.iloc[:, -99:]) > 0) | (frame.iloc[:, -98:] == 0)).all(axis=None)
        assert (np.diff(frame[["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]]) > 0).all()


def test_the_first_bands_are_the_models_own_and_out_of_sample():
    # Drift is exact on a line, where seasonal naive is off by 12.
    line = panel_of(100 + np.arange(120.0))
    own, borrowed = (beban.fit(line, "drift", calibration=each).predict() for each in (True, False))
    assert own.eval("hi_95 - lo_95").max() < 1e-6
    assert borrowed.eval("hi_80 - forecast").min() > 10
    # With as many inputs as it can take, a regression's errors in the sample are far too small.
    noise = panel_of(100 + np.random.default_rng(0).standard_normal((60, 84)))
    method = beban.build_method("ols", lags=24, transform="none")
    assert covered(beban.backtest(noise, method, windows=1).frame, 80) > 78


def test_bands_follow_the_level():
    growth = 1.02 ** np.arange(240) * (1 + 0.05 * np.random.default_rng(0).normal(size=(20, 240)))
    frame = beban.backtest(panel_of(growth), "naive", horizon=1, windows=150).frame
    assert covered(frame, 80) == pytest.approx(80, abs=4)


def test_bands_follow_the_time_of_day_from_any_origin(tmp_path):
    values = solar(91)
    frame = beban.backtest(hourly(values[:-24]), "seasonal_naive", windows=40).frame
    assert covered(frame[frame["actual"] > 0], 95) > 90
    assert frame["lo_95"].min() == 0
    beban.fit(hourly(values[:-24]), "seasonal_naive").save(tmp_path / "model.npz")
    later = beban.load(tmp_path / "model.npz").predict(hourly(values[:-12]))
    widths = later.eval("hi_95 - forecast").set_axis(later["time"].dt.hour)
    # The difference of two days' peaks exceeds 54 one time in 20.
    assert 35 < widths[12] < 90 and widths[0] < 3


def test_the_widths_of_format_1_keep_their_time_of_day():
    model = beban.fit(hourly(50 + solar(20)), "seasonal_naive")
    old = replace(
        model, errors=None, floored=None, widths=np.arange(24.0).repeat(2).reshape(1, 24, 2)
    )
    later = old.predict(hourly(50 + solar(21)[:-5]))
    np.testing.assert_allclose(later.eval("hi_80 - forecast"), later["time"].dt.hour)


def test_bands_widen_soon_after_the_errors_do_in_a_saved_model_too():
    noise = np.random.default_rng(0).standard_normal(24 * 120)
    values = 1000 + noise * np.where(np.arange(len(noise)) < 24 * 90, 5, 25)
    frame = beban.backtest(hourly(values), "seasonal_naive", windows=60).frame
    assert covered(frame.tail(24 * 20), 80) == pytest.approx(80, abs=7)
    model = beban.fit(hourly(values[: 24 * 90]), "seasonal_naive")
    then, now = (
        model.predict(data).eval("hi_80 - lo_80").mean() for data in (None, hourly(values))
    )
    assert 3.5 < now / then < 6.5


def test_only_a_series_that_has_been_negative_has_negative_bands():
    values = np.abs(np.random.default_rng(0).normal(size=(2, 60)))
    values[1, 3] = -1
    for frame in (
        beban.backtest(panel_of(values), "naive").frame,
        beban.fit(panel_of(values), "naive").predict(),
    ):
        lowest = frame.groupby("series")["lo_95"].min()
        assert lowest["s0"] == 0 > lowest["s1"]


def test_learned_quantiles_are_used_and_put_in_order():
    @dataclass(frozen=True)
    class Crossed(Forecaster):
        def predict(self, history, rows):
            return history.target[:, -1:].expand(-1, history.outline.steps)

        def quantiles(self, history, rows):
            return self.predict(history, rows)[..., None] + torch.tensor([2.0, -1.0])

        def describe(self, row):
            return ""

    @dataclass(frozen=True, kw_only=True)
    class Learner(Method):
        name, learns_quantiles = "learner", True

        def needs(self, outline):
            return Needs(minimum=1, lookback=1)

        def learn(self, history, seed):
            return Crossed()

    panel, keys = panel_of(seasonal(60)), {"quantiles": [0.8, 0.2], "gap": 2}
    backtest = beban.backtest(panel, Learner(), **keys)
    for frame in backtest.frame, beban.fit(panel, Learner(), **keys).predict():
        np.testing.assert_allclose(frame["q0.2"], frame["forecast"] - 1)
        np.testing.assert_allclose(frame["q0.8"], frame["forecast"] + 2)
    misses = (
        backtest.frame["actual"].to_numpy()[:, None] - backtest.frame[["q0.2", "q0.8"]].to_numpy()
    )
    losses = np.where(misses > 0, [0.2, 0.8], [-0.8, -0.2]) * misses
    assert backtest.scores["pinball"] == pytest.approx(losses.mean())


@pytest.mark.parametrize(
    ("given", "levels"),
    [
        (np.linspace(0.1, 0.9, 9), np.arange(1, 10) / 10),
        (np.linspace(0.1, 0.9, 9, dtype=np.float32), np.arange(1, 10) / 10),
        (torch.linspace(0.1, 0.9, 5).tolist(), [0.1, 0.3, 0.5, 0.7, 0.9]),
        ([0.1 + 0.2, 0.3, 1 / 3], [0.3, 1 / 3]),
        (0.9, [0.9]),
        (np.int64(3), [0.25, 0.5, 0.75]),
    ],
)
def test_levels_have_plain_column_names(given, levels):
    frame = beban.fit(panel_of(seasonal(60)), "naive", quantiles=given).predict()
    assert list(frame.filter(regex="^q")) == [f"q{level}" for level in levels]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([10, 50, 90], r"For percentiles, give \[0.1,0.5,0.9\]"),
        (np.linspace(0, 1, 3), r"=\[0,0.5,1\] has levels that are not between 0 and 1. Give"),
        (2.5, "Give levels such as"),
        ("all", "Give levels such as"),
    ],
)
def test_other_levels_are_refused_with_a_cure(given, words):
    with pytest.raises(beban.BebanError, match=words):
        beban.fit(panel_of(seasonal(60)), "naive", quantiles=given)
