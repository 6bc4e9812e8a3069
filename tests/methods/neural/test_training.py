"""`model=neural` with the optimizers, tensors and callbacks that ordinary torch code has."""

from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal
from figureless import skip_figures
from remote_device import REMOTE, RemoteRules
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch import nn

import beban
from beban.cli import main
from beban.config.compute import Compute
from beban.nn.seeding import random_state, set_random_state
from beban.runs.tensorboard import TensorBoardLogger
from beban.support.context import use_context
from beban.support.logger import PrefixedLogger

PANEL = panel_of(seasonal(120, series=3))
CPU = torch.device("cpu")
SCHEDULERS = "torch.optim.lr_scheduler"


class Plain(nn.Module):
    def __init__(self, shape, activation=torch.tanh):
        super().__init__()
        self.activation = activation
        self.body, self.head = nn.Linear(shape.context, 8), nn.Linear(8, shape.steps)

    @classmethod
    def preset(cls, shape, **keys):
        return cls(shape, **keys)

    def hidden(self, batch):
        return self.body(batch.target)

    def forward(self, batch):
        return self.head(self.activation(self.hidden(batch)))[..., None]


class Grouped(Plain):
    def parameter_groups(self):
        return [{"params": self.head.parameters()}, {"params": self.body.weight, "lr": 3e-5}]


class Transposed(Plain):
    def __init__(self, shape):
        super().__init__(shape)
        self.body.weight = nn.Parameter(torch.cat([self.body.weight.T] * 2, dim=1).T[:8].detach())


class ChannelsLast(Plain):
    def __init__(self, shape):
        super().__init__(shape)
        self.image = nn.Conv2d(2, 2, 3, padding=1).to(memory_format=torch.channels_last)

    def hidden(self, batch):
        return self.image(self.body(batch.target).view(-1, 2, 2, 2)).flatten(1)


class Spectral(Plain):
    def __init__(self, shape):
        super().__init__(shape)
        self.gain = nn.Parameter(torch.ones(shape.context // 2 + 1, dtype=torch.cfloat))

    def hidden(self, batch):
        return self.body(torch.fft.irfft(torch.fft.rfft(batch.target) * self.gain))


class Sparse(Plain):
    def __init__(self, shape):
        super().__init__(shape)
        self.own = nn.Embedding(shape.series, 8, sparse=True)
        self.register_buffer("links", torch.eye(8).roll(1, 0).to_sparse())
        self.register_buffer("rows", torch.eye(8).to_sparse_csr())

    def hidden(self, batch):
        return (self.rows @ (self.links @ self.body(batch.target).T)).T + self.own(batch.series)


class Normalised(Plain):
    def __init__(self, shape):
        super().__init__(shape)
        self.norm = nn.BatchNorm1d(8)

    def hidden(self, batch):
        return self.norm(self.body(batch.target))


class Attending(Plain):
    def hidden(self, batch):
        weights = self.body(batch.target).softmax(dim=1)
        self.attention = weights.detach()
        return weights


class Greedy(Plain):
    def __init__(self, shape, exponent=0):
        super().__init__(shape)
        self.size = 2**exponent

    def hidden(self, batch):
        if len(batch.target) == 16:  # in training, and not in the trial calls before it
            torch.empty(self.size)  # no machine has 2⁶⁰ bytes, so nothing is really taken
        return super().hidden(batch)


class Laplace(nn.Module):
    def __init__(self):
        super().__init__()
        self.log_scale = nn.Parameter(torch.zeros(()))

    def forward(self, forecast, target):
        return (forecast - target).abs().mean() / self.log_scale.exp() + self.log_scale


class SlowRest(torch.optim.Adam):
    def __init__(self, params, lr):
        super().__init__([{"params": params[:1]}, {"params": params[1:], "lr": lr / 10}], lr)


def falling(step, steps):
    return 1 - step / steps


class Killed(BaseException):
    pass


class Watcher:
    def __init__(self, **hooks):
        vars(self).update(hooks)


def neural(network=Plain, trainer=(), **settings):
    trainer = {"steps": 20, "batch_size": 16, "validate_every": 5, **dict(trainer)}
    network = network if isinstance(network, dict) else {"_target_": network}
    return beban.build_method("neural", network=network, trainer=trainer, **settings)


def fitted(method, panel=PANEL):
    return beban.fit(panel, method.updated({"trainer.learn_validation": False}), calibration=False)


def curve(model, name):
    return model.parts[0].fitted.forecaster.curves()[name].values[0]


def same_weights(first, second, **tolerance):
    pairs = (dict(each.network.named_parameters()) for each in (first, second))
    torch.testing.assert_close(*pairs, **tolerance or {"atol": 0, "rtol": 0})


@pytest.mark.parametrize(
    ("keys", "ratio"),
    [
        ({"optimizer": {"_target_": SlowRest, "lr": 0.01}}, 0.1),
        ({"network": Grouped}, 0.01),
        ({"network": Grouped, "scheduler": "cosine"}, 0.01),
    ],
)
def test_groups_keep_the_ratio_of_their_rates(keys, ratio):
    model = fitted(neural(**keys))
    rates = curve(model, "learning_rate")
    assert rates[0] > 2 * rates[-1]
    np.testing.assert_allclose(curve(model, "learning_rate_1") / rates, ratio, rtol=1e-5)


def test_stacked_members_have_the_networks_groups_and_a_parameter_in_none_stays():
    mapped, looped = (fitted(neural(Grouped, {"vmap": x}, members=2)) for x in (True, False))
    same_weights(mapped, looped, atol=1e-5, rtol=1e-4)
    start = fitted(neural(Grouped, {"steps": 0}, members=2)).network.members[1]
    assert torch.equal(mapped.network.members[1].body.bias, start.body.bias)
    assert not torch.equal(mapped.network.members[1].body.weight, start.body.weight)
    assert "stayed fixed: body.bias" in mapped.describe()


@pytest.mark.parametrize("members", [1, 2])
def test_the_parameters_of_a_loss_train_and_start_anew_in_each_fit(members):
    method = neural(loss={"_target_": Laplace}, members=members, **{"optimizer.lr": 0.1})
    losses = curve(fitted(method), "loss")
    assert losses[-1] < 0  # which it cannot be while the scale is 1
    assert torch.equal(losses, curve(fitted(method), "loss"))


@pytest.mark.parametrize("optimizer", ["adamw", "rprop_plus"])
def test_complex_parameters_train(optimizer):
    assert fitted(neural(Spectral, optimizer=optimizer)).network.gain.imag.abs().max() > 1e-3


@pytest.mark.parametrize("asked", [{}, {"optimizer.fused": True}])
def test_a_strided_parameter_gets_the_unfused_update(asked):
    unfused = fitted(neural(Transposed, **{"optimizer.fused": False}))
    assert not unfused.network.body.weight.is_contiguous()
    same_weights(fitted(neural(Transposed, **asked)), unfused)


@pytest.mark.filterwarnings("ignore:Sparse CSR")
@pytest.mark.parametrize(
    "method",
    [
        neural(ChannelsLast),
        neural(Sparse, members=2),
        neural(Sparse, optimizer={"_target_": "torch.optim.SparseAdam", "lr": 0.01}),
        neural(Spectral, {"ema": 0.8, "accumulate": 2}, members=2, loss={"_target_": Laplace}),
        neural(Grouped, {"epochs": 3, "batch_size": 32, "schedule_every": "epoch"}),
        neural({"_target_": Grouped.preset, "activation": {"_target_": nn.Tanh}}),
        neural({"_target_": Plain, "activation": {"_target_": torch.sin, "_partial_": True}}),
    ],
)
def test_it_resumes_to_the_same_bits_and_its_model_loads(method, tmp_path, capsys):
    class Kill:
        def on_step_end(self, trainer):
            if trainer.step == 9:
                raise Killed

    whole, method = fitted(method), method.updated({"trainer.checkpoint_seconds": 0})
    with use_context(checkpoints=tmp_path):
        with pytest.raises(Killed), use_context(callbacks=(Kill(),)):
            fitted(method)
        resumed = fitted(method)
    assert "Training resumes at step 8 of" in capsys.readouterr().err
    same_weights(resumed, whole)
    assert torch.equal(curve(resumed, "loss"), curve(whole, "loss"))
    resumed.save(tmp_path / "model.npz")
    loaded = beban.load(tmp_path / "model.npz", trusted=[__name__, "torch"])
    assert loaded.predict().equals(whole.predict())


@pytest.mark.parametrize("first", ["cpu", "remote"])
def test_it_resumes_on_other_hardware(first, tmp_path, monkeypatch, capsys):
    def kill(trainer):
        if trainer.step == 7:
            raise Killed

    @contextmanager
    def on(device):
        monkeypatch.setattr(
            Compute, "torch_device", lambda _: REMOTE if device == "remote" else CPU
        )
        with RemoteRules(), use_context(checkpoints=tmp_path):
            yield

    method = neural(trainer={"steps": 8, "ema": 0.5, "accumulate": 2, "checkpoint_seconds": 0})
    whole = fitted(method).predict()["forecast"]
    with on(first), pytest.raises(Killed), use_context(callbacks=(Watcher(on_step_end=kill),)):
        fitted(method)
    with on("remote" if first == "cpu" else "cpu"):
        np.testing.assert_allclose(fitted(method).predict()["forecast"], whole, rtol=1e-5)
    assert "resumes at step 6" in capsys.readouterr().err


def test_a_gpus_generator_is_restored_only_from_a_state_that_has_one(monkeypatch):
    gpu, restored = torch.device("cuda"), []
    monkeypatch.setattr(torch.cuda, "get_rng_state", lambda device: torch.ones(1))
    monkeypatch.setattr(torch.cuda, "set_rng_state", lambda state, device: restored.append(state))
    set_random_state(random_state(CPU), gpu)
    set_random_state(random_state(gpu), CPU)
    set_random_state(random_state(gpu) | {"device_type": "mps"}, gpu)
    assert not restored
    set_random_state(random_state(gpu), gpu)
    assert restored == [1]


def test_frozen_parameters_stay_as_they_start():
    start = fitted(neural(trainer={"steps": 0}, members=2)).network.members[1]
    tuned = fitted(neural(freeze=["body", "*.bias"], members=2)).network.members[1]
    same = {x: torch.equal(y, start.state_dict()[x]) for x, y in tuned.state_dict().items()}
    assert [name for name in same if not same[name]] == ["head.weight"]


@pytest.mark.parametrize("optimizer", ["rprop", "rprop_paper", "rprop_plus"])
def test_rprop_gets_no_schedule(optimizer):
    method = neural(trainer={"batch_size": None, "steps": 10}, optimizer=optimizer)
    model = fitted(method)
    same_weights(model, fitted(method.updated({"scheduler": "none"})))
    assert curve(model, "learning_rate").tolist() == pytest.approx([0.001] * 2)


LINEAR = {"_target_": f"{SCHEDULERS}.LinearLR", "start_factor": 0.1, "total_iters": 9}
HALVING = {"_target_": f"{SCHEDULERS}.StepLR", "step_size": 5, "_partial_": True, "gamma": 0.5}


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        (
            "LambdaLR",
            {"lr_lambda": {"_target_": falling, "_partial_": True, "steps": "auto"}},
            [0.8, 0.55, 0.3, 0.05],
        ),
        ("SequentialLR", {"schedulers": [LINEAR, HALVING], "milestones": [10]}, [0.5, 1, 1, 0.5]),
        ("ChainedScheduler", {"schedulers": [LINEAR, HALVING]}, [0.5, 0.5, 0.25, 0.125]),
    ],
)
def test_schedulers_that_take_functions_or_other_schedulers(name, keys, expected, tmp_path):
    method = neural(scheduler={"_target_": f"{SCHEDULERS}.{name}", **keys})
    with use_context(checkpoints=tmp_path):
        rates = curve(fitted(method), "learning_rate")
    assert (rates / 0.003).tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trainer.checkpoint_seconds": False}, "checkpoint_seconds=false is not valid"),
        ({"trainer.steps": False}, "steps=false is not valid"),
        ({"trainer.steps": 10, "scheduler.pct_start": 0.1}, "OneCycleLR: a phase or a period"),
        ({"scheduler": "step", "scheduler.step_size": 0}, "StepLR: a phase or a period"),
        ({"scheduler": "cosine", "scheduler.T_max": 0}, "CosineAnnealingLR: a phase"),
        ({"scheduler.total_steps": 5}, "total_steps=5 ends before"),
        ({"optimizer.betas": [0.9]}, "optimizer is not valid for AdamW"),
        ({"freeze": ["encoder"]}, "matches no parameter of Plain. Its parameters are body.weight"),
        ({"freeze": ["*"]}, "leaves no parameter to train"),
        ({"scheduler": "cosinus"}, "Did you mean cosine"),
        ({"trainer.batch_size": None, "trainer.accumulate": 2}, "no effect on a full batch"),
        ({"trainer.callbacks": [Watcher()]}, "has none of the methods"),
        ({"trainer.callbacks": [Watcher(on_stepend=print)]}, "Did you mean on_step_end"),
        ({"trainer.callbacks": [Watcher(on_fit_end=lambda a, b: 0)]}, r"end\(self, trainer\)"),
    ],
)
def test_a_setting_that_cannot_work_is_refused_plainly(keys, message):
    with pytest.raises(beban.BebanError, match=message):
        fitted(neural().updated(keys))


def test_no_part_of_a_full_batch_is_a_single_window(monkeypatch):
    sizes = []
    method = neural(Normalised, {"batch_size": None, "validation": 0, "steps": 1})
    count = Watcher(on_fit_start=lambda trainer: sizes.append(len(trainer.objective)))
    fitted(method.updated({"trainer.callbacks": [count]}))
    monkeypatch.setattr("beban.nn.minibatches.FULL_BATCH_PART", sizes[0] - 1)
    assert fitted(method).network.norm.num_batches_tracked == 2


@pytest.mark.parametrize("members", [1, 2])
def test_accumulated_batches_are_one_large_batch(members):
    gaps = replace(PANEL, observed=PANEL.observed & (np.arange(120) % 40 > 12))
    parts = fitted(neural(trainer={"batch_size": 4, "accumulate": 4}, members=members), gaps)
    whole = fitted(neural(members=members), gaps)
    torch.testing.assert_close(curve(parts, "loss"), curve(whole, "loss"))
    same_weights(parts, whole, atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize("validation", [0, 0.1])
def test_averaged_weights_are_those_of_torchs_averaged_model(validation):
    swa, averages = torch.optim.swa_utils, []

    def start(trainer):
        average = swa.get_ema_multi_avg_fn(0.9)
        averages.append(swa.AveragedModel(trainer.networks[1], multi_avg_fn=average))

    watcher = Watcher(
        on_fit_start=start,
        on_step_end=lambda trainer: averages[0].update_parameters(trainer.networks[1]),
    )
    keys = {"ema": 0.9, "validation": validation, "callbacks": [watcher]}
    kept = fitted(neural(trainer=keys, members=2)).network.members[1]
    torch.testing.assert_close(kept.state_dict(), averages[0].module.state_dict())


@pytest.mark.parametrize("members", [1, 2])
def test_a_compiled_training_is_the_same_training(members, monkeypatch):
    graphs, compile = [], torch.compile

    def backend(graph, inputs):  # inductor would take a minute
        graphs.append(graph)
        return graph.forward

    monkeypatch.setattr(torch, "compile", lambda module: compile(module, backend=backend))
    compiled = fitted(neural(trainer={"compile": True}, members=members))
    same_weights(compiled, fitted(neural(members=members)), atol=1e-5, rtol=1e-4)
    assert any("linear" in graph.code for graph in graphs)


def test_a_compiler_that_fails_is_named(monkeypatch):
    def backend(graph, inputs):
        raise RuntimeError("no C++ compiler")

    compile = torch.compile
    monkeypatch.setattr(torch, "compile", lambda module: compile(module, backend=backend))
    with pytest.raises(beban.BebanError, match=r"no C\+\+ compiler.*compile=false"):
        fitted(neural(trainer={"compile": True}))


@pytest.mark.parametrize("vmap", [True, False])
def test_callbacks_see_and_change_the_present_networks_and_may_stop(vmap, tmp_path):
    calls, weights = [], []

    def step_end(trainer):
        calls.append(trainer.step)
        weights.append(trainer.networks[1].head.weight.detach().clone())
        assert trainer.networks[1].training and trainer.networks[1].head.weight.grad.any()
        for network in trainer.networks:
            network.head.bias.data.zero_()
        if trainer.step == 7:
            trainer.stop()

    def named(name):
        return lambda trainer: calls.append((name, trainer.networks[1].training))

    hooks = {x: named(x) for x in ("on_fit_start", "on_validation_end", "on_fit_end")}
    keys = {"vmap": vmap, "callbacks": [Watcher(on_step_end=step_end, **hooks)]}
    model = fitted(neural(trainer=keys, members=2))
    start, validated, end = ((x, x == "on_fit_start") for x in hooks)
    assert calls == [start, 1, 2, 3, 4, 5, validated, 6, 7, validated, end]
    kept = model.network.members[1].head
    assert torch.equal(kept.weight, weights[-1]) and not torch.equal(*weights[-2:])
    assert not kept.bias.any() and "A callback stopped it" in model.describe()
    model.save(tmp_path / "model.npz")


def test_a_callback_runs_the_members_to_see_what_they_keep(tmp_path):
    maps = []

    def look(trainer):
        for network in trainer.networks:
            network(trainer.batch)
            maps.append(network.attention)

    keys = {"steps": 5, "callbacks": [Watcher(on_validation_end=look)]}
    fitted(neural(Attending, keys, members=2)).save(tmp_path / "model.npz")
    assert [each.shape for each in maps] == [(3, 8)] * 2  # each series holds out one window
    assert not torch.equal(*maps)


def test_a_callback_is_told_which_fit_it_is_in():
    fits = []
    watcher = Watcher(on_fit_start=lambda trainer: fits.append((trainer.stage, trainer.origin)))
    method = neural(trainer={"steps": 1, "callbacks": [watcher], "learn_validation": False})
    beban.search(PANEL, method, grid={"optimizer.lr": [0.1]}, windows=1, validation_windows=1)
    beban.backtest(PANEL, method, windows=1, horizon=3)
    fitted(method)
    assert [stage for stage, _ in fits] == ["search", "backtest", "calibration", "final"]
    assert fits[2][1] < fits[1][1] < fits[3][1]


class Counting:
    def __init__(self):
        self.count = 0

    def on_step_end(self, trainer):
        self.count += 1
        trainer.logger.add_scalar("count", self.count)
        if trainer.step == 9 and not Path(trainer.logger.log_dir, "killed").exists():
            Path(trainer.logger.log_dir, "killed").touch()
            raise Killed

    def on_fit_end(self, trainer):
        trainer.logger.add_histogram("head", trainer.networks[0].head.weight)
        trainer.logger.add_scalars("pair", {"a": 1, "b": 2}, 3)
        trainer.logger.add_text("note", "done")
        trainer.logger.add_embedding(torch.eye(3), tag="series")

    def state_dict(self):
        return {"count": self.count}

    def load_state_dict(self, state):
        self.count = state["count"]


def test_a_callback_logs_under_the_fits_prefix_and_keeps_its_state_across_a_kill(tmp_path):
    method = neural(trainer={"callbacks": [{"_target_": Counting}], "checkpoint_seconds": 0})

    def attempt():
        logger = PrefixedLogger(TensorBoardLogger(tmp_path), "training/")
        with use_context(logger=logger, checkpoints=tmp_path):
            fitted(method)

    with pytest.raises(Killed):
        attempt()
    attempt()
    events = EventAccumulator(str(tmp_path)).Reload()
    points = [(each.step, each.value) for each in events.Scalars("training/count")]
    assert points == [(step, step) for step in range(1, 21)]
    assert events.Histograms("training/head")[0].step == 20
    assert events.Scalars("training/pair/b")[0].step == 3
    assert events.Tags()["tensors"] == ["training/note/text_summary"]
    assert "training/series" in (tmp_path / "projector_config.pbtxt").read_text()


def test_a_resumed_fit_counts_the_time_before_it_was_killed(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("beban.nn.checkpoint.time", Watcher(monotonic=lambda: clock[0]))

    def slowly(trainer):
        clock[0] += 100
        if clock[0] == 900:
            raise Killed

    method = neural(trainer={"callbacks": [Watcher(on_step_end=slowly)]})
    with use_context(checkpoints=tmp_path):
        with pytest.raises(Killed):
            beban.backtest(PANEL, method, windows=1, calibration=False)
        assert 800 < beban.backtest(PANEL, method, windows=1, calibration=False).fit_seconds < 899


def test_a_candidate_that_runs_out_of_memory_fails_alone():
    grid = {"network.exponent": [58, 0]}
    with pytest.warns(beban.BebanWarning, match=r"1 of .* 2 trials failed.*trainer\.batch_size"):
        found = beban.search(PANEL, neural(Greedy), grid=grid, windows=1, validation_windows=1)
    assert found.settings == {"network.exponent": 0}


def test_the_trainers_page(tmp_path, monkeypatch):
    from test_docs import blocks, commands

    skip_figures(monkeypatch)
    monkeypatch.chdir(tmp_path)
    page = "docs/methods/trainer.md"
    choosing, _, callback = blocks(page, "python")
    exec(choosing, names := {})
    assert names["method"].optimizer["lr"] == 0.05 and names["method"].optimizer["momentum"]
    Path("weight_map.py").write_text(callback)
    (watched,) = (each for each in commands(page) if "out=outputs/watched" in each)
    Path("conf/model/scheduler").mkdir(parents=True)
    Path("conf/model/scheduler/warm_cosine.yaml").write_text(blocks(page, "yaml")[0])
    own = ["model/scheduler=warm_cosine", "task.windows=0", "--config-dir", "conf"]
    assert main([*watched, *own]) == 0
    images = EventAccumulator("outputs/watched").Reload().Images("training/weights")
    assert [each.step for each in images] == [20, 40]
