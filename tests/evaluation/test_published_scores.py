"""The suites' tasks are the published ones: their simplest entries score here as they did there."""

import pandas as pd
import pytest

import beban


def test_repeating_the_last_day_of_ercot_has_fev_benchs_wape(shared):
    day = beban.build_method("seasonal_naive", season=24)
    result = beban.backtest(beban.read_data("ercot"), day, horizon=168, windows=20)
    assert result.point_scores["wape"] == pytest.approx(0.081852, abs=5e-7)


def test_last_years_load_has_the_pinball_loss_of_gefcom2014s_benchmark(shared, tmp_path):
    panel = beban.read_data("gefcom2014", known=[])
    load = panel.to_frame().set_index("time")["target"]
    columns = dict.fromkeys(["forecast", "q0.25", "q0.75"], load.loc["2010"].to_numpy())
    pd.DataFrame(columns, index=load.loc["2011"].index).to_csv(tmp_path / "last_year.csv")
    entry = beban.build_method("external", path=tmp_path / "last_year.csv")
    # Where all quantiles are one value, any levels that centre on the median lose the same.
    result = beban.backtest(panel, entry, horizon="month", windows=12, quantiles=[0.25, 0.75])
    assert result.point_scores["pinball"] == pytest.approx(15.581, abs=0.001)


@pytest.mark.filterwarnings("ignore:suspect:beban.BebanWarning")
@pytest.mark.parametrize(("name", "mse", "mae"), [("etth1", 1.294, 0.713), ("etth2", 0.432, 0.422)])
def test_the_last_value_has_its_known_scores_on_ett(shared, name, mse, mae):
    keys = {"horizon": 96, "split": [8640, 2880, 2880], "standardise": True}
    scores = beban.backtest(beban.read_data(name), "naive", **keys).point_scores
    assert (scores["mse"], scores["mae"]) == pytest.approx((mse, mae), abs=0.0005)
