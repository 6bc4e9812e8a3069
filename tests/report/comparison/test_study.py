"""From a study to a paper: chosen rows, names, several metrics, a reference, and figures."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal
from scipy import stats
from sweep_helpers import made_run, skip_comparison_figures

import beban
from beban.cli import main

PERCENTS = {"full": 4, "no_gate": 6, "no, skip": 5, "linear": 3}
ASKED = ["rows=[full,'no, skip',linear]", "names={full:Ours,'no, skip':No skip}", "reference=full"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Four variants, three seeds and two data sets."""
    folder, random = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    for data in ("east", "west"):
        for number, (name, percent) in enumerate(PERCENTS.items()):
            for seed in range(3):
                error = (percent + seed / 10 + random.normal(0, 0.5, (2, 12, 1))) / 100
                costs = {"parameters": 1000 * percent, "forecast_seconds": percent / 1000}
                path = folder / f"{data},{number},{seed}"
                made_run(path, error * np.ones(4), name, seed, data=data, fingerprint=data, **costs)
                curve = {"curve": "validation_mape", "step": [1, 2], "value": [9, percent + seed]}
                pd.DataFrame(curve).to_csv(path / "scored_curves.csv", index=False)
    return folder


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_rows_names_and_the_reference_hold_in_every_table(study, monkeypatch):
    skip_comparison_figures(monkeypatch)
    assert main(["compare", str(study), *ASKED, "metric=[mae,mape]", "out=paper"]) == 0
    board, overall = (pd.read_csv(f"paper/{name}.csv") for name in ("leaderboard", "overall"))
    east = board[board["task"] == "east"]
    assert list(east["label"]) == list(overall["label"]) == ["Ours", "No skip", "linear"]
    assert list(east["rank"]) == list(overall["rank"]) == [2, 3, 1]
    assert list(east["change_percent"]) == pytest.approx(100 * (east["mae"] / east["mae"][0] - 1))
    ratios = (1 + board["change_percent"] / 100).to_numpy().reshape(2, 3)
    assert list(overall["change_percent"]) == pytest.approx(100 * (stats.gmean(ratios) - 1))
    assert list(overall["east std"]) == pytest.approx(list(east["mae_std"]))
    tests = pd.read_csv("paper/significance.csv").query("ranking == 1")
    raw = tests[(tests[["first", "second"]] == "Ours").any(axis=1)]["p_value"]
    assert np.isnan(east["p_holm"][0]) and east["p_holm"].min() == pytest.approx(2 * raw.min())
    for name in ("leaderboard.md", "leaderboard.tex", "overall.tex", "report.html"):
        text = Path("paper", name).read_text(encoding="utf-8").split("What each model")[0]
        assert "No skip" in text and "no_gate" not in text.replace("\\", "")
    latex = Path("paper/leaderboard.tex").read_text()
    assert r"Model & MAE & MAPE \% & Change \% & p & Parameters & Forecast ms" in latex
    assert r"& 4,000 & 4.0 \\" in latex
    across = Path("paper/overall.tex").read_text()
    assert len(re.findall(r"\d \$\\pm\$ \d", across)) == 3 * 2 * 2
    captions = re.findall(r"\\caption\{(.*)\.\}\\label\{(.*)\}", latex + across)
    assert len({label for _, label in captions}) == 4
    assert not any(". " in caption for caption, _ in captions)
    if shutil.which("pdflatex"):
        start = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
        Path("paper/paper.tex").write_text(
            start + r"\input{overall}\input{leaderboard}\end{document}"
        )
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "paper"]
        log = subprocess.run(command, cwd="paper", capture_output=True, text=True, check=True)
        assert "Overfull" not in log.stdout


def test_figures_show_what_is_asked_and_differ_in_grey(study):
    figure = {"series": "s1", "start": "2020-01-01 05:00", "end": "2020-01-01", "width": 3.3}
    keys = {"rows": list(PERCENTS), "names": {"full": "Ours", "east": "East"}, "reference": "Ours"}
    comparison = beban.compare(study, **keys, figure=figure | {"unit": "MW"})
    forecasts, curves = comparison.plot("forecasts"), comparison.plot("learning_curves")
    names = ["Ours", *list(PERCENTS)[1:]]
    for each, legend in (
        (forecasts, ["Actual", *names, "80% band of Ours"]),
        (curves, [*names, "Range over seeds"]),
    ):
        assert [text.get_text() for text in each.legends[0].texts] == legend
        assert len({line.get_marker() for line in each.axes[0].lines[-4:]}) == 4
        each.draw_without_rendering()
        drawn = each.get_tightbbox()
        assert each.get_figwidth() == 3.3 and drawn.x0 >= 0 and drawn.x1 <= 3.3
    east = forecasts.axes[0]
    assert (east.get_title("left"), east.get_ylabel()) == ("East: s1", "load (MW)")
    hours = pd.DatetimeIndex(east.lines[0].get_xdata())
    assert list(hours) == list(pd.date_range("2020-01-01 05:00", "2020-01-01 23:00", freq="h"))
    assert list(curves.axes[0].lines[0].get_ydata()) == [9, 5]


def test_backtests_made_in_python_have_learning_curves_and_costs():
    method = beban.build_method("rprop", epochs=5, validation=0)
    keys = {"horizon": 2, "windows": 1, "calibration": False}
    seeds = [beban.backtest(panel_of(seasonal(60)), method, seed=seed, **keys) for seed in (0, 1)]
    comparison = beban.compare({"Ours": seeds})
    legend = comparison.plot("learning_curves").legends[0]
    assert [text.get_text() for text in legend.texts] == ["Ours", "Range over seeds"]
    assert comparison.leaderboard["parameters"][0] == seeds[0].parameters > 0


def test_the_users_own_network_is_drawn_though_it_is_last(tmp_path):
    for percent, model in enumerate(["ols", "pso", "acor", "drift", "neural"], 1):
        keys = {"network": {"_target_": "mine.Net"}} if model == "neural" else {}
        error = np.full((1, 3, 2), percent / 100)
        made_run(tmp_path / model, error, model, settings=keys, look_ahead_checked=True)
    legend = beban.compare(tmp_path).plot("forecasts").legends[0]
    assert [text.get_text() for text in legend.texts][1:-1] == ["ols", "pso", "acor", "Net"]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("rows=[ful]", "  no_gate\n"),
        ("rows=[full", "lacks its ]"),
        ("names={full}", "LABEL:NAME"),
        ("names={full:linear}", "2 rows the name 'linear'"),
        ("rows=[linear] reference=full", "not among rows"),
        ("columns=[paramters]", "Did you mean parameters?"),
        ("figure.series=s9", "no series s9"),
        ("figure.start=soon", "not a time"),
        ("figure.start=2021", "The tests run: east from 2020-01-01"),
        ("figure.width=85mm", "inches"),
    ],
)
def test_mistakes_are_named_and_write_nothing(study, key, message, capsys):
    runs = [str(study / f"east,{number},0") for number in range(4)]
    assert main(["compare", *runs, *key.split()]) == 1
    assert message in capsys.readouterr().err and not list(Path().iterdir())
