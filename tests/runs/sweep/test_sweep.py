import errno
import json
import os
import subprocess
import sys
from itertools import count
from pathlib import Path

import pandas as pd
import pytest
from figureless import skip_figures
from sweep_helpers import records, scores, write_load
from tensorboard.backend.event_processing.io_wrapper import GetLogdirSubdirectories

from beban.cli import main
from beban.runs import job as job_module
from beban.runs.folder import locked
from beban.runs.sweep.plan import job_names, plan_sweep

FILE = ["data=file", "data.path=load.csv"]


@pytest.fixture(autouse=True)
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    write_load(tmp_path / "load.csv")
    return tmp_path / "sweep"


@pytest.fixture
def performed(monkeypatch):
    """The models of the jobs that were really run."""
    models = []

    def run_job(job):
        models.append(job.method.name)
        return job_module.run_job(job)

    monkeypatch.setattr("beban.runs.execution.run_job", run_job)
    return models


def sweep(*overrides):
    return main(["run", "-m", *FILE, "out=sweep", *overrides])


def board_runs(out):
    return sorted(Path(folder).name for folder in GetLogdirSubdirectories(str(out)))


def test_jobs_one_and_three_fail_and_the_second_finishes(out, capsys):
    assert sweep("model=naive", "task.horizon=500,6,-1") == 1
    first, second, third = (records(out)[f"task.horizon={each}"] for each in (500, 6, -1))
    assert [first["status"], second["status"], third["status"]] == ["failed", "ok", "failed"]
    summary = pd.read_csv(out / "sweep.csv")
    assert list(summary["error"].fillna("")) == [first["error"], "", third["error"]]
    said = capsys.readouterr().err
    assert "2 of 3 jobs failed" in said and third["error"] in said and "Traceback" not in said
    assert list(pd.read_csv(out / "leaderboard.csv")["mape"]) == pytest.approx([second["mape"]])


def test_bad_names_bad_data_and_faults_fail_only_their_own_jobs(out, monkeypatch):
    monkeypatch.setattr("beban.methods.baselines.drift.Drift.from_keys", lambda keys: 1 / 0)
    assert sweep("model=drift,nave,naive", "data.path=gone.csv,load.csv") == 1
    errors = {name: record.get("error") for name, record in records(out).items()}
    assert errors.pop("data.path=load.csv,model=naive") is None
    assert "gone.csv" in errors["data.path=gone.csv,model=naive"]
    assert "Did you mean naive?" in errors["data.path=load.csv,model=nave"]
    assert len(errors) == 5 and all(errors.values())
    assert "ZeroDivisionError" in (out / "data.path=load.csv,model=drift/traceback.txt").read_text()


def test_a_repeat_skips_what_is_finished_and_redoes_the_rest(out, performed):
    jobs = "model=naive", "data.path=load.csv,late.csv"
    assert sweep(*jobs) == 1
    write_load(Path("late.csv"), seed=1)
    assert sweep(*jobs) == 0
    assert sweep(*jobs, "memory_mb=64", "device=cpu") == 0
    assert sweep("model=naive,drift") == 0  # naive is found under its earlier name
    assert performed == ["naive", "naive", "drift"]
    assert board_runs(out) == ["data.path=late.csv", "data.path=load.csv", "model=drift"]


@pytest.mark.parametrize(
    ("name", "kept"),
    [("backtest.csv", 0), ("backtest.csv", 0.99), ("metrics.json", 0.5), ("model.npz", 0.5)],
)
def test_a_job_whose_file_was_cut_short_is_redone_once(out, performed, name, kept):
    assert sweep("model=naive,drift") == 0
    file = out / "model=naive" / name
    file.write_bytes(cut := file.read_bytes()[: int(kept * file.stat().st_size)])
    (out / "model=drift/model.npz").unlink()  # which is no damage
    assert sweep("model=naive,drift") == sweep("model=naive,drift") == 0
    assert performed == ["naive", "drift", "naive"]
    assert board_runs(out) == ["model=drift", "model=naive"]
    assert [path.read_bytes() for path in out.glob(f".superseded/*/{name}*")] == [cut]


@pytest.mark.parametrize("change", ["config", "data"])
def test_a_changed_job_is_redone_and_its_old_result_kept_aside(out, performed, change, capsys):
    jobs = ["model=naive,drift"]
    sweep(*jobs)
    before = scores(out)
    (out / "model=naive/notes.txt").write_text("mine")
    if change == "data":
        write_load(Path("load.csv"), seed=1)
    assert sweep(*jobs, *["model.transform=auto"] * (change == "config")) == 0
    assert len(performed) == 4 and scores(out)["model=naive"] != before["model=naive"]
    assert "If TensorBoard is running, restart it" in capsys.readouterr().out
    assert list(scores(out / ".superseded").values()) == list(before.values())
    assert board_runs(out) == ["model=drift", "model=naive"]
    assert len(pd.read_csv(out / "leaderboard.csv")) == 2

    write_load(Path("load.csv"))
    assert sweep(*jobs) == 0
    assert len(performed) == 4 and scores(out) == before
    assert (out / "model=naive/notes.txt").read_text() == "mine"
    assert board_runs(out) == ["model=drift", "model=naive"]


def test_a_typing_mistake_costs_no_result(out, performed):
    sweep("model=naive")
    assert sweep("model=naive", "task.horizon=0") == 1
    assert not (out / "leaderboard.csv").exists()
    assert sweep("model=naive") == 0
    assert performed == ["naive"] and records(out)["job"]["status"] == "ok"


def test_an_out_that_holds_something_else_is_left_as_it_is(out, capsys):
    assert main(["run", *FILE, "model=naive", "out=sweep"]) == 0
    before = {path: path.is_dir() or path.read_bytes() for path in out.rglob("*")}
    assert sweep("model=naive,drift") == 1
    assert "something other than a sweep" in capsys.readouterr().err
    assert {path: path.is_dir() or path.read_bytes() for path in out.rglob("*")} == before
    assert sweep("model=naive", "out=load.csv") == 1


def test_a_folder_in_use_or_with_an_edited_table_is_refused_before_any_work(out, performed, capsys):
    sweep("model=naive")
    with locked(out):
        assert sweep("model=drift") == 1
    (out / "leaderboard.tex").write_text("edited")
    assert sweep("model=drift") == 1
    said = capsys.readouterr().err
    assert "Another run is writing" in said and "leaderboard.tex was edited" in said
    assert performed == ["naive"] and (out / "leaderboard.tex").read_text() == "edited"


def test_two_launches_in_one_second_get_a_folder_each(monkeypatch):
    class Clock:
        now = pd.Timestamp("2030-01-01").to_pydatetime

    monkeypatch.setattr("beban.runs.folder.datetime", Clock)
    for _ in range(2):
        assert main(["run", "-m", *FILE, "model=naive"]) == 0
    assert len(list(Path("outputs").glob("*/leaderboard.csv"))) == 2


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("seed=range(0,1000000000)", "more than 10,000 jobs"),
        ("seed=range(0,0)", "gives no values"),
        ("seed=interval(0,1)", "no end of values"),
        ("model.hiden=1,2", "Did you mean hidden?"),
        ("hydra/launcher=basic,joblib", "one value"),
        ("hydra.sweep.dir=elsewhere", "name different folders"),
        ("hydra.sweep.subdir=here", "cannot be set"),
        ("hydra.run.dir=elsewhere", "out=DIR"),
        ("--resolve", "cannot be used in a sweep"),
    ],
)
def test_a_mistake_that_spoils_every_job_is_refused_up_front(out, capsys, override, message):
    assert sweep(override) == 1
    assert message in capsys.readouterr().err and not out.exists()


def test_names_are_safe_distinct_and_readable():
    swept = [
        ["model=ols", "seed=1"],
        ["+search.grid.hidden=[4,8]"],
        ["data.path='../in put/load.csv'"],
        ["data.path=other/load.csv"],
        ["data.target=Load"],
        ["data.target=load"],
        ["data.target='../../<b>'"],
        *([f"data.target={'x' * 300}{end}"] for end in "ab"),
    ]
    names = job_names(swept)
    assert names[:2] == ["model=ols,seed=1", "search.grid.hidden=4+8"]
    assert len({name.casefold() for name in names}) == len(swept)
    assert all(len(name) < 140 and not set(name) & set("/\\<>' ") for name in names)
    assert job_names(swept[::-1]) == names[::-1]


def test_a_saved_config_and_a_file_of_sweep_values_can_be_swept(out):
    sweep("model=naive")
    plan = plan_sweep(["-m", "--config-path", "sweep/job", "seed=3,4,3"])
    assert [(job.name, job.config["model"]["_target_"][-5:]) for job in plan.jobs] == [
        ("seed=3", "Naive"),
        ("seed=4", "Naive"),
    ]
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/sizes.yaml").write_text(
        "# @package _global_\nhydra: {sweeper: {params: {model.hidden: '2,4'}}}"
    )
    plan = plan_sweep(["-m", "--config-dir", "mine", "experiment=sizes"])
    assert [job.config["model"]["hidden"] for job in plan.jobs] == [2, 4]


@pytest.mark.parametrize(
    ("error", "write", "code", "message"),
    [
        (KeyboardInterrupt(), 14, 130, "Interrupted."),
        (OSError(errno.ENOSPC, "No space left on device"), 14, 1, "Error: The disk is full."),
        (OSError(errno.ENOSPC, "No space left on device"), 30, 1, "Error: The disk is full."),
    ],
)
def test_ctrl_c_and_a_full_disk_end_with_a_line(out, capsys, error, write, code, message):
    writes = count()

    def sync(descriptor):
        if next(writes) >= write:
            raise error

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        assert sweep("model=naive,drift") == code
    assert capsys.readouterr().err.splitlines()[-1].startswith(message)
    kept = (out / "model=naive/metrics.json").stat().st_mtime_ns
    assert not list(out.rglob("*.partial"))
    assert sweep("model=naive,drift") == 0
    assert (out / "model=naive/metrics.json").stat().st_mtime_ns == kept


# Imports once, then forks a sweep for each moment, which kills itself at that change to the disk.
KILLER = """
import os, shutil, signal, sys
from itertools import count
import beban.commands.run, beban.commands.sweep
import beban.report.comparison.page, beban.runs.execution
import pytest
from beban.cli import main
from figureless import skip_figures

skip_figures(pytest.MonkeyPatch())
for moment in map(int, sys.argv[1].split(",")):
    shutil.copytree("earlier", f"killed{moment}")
    if not (child := os.fork()):
        changes = count()
        def kill(event, details):
            if event == "os.rename" and next(changes) == moment:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill)
        os._exit(main([*sys.argv[2:], f"out=killed{moment}"]))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL, moment
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
def test_a_killed_sweep_ends_as_an_unbroken_one_does(out):
    jobs = ["model=naive,drift"]
    sweep("model=naive,seasonal_naive", "model.transform=log", "out=earlier")
    sweep(*jobs)
    # While an old result is set aside, in the first job, between jobs, and in the comparison.
    moments = [1, 5, 11, 12, 21, 32]
    command = [",".join(map(str, moments)), "run", "-m", *FILE, *jobs]
    helpers = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    subprocess.run([sys.executable, "-c", KILLER, *command], check=True, env=helpers)
    for killed in (Path(f"killed{moment}") for moment in moments):
        for name in records(killed).keys() & records(out).keys():
            assert backtest(killed / name) == backtest(out / name)
        assert sweep(*jobs, f"out={killed}") == 0
        for name in records(out):
            assert backtest(killed / name) == backtest(out / name)
            assert files(killed / name) == files(out / name)
        assert not list(killed.rglob("*.partial"))
        assert board_runs(killed) == ["model=drift", "model=naive", "model=seasonal_naive"]
        assert len(pd.read_csv(killed / "leaderboard.csv")) == 3


def backtest(run):
    mape = json.loads((run / "metrics.json").read_text())["mape"]
    return mape, (run / "backtest.csv").read_text(), (run / "forecast.csv").read_text()


def files(run):
    """A repeated run goes on in an event file of its own."""
    return {path.name.partition(".tfevents.")[0] for path in run.iterdir()}
