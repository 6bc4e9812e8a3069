from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal
from hypothesis import given, settings
from hypothesis import strategies as st

import beban
from beban.config.compute import Compute
from beban.core.method import Trial
from beban.data.frequency import ANNUAL, DAILY, HOURLY, MONTHLY, Frequency
from beban.evaluation import metrics
from beban.evaluation.backtest import run_backtests
from beban.evaluation.task import Task
from beban.forecasting.plan import BacktestPlan


def test_mape_leaves_out_zero_actuals_and_other_scores_are_whole():
    scores = metrics.scores(np.array([0.0, 0, 100]), np.array([50.0, 50, 110]), np.array(10.0))
    assert (scores["mape"], scores["mape_points"], scores["points"]) == (10, 1, 3)
    assert scores["mae"] == pytest.approx(110 / 3)
    assert scores["mse"] == pytest.approx(1700)
    assert scores["rmse"] == pytest.approx(1700**0.5)
    assert scores["mase"] == pytest.approx(11 / 3)


def test_the_last_value_is_scored_against_the_next():
    result = beban.backtest(panel_of([10, 20, 30, 40]), "naive", horizon=1, windows=3)
    assert result.scores["mae"] == 10
    assert list(result.frame["forecast"]) == [10, 20, 30]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(*(st.integers(1, 4) for _ in range(3)), st.integers(0, 3), st.integers(0, 3))
def test_windows_match_a_plain_loop(horizon, windows, step, gap, refit):
    values = seasonal(40, series=3, noise=0.1)
    values[1, :6] = values[2, -3:] = np.nan
    task = {"horizon": horizon, "windows": windows, "step": step, "gap": gap}
    frame = beban.backtest(panel_of(values), "drift", **task, refit=refit or False).frame
    months, expected = pd.date_range("2010-01-01", periods=40, freq="MS"), []
    for row in range(3):
        series = pd.Series(values[row], months).dropna()
        for window in range(windows):
            known = series[: len(series) - horizon - gap - step * (windows - 1 - window)]
            if window == 0 or (refit and window % refit == 0):
                slope = (known.iloc[-1] - known.iloc[0]) / (len(known) - 1)
            for ahead in range(1, horizon + 1):
                time = series.index[len(known) - 1 + gap + ahead]
                forecast = known.iloc[-1] + slope * (gap + ahead)
                expected.append((f"s{row}", known.index[-1], time, ahead, series[time], forecast))
    expected = pd.DataFrame(expected, columns=frame.columns[:6])
    pd.testing.assert_frame_equal(frame.iloc[:, :6], expected, check_dtype=False)


def test_scores_by_series_and_step_match_the_table():
    values = seasonal(60, series=2, noise=0.1)
    result = beban.backtest(panel_of(values), "naive", horizon=3, windows=4)
    frame = result.frame.eval("error = abs(forecast - actual)").eval("ape = 100 * error / actual")
    np.testing.assert_allclose(result.by_step["mape"], frame.groupby("step")["ape"].mean())
    scale = np.abs(values[:, 12:48] - values[:, :36]).mean(axis=1)
    np.testing.assert_allclose(
        result.by_series["mase"], frame.groupby("series")["error"].mean() / scale
    )


def test_filled_values_are_not_scored():
    panel = panel_of([10, 20, 30, 30, 50])
    panel.observed[0, 3] = False
    result = beban.backtest(panel, "naive", horizon=1, windows=3)
    assert (result.scores["points"], result.scores["mae"]) == (2, 15)
    assert result.frame["actual"].isna().tolist() == [False, True, False]


@pytest.mark.filterwarnings("ignore:rprop reached")
def test_chunks_change_nothing():
    panel = panel_of(seasonal(300, series=5, noise=0.05))
    trials = [Trial(beban.build_method("rprop", hidden=h, epochs=10), 0) for h in (2, 30, 60)]
    plan = BacktestPlan(horizon=3, windows=5, step=2, refit=2)
    whole, chunked = (run_backtests(panel, trials, plan, Compute(memory_mb=m)) for m in (999, 1))
    for one, other in zip(whole, chunked, strict=True):
        np.testing.assert_allclose(one.forecast, other.forecast, rtol=1e-10)


@pytest.mark.parametrize(
    ("frequency", "horizon"),
    [(Frequency(minutes=15), 96), (HOURLY, 24), (DAILY, 7), (MONTHLY, 12), (ANNUAL, 5)],
)
def test_default_windows_hold_out_no_more_than_a_third(frequency, horizon):
    plan = Task().plan(panel_of(np.ones(7 * horizon), frequency))
    assert (plan.horizon, plan.windows, plan.step) == (horizon, 2, horizon)


@pytest.mark.parametrize(
    ("length", "method", "windows", "message"),
    [
        (9, beban.build_method("seasonal_naive"), 0, "needs 12 rows, but found 9"),
        (20, beban.build_method("rprop", lags=12, transform="none"), 1, "29 rows .*found 20"),
    ],
)
def test_short_data_is_refused(length, method, windows, message):
    work = beban.backtest if windows else beban.fit
    with pytest.raises(beban.BebanError, match=message):
        work(panel_of(seasonal(length)), method, horizon=12)


@pytest.mark.parametrize("task", [{"horizon": 10**9}, {"horizon": 1000, "windows": 10**9}])
def test_sizes_past_the_limits_are_refused(task):
    with pytest.raises(beban.BebanError, match="the limit is"):
        beban.backtest(panel_of(seasonal(30)), "naive", **task)


def test_a_long_gap_is_named():
    panel = panel_of(seasonal(60))
    target = panel.target.copy()
    target[0, 12:24] = np.nan
    with pytest.raises(beban.BebanError, match=r"too long to fill: 2011-01-01 to 2011-12-01\."):
        beban.backtest(replace(panel, target=target), "naive")


def test_curves_and_parameters_are_the_first_origins_whatever_the_chunks(monkeypatch):
    panel = panel_of(seasonal(80, series=3, noise=0.05))
    method = beban.build_method(
        "rprop", epochs=12, lags=4, hidden=2, members=1, transform="none", validation=0
    )
    whole = beban.backtest(panel, method, horizon=3, windows=2, refit=False, calibration=False)
    monkeypatch.setattr("beban.support.chunks.chunk_size", lambda *_: 2)
    parts = beban.backtest(panel, method, horizon=3, windows=2, refit=True, calibration=False)
    for name in ("loss", "gradient_norm"):
        assert parts.curves[name].values.shape[0] == 3
        np.testing.assert_allclose(parts.curves[name].values, whole.curves[name].values, rtol=1e-4)
    assert parts.parameters == whole.parameters == 2 * (4 + 1) + 2 + 1
    assert whole.forecast_seconds > 0
