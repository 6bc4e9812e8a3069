"""What `Fitted` does for every method's forecast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import torch
from builders import panel_of, seasonal

import beban
from beban import BebanWarning
from beban.core.fitting import FutureNotGiven, fit_trials
from beban.core.history import History
from beban.core.method import Forecaster, Method, Needs, Trial
from beban.data.frequency import ANNUAL, DAILY, HOURLY


def fitted(panel, method, steps=12, **settings):
    method = beban.build_method(method, **settings) if isinstance(method, str) else method
    history = History.of(panel, steps, torch.device("cpu"))
    return fit_trials([Trial(method, 0)], history)[0], history, torch.arange(len(history))


def forecast(*args, **settings):
    model, history, rows = fitted(*args, **settings)
    return model.predict(history, rows).numpy()


@dataclass(frozen=True, kw_only=True)
class Always(Method, Forecaster):
    name = "always"

    value: float

    def needs(self, outline):
        return Needs(minimum=1, lookback=1)

    def learn(self, history, seed):
        return self

    def predict(self, history, rows):
        return history.target.new_full((len(history), history.outline.steps), self.value)

    def quantiles(self, history, rows):
        return self.predict(history, rows)[..., None] + torch.tensor([-1, 9])

    def describe(self, row):
        return "Always the same."


@pytest.mark.parametrize("value", [400, 10, -5000])
def test_any_forecast_far_outside_the_data_warns(value):
    panel = panel_of(seasonal(60))
    assert (forecast(panel, Always(value=160)) == 160).all()
    with pytest.warns(BebanWarning, match="always's forecast for s0 goes far outside"):
        forecast(panel, Always(value=value))


def test_the_floor_holds_only_where_nothing_was_negative():
    values = np.tile(np.linspace(80, 2, 40), (2, 1))
    values[1, 3] = -1
    model, history, rows = fitted(panel_of(values), Always(value=-3), 1)
    assert model.predict(history, rows).tolist() == [[0], [-3]]
    assert model.quantiles(history, rows).tolist() == [[[0, 6]], [[-4, 6]]]


@pytest.mark.parametrize(
    ("name", "settings"),
    [("ols", {}), ("ols", {"transform": "auto"}), ("subclust", {"influence_range": 0.9})],
)
@pytest.mark.parametrize(("periods", "factor", "level"), [(2, 1.6, 1.6), (1, 3, 1)])
def test_a_shift_or_a_spike_does_not_explode(name, settings, periods, factor, level):
    values = seasonal(84, series=2, seed=3)
    values, future = values[:, :72].copy(), values[:, 72:]
    values[0, -periods:] *= factor
    with pytest.warns(BebanWarning, match="exploded for s0 as"):
        guarded = forecast(panel_of(values), name, **settings)
    assert guarded[0].mean() == pytest.approx(level * future[0].mean(), rel=0.15)
    assert np.corrcoef(guarded[0], future[0])[0, 1] > 0.9
    with pytest.warns(BebanWarning, match="s0 goes far outside"):
        own = forecast(panel_of(values), name, stabilise=False, **settings)
    assert np.array_equal(own[1], guarded[1]) and not np.allclose(own[0], guarded[0], rtol=0.3)


def test_steady_growth_is_left_alone():
    values = 10 * 1.08 ** np.arange(60)
    ahead = forecast(panel_of(values[:40], ANNUAL, "1980-01-01"), "ols", 20)
    assert ahead[0] == pytest.approx(values[40:], rel=1e-4)


@pytest.mark.parametrize("kind", ["known", "past"])
@pytest.mark.parametrize("raised", [820.02, 840])
def test_a_covariate_that_barely_moved_has_no_large_effect(kind, raised):
    values, tariff = seasonal(140, 7)[0], np.where(np.arange(147) < 90, 820.0, raised)
    steady = panel_of(
        values, DAILY, **{kind: {"tariff": tariff[: 147 if kind == "known" else 140]}}
    )
    model, history, rows = fitted(steady, "ols", 7)
    usual = model.predict(history, rows)
    getattr(history, kind)[:, -7:] = 990
    with pytest.warns(BebanWarning, match="effect of tariff"):
        assert torch.equal(model.predict(history, rows), usual)


def test_a_growing_driver_is_followed():
    gdp = 50 * 1.05 ** np.arange(30)
    panel = panel_of(3 * gdp[:20], ANNUAL, "1990-01-01", known={"gdp": gdp[:25]})
    assert forecast(panel, "ols", 5)[0] == pytest.approx(3 * gdp[20:25])


@pytest.mark.parametrize("effect", [0, 0.35], ids=["constant", "flag"])
def test_a_flag_or_a_constant_keeps_the_lags(effect):
    values, strike = seasonal(120, noise=0.003)[0], np.zeros(120)
    strike[70:75] = effect > 0
    panel = panel_of((values * (1 - effect * strike))[:108], known={"strike": strike})
    assert forecast(panel, "ols")[0] == pytest.approx(values[108:], rel=0.03)


def test_missing_covariates_are_named_by_date():
    values, heat = seasonal(60, 7)[0], seasonal(67, 5, seed=1)[0]
    heat[[62, 63]] = np.nan
    with pytest.raises(FutureNotGiven, match="heat for 2010-03-04 to 2010-03-05, where it is"):
        forecast(panel_of(values, DAILY, known={"heat": heat}), "ols", 7)
    with pytest.raises(FutureNotGiven, match=r"2010-03-02 to 2010-03-08\. Give the values in rows"):
        forecast(panel_of(values, DAILY, known={"heat": heat[:60]}), "ols", 7)
    heat[55:] = np.nan
    with pytest.raises(FutureNotGiven, match=r"heat for 2010-02-25 to 2010-03-01.*data\.past"):
        forecast(panel_of(values, DAILY, past={"heat": heat[:60]}), "ols", 7)


@pytest.mark.parametrize("place", [40, 64, 71])
@pytest.mark.parametrize("tiny", [0.02, 0])
def test_the_auto_transform_bridges_a_lone_reading_near_zero(place, tiny):
    values = seasonal(84, noise=0.003)[0]
    given = values[:72].copy()
    given[place] = tiny
    ahead = forecast(panel_of(given), "ols", transform="auto", lags=1)
    assert ahead[0] == pytest.approx(values[72:], rel=0.15)


def test_the_auto_transform_logs_no_series_that_idles():
    values = seasonal(72, series=2)
    values[1, 30:34] = 0.5
    model, _, _ = fitted(panel_of(values), "seasonal_naive", transform="auto", season=60)
    assert ["log" in model.transform.describe(row) for row in (0, 1)] == [True, False]


@pytest.mark.parametrize("name", ["ols", "rprop", "subclust"])
def test_a_few_days_of_hours_take_simpler_settings(name):
    values = seasonal(24 * 60, 24)[0, : 24 * 6]
    with pytest.warns(BebanWarning, match="only 120 rows"):
        model = beban.fit(panel_of(values[:120], HOURLY), name, calibration=False)
    assert list(model.predict()["forecast"]) == pytest.approx(values[120:], rel=0.1)


def test_scenarios_are_offered_only_where_they_work():
    days = pd.date_range("2020-01-06", periods=800)
    kinds = np.where(days.dayofweek < 5, "work", "rest")
    frame = pd.DataFrame({"day": days, "load": seasonal(800, 7)[0], "kind": kinds})
    frame["heat"] = seasonal(800, 365, seed=1)[0]
    for name, offered in (("kind", False), ("heat", True)):
        panel = beban.read_data(frame, known=[name])
        with pytest.raises(FutureNotGiven) as caught:
            forecast(panel, "ols", 7)
        assert (f"task.scenarios=[{name}]" in str(caught.value)) == offered
    assert len(beban.fit(panel, "ols", scenarios=["heat"], calibration=False).predict()) == 7
