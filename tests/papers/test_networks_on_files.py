"""The two network papers on a user's monthly files."""

import numpy as np
import pandas as pd
import pytest
from builders import panel_of
from paper_helpers import Run, growing_sales, monthly_file, saved

import beban
from beban.config.compute import Compute
from beban.core.method import Trial
from beban.papers.backprop_sales import ScaledFirst
from beban.papers.one_step import one_step

FEW = ["search.grid.hidden=[1,3]", "model.epochs=30"]
LEVELS = {"transform": "none", "lags": 12, "scaling": "min_max", "output": "logistic"}
LEVELS |= {"validation": 0, "epochs": 50, "members": 1}


def test_only_the_papers_protocol_scales_before_it_splits(tmp_path):
    sales = growing_sales(110)
    file = monthly_file(tmp_path, **{"Penjualan (kWh)": sales})
    run, honest = (
        Run("backprop_sales", file, *FEW, f"paper.scale_first={x}") for x in (True, False)
    )
    for each, highest in ((run, sales.max()), (honest, sales[:-20].max())):
        scaler = beban.load(each.path / "paper_model.npz").parts[0].fitted.forecaster.target_scaler
        assert float(scaler.centre + scaler.spread) == pytest.approx(highest)
    test = run["fitted"].query("part == 'test'")
    assert "looks ahead" in run.text("paper_architectures.tex")
    assert "looks ahead" not in honest.text("paper.md")
    assert run.text("backtest.csv") == honest.text("backtest.csv")
    assert "meets its ceiling" in run.notes
    winner = run["architectures"].query("chosen == 1").iloc[0]
    assert 100 * (test["predicted"] / test["actual"] - 1).abs().mean() == pytest.approx(
        winner["test_mape"]
    )


@pytest.mark.filterwarnings("ignore:The logistic output meets its ceiling")
def test_the_test_patterns_give_their_range_and_nothing_else():
    sales = growing_sales(60)
    shuffled = sales.copy()
    shuffled[[-3, -2]] = sales[[-2, -3]]
    trial = Trial(ScaledFirst(**LEVELS | {"lags": (12,)}, test_patterns=8), 0)
    one, other = (
        next(one_step(panel_of(each), [trial], 8, Compute(), whole=True))
        for each in (sales, shuffled)
    )
    np.testing.assert_array_equal(one.predicted, other.predicted)


@pytest.mark.parametrize(("model", "keys"), [("backprop", LEVELS), ("cheng", {})])
@pytest.mark.parametrize(("order", "limit"), [(1, "ceiling"), (-1, "floor")])
def test_a_model_that_meets_its_limit_warns_and_the_cure_passes_it(model, keys, order, limit):
    sales = growing_sales(80)[::order]
    with pytest.warns(beban.BebanWarning, match=f"meets its {limit}.*model.transform=auto"):
        held = beban.fit(panel_of(sales), beban.build_method(model, **keys)).predict()
    cured = beban.fit(panel_of(sales), beban.build_method(model, **keys | {"transform": "auto"}))
    assert held["forecast"].between(sales.min(), sales.max()).all()
    assert not cured.predict()["forecast"].between(sales.min(), sales.max()).all()


def test_a_saved_network_warns_of_newer_values_above_its_ceiling():
    flat = 100 + np.random.default_rng(0).standard_normal(60)
    model = beban.fit(panel_of(flat), beban.build_method("backprop", **LEVELS))
    with pytest.warns(beban.BebanWarning, match="meets its ceiling"):
        model.predict(panel_of(np.append(flat, np.full(6, flat.max() + 1))))


@pytest.mark.parametrize(("months", "steps"), [(60, 12), (19, 0)])
def test_short_sales_get_the_papers_tables_and_what_backtest_there_is_room_for(
    tmp_path, months, steps
):
    keys = ["model.epochs=20", "search.windows=2"] if months == 19 else ["model.epochs=20"]
    run = Run("backprop_sales", monthly_file(tmp_path, kwh=growing_sales(months)), *keys)
    assert run.metrics["backtest_rows"] == steps
    assert ("it is shorter" if steps else "no room for an honest backtest") in run.notes
    assert run["architectures"]["architecture"].tolist() == [f"12-{x}-1" for x in range(1, 11)]
    assert len(run["ahead"]) == len(pd.read_csv(run.path / "forecast.csv")) == 24


def test_each_series_has_its_own_table_and_its_winner_is_saved(tmp_path):
    random = np.random.default_rng(0)
    sales = {f"Penjualan {name}": 100 + 5 * random.standard_normal(70) for name in "ABCD"}
    keys = ["search.grid.hidden=[1,2,6]", "model.epochs=40", "task.windows=0"]
    run = Run("backprop_sales", monthly_file(tmp_path, **sales), *keys)
    table = run["architectures"]
    winners = table.loc[table.groupby("series")["test_mape"].idxmin()]
    assert winners["chosen"].all() and winners["architecture"].nunique() > 1
    model = beban.load(run.path / "paper_model.npz")
    np.testing.assert_allclose(model.predict()["forecast"], run["ahead"]["forecast"])
    # From the data up to the month before the last, it gives the last output of Figure 4.
    with pytest.warns(beban.BebanWarning, match="ends before the model's did"):
        earlier = model.predict(beban.read_data(tmp_path / "in.csv", end="2017-09"))
    last = run["fitted"].groupby("series")["predicted"].last()
    np.testing.assert_allclose(earlier.query("step == 1")["forecast"], last)
    for series, architecture in winners[["series", "architecture"]].to_numpy():
        assert architecture in model.describe(series)


def bills(folder, drop=()):
    random, months = np.random.default_rng(0), pd.date_range("2018-01-01", periods=44, freq="MS")
    frame = pd.DataFrame({"Unit": np.repeat(["Barat", "Timur"], 44), "Bulan": np.tile(months, 2)})
    frame["Jumlah Pelanggan"] = random.integers(900, 1000, 88)
    charges = ["Biaya Beban (Rp)", "Biaya Pemakaian (Rp)", "Biaya Kelebihan (Rp)"]
    frame[charges] = (random.uniform(0.9, 1.1, (88, 3)) * [2e6, 7e6, 1e5]).round()
    frame["Tagihan (Rp)"] = frame[charges].sum(axis=1)
    return saved(frame.drop(columns=list(drop)), folder)


SMALL = ["search.grid.hidden=[7,8]", "search.grid.initial_step=[0.05]", "model.epochs=30"]


def test_a_file_of_bills_needs_no_key_and_gives_each_trial_and_figure_4(tmp_path, charts):
    run = Run("rprop_billing", bills(tmp_path), *SMALL)
    assert run.metrics["target"] == "Tagihan (Rp)" and "Warning" not in run.notes
    best, trials = run["best_paper"].set_index(["reading", "series"]), run["best_trials_paper"]
    assert (best.loc["same_month", "ols_mape"] < 1e-6).all()
    assert trials["trial"].tolist() == [1, 2, 3, 4, 5] * 4 and trials["test_mse"].is_unique
    means = trials.groupby(["reading", "series"], sort=False)[["hidden", "test_mape"]].mean()
    np.testing.assert_allclose(means, best[["hidden", "test_mape"]])
    assert len(run["trials"]) == 2 * 2 * 2 * 5
    drawn, rows = charts[0], run["outputs"].query("reading == 'same_month' and series == 'Barat'")
    assert drawn.y_label == "Tagihan (Rp)" and len(rows) == 12
    np.testing.assert_allclose([x.y for x in drawn.traces], rows[["actual", "torch", "paper"]].T)


def test_other_drivers_than_the_papers_are_named_beside_the_table(tmp_path):
    keys = [*SMALL, "search.repeats=1", "paper.variants=[]"]
    run = Run("rprop_billing", bills(tmp_path, drop=["Jumlah Pelanggan"]), *keys)
    assert "where the paper has four" in run.text("paper_best.tex")
