"""`model=neural`, with modules such as a user writes."""

import random
from dataclasses import replace

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal
from torch import nn

import beban
from beban.config.configs import config_names, read_config
from beban.methods.neural.windowed.groups import optimization_of

PANEL = panel_of(seasonal(120, series=3))
SEEN = []


class Net(nn.Module):
    def __init__(self, shape, width=16, dropout=0.0):
        super().__init__()
        self.steps = shape.steps
        self.layers = nn.Sequential(
            nn.Linear(shape.context, width),
            nn.ReLU(),
            nn.Dropout(dropout),
            nn.Linear(width, shape.steps * shape.outputs),
        )

    def forward(self, batch):
        return self.layers(batch.target).unflatten(1, (self.steps, -1))


class Spy(Net):
    def forward(self, batch):
        SEEN.append([batch.target, batch.observed, batch.known, batch.past, batch.series])
        return super().forward(batch)


class Stateful(nn.Module):
    """A buffer, running statistics, dropout, recurrence, an embedding and a lazy layer."""

    def __init__(self, shape):
        super().__init__()
        self.steps = shape.steps
        self.register_buffer("ramp", torch.linspace(0, 1, shape.context))
        self.gru = nn.GRU(1, 8, batch_first=True)
        self.embedding = nn.Embedding(shape.series, 8)
        self.head = nn.Sequential(nn.BatchNorm1d(8), nn.Dropout(0.1), nn.LazyLinear(shape.steps))

    def forward(self, batch):
        state = self.gru((batch.target * self.ramp)[..., None])[1][0]
        noise = 1e-3 * (random.random() + np.random.rand())
        return self.head(state + self.embedding(batch.series) + noise)[..., None]


class Flat(Net):
    def forward(self, batch):
        return self.layers(batch.target)


class Faulty(Net):
    def forward(self, batch):
        return batch.target @ torch.ones(1, 1)


def neural(network=Net, steps=30, **settings):
    network = network if isinstance(network, dict) else {"_target_": network}
    return beban.build_method("neural", network=network, **{"trainer.steps": steps}, **settings)


def forecast(method, panel=PANEL, **task):
    return beban.fit(panel, method, calibration=False, **task).predict()["forecast"].to_numpy()


def mape(method, panel=PANEL):
    return beban.backtest(panel, method, windows=1, calibration=False).scores["mape"]


@pytest.mark.parametrize("scaler", ["standard", "robust", "mean", "last", "series"])
def test_a_cycle_is_learned_whatever_the_unit(scaler):
    method = neural(
        steps=150, context=24, scaler=scaler, **{"optimizer.lr": 0.02, "trainer.batch_size": 32}
    )
    assert (score := mape(method)) < 2.5
    assert mape(method, replace(PANEL, target=PANEL.target * 2**40)) == pytest.approx(score)


def test_a_stateful_module_repeats_reloads_and_leaves_the_random_state_alone(tmp_path):
    def state():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()

    before, method = state(), neural(Stateful, 10, members=2, scaler="standard")
    model = beban.fit(PANEL, method, calibration=False)
    expected = model.predict()["forecast"]
    assert state() == before
    torch.rand(1), random.random(), np.random.rand()
    assert list(forecast(method)) == list(expected) != list(forecast(method, seed=1))
    assert [type(each) for each in model.network.members] == [Stateful] * 2
    model.save(tmp_path / "model.npz")
    with pytest.raises(beban.BebanError, match="trusted="):
        beban.load(tmp_path / "model.npz")
    assert (
        beban.load(tmp_path / "model.npz", trusted=[__name__])
        .predict()["forecast"]
        .equals(expected)
    )


def test_mapped_members_forecast_as_a_loop_of_them_does():
    mapped, looped = (forecast(neural(members=3, **{"trainer.vmap": x})) for x in (True, False))
    np.testing.assert_allclose(mapped, looped, rtol=1e-4)
    with pytest.raises(beban.BebanError, match="vmap=true cannot be met"):
        forecast(neural({"_target_": Net, "dropout": 0.1}, members=2, **{"trainer.vmap": True}))


def test_a_batch_has_its_shapes_and_no_gaps():
    values, late = seasonal(120, series=2), np.arange(120.0)
    values[1, :30] = late[:50] = np.nan
    panel = panel_of(values, known={"price": np.arange(126.0)}, past={"late": late})
    keys = {"trainer.batch_size": 64, "trainer.learn_validation": False}
    SEEN.clear()
    forecast(neural(Spy, 3, context=18, **keys), panel, horizon=4, gap=2)
    batches = [batch for batch in SEEN if len(batch[0]) == 64]
    shapes = [(64, 18), (64, 18), (64, 24, 3), (64, 18, 1), (64,)]
    assert [[tuple(field.shape) for field in batch] for batch in batches] == [shapes] * 3
    assert all(field.isfinite().all() for batch in SEEN for field in batch)
    assert set(torch.cat([batch[1] for batch in batches]).unique().tolist()) == {0, 1}


def test_filled_values_teach_nothing():
    """They lie at the end of the training span, where they are targets and never inputs."""
    observed = PANEL.observed.copy()
    observed[:, -5:] = False
    method = neural(**{"trainer.validation": 0}, scaler="none")

    def weights(fill, observed):
        target = np.where(np.arange(120) < 115, PANEL.target, fill)
        model = beban.fit(
            replace(PANEL, target=target, observed=observed), method, calibration=False
        )
        return model.network.layers[0].weight

    assert torch.equal(weights(1, observed), weights(900, observed))
    assert not torch.equal(weights(1, PANEL.observed), weights(900, PANEL.observed))


def test_the_held_out_part_is_not_trained_on():
    def weights(last):
        target = np.where(np.arange(120) < 108, PANEL.target, last)
        keys = {"trainer.validate_every": 30, "trainer.learn_validation": False}
        method = neural(scaler="none", **keys)
        return beban.fit(replace(PANEL, target=target), method, calibration=False).network

    torch.testing.assert_close(weights(100).state_dict(), weights(300).state_dict(), atol=0, rtol=0)


def test_a_known_covariate_is_used_or_said_to_be_ignored():
    price = np.random.default_rng(0).normal(size=200)
    panel = panel_of(seasonal(200, noise=0) + 10 * price, known={"price": price})
    keys = {"trainer.steps": 200, "network.width": 32, "trainer.batch_size": 64}
    scores = [
        beban.backtest(panel, method, horizon=1, windows=24, calibration=False).scores["mape"]
        for method in (beban.build_method("mlp", **keys, covariates=x) for x in ("all", []))
    ]
    assert scores[0] < 0.7 * scores[1]
    # The price has no future, and this network needs none.
    model = beban.fit(panel, neural(), calibration=False)
    assert "ignores the covariates price" in model.describe() and len(model.predict()) == 12


def test_quantiles_are_learned():
    noise = np.random.default_rng(0).normal(100, 10, (4, 300))
    method = neural({"_target_": Net, "width": 2}, 200, scaler="series", **{"optimizer.lr": 0.03})
    made = beban.fit(
        panel_of(noise), method, quantiles=[0.1, 0.5, 0.9], calibration=False
    ).predict()
    means = made[["q0.1", "q0.5", "q0.9"]].mean()
    assert list(means) == pytest.approx([87.2, 100, 112.8], abs=2)


@pytest.mark.parametrize(
    ("group", "name"),
    [(x, name) for x in ("optimizer", "scheduler", "loss") for name in config_names(f"model/{x}")],
)
def test_each_part_of_each_group_trains(group, name):
    method = replace(neural(steps=40), **{group: read_config(f"model/{group}", name)})
    curve = beban.fit(PANEL, method, calibration=False).parts[0].fitted.forecaster.curves()["loss"]
    assert curve.values[0, -1] < curve.values[0, 0]


def test_another_target_is_not_handed_the_defaults_keys():
    method = neural()
    rmsprop = method.optimizer | {"_target_": "torch.optim.RMSprop"}
    steps = method.scheduler | {"_target_": "torch.optim.lr_scheduler.StepLR", "step_size": 10}
    parts = optimization_of(rmsprop, steps, 30)
    assert parts.optimizer.arguments == {"lr": 3e-3}
    assert parts.scheduler.arguments == {"step_size": 10}
    assert optimization_of(method.optimizer, None, 30).optimizer.arguments["weight_decay"] == 1
    with pytest.raises(beban.BebanError, match=r"no setting model\.optimizer\.betas"):
        replace(method, optimizer=rmsprop | {"betas": [0.5, 0.9]})


def test_a_network_too_large_for_the_machine_is_refused_before_it_is_built():
    with pytest.raises(beban.BebanError, match="Use a smaller"):
        forecast(neural({"_target_": Net, "width": 10**12}))


def test_a_low_pinball_level_leans_low():
    low, high = (
        forecast(replace(neural(steps=80), loss=read_config("model/loss", "pinball_mape") | level))
        for level in ({"level": 0.1}, {"level": 0.9})
    )
    assert (low < high).mean() > 0.9


def test_bfloat16_is_near_float32():
    coarse, fine = forecast(neural(**{"trainer.precision": "bfloat16"})), forecast(neural())
    assert 0 < np.abs(coarse / fine - 1).max() < 0.03


def test_mistakes_are_named_and_the_users_own_error_is_left_alone():
    with pytest.raises(beban.BebanError, match=r"Flat.forward returned the shape \[3, 12\]"):
        forecast(neural(Flat))
    with pytest.raises(beban.BebanError, match=r"no setting model.network.widht.*width"):
        neural({"_target_": Net, "widht": 3})
    with pytest.raises(RuntimeError, match="cannot be multiplied") as caught:
        forecast(neural(Faulty))
    assert "forward" in [entry.name for entry in caught.traceback]


def test_a_loss_that_turns_nan_is_named():
    method = neural(**{"trainer.clip": None}, loss={"_target_": "torch.nn.MSELoss"})
    method = replace(method, optimizer={"_target_": "torch.optim.SGD", "lr": 1e20}, scheduler=None)
    with (
        pytest.warns(beban.BebanWarning, match="loss of Net turned NaN or infinite at step 2"),
        pytest.raises(beban.BebanError, match="diverged"),
    ):
        mape(method)


def test_fine_tuning_starts_from_the_weights_and_warns_of_what_they_saw(tmp_path):
    source = beban.fit(PANEL, neural(), calibration=False)
    source.save(tmp_path / "model.npz")
    method, other = neural(steps=0, init_from=str(tmp_path)), panel_of(seasonal(120, seed=1))
    tuned = beban.fit(other, method, seed=5, calibration=False)
    torch.testing.assert_close(tuned.network.state_dict(), source.network.state_dict())
    with pytest.warns(beban.BebanWarning, match="saw periods that are scored"):
        mape(method, other)
    with pytest.warns(beban.BebanWarning, match=r"Set model\.scaler=mean"):
        beban.fit(other, replace(method, scaler="last"), calibration=False)
    with pytest.raises(beban.BebanError, match="do not fit this network"):
        forecast(neural({"_target_": Net, "width": 5}, init_from=str(tmp_path)))
