"""Forecasts after dips, outages, steps, changed units, shutdowns and jumps in a covariate."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from builders import panel_of, seasonal

import beban
from beban.core.fitting import fit_trials
from beban.core.history import History
from beban.core.method import Trial
from beban.data.frequency import DAILY, HOURLY, MONTHLY
from beban.support.errors import collected_warnings

SCRIPTS = Path(__file__).parents[2] / "scripts"
QUICK = {
    "auto": {"members": 1, "iterations": 30, "windows": 0},
    "deep_ensemble": {"members": 1, "iterations": 30},
    "mlp": {"trainer": {"steps": 150}, "network": {"_target_": "beban:MLP", "width": 16}},
}


def load(days, day=1, seed=3):
    """The true load from a Monday on, and what a meter read."""
    time = np.arange(days * day)
    true = (
        240
        * np.where(time // day % 7 > 4, 0.8, 1)
        * (1 - 0.25 * np.cos(2 * np.pi * time / day) * (day > 1))
    )
    return true, true * (1 + 0.012 * np.random.default_rng(seed).standard_normal(len(time)))


def panel(values, day=1, **keys):
    return panel_of(values, HOURLY if day > 1 else DAILY, start="2021-01-04", **keys)


def method(name, **keys):
    return beban.build_method(name, **QUICK.get(name, {}), **keys)


def forecast(data, name, **keys):
    model = beban.fit(data, method(name, **keys), calibration=False)
    return model.predict()["forecast"].to_numpy().reshape(len(data.names), -1)


def assert_near(found, true, rtol=0.05):
    np.testing.assert_allclose(found, np.broadcast_to(true, found.shape), rtol=rtol, atol=1e-9)


@pytest.mark.parametrize("flagged", [False, True])
@pytest.mark.parametrize(("name", "day"), [("adaptive", 24), ("adaptive", 1), ("auto", 1)])
def test_the_days_after_a_dip_or_an_outage_are_ordinary(name, day, flagged):
    true, values = load(97, day)
    end, factors = 90 * day, np.ones((4, len(values)))
    for row, (days, since, factor) in enumerate(
        [(7, 1, 0.55), (9, 2, 0), (1, 1, 0.4), (3, 5, 0.7)]
    ):
        factors[row, end - (days + since) * day : end - since * day] = factor
    factors[1] = 1 if flagged else factors[1]  # that would be a shutdown
    known = {"leave": factors < 1} if flagged else None
    found = forecast(panel((values * factors)[:, :end], day, known=known), name)
    assert_near(
        found, true[end:][: found.shape[1]], rtol=0.09 if name == "auto" or flagged else 0.05
    )


def test_without_the_repair_the_day_after_a_dip_is_wild():
    true, values = load(91, 24)
    values[82 * 24 : 89 * 24] *= 0.55
    found = forecast(panel(values[:-24], 24), "adaptive", disturbances="none")
    assert np.abs(found / true[-24:] - 1).max() > 0.2


@pytest.mark.parametrize("name", ["adaptive", "structural", "auto"])
def test_a_step_or_a_new_unit_is_forecast_at_its_level(name):
    true, values = load(207)
    factors, rows = np.array([[0.45], [1.7], [1e3], [1e-3]]), np.tile(values[:200], (4, 1))
    for row, days in enumerate((4, 9, 2, 30)):
        rows[row, -days:] *= factors[row]
    with collected_warnings():
        assert_near(forecast(panel(rows), name), factors * true[200:], rtol=0.08)


def test_a_fall_of_a_day_or_two_is_forecast_between_its_two_levels():
    true, values = load(207)
    rows = np.tile(values[:200], (2, 1))
    rows[0, -1:] *= 0.5
    rows[1, -2:] *= 0.5
    shares = forecast(panel(rows), "adaptive") / true[200:]
    assert shares.min() > 0.47 and shares.max() < 1.04


@pytest.mark.parametrize("name", ["ols", "subclust", "rprop", "mlp"])
def test_a_regression_is_not_made_from_an_outage(name):
    true, values = load(207)
    values[189:198] = 0
    assert_near(forecast(panel(values[:200]), name), true[200:], rtol=0.07)


def test_an_outage_that_goes_on_is_taken_to_be_half_over():
    true, values = load(207)
    values[196:] = 0
    assert_near(forecast(panel(values[:200]), "ols"), true[200:] * (np.arange(7) >= 3))


@pytest.mark.parametrize("name", ["ols", "mlp", "structural"])
def test_a_plant_reopens_at_its_load(name):
    true, values = load(207)
    running = np.ones(207)
    running[60:72] = running[188:200] = running[206:] = 0
    data = panel((values * running)[:200], known={"running": running})
    assert_near(forecast(data, name), (true * running)[200:], rtol=0.07)


def test_shutdowns_can_be_left_to_the_model():
    _, values = load(207)
    running = np.ones(207)
    running[60:72] = running[188:200] = 0
    data = panel((values * running)[:200], known={"running": running})
    for shutdowns in (True, False):
        model = beban.fit(data, method("ols", shutdowns=shutdowns), calibration=False)
        assert ("idles where running is 0" in model.describe()) == shutdowns


@pytest.mark.parametrize("since", [0, 2])
@pytest.mark.parametrize("name", ["adaptive", "auto"])
def test_a_jump_in_a_tariff_changes_nothing(name, since):
    true, values = load(207)
    tariff = 1100 + np.arange(207) // 40 % 3 * 0.7
    tariff[200 - since :] = 1350
    with pytest.warns(beban.BebanWarning, match="cannot tell the effect of tariff"):
        found = forecast(panel(values[:200], known={"tariff": tariff}), name)
    assert_near(found, true[200:], rtol=0.08 if name == "auto" else 0.04)


def test_a_new_closing_day_is_learned_and_not_filled():
    true, values = load(210)
    closed = (np.arange(210) % 7 == 6) & (np.arange(210) > 150)
    model = beban.fit(panel((values * ~closed)[:203]), "ols", calibration=False)
    assert model.predict()["forecast"].iloc[-1] < true[-1] / 4
    assert "Disturbances" not in model.describe()


def test_what_is_usual_for_a_series_is_not_set_apart():
    _, values = load(800)
    times = pd.date_range("2021-01-04", periods=800)
    first_week_lost, christmas = values.copy(), values * ~((times.month == 12) & (times.day > 23))
    first_week_lost[4:6] *= 0.1
    intermittent = values * (np.random.default_rng(0).random(800) > 0.15)
    data = panel([values, first_week_lost, christmas, intermittent])
    assert "Disturbances" not in beban.fit(data, "adaptive", calibration=False).describe()


def test_a_saved_model_names_its_disturbances_and_repairs_newer_data(tmp_path):
    true, values = load(207)
    values[100:105] *= 0.5
    beban.fit(panel(values[:150]), "adaptive", calibration=False).save(tmp_path / "model.npz")
    model = beban.load(tmp_path / "model.npz")
    assert "2021-04-14 to 2021-04-18 (× 0.5" in model.describe()
    values[170:] *= 1000
    values[192:199] = 0
    with collected_warnings():
        assert_near(model.predict(panel(values[:200]))["forecast"].to_numpy(), 1000 * true[200:])


@pytest.mark.parametrize("day", [1, 24])
def test_origins_that_share_a_pass_forecast_as_they_do_alone(day):
    _, values = load(80, day)
    values[60 * day : 64 * day] *= 0.5
    values[68 * day : 69 * day] *= 0.4
    values[73 * day :] *= 1.6
    history = History.of(panel(values, day), 2, torch.device("cpu"))
    (fit,) = fit_trials([Trial(method("adaptive"), 0)], history.rewind([0], 25 * day))
    back, first = day * np.array([21, 19, 17, 15, 11, 10, 6, 4, 0]), torch.zeros(9, dtype=int)
    with collected_warnings():
        together = fit.predict(history.rewind(0 * back, back), first)
        alone = [fit.predict(history.rewind([0], each), first[:1]) for each in back]
    torch.testing.assert_close(together, torch.cat(alone), rtol=1e-6, atol=0)


def test_months_after_a_change_of_unit():
    values = seasonal(84, seed=2)
    values[:, 67:] *= 1000
    with collected_warnings():
        assert_near(forecast(panel_of(values[:, :72], MONTHLY), "auto"), values[:, 72:], rtol=0.07)


@pytest.mark.parametrize(
    ("name", "source", "keys", "before"),
    [
        ("adaptive", "victoria", {"resample": "daily", "known": []}, 150),
        ("auto", "us_monthly", {}, 60),
    ],
)
def test_the_benchmark_in_small(name, source, keys, before, monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    script = runpy.run_path(str(SCRIPTS / "benchmark_disturbances.py"))
    data = beban.read_data(source, **keys)
    calm = script["sampled"]([data], 4, before + 3 * data.frequency.season, seed=5)
    for number, kind in enumerate(script["KINDS"]):
        own, naive = script["errors_after"](calm, kind, method(name), bool(number % 2), seed=5)
        assert own[:, 0].mean() < 1.5 * naive[:, 0].mean(), kind
