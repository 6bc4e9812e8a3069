import sys

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal

import beban
from beban.core.fitting import fit_trials
from beban.core.history import History
from beban.core.method import Trial
from beban.data.frequency import DAILY, HOURLY, Frequency
from beban.storage import archive

models = pytest.importorskip("statsforecast.models")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

CPU = torch.device("cpu")
KINDS = {"auto_ets": "AutoETS", "auto_arima": "AutoARIMA", "auto_theta": "AutoTheta"}
NOISE = np.random.default_rng(0).standard_normal(60)
SERIES = {
    "seasonal": seasonal(60, period=4)[0],
    "drifting": 50 + np.cumsum(1 + NOISE),
    "negative": NOISE - 3,
}


def history_of(values, start="2010-01-01"):
    return History.of(panel_of(values, Frequency(months=3), start), 5, CPU)


def fit(name, values, **settings):
    return fit_trials([Trial(beban.build_method(name, **settings), 0)], history_of(values))[0]


def predict(fitted, history):
    return fitted.predict(history, torch.arange(1))[0].numpy()


@pytest.mark.parametrize("series", SERIES)
@pytest.mark.parametrize("name", KINDS)
def test_a_saved_model_equals_statsforecast_at_its_own_and_later_origins(name, series, tmp_path):
    values = SERIES[series]
    reference = getattr(models, KINDS[name])(season_length=4).fit(values[9:50])
    archive.save(fit(name, values[:50], window=41), tmp_path / "model.npz")
    fitted = archive.load(tmp_path / "model.npz", CPU)
    assert predict(fitted, history_of(values[:50])) == pytest.approx(reference.predict(5)["mean"])
    later = reference.forward(values[9:57], 5)["mean"]
    assert predict(fitted, history_of(values[:57])) == pytest.approx(later)
    # A file that holds only the latest periods gives the same.
    assert predict(fitted, history_of(values[50:57], "2022-07-01")) == pytest.approx(later)


def test_data_that_does_not_continue_the_fitted_span_is_refused():
    values = SERIES["seasonal"]
    with pytest.raises(beban.BebanError, match="Give the periods between"):
        predict(fit("auto_theta", values[:50]), history_of(values[51:], "2022-10-01"))


def test_a_series_that_fails_is_named_and_the_others_go_on(monkeypatch):
    usual = models.auto_theta

    def failing(y, **settings):
        if y.min() < 0:
            raise RuntimeError("no model able to be fitted")
        return usual(y=y, **settings)

    monkeypatch.setattr(models, "auto_theta", failing)
    panel = panel_of([SERIES["seasonal"], SERIES["negative"]])
    with pytest.warns(beban.BebanWarning) as caught:
        assert beban.backtest(panel, "auto_theta", windows=1).diverged == ["s1"]
    assert "no model for s1 (no model able" in " ".join(str(each.message) for each in caught)


def test_without_statsforecast_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsforecast", None)
    with pytest.raises(beban.BebanError, match=r"pip install .*\[stats\]"):
        fit("auto_ets", SERIES["seasonal"])


def test_a_launchers_time_limit_is_not_taken_for_a_failed_fit(monkeypatch):
    utils = pytest.importorskip("submitit.core.utils")

    def interrupted(**_):
        raise utils.UncompletedJobError("timed out")

    monkeypatch.setattr(models, "auto_theta", interrupted)
    with pytest.raises(utils.UncompletedJobError):
        fit("auto_theta", SERIES["seasonal"])


def test_auto_ets_follows_the_day_and_the_week_of_hourly_data():
    weekend = np.arange(24 * 44) // 24 % 7 > 4
    values = seasonal(24 * 440, 24, noise=0.003)[0, : 24 * 44] * np.where(weekend, 0.8, 1)
    history = History.of(panel_of(values[:-240], HOURLY), 240, CPU)
    fitted = fit_trials([Trial(beban.build_method("auto_ets"), 0)], history)[0]
    assert predict(fitted, history) == pytest.approx(values[-240:], rel=0.04)


def test_a_season_that_auto_ets_drops_is_named(monkeypatch):
    usual = models.AutoETS
    monkeypatch.setattr(models, "AutoETS", lambda season_length=1: usual(season_length, "ZZN"))
    with pytest.warns(beban.BebanWarning, match="no seasonal form for s0, which repeats every 4"):
        fit("auto_ets", SERIES["seasonal"])
    fit("auto_ets", SERIES["drifting"])


@pytest.mark.parametrize("idle", [0, 0.01])
def test_a_multiplicative_form_is_not_carried_over_an_outage(idle):
    time = np.arange(140)
    values = (300 - 1.5 * time) * np.where(time % 7 > 4, 0.4, 1)
    values *= 1 + 0.04 * np.random.default_rng(0).standard_normal(140)
    model = beban.fit(panel_of(values[:98], DAILY), "auto_ets", calibration=False)
    assert "ETS(M" in model.describe()
    later = values[:133] * np.where((time[:133] >= 100) & (time[:133] < 107), idle, 1)
    errors = model.predict(panel_of(later, DAILY))["forecast"] / values[133:] - 1
    assert errors.abs().mean() < 0.3
