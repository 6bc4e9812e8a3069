"""Hydra's settings mean what its manual says, and a user's own code and configs are found."""

import io
import json
import logging
import os
import signal
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from figureless import skip_figures
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.types import RunMode
from sweep_helpers import records, write_load

from beban.cli import main
from beban.runs.hydra.command_line import CommandLine
from beban.runs.hydra.compose import Composer, composed
from beban.runs.sweep.plan import plan_sweep
from beban.runs.sweep.worker import Worker

FILE = ["data=file", "data.path=load.csv"]
WITNESS = "+hydra.callbacks.witness._target_=own.Witness"
OWN = """
import logging, os, signal
from dataclasses import dataclass
from pathlib import Path
from hydra.experimental.callback import Callback
from beban.methods.baselines.naive import Naive

seen = []

@dataclass(frozen=True, kw_only=True)
class Probe(Naive):
    deed: str = "look"

    def learn(self, history, seed):
        if self.deed == "look":
            logging.getLogger("own").info("learning")
            seen.append((os.environ.get("COLOUR"), Path.cwd()))
        if self.deed == "read":
            open("absent_weights.bin")
        if self.deed in ("Exception", "BaseException"):
            try:
                signal.raise_signal(signal.SIGUSR2)
            except eval(self.deed):
                pass
        return super().learn(history, seed)

class Witness(Callback):
    def on_run_start(self, config, **others): seen.append("run")
    def on_run_end(self, config, **others): seen.append("run ended")
    def on_multirun_start(self, config, **others): seen.append("sweep")
    def on_multirun_end(self, config, **others):
        seen.append(Path(config.hydra.sweep.dir, "sweep.csv").exists())
    def on_job_start(self, config, **others):
        Path(config.hydra.runtime.output_dir, "mine.txt").touch()
    def on_job_end(self, config, job_return, **others):
        folder = Path(config.hydra.runtime.output_dir)
        seen.append((folder.name, job_return.status.name, (folder / "forecast.csv").exists()))
"""
PROBE = ["--config-dir", "conf", "model=probe", *FILE, "task.windows=0"]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def seen():
    return sys.modules["own"].seen


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    write_load(tmp_path / "load.csv")
    write("own.py", OWN)
    write("conf/model/probe.yaml", "# Looks around\n_target_: own.Probe\ndeed: look\n")
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    yield
    sys.modules.pop("own", None)


def test_callbacks_surround_a_runs_work_and_learn_of_its_failure():
    assert main(["run", "model=naive", WITNESS, "out=good"]) == 0
    assert main(["run", "task.horizon=0", WITNESS, "out=bad"]) == 1
    good, bad = ("good", "COMPLETED", True), ("bad", "FAILED", False)
    assert seen() == ["run", good, "run ended", "run", bad, "run ended"]
    assert Path("good/mine.txt").exists()


def test_callbacks_surround_a_sweep_and_each_of_its_jobs():
    assert main(["run", "-m", "model=naive", "task.horizon=3,0", WITNESS, "out=sweep"]) == 1
    jobs = ("task.horizon=3", "COMPLETED", True), ("task.horizon=0", "FAILED", False)
    assert seen() == ["sweep", *jobs, True]


@pytest.mark.parametrize(
    ("how", "run"), [(["hydra.run.dir=here"], "here"), (["-m", "hydra.sweep.dir=here"], "here/job")]
)
def test_a_job_has_the_folder_environment_and_log_that_hydra_is_asked_for(how, run):
    keys = ["+hydra.job.env_set.COLOUR=red", "hydra.job.chdir=true", "hydra.output_subdir=.hydra"]
    assert main(["run", *PROBE, *how, *keys, "hydra/job_logging=default"]) == 0
    assert seen()[0] == ("red", Path(run).absolute()) and "COLOUR" not in os.environ
    assert "learning" in Path(run, "beban.log").read_text()
    assert Path(run, ".hydra/overrides.yaml").exists() and Path(run, "forecast.csv").exists()


def test_hydra_writes_nothing_unasked_but_obeys_an_experiments_file():
    assert main(["run", "model=naive", "out=plain"]) == 0
    assert not [*Path("plain").glob(".hydra"), *Path("plain").glob("*.log")]
    text = "# @package _global_\nhydra: {run: {dir: 'runs/${hydra.job.name}_${seed}'}}"
    write("conf/experiment/placed.yaml", text)
    assert main(["run", "-cd", "conf", "experiment=placed", "model=naive", "seed=4"]) == 0
    assert Path("runs/beban_4/metrics.json").exists()


def test_a_file_can_ask_for_a_sweep_and_its_launcher():
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    write(
        "conf/experiment/many.yaml",
        "# @package _global_\ndefaults: [{override /hydra/launcher: joblib}]\n"
        "hydra: {mode: MULTIRUN, launcher: {n_jobs: 1}, sweeper: {params: {seed: '1,2'}}}",
    )
    many = ["run", "--config-dir=conf", "experiment=many", "task.windows=0", "out=sweep"]
    assert main([*many, "model=naive,drift"]) == 0
    assert len(records(Path("sweep"))) == 4
    write("conf/experiment/few.yaml", "# @package _global_\nseed: 1")
    with pytest.raises(ValueError, match=r"hydra\.launcher is for the whole sweep"):
        plan_sweep(["--config-dir=conf", "experiment=many,few"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("hydra/launcher=joblib", "Add -m"),
        ("hydra.sweep.dir=there", "is for a sweep"),
        ("hydra.run.dir=here out=there", "name different folders"),
        ("hydra.job.env_set.A=1", "plus sign"),
        ("hydra.job.env_copy=[NO_SUCH_VARIABLE]", "is not set"),
        ("+hydra.callbacks.a._target_=own.Absent", "own.Absent"),
        ("--config-path=conf", "no config.yaml"),
        ("--config-dir absent", "not a folder"),
        ("--config-dir", "needs a value"),
        ("--cfg all_of_it", "takes one of"),
        ("--resolve", "goes with --cfg"),
        ("seed=range(3)", "Add -m"),
        ("-cd conf model=prob", "Did you mean probe?"),
        ("-cd conf model=probe model.dead=x", "Did you mean deed?"),
    ],
)
def test_what_cannot_be_honoured_is_refused(arguments, message, capsys):
    assert main(["run", *arguments.split()]) == 1
    assert message in capsys.readouterr().err and not Path("outputs").exists()


def test_a_primary_config_of_ones_own_reaches_bebans_groups():
    write("mine/study.yaml", "defaults: [config, {override model: drift}, _self_]\nseed: 7")
    config = composed(["--config-path=mine", "-cn", "study", "data.path=${hydra:runtime.cwd}/a"])
    assert (config["seed"], config["model"]["_target_"][-5:]) == (7, "Drift")
    assert config["data"]["path"] == str(Path("a").absolute())


def test_a_runs_config_is_text_to_hydra(monkeypatch):
    monkeypatch.setenv("SECRET", "hidden")
    assert main(["run", "model=naive", *FILE, "out=run"]) == 0
    config = Path("run/config.yaml")
    config.write_text(config.read_text().replace("target: null", "target: ${oc.env:SECRET}"))
    assert composed(["--config-path=run"])["data"]["target"] == "${oc.env:SECRET}"


def test_reusing_a_composition_gives_what_hydra_gives():
    loader = Composer(CommandLine()).loader
    for overrides in (
        [
            "seed=3",
            "model=backprop",
            "model.hidden=2",
            "+search.grid.lags=[1,2]",
            "hydra.verbose=a",
        ],
        ["model=backprop", "~task.gap", "hydra.verbose=a", "hydra.sweep.subdir=b", "out=c"],
    ):
        theirs = ConfigLoaderImpl.load_configuration(loader, "config", overrides, RunMode.RUN)
        assert str(loader.load_configuration("config", overrides, RunMode.RUN)) == str(theirs)


def test_list_and_combination_find_a_users_configs_and_a_hidden_one_is_named(capsys):
    assert main(["list", "--config-dir", "conf"]) == 0
    assert "Looks around" in capsys.readouterr().out.split("model=probe ")[1].splitlines()[0]
    write("conf/model/yearly.yaml", "defaults: [seasonal_naive, _self_]\nseason: 12")
    both = ["model=combination", "model.models=[yearly,naive]", "task.windows=0", *FILE]
    assert main(["run", "-cd", "conf", *both]) == main(["run", "-m", "-cd", "conf", *both]) == 0
    write("conf/model/naive.yaml", "_target_: own.Probe")
    assert main(["run", "-cd", "conf", "model=naive"]) == 0
    assert "model=naive is beban's own" in capsys.readouterr().err


def test_a_job_whose_config_leaves_keys_out_is_not_redone(capsys):
    write("conf/model/bare.yaml", "_target_: beban:Naive")
    for _ in range(2):
        assert main(["run", "-m", "-cd", "conf", "model=bare", "out=sweep"]) == 0
    assert "1 of 1 jobs are finished already" in capsys.readouterr().out


def test_a_skipped_job_whose_code_was_edited_is_named(capsys):
    repeat = partial(main, ["run", "-m", *PROBE, "out=sweep"])
    assert repeat() == repeat() == 0 and "Warning" not in capsys.readouterr().err
    os.utime("own.py")
    assert repeat() == 0 and "Warning" not in capsys.readouterr().err
    write("own.py", Path("own.py").read_text() + "\nEDITED = True\n")
    assert repeat() == 0 and "own.py has changed since it gave job" in capsys.readouterr().err


@pytest.mark.parametrize("how", [[], ["-m"]])
def test_relative_paths_start_at_the_folder_of_launch_wherever_the_job_runs(how):
    tiny = ["model=dlinear", *FILE, "task.windows=0", "task.calibration=false"]
    assert main(["run", *tiny, "model.trainer.steps=2", "out=first"]) == 0
    tuned = ["model.init_from=first", "model.trainer.steps=0", "seed=1", "hydra.job.chdir=true"]
    assert main(["run", *how, *tiny, *tuned, "out=second"]) == 0
    first, second = (pd.read_csv(*Path(run).rglob("forecast.csv")) for run in ("first", "second"))
    assert list(first["forecast"]) == list(second["forecast"])


@pytest.mark.parametrize(("how", "fault"), [([], "open"), (["-m"], "open"), (["-m"], "import")])
def test_an_error_in_the_users_code_keeps_its_traceback(how, fault, capsys):
    if fault == "import":
        write("own.py", "import absent_weights")
    assert main(["run", *how, *PROBE, "model.deed=read"]) == 1
    said = capsys.readouterr().err
    assert 'own.py", line' in said and "absent_weights" in said


def test_opening_a_run_imports_nothing_from_the_folder_of_launch(monkeypatch):
    paths = []
    monkeypatch.setattr("beban.commands.forecast.forecast_from", lambda *_: paths.extend(sys.path))
    main(["forecast", "conf"])
    assert str(Path.cwd()) not in paths
    main(["forecast", "conf", "trusted=[own]"])
    assert str(Path.cwd()) in paths


@pytest.mark.parametrize("caught", ["Exception", "BaseException"])
def test_a_time_limit_fails_the_job_whatever_a_method_catches(caught, monkeypatch):
    def timed_out(*details):
        raise RuntimeError("Job not requeued because: timed-out too many times.")

    monkeypatch.setattr(
        "beban.runs.sweep.launchers.Worker", partial(Worker, time_signal=signal.SIGUSR2)
    )
    before = signal.signal(signal.SIGUSR2, timed_out)
    try:
        assert main(["run", "-m", *PROBE, f"model.deed={caught}", "out=sweep"]) == 1
    finally:
        signal.signal(signal.SIGUSR2, before)
    record = json.loads(Path("sweep/job/metrics.json").read_text())
    assert record["status"] == "failed" and "timeout_min" in record["error"]


def test_a_console_gets_marks_for_what_it_cannot_show_and_no_escapes(monkeypatch):
    name = "負荷\x1b[2J"
    write("named.csv", Path("load.csv").read_text().replace("load", name))
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    data = ["data=file", "data.path=named.csv"]
    assert main(["inspect", *data]) == main(["run", "model=cheng", *data]) == 0
    assert main(["run", *data, "data.target=other"]) == 1
    shown = console.buffer.getvalue()
    assert b"??" in shown and b"\x1b" not in shown
