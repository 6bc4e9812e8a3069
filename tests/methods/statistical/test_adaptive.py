from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from builders import panel_of

import beban
from beban.data.frequency import DAILY, HOURLY
from beban.data.panel import select
from beban.methods.statistical.adaptive import recursion

DAYS = 420


def load(days=DAYS, seed=0):
    """Daily load with quiet weekends and a cooling curve, and its temperature."""
    random = np.random.default_rng(seed)
    heat = 20 + 6 * np.sin(np.arange(days) / 58) + 3 * random.standard_normal(days)
    weekend = (np.arange(days) + 4) % 7 >= 5  # 2010 began on a Friday
    values = 100 - 20 * weekend + 2 * (heat - 20).clip(0) + 0.5 * random.standard_normal(days)
    return values, heat, weekend


def daily(values, heat):
    return panel_of(values, DAILY, known={"temperature": heat})


def regression(examples=90):
    random = np.random.default_rng(0)
    x = random.standard_normal((examples, 4))
    return x, x @ [1, -2, 0.5, 0] + 0.1 * random.standard_normal(examples)


def path(x, y, counts, half_lives, penalty=3.0):
    x, y = torch.tensor(x)[None], torch.tensor(y)[None]
    return recursion.coefficient_path(x, y, counts, half_lives, penalty)[0].numpy()


def faded_ridge(x, y, half_life, ridge, prior):
    """By least squares on weighted rows, with the penalty as rows of its own."""
    root = 0.5 ** (np.arange(len(y))[::-1] / half_life / 2) * np.isfinite(y)
    rows = np.vstack([x * root[:, None], np.sqrt(ridge) * np.eye(x.shape[1])])
    return np.linalg.lstsq(rows, np.append(np.nan_to_num(y) * root, np.sqrt(ridge) * prior))[0]


@pytest.mark.parametrize("count", [5, 28, 61, 90])
def test_the_recursion_is_weighted_least_squares(count, monkeypatch):
    monkeypatch.setattr(recursion, "HUBER", np.inf)
    x, y = regression()
    y[[3, 40]] = np.nan
    ridge = recursion.RIDGE + recursion.EARLY_RIDGE / np.isfinite(y[:count]).sum()
    slow = faded_ridge(x[:count], y[:count], 50, ridge, np.zeros(4))
    fast = faded_ridge(x[:count], y[:count], 8, ridge + 3, slow)
    found = path(x, y, [17, count, 90], [8, 50])[1]
    np.testing.assert_allclose(found, fast, rtol=1e-9)


def test_a_wild_value_counts_for_little(monkeypatch):
    x, y = regression()
    clean = path(x, y, [90], [50])
    y[80] += 50
    robust = np.abs(path(x, y, [90], [50]) - clean).max()
    monkeypatch.setattr(recursion, "HUBER", np.inf)
    assert robust < np.abs(path(x, y, [90], [50]) - clean).max() / 5


def test_it_finds_the_weekend_and_the_cooling_curve():
    values, heat, _ = load()
    result = beban.backtest(daily(values, heat), "adaptive", horizon=1, windows=60)
    assert result.scores["mae"] < 0.8  # the noise alone gives 0.4


@pytest.mark.parametrize("change", ["level", "weekdays", "cooling"])
def test_it_follows_a_shift_that_a_fixed_regression_does_not(change):
    values, heat, weekend = load()
    shift = {"level": -20, "weekdays": -15 * ~weekend, "cooling": 2 * (heat - 15).clip(0)}[change]
    panel = daily(values + shift * (np.arange(DAYS) >= DAYS - 90), heat)
    adaptive, fixed = (
        beban.backtest(panel, name, horizon=1, windows=90, refit=False).errors[0, 45:].mean()
        for name in ("adaptive", "vanilla")
    )
    assert adaptive < fixed / 4


def test_a_saved_model_adapts_as_the_backtest_does(tmp_path):
    """The backtest shares one pass among its windows, so this also shows that none looks ahead."""
    values, heat, weekend = load()
    panel = daily(values - 15 * (~weekend & (np.arange(DAYS) >= DAYS - 15)), heat)

    def until(day):
        cut = select(panel, [0], 0, day)
        return replace(cut, known={"temperature": heat[None, : day + 2]})

    tested = beban.backtest(panel, "adaptive", horizon=2, step=1, windows=19, refit=False)
    beban.fit(until(DAYS - 20), "adaptive", horizon=2, calibration=False).save(
        tmp_path / "model.npz"
    )
    model = beban.load(tmp_path / "model.npz")
    for window in (0, 12):
        forecast = model.predict(until(DAYS - 20 + window))["forecast"]
        np.testing.assert_allclose(forecast, tested.forecast[0, window], rtol=1e-8)


def test_hourly_windows_at_any_time_of_day_read_nothing_later():
    random = np.random.default_rng(0)
    values = 100 + 20 * np.sin(np.arange(24 * 30) * np.pi / 12) + random.standard_normal(24 * 30)
    task = {"horizon": 6, "step": 12, "windows": 6, "refit": False}
    later = np.arange(len(values)) >= len(values) - 30
    first, second = (
        beban.backtest(panel_of(values + change * later, HOURLY), "adaptive", **task).frame
        for change in (0, 9)
    )
    pd.testing.assert_series_equal(first["forecast"][:24], second["forecast"][:24], rtol=1e-9)
    assert (first["forecast"][24:] != second["forecast"][24:]).all()


def test_a_tariff_that_barely_moved_and_a_stray_reading_change_little():
    values, heat, _ = load(207)
    tariff = np.select([np.arange(207) < 100, np.arange(207) < 200], [1444.70, 1444.75], 1700)
    given = values[:200].copy()
    given[-7] = 0.5
    panel = panel_of(given, DAILY, known={"temperature": heat, "tariff": tariff})
    with pytest.warns(beban.BebanWarning, match="cannot tell the effect of tariff"):
        forecast = beban.fit(panel, "adaptive", calibration=False).predict()["forecast"]
    np.testing.assert_allclose(forecast, values[200:], rtol=0.08)


def test_a_plant_reopens_at_its_load_and_closes_when_its_flag_says():
    values, heat, _ = load(207)
    running = np.ones(207)
    running[100:107] = running[193:200] = running[205:] = 0
    panel = panel_of((values * running)[:200], DAILY, known={"temperature": heat, "open": running})
    forecast = beban.fit(panel, "adaptive", calibration=False).predict()["forecast"]
    np.testing.assert_allclose(forecast, (values * running)[200:], rtol=0.05)


def test_a_holiday_that_recurs_is_read_from_the_load():
    times = pd.date_range("2010-01-01", "2012-08-19")
    values, heat, _ = load(len(times))
    values = values - 25 * ((times.month == 8) & (times.day == 17)) - 25 * (times == "2011-03-03")
    errors = {}
    for holidays in (True, False):
        method = beban.build_method("adaptive", holidays=holidays)
        model = beban.fit(daily(values[:-4], heat), method, horizon=4, calibration=False)
        errors[holidays] = np.abs(model.predict()["forecast"] - values[-4:]).max()
        assert ("recur in the load: 17 Aug." in model.describe()) == holidays
    assert errors[True] < 6 < 20 < errors[False]


def test_the_users_own_holidays_count_beside_the_calendars():
    times = pd.date_range("2021-01-04", "2023-08-20")
    own = np.random.default_rng(1).random(len(times)) < 0.03
    own[-7:] = np.arange(7) == 1
    blank = panel_of(np.ones(len(times)), DAILY, start=times[0], holidays="ID")
    off = own | (blank.to_frame()["holiday"] > 0).to_numpy()  # with Independence Day, 17 August
    true = np.where(off, 260.0, 400)
    values = true * (1 + 0.01 * np.random.default_rng(2).standard_normal(len(times)))
    panel = panel_of(values[:-7], DAILY, times[0], known={"holiday": own}, holidays="ID")
    model = beban.fit(panel, "adaptive", calibration=False)
    np.testing.assert_allclose(model.predict()["forecast"], true[-7:], rtol=0.08)
    assert off[-7:].sum() == 2 and "Heating and cooling" not in model.describe()


def test_a_short_series_beside_a_long_one_keeps_its_weather():
    values, heat, _ = load(307)
    late = np.where(np.arange(300) < 220, np.nan, values[:300])
    panel = panel_of([values[:300], late], DAILY, known={"temperature": heat})
    assert "follow temperature" in beban.fit(panel, "adaptive", calibration=False).describe("s1")
