"""swarm_energy on a user's file of years."""

import numpy as np
import pytest
from paper_helpers import Run, energy_frame, saved

from beban.papers.swarm_energy import trials

FEW = ["model.iterations=30", "paper.trials=2", "paper.timed=false"]
DRIVERS = ["GNI", "Impor", "Ekspor", "GDP", "Populasi"]


@pytest.mark.parametrize("keys", [[], [f"data.past=[{','.join(DRIVERS)}]"]])
def test_equation_12_is_of_the_same_years_drivers(tmp_path, keys):
    frame = energy_frame()
    run = Run("swarm_energy", saved(frame, tmp_path), *FEW, *keys)
    equation, table = run["equation"], run["predictions"]
    assert equation["term"].tolist() == ["intercept", *DRIVERS]
    intercept, *slopes = equation["coefficient"]
    test = frame.tail(10)
    np.testing.assert_allclose(table["predicted"][:-1], intercept + test[DRIVERS] @ slopes)
    assert table["time"].tolist() == [*map(str, test["Tahun"]), "MAPE (%)"]
    mape = 100 * (table["predicted"] / table["actual"] - 1).abs().mean()
    assert table["difference"].iloc[-1] == pytest.approx(mape)
    assert "-01-01" not in run.text("paper.md") + run.text("paper_predictions.tex")
    assert ("to data.known" in run.text("paper_mape.tex")) == bool(keys)
    counts = run["evaluations"].set_index("optimiser")
    assert counts.loc["pso_acor", ["calculation", "budget"]].tolist() == ["(120 + 10) × 30", 3900]


def test_without_drivers_it_is_not_called_equation_12(tmp_path):
    run = Run("swarm_energy", saved(energy_frame().drop(columns=DRIVERS), tmp_path), *FEW)
    assert "not equation 12" in run.text("paper.md") and "(equation 12)" not in run.text("paper.md")
    assert "in data.known" in run.text("paper_mape.tex") and "in data.known" in run.notes


def test_rescaling_says_that_it_hides_the_differences_and_its_cure_shows_them(tmp_path):
    file, keys = saved(energy_frame(money=1.4e13, people=1e6), tmp_path), [*FEW, "task.windows=0"]
    keys[0] = "model.iterations=150"
    tied = Run("swarm_energy", file, *keys)
    assert "set model.scaling=decimal" in tied.text("paper_mape.tex")
    assert tied["optimisers"]["median gap %"].max() < 0.01
    apart = Run("swarm_energy", file, *keys, "model.scaling=decimal")
    assert "hides" not in apart.notes
    assert np.ptp(apart["optimisers"]["median gap %"]) > 1


def test_the_rivals_share_the_tuned_values_and_the_chosen_one_is_ringed(
    tmp_path, monkeypatch, charts
):
    stages = {("inertia",): [(0.4,), (3.0,)], ("deviation",): [(0.3,)], ("size",): [(40,)]}
    monkeypatch.setattr(trials, "STAGES", stages)
    monkeypatch.setitem(trials.START, "iterations", 20)
    run = Run("swarm_energy", saved(energy_frame(), tmp_path), *FEW, "paper.tune=true")
    table = run["parameters"].set_index("parameter").drop(columns="key").fillna(0)
    assert table.loc["w"].tolist() == [0.4, 0.4, 0] and table.loc["ξ"].tolist() == [0.3, 0, 0.3]
    assert table.loc["population or archive"].tolist() == [40, 42, 300]
    assert table.loc["m, new ants"].tolist() == [2, 0, 42]
    assert table.loc["evaluations"].tolist() == [42 * 20] * 3
    chosen = next(chart for chart in charts if chart.figure == "tuning").traces[1]
    assert (chosen.style, list(chosen.x)) == ("rings", [0.4])
