"""A run that is killed outright ends, once repeated, as if it never had been."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

NETWORK = """
import os, signal
from torch import nn

steps, fatal = 0, None

class Net(nn.Module):
    def __init__(self, shape):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(shape.context, 8), nn.BatchNorm1d(8), nn.Dropout(), nn.Linear(8, shape.steps)
        )

    def forward(self, batch):
        global steps
        steps += self.training and len(batch.target) > 32  # not a trial call
        if steps == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        return self.layers(batch.target)[..., None]
"""
# Imports once, and forks for each attempt. A moment is a training step, or a file being replaced.
ATTEMPTS = """
import os, signal, sys
from itertools import count
import beban.commands.run, beban.runs.execution, mortal, pytest, torch._dynamo
from beban.cli import main
from figureless import skip_figures

skip_figures(pytest.MonkeyPatch())

def attempt(out, step=None, saving=None):
    if not (child := os.fork()):
        mortal.fatal, seen = step, count(1)
        def kill(event, details):
            if event == "os.rename" and saving and saving[0] in str(details[1]):
                if next(seen) == saving[1]:
                    os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill)
        code = main([*sys.argv[1:], f"out={out}"])
        with open(f"{out}.steps", "w") as file:
            file.write(str(mortal.steps))
        os._exit(code)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code == (-signal.SIGKILL if step or saving else 0), (step, saving, code)

attempt("whole")
attempt("killed", step=8)
attempt("killed", saving=("training_", 5))
attempt("killed", step=23)
attempt("killed", step=12)
attempt("killed", saving=("metrics.json", 1))
attempt("killed")
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
def test_the_files_and_curves_are_those_of_an_unbroken_run(tmp_path):
    (tmp_path / "mortal.py").write_text(NETWORK)
    keys = ["model.trainer.steps=30", "model.trainer.checkpoint_seconds=0", "device=cpu"]
    keys += ["model.trainer.learn_validation=false"]
    command = ["run", "model=neural", "model.network._target_=mortal.Net", *keys]
    helpers = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "OMP_NUM_THREADS": "1"}
    subprocess.run(
        [sys.executable, "-c", ATTEMPTS, *command], check=True, cwd=tmp_path, env=helpers
    )
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    for name in ("backtest.csv", "forecast.csv"):
        assert (killed / name).read_bytes() == (whole / name).read_bytes()
    steps = [int(run.with_suffix(".steps").read_text()) for run in (whole, killed)]
    assert steps == [70, 0]  # the scored, the calibrating and the final fit; none is repeated
    assert not list(killed.rglob("*.partial"))

    def curve(run, tag):
        return [
            (each.step, each.value) for each in EventAccumulator(str(run)).Reload().Scalars(tag)
        ]

    for tag in ("scored/validation_mape", "training/validation_mape"):
        assert curve(killed, tag) == curve(whole, tag)
