import numpy as np
import pandas as pd
import pytest
import torch
from builders import panel_of, seasonal

import beban
from beban.data.frequency import ANNUAL, Frequency
from beban.methods.statistical.structural import process


def forecast(values, known=None, **settings):
    model = beban.fit(
        panel_of(values, known=known), beban.build_method("structural", **settings), horizon=12
    )
    return model.predict()["forecast"].to_numpy()


def test_a_level_with_noise_is_the_kalman_filter(monkeypatch):
    parts = dict.fromkeys(process.PARTS, (0.0, 0.0)) | {"level": (1.0, 0.0), "noise": (2.0, 0.0)}
    monkeypatch.setattr(process, "PARTS", parts)
    monkeypatch.setattr(process, "WITHOUT_SEASON", {})
    values = 0.03 * np.random.default_rng(0).standard_normal(40).cumsum()
    values[[5, 38]] = np.nan
    level, variance, unit = 0.0, 1e9, process.USUAL_CHANGE**2
    for value in values:
        variance += unit
        if np.isfinite(value):
            gain = variance / (variance + 4 * unit)
            level, variance = level + gain * (value - level), (1 - gain) * variance
    ones = torch.ones(1, 43, 1, dtype=torch.float64)
    data = process.Observations(torch.tensor(values)[None], ones[:, 0], 100 * ones)
    np.testing.assert_allclose(process.posterior_mean(data, 1, shocks=0)[0], level, atol=1e-6)


def test_growth_and_season_are_carried_on():
    truth = seasonal(108, noise=0)[0] * np.exp(0.06 * np.arange(108) / 12)
    noisy = truth * (1 + 0.01 * np.random.default_rng(0).standard_normal(108))
    np.testing.assert_allclose(forecast(noisy[:96]), truth[96:], rtol=0.025)


def test_years_are_carried_on():
    values = 100 * 1.05 ** np.arange(25)
    model = beban.fit(panel_of(values[:20], ANNUAL), "structural")
    np.testing.assert_allclose(model.predict()["forecast"], values[20:], rtol=0.01)


@pytest.mark.parametrize("dip", [[0.5], [0.75, 0.8, 0.86, 0.9, 0.93]])
def test_a_dip_moves_the_forecast_little(dip):
    values = seasonal(96)[0]
    dipped = values.copy()
    dipped[-10:][: len(dip)] *= dip
    moved = {n: np.abs(forecast(dipped, shocks=n) / forecast(values) - 1).mean() for n in (0, 5)}
    assert moved[5] < 0.7 * moved[0]


def test_a_step_lasts():
    values = seasonal(96)[0]
    stepped = values * np.where(np.arange(96) >= 88, 1.3, 1)
    np.testing.assert_allclose(forecast(stepped), 1.3 * forecast(values), rtol=0.04)


def test_a_leap_year_has_a_longer_february():
    days = pd.date_range("2010-01", "2016-12", freq="MS").days_in_month.to_numpy()
    values = days * (1 + 0.003 * np.random.default_rng(0).standard_normal(84))
    assert forecast(values[:72])[1] == pytest.approx(29, abs=0.25)
    assert forecast(values[:60])[1] == pytest.approx(28, abs=0.25)


def test_a_known_covariate_moves_the_forecast():
    heat = np.random.default_rng(1).standard_normal(108)
    values = seasonal(108, noise=0.005)[0] * (1 + 0.05 * heat)
    np.testing.assert_allclose(forecast(values[:96], {"heat": heat}), values[96:], rtol=0.03)


@pytest.mark.parametrize(("name", "months"), [("structural", 12), ("ols", 12), ("structural", 3)])
def test_a_few_years_or_quarters_are_not_fitted_to_the_calendars_counts(name, months):
    values = 900 * 1.04 ** np.arange(9) * (1 + 0.005 * np.random.default_rng(3).normal(size=9))
    plain, with_calendar = (
        beban.fit(
            panel_of(values, Frequency(months=months), "2015", holidays=each), name, horizon=2
        )
        for each in (None, "ID")
    )
    np.testing.assert_allclose(with_calendar.predict()["forecast"], plain.predict()["forecast"])
