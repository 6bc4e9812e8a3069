import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sweep_helpers import made_run, skip_comparison_figures, with_quantiles

from beban.cli import main


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_comparison_figures(monkeypatch)
    return tmp_path / "runs"


def off_by(*percents, windows=6, horizon=4):
    """A series for each percentage."""
    return np.array(percents)[:, None, None] / 100 * np.ones((windows, horizon))


def leaderboard(*folders):
    assert main(["compare", *(folders or ["runs"]), "out=table"]) == 0
    return pd.read_csv("table/leaderboard.csv", keep_default_na=False, na_values=[""])


def test_a_row_has_the_mean_spread_median_and_skill_of_its_seeds(runs, capsys):
    made_run(runs / "a", off_by(1, 2, 9), "rprop", 0, {"hidden": 8, "epochs": 9})
    made_run(runs / "b", off_by(3, 4, 11), "rprop", 1, {"hidden": 8, "epochs": 9})
    made_run(runs / "c", off_by(7, 7, 7), "rprop", 0, {"hidden": 4, "epochs": 9})
    made_run(runs / "deep/d", off_by(20, 20, 20), "naive")
    table = leaderboard()
    assert list(table["label"]) == ["rprop hidden=8", "rprop hidden=4", "naive"]
    best = table.iloc[0]
    assert (best["model"], best["settings"], best["runs"]) == ("rprop", "epochs=9 hidden=8", "a;b")
    figures = best[["rank", "seeds", "mape", "mape_std", "mape_median", "skill", "fit_seconds"]]
    assert list(figures) == pytest.approx([1, 2, 5, 2**0.5, 3, 0.5, 2], abs=1e-4)
    assert "5.00 ± 1.41" in capsys.readouterr().out
    assert "| 1 | rprop hidden=8 | 5.00 ± 1.41 | 3.00 |" in read("leaderboard.md")
    assert r"1 & rprop hidden=8 & \textbf{5.00 $\pm$ 1.41} & 3.00 &" in read("leaderboard.tex")


def read(name):
    return Path("table", name).read_text(encoding="utf-8")


def test_other_data_other_windows_and_partial_runs_are_not_ranked_together(runs):
    made_run(runs / "a", off_by(5), "ols")
    made_run(runs / "b", off_by(6), "naive")
    made_run(runs / "c", off_by(1), "drift", fingerprint="e" * 16)
    made_run(runs / "d", off_by(1, windows=7), "pso")
    made_run(runs / "e", off_by(1), "acor", step=2)
    holed = off_by(1)
    holed[0, 0] = np.nan
    made_run(runs / "f", holed, "ols", seed=1)
    table = leaderboard().set_index("label")
    together = table[table["ranking"] == table.loc["ols", "ranking"]]
    assert list(together.index) == ["ols", "naive", "ols (partial)"]
    np.testing.assert_array_equal(together["rank"], [1, 2, np.nan])
    assert together.loc["ols", "mape"] == pytest.approx(5)
    assert together.loc["ols (partial)", ["skill", "p_holm"]].isna().all()
    assert (
        table["ranking"].nunique() == 4 and table.loc["drift", "data"] != table.loc["ols", "data"]
    )
    assert len(pd.read_csv("table/significance.csv")) == 1


def test_a_copy_counts_once_and_another_result_of_the_same_settings_is_shown(runs):
    shutil.copytree(made_run(runs / "a", off_by(5)), runs / "copy")
    made_run(runs / "new code", off_by(4))
    table = leaderboard("runs", "runs/a")
    assert list(table["label"]) == ["ols (2)", "ols"] and list(table["seeds"]) == [1, 1]


def test_pairs_are_tested_on_window_means_and_holm_adjusted(runs):
    means = np.array([[1.0, 3, 2, 4, 1, 3], [3, 4, 5, 5, 4, 4], [9, 8, 9, 8, 9, 9]])
    for model, percents in zip(("ols", "pso", "naive"), means, strict=True):
        made_run(runs / model, percents[None, :, None] / 100 * [0.5, -1.5], model)
    table, tests = leaderboard(), pd.read_csv("table/significance.csv")
    raw = [stats.ttest_rel(means[a], means[b]).pvalue for a, b in ((0, 1), (0, 2), (1, 2))]
    assert list(tests["p_value"]) == pytest.approx(raw, rel=1e-2)
    assert tests["p_holm"].min() == pytest.approx(3 * tests["p_value"].min())
    # The leaderboard shows two of the three tests, and is adjusted for two.
    assert list(table["p_holm"][1:]) == pytest.approx(tests["p_value"][:2] * [1, 2])


def test_too_few_windows_give_no_test_and_all_zero_actuals_rank_by_mae(runs):
    for model, percent in (("naive", 2), ("ols", 1)):
        made_run(runs / model, off_by(percent, windows=2), model, mape=None)
    table = leaderboard()
    assert list(table["model"]) == ["ols", "naive"] and table["p_holm"].isna().all()
    assert "needs 3 windows" in read("leaderboard.md")


def test_runs_that_cannot_be_scored_are_named_and_left_out(runs, capsys):
    for name in ("good", "cut", "foreign", "failed", "begun", ".superseded/old"):
        made_run(runs / name, off_by(len(name)), seed=len(name))
    lines = (runs / "cut/backtest.csv").read_text().splitlines(keepends=True)
    (runs / "cut/backtest.csv").write_text("".join(lines[:-3]))
    (runs / "foreign/metrics.json").write_text("[1]")
    (runs / "failed/metrics.json").write_text(json.dumps({"format": 1, "status": "failed"}))
    (runs / "begun/metrics.json").rename(runs / "begun/.unfinished")
    assert list(leaderboard()["runs"]) == ["good"]
    said = capsys.readouterr().err
    assert all(f"Left out {name}:" in said for name in ("cut", "foreign", "failed", "begun"))
    assert list(leaderboard("runs/.superseded")["runs"]) == ["old"]


def test_another_metric_is_computed_from_the_backtest_and_ranks(runs):
    made_run(runs / "a", off_by(1, 8), "ols")  # the second series is twice the first
    made_run(runs / "b", off_by(7, 3), "seasonal_naive")
    assert list(leaderboard()["model"]) == ["ols", "seasonal_naive"]
    table = leaderboard("runs", "metric=wape")
    assert list(table["model"]) == ["seasonal_naive", "ols"]
    assert list(table["wape"]) == list(table["score"]) == pytest.approx([0.13 / 3, 0.17 / 3], 1e-4)
    assert list(table["skill"]) == pytest.approx([0, 1 - 17 / 13], abs=1e-4)
    assert r"\# & Model & WAPE &" in read("leaderboard.tex")


def test_bias_ranks_by_its_size(runs):
    for model, percent in (("ols", -5), ("pso", 2), ("acor", -1)):
        made_run(runs / model, off_by(percent), model)
    table = leaderboard("runs", "metric=bias")
    assert list(table["model"]) == ["acor", "pso", "ols"] and table["skill"].isna().all()
    assert "add a run of model=seasonal" in read("leaderboard.md")


def test_a_users_function_ranks_and_has_skill_from_the_baselines_file(runs, monkeypatch):
    Path("shortfall.py").write_text(
        "def short(actual, forecast):\n    return max(actual - forecast)"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    for model, percent in (("ols", -1), ("pso", -0.5)):
        run = made_run(runs / model, off_by(percent), model)
        actual = pd.read_csv(run / "backtest.csv")["actual"]
        (0.98 * actual).rename("forecast").to_csv(run / "baseline.csv", index=False)
    table = leaderboard("runs", "metric=shortfall.short")
    assert list(table["shortfall.short"]) == pytest.approx([0.6, 1.2])
    assert list(table["skill"]) == pytest.approx([0.75, 0.5])


def test_only_runs_with_the_same_quantiles_are_ranked_by_their_loss(runs, capsys):
    with_quantiles(made_run(runs / "a", off_by(0), "ols"), {0.1: 0.9, 0.9: 1.1})
    with_quantiles(made_run(runs / "b", off_by(0), "pso"), {0.5: 1.01})
    made_run(runs / "c", off_by(1), "naive")
    assert leaderboard()["ranking"].nunique() == 1
    assert "| WQL |" in read("leaderboard.md") and "different quantiles" in read("leaderboard.md")
    table = leaderboard("runs", "metric=pinball").set_index("model")
    assert table["pinball"].to_dict() == pytest.approx({"ols": 1, "pso": 0.5})
    assert table["ranking"].nunique() == 2
    assert "Left out c: It has no pinball, which needs task.quantiles" in capsys.readouterr().err


@pytest.mark.parametrize("recorded", [{"rank_by": "mae"}, {}])
def test_data_that_changes_sign_is_ranked_by_mae(runs, recorded):
    for model, percents in (("ols", (1, 8)), ("pso", (7, 3))):
        file = made_run(runs / model, off_by(*percents), model, **recorded) / "backtest.csv"
        if not recorded:  # an earlier release's run
            frame = pd.read_csv(file)
            frame.loc[0, ["actual", "forecast"]] *= -1
            frame.to_csv(file, index=False)
    assert list(leaderboard()["model"]) == ["pso", "ols"]
    assert "as the data changes sign" in read("leaderboard.md")


def test_a_difference_of_rounding_is_a_tie(runs):
    made_run(runs / "a", off_by(5), "pso")
    made_run(runs / "b", off_by(5), "ols", mape=5 + 1e-8)
    table = leaderboard()
    assert list(table["rank"]) == [1, 1] and table["p_holm"][1] == 1
    assert "departs from the published one" in read("leaderboard.tex")


def test_series_that_were_left_out_are_named(runs):
    made_run(runs / "a", off_by(5), left_out=["new town"])
    assert leaderboard()["left_out"][0] == "new town"
    assert all(
        "leaves out 1 series: new town" in read(f) for f in ("leaderboard.md", "report.html")
    )


def test_every_argument_without_a_run_is_named(runs, capsys):
    made_run(runs / "a", off_by(5))
    Path("empty").mkdir()
    Path("theirs.csv").write_text("time,forecast\n")
    assert len(leaderboard("runs", "empty", "theirs.csv")) == 1
    empty, theirs = capsys.readouterr().err.splitlines()
    assert "empty: No run" in empty and "theirs.csv: No run" in theirs and "external" in theirs


def test_control_characters_reach_no_file_and_no_terminal(runs, capsys):
    name = "x\x1b[2J;=2+2"
    made_run(runs / name, off_by(5), name, names=[name], data=name, target=name, left_out=[name])
    assert leaderboard()["data"][0] == r"x\x1b[2J;=2+2"
    texts = [*capsys.readouterr(), *(read(path.name) for path in Path("table").iterdir())]
    assert not any("\x1b" in text or r"\u001b" in text for text in texts)


def test_only_its_own_unedited_files_are_replaced(runs, tmp_path, capsys):
    made_run(runs / "a", off_by(5))
    leaderboard()
    made_run(runs / "b", off_by(4), "naive")
    assert len(leaderboard()) == 2
    for folder in ("table", "runs"):
        (tmp_path / folder / "report.html").write_text("mine")
        assert main(["compare", "runs", f"out={folder}"]) == 1
        assert "nothing is overwritten" in capsys.readouterr().err
        assert (tmp_path / folder / "report.html").read_text() == "mine"
    assert not (runs / "leaderboard.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Name a folder"),
        (["gone"], "no folder gone"),
        ([".", "by=mae"], "only setting"),
        (["."], "no run"),
        ([".", "metric=wap"], "Did you mean wape?"),
    ],
)
def test_mistakes_get_a_line(arguments, message, capsys, tmp_path):
    assert main(["compare", *arguments]) == 1
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_users_text_stays_text_and_torch_is_not_imported(runs, tmp_path):
    name = r"=1+1 | $5 & 100% \x_{<b>"
    made_run(runs / "a", off_by(5, 6), names=["NA", name], data=name)
    code = (
        "import sys, beban.cli; beban.cli.main(['compare', 'runs']); print('torch' in sys.modules)"
    )
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert said.stdout.endswith("False\n") and name in said.stdout
    (out,) = (tmp_path / "outputs").iterdir()
    assert pd.read_csv(out / "leaderboard.csv")["data"][0] == f"'{name}"
    latex = r"=1+1 \textbar{} \$5 \& 100\% \textbackslash{}x\_\{$<$b$>$"
    assert latex in (out / "leaderboard.tex").read_text()
    assert "<b>" not in (out / "leaderboard.md").read_text()
    assert (out / "leaderboard.png").read_bytes().startswith(b"\x89PNG")
