from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import panel_of

import beban
from beban.data.frequency import DAILY
from beban.data.panel import select
from beban.methods.combined import recent

MODELS = ["naive", "seasonal_naive"]
TASK = {"horizon": 3, "step": 1, "refit": False, "calibration": False}


def blend(models=MODELS, **settings):
    return beban.build_method("combination", models=models, blend="recent", **settings)


def weekly_then_rising(days=200, change=150):
    """Seasonal naive is the better before the change, and naive after it."""
    time, noise = np.arange(days), np.random.default_rng(0).standard_normal(days)
    return (
        500
        + noise
        + np.where(time < change, 30 * np.sin(2 * np.pi * time / 7), 5 * (time - change))
    )


def test_the_weights_fall_with_the_faded_errors_of_each_step():
    panel = panel_of(weekly_then_rising(), DAILY)
    alone = [beban.backtest(panel, name, windows=16, **TASK) for name in MODELS]
    fade = 0.5 ** (np.arange(13)[::-1] / 5)  # the last three windows are not over
    totals = np.stack([fade @ each.errors[0, :13] for each in alone])
    totals = recent.OWN_STEP * totals + (1 - recent.OWN_STEP) * totals.mean(axis=1, keepdims=True)
    worse = np.log(totals / totals.min(axis=0))
    weights = np.exp(-(2 * worse + 15 * worse**2) * fade.sum() / (fade.sum() + recent.DOUBT))
    expected = np.average([each.forecast[0, -1] for each in alone], axis=0, weights=weights)
    together = beban.backtest(panel, blend(windows=0), windows=16, **TASK)
    np.testing.assert_allclose(together.forecast[0, -1], expected, rtol=1e-10)
    equal = np.mean([each.forecast[0, :3] for each in alone], axis=0)
    np.testing.assert_allclose(together.forecast[0, :3], equal)


def test_it_follows_whichever_model_is_the_better():
    panel = panel_of(weekly_then_rising(), DAILY)
    naive, seasonal, together = (
        beban.backtest(panel, method, windows=80, **TASK).errors[0] for method in (*MODELS, blend())
    )
    before, after = np.s_[:25], np.s_[-15:]
    assert together[before].mean() < 1.1 * seasonal[before].mean() < naive[before].mean() / 5
    assert together[after].mean() < 1.15 * naive[after].mean() < seasonal[after].mean() / 2


@pytest.mark.parametrize("horizon", [3, 9])
def test_a_saved_model_moves_as_the_backtest_does(horizon, tmp_path):
    panel, task = panel_of(weekly_then_rising(), DAILY), TASK | {"horizon": horizon}
    tested = beban.backtest(panel, blend(), windows=61 - horizon, **task)
    beban.fit(select(panel, [0], 0, 140), blend(), horizon=horizon).save(tmp_path / "model.npz")
    model = beban.load(tmp_path / "model.npz")
    assert "| seasonal_naive | 100% |" in model.describe()
    for window in (0, 17, 50):
        forecast = model.predict(select(panel, [0], 0, 140 + window))["forecast"]
        np.testing.assert_allclose(forecast, tested.forecast[0, window], rtol=1e-10)


def heated(days):
    random = np.random.default_rng(0)
    heat = 10 * np.sin(np.arange(days) / 58) + 3 * random.standard_normal(days)
    return panel_of(100 + 2 * heat + random.standard_normal(days), DAILY, known={"heat": heat})


def test_a_window_that_lacked_a_covariate_is_passed_over():
    panel, method = heated(120), blend(["naive", {"name": "ols", "lags": 0}])
    panel.known["heat"][0, 108] = np.nan
    model = beban.fit(select(panel, [0], 0, 100), method, horizon=3)
    newer = replace(select(panel, [0], 0, 117), known=panel.known)
    np.testing.assert_allclose(model.predict(newer)["forecast"], panel.target[0, 117:], atol=4)


def test_reading_the_past_once_for_all_scenarios_changes_nothing(monkeypatch):
    panel, method = heated(430), blend(["adaptive", "ols"])
    task = TASK | {"windows": 6, "scenarios": ["heat"], "scenario_days": 2, "quantiles": 3}
    cached = beban.backtest(panel, method, **task).frame
    monkeypatch.setattr(
        "beban.methods.combined.blend.BlendForecaster.with_cached_state", lambda *_: None
    )
    pd.testing.assert_frame_equal(cached, beban.backtest(panel, method, **task).frame, rtol=1e-8)
