import json

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal

import beban
from beban.cli import main
from beban.config.compute import Compute
from beban.core.method import Trial
from beban.papers.one_step import one_step

pytestmark = pytest.mark.filterwarnings("ignore:.*reached model.epochs")
SMALL_GRID = ["search.grid.hidden=[7,8]", "search.grid.initial_step=[0.05]", "search.repeats=2"]


def run(out, *overrides):
    assert main(["run", *overrides, f"out={out}"]) == 0
    return json.loads((out / "metrics.json").read_text())


def test_billing_shows_that_the_same_month_is_no_forecast(shared, tmp_path, capsys):
    metrics = run(tmp_path, "experiment=rprop_billing", "model.epochs=300", *SMALL_GRID)
    best = pd.read_csv(tmp_path / "paper_best.csv").set_index(["reading", "series"])
    assert (best.loc["same_month", "ols_mape"] < 0.1).all()
    assert (best.loc["same_month", "test_mape"] < 2).all()
    assert best.loc["next_month", "ols_mape"].between(5.9, 16).all()
    assert len(pd.read_csv(tmp_path / "paper_grid.csv")) == 2 * 4 * 2
    rules = pd.read_csv(tmp_path / "paper_rules.csv").set_index(["reading", "series"])
    papers = pd.read_csv(tmp_path / "paper_best_paper.csv")
    assert rules["torch_test_mape"].tolist() == best["test_mape"].tolist()
    assert rules["paper_test_mape"].tolist() == papers["test_mape"].tolist()
    assert (rules["paper_training_mse"] != rules["torch_training_mse"]).all()
    assert metrics["mape"] > 5
    printed = capsys.readouterr().out
    assert all(
        words in printed for words in ("not a forecast", "Out of sample", "naive (baseline)")
    )


def test_sales_table_is_the_one_step_error_on_the_last_fifth(tmp_path):
    run(tmp_path, "experiment=backprop_sales", "search.grid.hidden=[2,7]", "model.epochs=200")
    table = pd.read_csv(tmp_path / "paper_widths.csv")
    settings = json.loads((tmp_path / "metrics.json").read_text())["settings"] | {"hidden": 7}
    panel = beban.read_data("us_monthly", start="2003-03")
    alone = beban.backtest(panel, beban.build_method("backprop", **settings), horizon=1, windows=22)
    assert table["test_mape"][1] == pytest.approx(alone.scores["mape"])
    assert len(pd.read_csv(tmp_path / "forecast.csv")) == 24

    # Table 2 is from the network that won Table 1, which never saw the last 22 months.
    winner = settings | {"hidden": int(table["hidden"][table["test_mape"].idxmin()])}
    training = beban.read_data("us_monthly", start="2003-03", end="2011-08")
    expected = beban.fit(training, beban.build_method("backprop", **winner), horizon=24)
    ahead = pd.read_csv(tmp_path / "paper_ahead.csv", parse_dates=["time"])
    assert ahead["time"].tolist() == expected.predict(panel)["time"].tolist()
    np.testing.assert_allclose(ahead["forecast"], expected.predict(panel)["forecast"])


def test_a_poor_candidate_of_the_grid_is_scored_without_a_warning():
    keys = {"transform": "none", "init": "normal", "hidden": 400, "validation": 0, "epochs": 1}
    trials = [Trial(beban.build_method("backprop", learning_rate=1e-9, **keys), 0)]
    (series,) = one_step(panel_of(seasonal(60)), trials, 12, Compute())
    assert np.abs(series.predicted - series.actual).max() > np.ptp(series.actual)


@pytest.mark.parametrize("experiment", ["rprop_billing", "backprop_sales"])
def test_runs_on_a_users_file(experiment, tmp_path):
    months = pd.date_range("2016-01-01", periods=72, freq="MS")
    pd.DataFrame({"bulan": months, "kwh": seasonal(72)[0]}).to_csv(tmp_path / "in.csv", index=False)
    data = ["data=file", f"data.path={tmp_path / 'in.csv'}"]
    small = ["model.epochs=20", "search.grid.hidden=[7,8]", "search.repeats=1"]
    metrics = run(tmp_path / "out", f"experiment={experiment}", *data, *small)
    assert np.isfinite([metrics["mape"], *metrics["paper"].values()]).all()
