"""A run that is stopped and repeated, what it logs meanwhile, and what it leaves."""

import errno
import fcntl
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from omegaconf import OmegaConf
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import beban
from beban.cli import main
from beban.core.method import Curve, Forecaster, Method, Needs
from beban.runs import folder
from beban.runs.tensorboard import TensorBoardLogger
from beban.support.context import run_context
from beban.support.errors import warn

FITS = []  # the length of each history that was learned to the end
STOP = {"fit": None}  # the fit to interrupt, counted from 0
COMMAND = ["run", "model=naive", f"model._target_={__name__}.Stepper", "task.windows=2"]
COMMAND += ["task.refit=true", "data.start=2003-07"]


class Killed(BaseException):
    pass


@dataclass(frozen=True)
class Level(Forecaster):
    value: torch.Tensor
    extra: object = None

    def predict(self, history, rows):
        return self.value[rows, None].expand(-1, history.outline.steps)

    def describe(self, row):
        return "A level."

    def curves(self):
        return {"loss": Curve(torch.arange(4), 1 / torch.arange(1.0, 5)[None], kept=2)}


@dataclass(frozen=True, kw_only=True)
class Stepper(Method):
    name, pooled, any_range = "stepper", True, True

    savable: bool = True

    def needs(self, outline):
        return Needs(minimum=1, lookback=1)

    def learn(self, history, seed):
        for step in range(4):
            if step == 2 and STOP["fit"] == len(FITS):
                raise Killed
            run_context().logger.scalars(step, {"loss": 1 / (1 + step)})
        FITS.append(history.length)
        warn(f"Learned from {history.length}.")
        return Level(history.target.mean(dim=1), None if self.savable else object())


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("beban.runs.record.figures", lambda charts: {})
    monkeypatch.setattr("beban.forecasting.fit_cache.WORTH_KEEPING", 0)
    FITS.clear()


def killed_in(fit, *more):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setitem(STOP, "fit", fit)
        main([*COMMAND, *more, "out=run"])


def steps(tag):
    return [event.step for event in EventAccumulator("run").Reload().Scalars(tag)]


@pytest.mark.parametrize("fit", range(4))  # two windows, the first bands' fit, and the last
def test_a_repeat_redoes_no_fit_continues_the_curves_and_ends_the_same(fit):
    killed_in(fit)
    assert steps("scored/loss") == ([0, 1] if fit == 0 else [0, 1, 2, 3])
    (events,) = Path("run").glob("events.*")
    events.write_bytes(events.read_bytes() + b"\x40\0\0\0\0\0\0\0torn")
    assert main([*COMMAND, "out=run"]) == 0
    assert FITS == [96, 108, 64, 120]
    assert steps("scored/loss") == steps("training/loss") == [0, 1, 2, 3]
    assert not Path("run/.checkpoints").exists()
    assert main([*COMMAND, "out=whole"]) == 0
    for name in ("backtest.csv", "forecast.csv", "scored_curves.csv", "summary.md"):
        assert Path("run", name).read_bytes() == Path("whole", name).read_bytes()
    assert set(pd.read_csv("run/scored_curves.csv")["kept"]) == {2}
    assert list(pd.read_csv("run/curves.csv")) == ["curve", "step", "value"]


def test_another_command_starts_clean(capsys):
    killed_in(3)
    assert main(["run", "model=naive", "out=run"]) == 0
    assert "scored/loss" not in EventAccumulator("run").Reload().Tags()["scalars"]
    assert "restart it" in capsys.readouterr().err


def test_a_repeat_after_the_code_was_edited_starts_clean(monkeypatch):
    Path("source.py").write_text("before")
    monkeypatch.setattr(sys.modules[__name__], "__file__", "source.py")
    killed_in(3)
    Path("source.py").write_text("after")
    assert main([*COMMAND, "out=run"]) == 0
    assert FITS == [96, 108, 64, 96, 108, 64, 120]


@pytest.mark.parametrize("edited", [False, True])
def test_trials_are_read_back_unless_a_module_that_the_metric_imports_was_edited(edited):
    Path("costs").mkdir()
    Path("costs/__init__.py").touch()
    Path("costs/own.py").write_text("from . import unit\ndef cost(a, b): return unit.SIZE")
    Path("costs/unit.py").write_text("SIZE = 1")
    search = ["search.metric=costs.own.cost", "+model.savable=true", "+search.grid.savable=[true]"]
    killed_in(3, *search)
    first = FITS[0]
    Path("costs/unit.py").write_text("SIZE = 22" if edited else "SIZE = 1")
    for name in ("costs", "costs.own", "costs.unit"):
        del sys.modules[name]
    assert main([*COMMAND, *search, "out=run"]) == 0
    for name in ("costs", "costs.own", "costs.unit"):
        del sys.modules[name]
    assert FITS.count(first) == 1 + edited
    assert list(pd.read_csv("run/search.csv")["costs.own.cost"]) == [22 if edited else 1]


def test_another_device_or_budget_goes_on_from_the_checkpoints():
    killed_in(3)
    assert main([*COMMAND, "device=cpu", "memory_mb=99", "out=run"]) == 0
    assert FITS == [96, 108, 64, 120]


def test_a_model_that_cannot_be_saved_costs_nothing_else(capsys):
    assert main([*COMMAND, "+model.savable=false", "out=run"]) == 0
    assert "The model was not saved" in capsys.readouterr().err
    assert json.loads(Path("run/metrics.json").read_text())["status"] == "ok"
    assert len(pd.read_csv("run/backtest.csv")) == 2 * len(pd.read_csv("run/forecast.csv")) == 24


def test_histograms_the_graph_and_nested_settings_are_logged(tmp_path):
    for _ in range(2):
        logger = TensorBoardLogger(tmp_path)
        logger.histograms(5, {"weight": torch.tensor([1.0, 2.0, torch.nan])})
        logger.graph(torch.nn.Linear(3, 1), torch.ones(2, 3))
    logger.result({"model.optimizer": {"lr": 0.5}}, {})
    events = EventAccumulator(str(tmp_path)).Reload()
    assert [(each.step, each.histogram_value.sum) for each in events.Histograms("weight")] == [
        (5, 3)
    ]
    assert any("linear" in node.op for node in events.Graph().node)
    start = events.PluginTagToContent("hparams")["_hparams_/session_start_info"]
    assert b"model.optimizer.lr" in start


@pytest.mark.parametrize("text", ["${oc.env:HOME}", r"a\${x}", r"a\\${x}\ ${", "é\n${x}"])
def test_a_config_keeps_its_text(text, tmp_path):
    config = {"data": {"known": [text]}}
    (tmp_path / "config.yaml").write_text(folder.config_text(config), encoding="utf-8")
    assert folder.read_run_config(tmp_path) == config
    assert OmegaConf.to_container(OmegaConf.load("config.yaml"), resolve=True) == config


def test_forecast_resolves_nothing_in_a_runs_config(monkeypatch, capsys):
    monkeypatch.setenv("COLUMN", "load")
    months = pd.date_range("2020-01-01", periods=24, freq="MS")
    pd.DataFrame({"month": months, "load": np.arange(24) + 50.0}).to_csv("in.csv", index=False)
    assert main(["run", "model=naive", "data=file", "data.path=in.csv", "out=run"]) == 0
    config = Path("run/config.yaml")
    config.write_text(config.read_text().replace("target: null", "target: ${oc.env:COLUMN}"))
    assert main(["forecast", "run", "data.path=in.csv"]) == 1
    assert "${oc.env:COLUMN}" in capsys.readouterr().err


def test_without_flock_a_wait_ends_with_the_cure(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(folder, "SOFT_LOCK_SECONDS", 0.1)
    with folder.locked(tmp_path):
        waiting = folder.locked(tmp_path, wait=True)
        with pytest.raises(beban.BebanError, match=r"delete .*\.lock"), waiting:
            pass
    with folder.locked(tmp_path):
        assert (tmp_path / ".lock").exists()
