"""`model.trainer.devices`, with real processes on gloo. Starting one takes seconds, so the tests
share theirs, and the one that kills it comes last."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch import nn

import beban
from beban.nn.processes import Team
from beban.runs.tensorboard import TensorBoardLogger
from beban.support.context import use_context

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs gloo and SIGKILL"),
    pytest.mark.filterwarnings("ignore:.*far outside the range"),  # after a dozen steps
]
PANEL = panel_of(seasonal(120, series=3))
GAPS = replace(PANEL, observed=PANEL.observed & (np.arange(120) % 40 > 12))


def network(normed=False):
    """A class that no other process could import, as one in a notebook is."""

    class Net(nn.Module):
        def __init__(self, shape):
            super().__init__()
            self.body, self.head = nn.Linear(shape.context, 8), nn.Linear(8, shape.steps)
            self.own, self.unused = nn.Embedding(shape.series, 8, sparse=normed), nn.Linear(1, 1)
            if normed:
                nn.utils.parametrizations.weight_norm(self.body)

        def forward(self, batch):
            return self.head((self.body(batch.target) + self.own(batch.series)).tanh())[..., None]

    return Net


def own_objective():
    class Net(network()):
        def training_step(self, batch):
            error = (self(batch)[..., 0] - batch.future).square().mean()
            return {"loss": 2 * error, "error": error}

    return Net


def acting(act):
    return [type("Callback", (), {"on_step_end": staticmethod(act)})()]


def fitted(devices, trainer=(), panel=PANEL, **settings):
    keys = {"steps": 12, "batch_size": 15, "validate_every": 3, "learn_validation": False}
    settings = {"network": network(), "trainer": keys | dict(trainer), **settings}
    method = beban.build_method("neural", **settings, **{"trainer.devices": devices})
    return beban.fit(panel, method, calibration=False, device="cpu")


def assert_alike(first, second):
    curves = (each.parts[0].fitted.forecaster.curves() for each in (first, second))
    values = ({name: curve.values for name, curve in each.items()} for each in curves)
    torch.testing.assert_close(*values, atol=1e-5, rtol=1e-4)
    np.testing.assert_allclose(first.predict()["forecast"], second.predict()["forecast"], rtol=1e-4)


@pytest.fixture(scope="module")
def job():
    with ExitStack() as lasting, use_context(lasting=lasting):
        fitted(2, {"steps": 0})
        yield Team.current.processes[0]
    assert Team.current is None and not torch.distributed.is_initialized()


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"panel": GAPS, "members": 2, "trainer": {"accumulate": 2, "ema": 0.5, "vmap": True}},
        {"members": 2, "scheduler": "plateau", "trainer": {"epochs": 1}},
        {"network": network(normed=True), "freeze": ["head.bias"], "trainer": {"batch_size": 1}},
        {"network": own_objective()},
        {
            "optimizer": {"_target_": "torch.optim.LBFGS", "max_iter": 2, "lr": 0.1},
            "trainer": {"batch_size": None, "steps": 3},
        },
    ],
)
def test_two_processes_train_as_one_does(keys, job):
    assert_alike(fitted(2, **keys), fitted(1, **keys))
    assert Team.current.processes == [job]


def test_each_process_takes_half_of_the_batch_and_only_the_first_logs(job, tmp_path):
    class Counted(network()):
        def forward(self, batch):
            self.windows = len(batch.target)
            return super().forward(batch)

    def tell(trainer):
        trainer.logger.add_text("rank", str(trainer.rank))
        (tmp_path / f"{trainer.rank}.txt").write_text(str(trainer.networks[0].windows))
        if trainer.rank == 1 and trainer.step == 4:
            trainer.stop()

    with use_context(logger=TensorBoardLogger(tmp_path), checkpoints=tmp_path):
        model = fitted(2, {"callbacks": acting(tell)}, network=Counted)
    assert [(tmp_path / f"{rank}.txt").read_text() for rank in (0, 1)] == ["8", "7"]
    assert "trained for 4 steps" in model.describe()
    assert len(EventAccumulator(str(tmp_path)).Reload().Tensors("rank/text_summary")) == 4
    assert len(list(tmp_path.glob("events*"))) == len(list(tmp_path.glob("training_*"))) == 1


@pytest.mark.parametrize(("rank", "error"), [(0, ZeroDivisionError), (1, ChildProcessError)])
def test_an_error_in_a_callback_such_as_pruning_leaves_the_processes_ready(rank, error, job):
    with pytest.raises(error, match="division by zero"):
        fitted(2, {"callbacks": acting(lambda trainer: 1 / (trainer.rank - rank))})
    assert_alike(fitted(2), fitted(1))
    assert Team.current.processes == [job]


def test_it_ends_plainly_when_a_process_dies_and_resumes_on_any_number(job, tmp_path, capsys):
    class Mortal(network()):
        def forward(self, batch):
            self.calls = getattr(self, "calls", 0) + (self.training and torch.is_grad_enabled())
            if self.calls == 5 and (tmp_path / str(os.getpid())).exists():
                os.kill(os.getpid(), signal.SIGKILL)
            return super().forward(batch)

    keys = {"trainer": {"checkpoint_seconds": 0}, "network": Mortal}
    (tmp_path / str(job.pid)).touch()
    with use_context(checkpoints=tmp_path):
        interrupting = acting(lambda trainer: 1 / (trainer.step - 3))
        with pytest.raises(ZeroDivisionError), use_context(callbacks=interrupting):
            fitted(1, **keys)
        with pytest.raises(ChildProcessError, match=r"Process 1 .* \(Killed\). Repeat the command"):
            fitted(2, **keys)
        assert Team.current is None and job.returncode == -signal.SIGKILL
        resumed = fitted(1, **keys)
    said = capsys.readouterr().err
    assert "resumes at step 2 of 12" in said and "resumes at step 6 of 12" in said
    assert_alike(resumed, fitted(1, **keys))


def test_more_processes_than_gpus_are_refused(monkeypatch):
    from beban.nn.processes import on_ranks

    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    with pytest.raises(beban.BebanError, match="devices=3 needs a GPU for each process"):
        on_ranks(print, 3, torch.device("cuda"), 0)


def test_under_torchrun_one_process_writes_the_run(tmp_path, capfd):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "seen.py").write_text(
        "class Rank:\n"
        "    def on_fit_end(self, trainer):\n"
        "        open(f'rank_{trainer.rank}_of_{trainer.world_size}', 'w').close()\n"
    )
    launch = ["--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}", "-m"]
    keys = ["model=dlinear", "model.trainer.steps=5", "model.trainer.devices=2", "device=cpu"]
    keys += ["model.trainer.callbacks=[{_target_:seen.Rank}]", "keep=scores", "task.windows=1"]
    command = [sys.executable, "-m", "torch.distributed.run", *launch, "beban", "run", *keys]
    subprocess.run(command, check=True, cwd=tmp_path, timeout=600)
    assert {each.name for each in tmp_path.glob("rank_*")} == {"rank_0_of_2", "rank_1_of_2"}
    (run,) = (tmp_path / "outputs").iterdir()
    assert (run / "metrics.json").is_file() and capfd.readouterr().out.count("Files:") == 1
