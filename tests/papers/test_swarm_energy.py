import re

import numpy as np
import pytest
from builders import panel_of
from fuzzy_helpers import report_of

import beban
from beban.data.frequency import ANNUAL
from beban.methods.swarm.regression import Acor, Pso, PsoAcor
from beban.papers.swarm_energy import trials as swarm_energy_trials
from beban.papers.swarm_energy.experiment import SwarmEnergy, equal_budgets

RANDOM = np.random.default_rng(0)
GDP = 1e15 * np.cumsum(RANDOM.uniform(0.5, 1.5, 30))
SALES = 2e12 + 0.003 * GDP + 1e12 * RANDOM.standard_normal((2, 30))


def rupiah(values=SALES):
    return panel_of(values, ANNUAL, known={"gdp": GDP})


def headline(report):
    return {label.split()[0].rstrip(","): mape for label, mape in report.headline.items()}


@pytest.mark.filterwarnings("ignore:.* is extrapolating for indonesia")
def test_the_known_values_on_indonesia(shared):
    panel = beban.read_data("indonesia")
    report, tables = report_of(SwarmEnergy(), panel, PsoAcor(scaling="auto"), 5, 2)
    mape, summary = headline(report), tables["optimisers"].set_index("optimiser")
    assert (mape["ols"], mape["drift"]) == pytest.approx((10.17, 9.47), abs=0.005)
    assert mape["pso_acor"] == pytest.approx(10.17, abs=0.3)
    assert summary["budget"].tolist() == [260_000] * 3
    assert summary["within 0.1%"]["pso_acor"] >= 9 and (summary["median gap %"] < 2).all()
    assert tables["trials"].groupby("optimiser")["seed"].nunique().tolist() == [10] * 3
    assert tables["trials"]["training cost"].nunique() == len(report.curves) == 30
    assert "in the data's units" in report.text
    assert re.search("Fitted on 1967.* to 2006", report.text)
    parameters = tables["parameters"].set_index("parameter")
    assert parameters.loc["q", ["pso_acor", "pso", "acor"]].tolist() == [0.007, None, 0.001]
    table_1 = tables["forecast"]
    assert 100 * (table_1["difference"] / table_1["actual"]).mean() == pytest.approx(10.17, abs=0.1)
    assert tables["mape"]["acor"].iloc[-1] == pytest.approx(mape["acor"])


def test_timed_trials_have_their_own_times_and_the_batchs_results():
    method = PsoAcor(iterations=10)
    (_, timed), (_, batched) = (
        report_of(SwarmEnergy(trials=3, timed=each), rupiah(), method, 3, 1)
        for each in (True, False)
    )
    assert "seconds" not in batched
    assert timed["seconds"]["seed"].tolist() == [0, 1, 2, "mean"]
    assert timed["seconds"]["pso"][:3].nunique() == 3
    np.testing.assert_allclose(timed["trials"]["MAPE %"], batched["trials"]["MAPE %"])


def test_the_other_optimisers_get_the_same_problem_and_budget():
    hybrid, own, ants = equal_budgets(Pso(size=26, iterations=50, cost="mae", lags=2))
    assert own.iterations == 50
    assert hybrid == PsoAcor(iterations=10, cost="mae", lags=2)
    assert ants == Acor(iterations=10, cost="mae", lags=2)


def test_series_in_rupiah_that_end_apart_score_as_least_squares():
    values = SALES.copy()
    values[1, -3:] = np.nan
    method = PsoAcor(scaling="auto", iterations=150)
    report, _ = report_of(SwarmEnergy(trials=2), rupiah(values), method, 3, 2)
    errors = []
    for series, stop in zip(SALES, (30, 27), strict=True):
        line = np.polyfit(GDP[: stop - 6], series[: stop - 6], 1)
        errors += list(np.polyval(line, GDP[stop - 6 : stop]) / series[stop - 6 : stop] - 1)
    for name in ("ols", "pso", "acor", "pso_acor"):
        assert headline(report)[name] == pytest.approx(100 * np.abs(errors).mean(), rel=1e-3)


def test_tuning_carries_the_best_forward_and_never_sees_the_test_span(monkeypatch):
    stages = {
        ("inertia",): [(0.4,), (3.0,)],
        ("ants",): [(1,)],
        ("size",): [(2,), (100,)],
    }
    monkeypatch.setattr(swarm_energy_trials, "STAGES", stages)
    monkeypatch.setitem(swarm_energy_trials.START, "iterations", 20)
    paper, changed = SwarmEnergy(trials=2, tune=True), SALES.copy()
    changed[:, -5:] *= 2
    (report, tables), (_, others) = (
        report_of(paper, rupiah(values), Pso(iterations=5), 5, 1) for values in (SALES, changed)
    )
    tuning = tables["tuning"]
    assert tuning.equals(others["tuning"])
    chosen = tuning[tuning["chosen"] == 1]
    assert chosen[["setting", "value"]].to_numpy().tolist() == [["inertia", 0.4], ["size", 100]]
    # 100 is also the starting size, so the second stage repeats the first one's winner.
    assert chosen["mean_cost"].iloc[1] == pytest.approx(chosen["mean_cost"].iloc[0])
    assert "model.inertia=0.4 model.size=100" in report.text
