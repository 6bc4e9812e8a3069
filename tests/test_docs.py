"""The manual's examples run as they are printed."""

import re
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest
from figureless import skip_figures

from beban.cli import main

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, flags=re.DOTALL)


def commands(page):
    """The arguments of each `beban` command on a page."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    words = [shlex.split(line, comments=True) for line in lines]
    return [rest for program, *rest in filter(None, words) if program.endswith("beban")]


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_python_page(capsys):
    names = {}
    for example in blocks("docs/python.md", "python"):
        exec(example, names)
    assert "-6-1 network" in capsys.readouterr().out


def test_the_swarm_example_finds_the_minimum():
    names = {}
    exec(blocks("docs/methods/swarm.md", "python")[0], names)
    assert names["found"].cost.max() < 1e-6


def test_the_method_of_the_extending_page():
    Path("mean.py").write_text(blocks("docs/extending.md", "python")[0])
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/mean.yaml").write_text(blocks("docs/extending.md", "yaml")[0])
    assert [main(command) for command in commands("docs/extending.md")] == [0, 0]
    last_year = pd.read_csv("outputs/mean/backtest.csv")["actual"].tail(12)
    forecast = pd.read_csv("outputs/mean/forecast.csv")["forecast"]
    assert list(forecast) == pytest.approx([last_year.mean()] * 12)


def test_the_tutorial(monkeypatch, capsys):
    skip_figures(monkeypatch)
    module, loading = blocks("docs/tutorial.md", "python")
    Path("mynet.py").write_text(module)
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/mynet.yaml").write_text(blocks("docs/tutorial.md", "yaml")[0])
    monkeypatch.delitem(sys.modules, "mynet", raising=False)
    for name in ("PASSES", "MIN_STEPS"):  # a few steps show the same
        monkeypatch.setattr(f"beban.methods.neural.windowed.training.{name}", 1)
    for verb, *keys in commands("docs/tutorial.md"):
        if verb != "benchmark":  # it has tests of its own
            assert main([verb, *keys, *["data.start=2014-11-20"] * (verb == "run")]) == 0
    assert {"mynet", "nbeats", "ols"} < set(pd.read_csv("outputs/table/leaderboard.csv")["model"])
    made, again = (pd.read_csv(f"outputs/{run}/forecast.csv") for run in ("searched", "forecast"))
    pd.testing.assert_frame_equal(made, again)
    exec(loading, {})
    assert "Net(" in capsys.readouterr().out
    del sys.modules["mynet"]


def test_the_readme_sweep_gives_the_scores_that_it_shows():
    assert main(next(each for each in commands("README.md") if "-m" in each)) == 0
    scores = pd.read_csv("outputs/first/leaderboard.csv").set_index("model")["mape"]
    rows = re.findall(r"^\|(.*)\|$", (ROOT / "README.md").read_text(), flags=re.MULTILINE)
    models, _, shown = ([cell.strip() for cell in row.split("|")[1:]] for row in rows[:3])
    assert list(scores[models]) == pytest.approx(list(map(float, shown)), abs=0.03)
