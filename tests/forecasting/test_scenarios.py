import numpy as np
import pandas as pd
import pytest
from builders import panel_of

import beban
from beban.data.frequency import DAILY, HOURLY
from beban.forecasting.scenarios import persistence

DAYS = 4 * 365 + 1  # 2010 to 2013
METHOD = beban.build_method("ols", lags=1, transform="none")
KEYS = {"scenarios": ["heat"], "quantiles": 9}


def weather(days=DAYS, noise=0.01):
    random = np.random.default_rng(0)
    heat = 10 * np.sin(2 * np.pi * np.arange(days) / 365.25) + 3 * random.standard_normal(days)
    return 100 + 2 * heat + noise * random.standard_normal(days), heat


def daily(load, heat):
    return panel_of(load, DAILY, known={"heat": heat})


def test_a_forecast_is_the_median_over_earlier_years_shifted_by_some_days(tmp_path):
    load, heat = weather()
    beban.fit(daily(load, heat), METHOD, scenario_days=3, **KEYS).save(tmp_path / "model.npz")
    forecast = beban.load(tmp_path / "model.npz").predict()
    back = [year + shift for year in (365, 730, 1096, 1461) for shift in range(-3, 4)]
    paths = 100 + 2 * np.array([heat[DAYS - days :][:7] for days in back if days <= DAYS])
    np.testing.assert_allclose(forecast["forecast"], np.median(paths, axis=0), atol=0.05)
    expected = np.quantile(paths, 0.8, axis=0, method="hazen")
    np.testing.assert_allclose(forecast["q0.8"], expected, atol=0.7)


def test_a_saved_model_draws_on_its_own_years_for_a_short_newer_file():
    load, heat = weather(DAYS + 20)
    model = beban.fit(daily(load[:DAYS], heat[:DAYS]), METHOD, **KEYS)
    whole = daily(load, heat)
    short = panel_of(load[-40:], DAILY, whole.times[-40], known={"heat": heat[-40:]})
    pd.testing.assert_frame_equal(model.predict(short), model.predict(whole))


def test_the_quantiles_hold_both_the_weather_and_the_models_error():
    scores = beban.backtest(daily(*weather(noise=6)), METHOD, windows=52, **KEYS).scores
    assert scores["coverage_80"] == pytest.approx(80, abs=6)
    assert scores["mae"] == pytest.approx(np.hypot(6, 6) * np.sqrt(2 / np.pi), rel=0.12)


@pytest.mark.parametrize("refit", [False, True])
def test_no_forecast_or_quantile_reads_a_later_value(refit):
    load, heat = weather(noise=1)
    later = np.arange(DAYS) >= DAYS - 12
    task = {"windows": 12, "step": 1, "gap": 1, "refit": refit}
    first, second = (
        beban.backtest(daily(load + change * later, heat + change * later), METHOD, **task, **KEYS)
        .frame.query("origin <= '2013-12-19'")
        .drop(columns="actual")
        for change in (0, 2)
    )
    assert first["origin"].nunique() == 8
    pd.testing.assert_frame_equal(first, second)


def test_a_future_that_is_lacking_offers_scenarios_and_they_need_an_earlier_year():
    with pytest.raises(beban.BebanError, match=r"task.scenarios=\[heat\]"):
        beban.fit(daily(*weather()), METHOD).predict()
    with pytest.raises(beban.BebanError, match="same season of an earlier year"):
        beban.backtest(daily(*weather(300)), METHOD, **KEYS)
    with pytest.raises(beban.BebanError, match="Did you mean heat"):
        beban.fit(daily(*weather()), METHOD, scenarios=["heet"])


def test_a_model_that_reads_no_covariate_needs_no_earlier_year():
    panel = daily(*weather(300))
    plain = beban.backtest(panel, "naive", quantiles=9).frame
    pd.testing.assert_frame_equal(beban.backtest(panel, "naive", **KEYS).frame, plain)


@pytest.mark.parametrize(("days", "gap"), [(181, 0), (181, 16), (170, 0)])
@pytest.mark.filterwarnings("ignore:.*follows the target:beban.BebanWarning")  # it has no noise
def test_months_are_windows(days, gap):
    heat = np.random.default_rng(0).normal(size=24 * days)
    panel = panel_of(50 + 2 * heat, HOURLY, known={"heat": heat})
    frame = beban.backtest(panel, METHOD, horizon="month", windows=5, gap=gap).frame
    assert list(frame["time"]) == list(pd.date_range("2010-02-01", panel.times[-1], freq="h"))
    firsts = frame["time"].dt.to_period("M").dt.start_time
    assert (frame["origin"] == firsts - pd.Timedelta(hours=1 + gap)).all()
    np.testing.assert_allclose(frame["forecast"], frame["actual"], rtol=1e-4)


def test_a_forecast_by_months_stops_with_the_month():
    model = beban.fit(panel_of(np.arange(396.0), DAILY), "drift", horizon="month")
    assert list(model.predict()["time"]) == list(pd.date_range("2011-02-01", "2011-02-28"))
    with pytest.raises(beban.BebanError, match="daily or finer"):
        beban.fit(panel_of(np.arange(36.0)), "drift", horizon="month")


def test_an_anomaly_lasts_as_long_as_an_autoregression_says():
    anomalies, shocks = np.zeros(20_000), np.random.default_rng(0).standard_normal(20_000)
    for time in range(1, len(anomalies)):
        anomalies[time] = 0.8 * anomalies[time - 1] + shocks[time]
    kept = persistence(np.stack([anomalies, shocks], axis=1)[None], lately=1, steps=10, day=1)[0]
    np.testing.assert_allclose(kept[:, 0], 0.8 ** np.arange(1, 11), atol=0.04)
    assert kept[:, 1].max() < 0.01


def test_scenarios_start_from_the_present_weather():
    _, heat = weather()
    heat = np.convolve(heat, np.ones(10) / 10, "same")
    heat[-10:] += 8  # a heat wave that no earlier year had
    forecast = beban.fit(daily(100 + 2 * heat, heat), METHOD, horizon=40, **KEYS).predict()
    usual = 100 + 20 * np.sin(2 * np.pi * (DAYS + np.arange(40)) / 365.25)
    assert forecast["forecast"][0] == pytest.approx(100 + 2 * heat[-1], abs=3)
    assert forecast["forecast"][0] > usual[0] + 10
    assert forecast["forecast"][39] == pytest.approx(usual[39], abs=3)
    plain = beban.fit(daily(100 + 2 * heat, heat), METHOD, scenario_anchor=False, **KEYS).predict()
    assert plain["forecast"][0] == pytest.approx(usual[0], abs=3)
