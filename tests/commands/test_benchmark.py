import json
from pathlib import Path

import pandas as pd
import pytest
from figureless import skip_figures
from sweep_helpers import records, write_load

from beban.cli import main
from beban.runs.sweep.suite import read_suite

SUITE = """
models: [naive]
tasks:
  - name: year
    overrides: data=file data.path=load.csv task.windows=1
    published:
      - {source: A paper, scores: {Theirs: {mape: 2.5}}}
  - name: quarter
    metric: mae
    overrides: [data=file, data.path=load.csv, task.horizon=3, task.windows=2]
    rivals: [model=drift]
"""


@pytest.fixture(autouse=True)
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    write_load(tmp_path / "load.csv")
    Path("conf/suite").mkdir(parents=True)
    Path("conf/suite/mine.yaml").write_text(SUITE)
    return tmp_path / "out"


@pytest.fixture
def planned(monkeypatch):
    """The settings of each job of a command, which is not run."""
    plans = []
    monkeypatch.setattr("beban.commands.benchmark.run_sweep", lambda plan, *_: plans.append(plan))

    def jobs(*arguments):
        assert benchmark("tasks=year", *arguments) == 0
        return {job.name.removeprefix("task=year,model="): job.config for job in plans[-1].jobs}

    return jobs


def benchmark(*arguments):
    return main(["benchmark", "--config-dir", "conf", "suite=mine", "out=out", *arguments])


def test_a_suite_is_run_marked_compared_and_resumed(out, capsys):
    assert benchmark("model=seasonal_naive,load_coefficient") == 0
    year, quarter = json.loads((out / "suite.json").read_text())["tasks"]
    assert year["jobs"] == ["task=year,model=seasonal_naive"]
    assert list(year["not_applicable"]) == ["task=year,model=load_coefficient"]
    assert year["published"] == [
        {"model": "Theirs", "metric": "mape", "value": 2.5, "source": "A paper"}
    ]
    assert (quarter["metric"], len(quarter["jobs"])) == ("mae", 2)
    statuses = pd.read_csv(out / "sweep.csv")["status"]
    assert list(statuses) == ["ok", "not applicable", "ok", "not applicable", "ok"]
    load = pd.read_csv("load.csv")["load"].to_numpy()
    expected = 100 * abs(load[-24:-12] / load[-12:] - 1).mean()
    assert records(out)["task=year,model=seasonal_naive"]["mape"] == pytest.approx(expected)

    assert benchmark("tasks=year", "model=seasonal_naive,naive") == 0
    assert "1 of 2 jobs are finished already" in capsys.readouterr().out
    tasks = json.loads((out / "suite.json").read_text())["tasks"]
    assert [len(task["jobs"]) for task in tasks] == [2, 2]


def test_a_benchmark_does_not_warn_that_the_covariates_future_is_not_given(capsys):
    pd.read_csv("load.csv").assign(price=range(72)).to_csv("load.csv", index=False)
    assert benchmark("tasks=year", "model=ols", "data.known=[price]") == 0
    assert "No forecast.csv" in str(records(Path("out"))["task=year,model=ols"]["notes"])
    assert "No forecast.csv" not in capsys.readouterr().err


def test_a_failure_is_still_a_failure_and_changed_tasks_have_no_published_scores(out):
    assert benchmark("tasks=year", "task.windows=1,99") == 1
    (year,) = json.loads((out / "suite.json").read_text())["tasks"]
    assert (year["published"], year["not_applicable"]) == ([], {})


def test_a_tasks_settings_go_to_their_model_and_yield_to_the_command(planned):
    own = "    settings: {mlp: model.optimizer.lr=0.05 model.network.width=7}\n    published:"
    Path("conf/suite/mine.yaml").write_text(SUITE.replace("    published:", own))
    jobs = planned("model=mlp,lstm", "model.network.width=9")
    mlp, lstm = jobs["mlp"]["model"], jobs["lstm"]["model"]
    assert (mlp["optimizer"]["lr"], mlp["network"]["width"]) == (0.05, 9)
    assert lstm["optimizer"]["lr"] != 0.05


def test_a_key_goes_to_the_models_that_have_it(planned):
    jobs = planned("model=naive,rprop", "model.hidden=2,3", "model.transform=log")
    assert list(jobs) == ["naive", "rprop,model.hidden=2", "rprop,model.hidden=3"]
    assert [job["model"]["transform"] for job in jobs.values()] == ["log"] * 3
    jobs = planned("model=naive,rprop", "+search.grid.hidden=[2,3]", "search.repeats=2")
    assert [job["search"]["repeats"] for job in jobs.values()] == [1, 2]
    assert [job["search"]["grid"] for job in jobs.values()] == [{}, {"hidden": [2, 3]}]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("suite=", "suite=NAME"),
        ("suite=quik", "Did you mean quick?"),
        ("suite=absent.yaml", "absent.yaml"),
        ("tasks=yaer", "Did you mean year?"),
        ("model=nave,ols", "Did you mean naive?"),
        ("model=naive,rprop model.hiden=3", "Did you mean hidden?"),
        ("model.network._target_=a.B", "Add neural"),
        ("data=isone", "Leave data= out"),
        ("metric=map", "Did you mean mape?"),
        ("seed=range(9000)", "more than 10,000"),
    ],
)
def test_a_mistake_is_refused_before_any_work(out, capsys, arguments, message):
    assert benchmark(*arguments.split()) == 1
    assert message in capsys.readouterr().err and not out.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tasks: [", "must be YAML"),
        ("", "must be YAML"),
        ("tasks: []", "at tasks"),
        ("tasks: [{name: a, overides: x=1}]", "tasks.0.overrides"),
        ("tasks: [{name: a/b, overrides: x=1}]", "tasks.0.name"),
        ("tasks: [{name: a, overrides: x=1}, {name: A, overrides: x=2}]", "two tasks named a"),
        ("tasks: [{name: a, overrides: model=ols}]", "rivals"),
    ],
)
def test_a_faulty_suite_gets_a_line(capsys, text, message):
    Path("faulty.yaml").write_text(text)
    assert benchmark("suite=faulty.yaml", "model=naive") == 1
    assert message in capsys.readouterr().err


def test_the_long_horizon_suite_quotes_the_published_scores(shared):
    theirs = pd.read_csv(shared / "reference/long_horizon.csv")
    theirs = theirs.melt(["data", "horizon", "model"], ["mse", "mae"]).itertuples(index=False)
    assert {
        (task.name, row["model"], row["metric"], row["value"])
        for task in read_suite("long_horizon").tasks
        for row in task.published_rows()
    } == {(f"{data}_{horizon}", *rest) for data, horizon, *rest in theirs}
