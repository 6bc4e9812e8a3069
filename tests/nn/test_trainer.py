"""The trainer against plain torch."""

import copy
from dataclasses import replace

import pytest
import torch
from torch import nn

from beban.nn.learners import Learner, MappedLearner
from beban.nn.loss_module import LossModule, TrainObjective, can_be_mapped
from beban.nn.seeding import seeded
from beban.nn.trainer import TrainConfig, Trainer
from beban.support.context import use_context
from beban.support.logger import Logger

CPU = torch.device("cpu")
INPUTS = torch.randn(200, 5, generator=torch.Generator().manual_seed(0))
TARGET = 3 * INPUTS[:, :2].sin()
CONFIG = TrainConfig(steps=40, batch_size=16, clip=0.5, patience=None, validate_every=5)


class Regression(TrainObjective):
    """With `held_out`, it validates on those targets."""

    def __init__(self, held_out=None):
        self.held_out, self.validates = held_out, held_out is not None

    def __len__(self):
        return len(INPUTS)

    def loss(self, network, examples):
        return (network(INPUTS[examples]) - TARGET[examples]).square().mean()

    def validate(self, network):
        forecast = network(INPUTS)
        return (forecast - self.held_out).square().mean(), forecast


def network(seed, *between):
    with seeded(seed, CPU):
        return nn.Sequential(nn.Linear(5, 8), nn.Tanh(), *between, nn.Linear(8, 2))


def adam(parameters):
    optimizer = torch.optim.AdamW(parameters, lr=0.02)
    return optimizer, torch.optim.lr_scheduler.StepLR(optimizer, 10, 0.5)


def rprop(parameters):
    return torch.optim.Rprop(parameters), None


def learner(seed, make=adam, *between, objective=None):
    module = LossModule(network(seed, *between), objective or Regression())
    return Learner(module, [torch.Generator().manual_seed(seed)], make)


def trained(learners, config=CONFIG):
    with seeded(0, CPU):
        return Trainer(learners, learners[0].members[0].objective, config, "fit").fit()


def test_it_equals_a_plain_loop_on_the_same_batches():
    ours = learner(1, adam, nn.BatchNorm1d(8), nn.Dropout(0.2))
    plain, generator, losses = (
        copy.deepcopy(ours.networks()[0]),
        torch.Generator().manual_seed(1),
        [],
    )
    record = trained([ours])

    optimizer, scheduler = adam(plain.parameters())
    with seeded(0, CPU):
        for _ in range(40):
            rows = torch.randint(200, (16,), generator=generator)
            optimizer.zero_grad()
            loss = nn.functional.mse_loss(plain(INPUTS[rows]), TARGET[rows])
            loss.backward()
            nn.utils.clip_grad_norm_(plain.parameters(), 0.5)
            optimizer.step()
            scheduler.step()
            losses.append(loss.item())
    torch.testing.assert_close(
        ours.networks()[0].state_dict(), plain.state_dict(), atol=1e-4, rtol=1e-4
    )
    assert record.curves["loss"][-1] == (40, pytest.approx(sum(losses[-5:]) / 5, rel=1e-4))
    assert record.curves["learning_rate"][-1] == (40, 0.02 / 8)


def test_a_full_batch_in_parts_is_the_full_batch(monkeypatch):
    monkeypatch.setattr("beban.nn.minibatches.FULL_BATCH_PART", 64)
    ours, plain = learner(1, lambda weights: (torch.optim.SGD(weights, 0.1), None)), network(1)
    trained([ours], replace(CONFIG, batch_size=None, clip=None, steps=1))
    nn.functional.mse_loss(plain(INPUTS), TARGET).backward()
    expected = {name: each - 0.1 * each.grad for name, each in plain.named_parameters()}
    torch.testing.assert_close(dict(ours.networks()[0].state_dict()), expected)


@pytest.mark.parametrize("make", [adam, rprop])
def test_a_mapped_member_equals_that_member_alone(make):
    seeds, config, objective = [1, 2, 3], replace(CONFIG, patience=1), Regression(0.3 * TARGET)
    generators = [torch.Generator().manual_seed(seed) for seed in seeds]
    together = MappedLearner(
        [LossModule(network(seed), objective) for seed in seeds], generators, make
    )
    record = trained([together], config)
    for member, seed in enumerate(seeds):
        alone = learner(seed, make, objective=objective)
        assert trained([alone], config).best_step == [record.best_step[member]]
        torch.testing.assert_close(
            together.networks()[member].state_dict(), alone.networks()[0].state_dict()
        )


@pytest.mark.parametrize(
    ("layer", "mapped"),
    [(nn.LayerNorm(8), True), (nn.Dropout(), False), (nn.BatchNorm1d(8), False)],
)
def test_layers_that_draw_or_keep_statistics_are_not_mapped(layer, mapped):
    assert can_be_mapped(LossModule(network(0, layer), Regression())) == mapped


def test_it_stops_early_and_keeps_the_best_weights():
    ours = learner(1, objective=(objective := Regression(0.3 * TARGET)))
    record = trained([ours], replace(CONFIG, steps=400, patience=3))
    step, least = min(record.curves["validation_loss"], key=lambda point: point[1])
    assert record.best_step == [step] and record.step == step + 15
    assert objective.validate(ours.networks()[0])[0].item() == pytest.approx(least)


class Killed(BaseException):
    pass


class Killing(Logger):
    def __init__(self, at=None):
        self.at, self.first_loss = at, None

    def scalars(self, step, values):
        if step == self.at:
            raise Killed
        if len(values) > 1:  # not a point that is logged again
            self.first_loss = self.first_loss or step


@pytest.mark.parametrize("at", [5, 25])
def test_it_goes_on_from_a_checkpoint_to_the_same_bits(at, tmp_path):
    def fit(logger, folder=tmp_path):
        ours = learner(1, adam, nn.BatchNorm1d(8), nn.Dropout(0.2), objective=Regression(TARGET))
        with use_context(logger=logger, checkpoints=folder):
            record = trained([ours], replace(CONFIG, checkpoint_seconds=0))
        return ours.networks()[0].state_dict(), record

    weights, record = fit(Logger(), None)
    with pytest.raises(Killed):
        fit(Killing(at))
    resumed, again = fit(logger := Killing())
    torch.testing.assert_close(resumed, weights, atol=0, rtol=0)
    assert again == record and logger.first_loss == at


def test_a_damaged_checkpoint_costs_only_its_steps(tmp_path):
    (tmp_path / "fit.npz").write_bytes(b"PK")
    with use_context(checkpoints=tmp_path), pytest.warns(UserWarning, match="starts again"):
        assert trained([learner(1)]).step == 40


class Seen(Regression):
    def __init__(self):
        super().__init__(TARGET)
        self.batches = []

    def loss(self, network, examples):
        self.batches.append(examples.tolist())
        return super().loss(network, examples)


def test_an_epoch_is_a_shuffled_pass_then_a_validation_and_a_step_of_the_scheduler():
    def halving(weights):
        optimizer = torch.optim.SGD(weights, 0.08)
        return optimizer, torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.5)

    config = TrainConfig(steps=18, epochs=3, batch_size=32, schedule_every="epoch")
    record = trained([learner(1, halving, objective=(objective := Seen()))], config)
    epochs = torch.tensor(objective.batches).view(3, 6 * 32)  # 8 of the 200 are left out
    assert [len(each.unique()) for each in epochs] == [192] * 3
    assert len(epochs.unique()) == 200 and not torch.equal(epochs[0], epochs[1])
    assert record.curves["learning_rate"] == [(6, 0.08), (12, 0.04), (18, 0.02)]
