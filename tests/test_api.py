from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal
from torch import nn

import beban
from beban.cli import main
from beban.data.frequency import DAILY

PANEL = panel_of(seasonal(120, series=2, noise=0.03))


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_search_and_its_backtest_are_those_of_the_command():
    keys = "+search.space.lags=[2,24] search.trials=10 search.windows=2 search.metric=wape"
    assert main(f"run model=ols {keys} task.windows=3 seed=4 out=run".split()) == 0
    panel = beban.read_data("us_monthly")
    keys = {"space": {"lags": (2, 24)}, "trials": 10, "validation_windows": 2, "metric": "wape"}
    found = beban.search(panel, "ols", **keys, windows=3, seed=4)
    pd.testing.assert_frame_equal(found.table, pd.read_csv("run/search.csv"))
    tested = beban.backtest(panel, found.method, windows=3, seed=found.seed)
    np.testing.assert_allclose(tested.frame["forecast"], pd.read_csv("run/backtest.csv").forecast)
    naive = beban.backtest(panel, "naive", windows=3)
    board = beban.compare("run", naive, metric="wape").leaderboard
    assert list(board["wape"]) == pytest.approx([tested.scores["wape"], naive.scores["wape"]])
    assert list(board["rank"]) == [1, 2]
    assert found.plot().axes[0].get_xlabel() == "lags"
    first_row = found._repr_markdown_().splitlines()[4]
    assert first_row.startswith(f"| {found.settings['lags']} | 4 | 0.0")


def test_a_fit_remembers_the_series_that_it_left_out():
    values = seasonal(60, series=2)
    values[1, :50] = np.nan
    with pytest.warns(beban.BebanWarning, match="Left out"):
        forecast = beban.fit(panel_of(values), "naive").predict(panel_of(values))
    assert set(forecast["series"]) == {"s0"}


def test_backtests_are_compared_by_their_settings_or_under_given_names():
    def worst(actual, forecast):
        return np.abs(forecast - actual).max()

    methods = [beban.build_method("seasonal_naive", season=season) for season in (5, 12)]
    results = [beban.backtest(PANEL, method) for method in methods]
    comparison = beban.compare(results, metric=worst)
    board = comparison.leaderboard
    assert list(board["label"]) == ["seasonal_naive season=12", "seasonal_naive season=5"]
    assert list(board["worst"]) == pytest.approx([each.errors.max() for each in results[::-1]])
    assert board["skill"][0] == pytest.approx(0)
    assert comparison.plot()._repr_png_().startswith(b"\x89PNG")  # what a notebook shows
    assert not list(Path().iterdir())

    tasks = {"drift": [beban.backtest(PANEL, "drift", horizon=steps) for steps in (3, 6)]}
    tasks["mine"] = [beban.backtest(PANEL, methods[1], horizon=steps) for steps in (3, 6)]
    assert list(beban.compare(tasks, out="table").overall["model"]) == ["mine", "drift"]
    assert list(pd.read_csv("table/overall.csv")["win_rate"]) == [1, 0]
    with pytest.raises(beban.BebanError, match="not a DataFrame"):
        beban.compare(results[0].frame)


class Net(nn.Module):
    def __init__(self, shape, width=3):
        super().__init__()
        self.hidden, self.out = nn.Linear(shape.context, width), nn.Linear(width, shape.steps)

    def forward(self, batch):
        return self.out(self.hidden(batch.target).relu())[..., None]


def test_a_module_class_is_searched_fitted_compared_and_reloaded():
    method = beban.build_method("neural", network=Net, trainer={"steps": 10})
    found = beban.search(PANEL, method, grid={"network.width": [2, 5]})
    assert found.table["mape"].nunique() == 2
    model = beban.fit(PANEL, found.method, seed=found.seed, calibration=False)
    assert isinstance(model.network, Net)
    assert model.network.hidden.out_features == found.settings["network.width"]
    model.save("net.npz")
    pd.testing.assert_frame_equal(
        beban.load("net.npz", trusted=[__name__]).predict(), model.predict()
    )
    wide = beban.build_method(
        "neural", network={"_target_": Net, "width": 9}, trainer={"steps": 10}
    )
    results = [beban.backtest(PANEL, each, calibration=False) for each in (found.method, wide)]
    assert "Net network.width=9" in list(beban.compare(results).leaderboard["label"])


def test_quantiles_are_scored_searched_and_forecast():
    task = {"horizon": 6, "quantiles": np.array([0.1, 0.9])}
    found = beban.search(PANEL, "seasonal_naive", grid={"season": [5, 12]}, metric="wql", **task)
    assert found.settings == {"season": 12}
    result = beban.backtest(PANEL, found.method, **task)
    above = result.frame[["actual"]].to_numpy() - result.frame[["q0.1", "q0.9"]].to_numpy()
    assert result.scores["pinball"] == pytest.approx(
        (above * ([0.1, 0.9] - 1 * (above < 0))).mean()
    )
    forecast = beban.fit(PANEL, found.method, quantiles=3).predict()
    assert (forecast["q0.25"] < forecast["q0.75"]).all()


def test_scenarios_stand_in_for_a_future_that_is_not_given():
    heat = seasonal(4 * 365, period=365, noise=0.05)
    panel = panel_of(3 * heat + seasonal(4 * 365, period=7), DAILY, known={"heat": heat})
    with pytest.raises(beban.BebanError, match="needs heat"):
        beban.fit(panel, "ols").predict()
    forecast = beban.fit(panel, "ols", scenarios=["heat"], scenario_days=2).predict()
    assert forecast["forecast"].notna().all()
    given, hidden = (beban.backtest(panel, "ols", scenarios=s).scores for s in ([], ["heat"]))
    assert hidden["mae"] > 2 * given["mae"]


@pytest.mark.parametrize(
    ("call", "keys", "message"),
    [
        (beban.backtest, {"horizn": 3}, "Did you mean horizon"),
        (beban.backtest, {"device": "cuda:99"}, "cuda:99"),
        (beban.fit, {"windows": 3}, "takes no windows"),
        (beban.search, {}, "nothing to search"),
    ],
)
def test_mistakes_are_named(call, keys, message):
    with pytest.raises(beban.BebanError, match=message):
        call(PANEL, "naive", **keys)


def test_a_model_takes_fewer_windows_as_on_the_command_line():
    panel = beban.read_data("us_monthly", start="2008-07")
    method = beban.build_method("ols", lags=22)
    with pytest.warns(beban.BebanWarning, match="so it is scored on 15"):
        assert beban.backtest(panel, method, horizon=1).frame["origin"].nunique() == 15


def test_a_metric_that_rewards_a_high_value_is_warned_of():
    def r2(actual, forecast):
        return 1 - ((actual - forecast) ** 2).mean() / actual.var()

    panel = beban.read_data("us_monthly", start="2003-01")
    with pytest.warns(beban.BebanWarning, match="perfect forecast"):
        beban.search(panel, "ols", grid={"lags": [1, 12]}, metric=r2)
    found = beban.search(panel, "ols", grid={"lags": [1, 12]}, metric=lambda *x: 1 - r2(*x))
    assert found.settings == {"lags": 12}
