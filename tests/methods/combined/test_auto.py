import numpy as np
import pytest
from builders import panel_of, seasonal
from remote_device import REMOTE, RemoteRules

import beban
from beban.config.compute import Compute
from beban.data.frequency import ANNUAL, DAILY, HOURLY, MONTHLY, Frequency

AUTO = beban.build_method("auto", members=2, iterations=10)


def fit(panel, method=AUTO, **task):
    return beban.fit(panel, method, calibration=False, **task)


@pytest.mark.parametrize(
    ("frequency", "length", "period", "made_of"),
    [
        (Frequency(minutes=15), 96 * 15, 96, "adaptive"),
        (HOURLY, 24 * 4, 24, "too short"),
        (DAILY, 100, 7, "At the end of the training data"),
        (Frequency(minutes=7 * 1440), 160, 52, "| structural | 0.7 |"),
        (MONTHLY, 24, 12, "too short"),
        (Frequency(months=3), 48, 4, "| deep_ensemble | 0.3 |"),
        (ANNUAL, 12, 1, "The mean of"),
    ],
    ids=str,
)
def test_any_frequency_and_short_data_are_forecast(frequency, length, period, made_of):
    steps = frequency.default_horizon
    values = seasonal(length + steps, period)[0]
    model = fit(panel_of(values[:length], frequency))
    assert np.abs(model.predict()["forecast"] / values[length:] - 1).mean() < 0.04
    assert made_of in model.describe()


def test_a_short_series_leaves_the_others_their_blend(tmp_path):
    values = seasonal(72, series=3)
    values[1, :-25] = np.nan
    fit(panel_of(values)).save(tmp_path / "model.npz")
    model = beban.load(tmp_path / "model.npz")
    forecast = model.predict()["forecast"].to_numpy().reshape(3, -1)
    long, short = fit(panel_of(values[[0, 2]])), fit(panel_of(values[1, -25:], start="2013-12-01"))
    np.testing.assert_allclose(forecast[[0, 2]].ravel(), long.predict()["forecast"])
    np.testing.assert_allclose(forecast[1], short.predict()["forecast"])
    assert "too short" in model.describe("s1")
    assert "deep_ensemble" in model.describe("s2")


def test_moving_weights_and_scenarios_stay_on_the_device(monkeypatch):
    heat = seasonal(400, 365, noise=0.1, seed=1)[0]
    panel = panel_of(seasonal(400, 7)[0] + heat, DAILY, known={"heat": heat})
    method = AUTO.updated({"iterations": 2, "windows": 2})
    task = {"horizon": 1, "windows": 3, "scenarios": ["heat"], "scenario_days": 1}
    expected = beban.backtest(panel, method, calibration=False, **task).forecast
    monkeypatch.setattr(Compute, "torch_device", lambda self: REMOTE)
    with RemoteRules():
        forecast = beban.backtest(panel, method, calibration=False, **task).forecast
    np.testing.assert_allclose(forecast, expected, rtol=1e-4)
