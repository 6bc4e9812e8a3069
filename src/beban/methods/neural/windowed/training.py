"""The members of `model=neural` on the general trainer: how long, and one by one or as a batch."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import torch
from torch import nn

from beban.config.compute import threads_for
from beban.core.history import History, Outline
from beban.core.method import Curve
from beban.methods.neural.records import checkpoint_name, curves_of
from beban.methods.neural.windowed.groups import optimization_of
from beban.methods.neural.windowed.objective import WindowObjective
from beban.nn.learners import Learner, LossModule, MappedLearner, State, can_be_mapped
from beban.nn.seeding import member_seed, seeded
from beban.nn.trainer import TrainConfig, Trainer, TrainRecord
from beban.support.errors import BebanError, listed, warn

if TYPE_CHECKING:
    from beban.methods.neural.windowed.method import Neural

PASSES = 60  # over the windows, that `steps=auto` makes
MIN_STEPS = 300
MAX_MAPPED = 50_000  # parameters of a member, beyond which one batch is no faster than a loop


def train(
    method: "Neural",
    networks: list[nn.Module],
    objective: WindowObjective,
    history: History,
    seed: int,
) -> tuple[tuple[State, ...], str, dict[str, Curve]]:
    """The weights of each member that did not diverge, how training went, and its curves."""
    config = _resolved(TrainConfig.from_keys(method.trainer), len(objective), history.outline)
    values = (config.batch_size or len(objective)) * objective.spec.shape.context
    size = max(_parameters(networks[0]), values) * len(networks)
    with seeded(seed, history.device), threads_for(size):
        modules = [LossModule(network, objective).to(history.device) for network in networks]
        learners = _learners(method, modules, seed, config)
        name = checkpoint_name(method, seed, history)
        record = Trainer(learners, objective, config, name).fit(bool(method.init_from))
    weights = [each for learner in learners for each in learner.best_weights()]
    ends = zip(weights, record.stopped, record.best_step, strict=True)
    sound = tuple(each for each, stopped, step in ends if not stopped or step is not None)
    return sound, _report(record, objective, config, bool(sound)), curves_of(record, history)


def _resolved(config: TrainConfig, windows: int, outline: Outline) -> TrainConfig:
    size = config.batch_size and min(config.batch_size, max(2, windows))
    # The series of a panel share their years' weather, so few years are soon learned by heart.
    passes = PASSES if outline.frequency.per_day else PASSES / 5
    usual = max(MIN_STEPS, math.ceil(passes * windows / (size or windows)))
    steps = min(config.most_steps, usual) if config.steps == "auto" else config.steps
    return replace(config, steps=steps, batch_size=size)


def _learners(
    method: "Neural", modules: list[LossModule], seed: int, config: TrainConfig
) -> list[Learner]:
    optimization = optimization_of(method.optimizer, method.scheduler, int(config.steps))
    generators = [torch.Generator().manual_seed(member_seed(seed, i)) for i in range(len(modules))]
    pays = _parameters(modules[0]) <= MAX_MAPPED if config.vmap == "auto" else config.vmap
    if len(modules) > 1 and pays:
        if optimization.elementwise and can_be_mapped(modules[0]):
            return [MappedLearner(modules, generators, optimization)]
        if config.vmap is True:
            raise BebanError(
                "model.trainer.vmap=true cannot be met: the network has dropout, running "
                "statistics or a layer that vmap lacks, or the optimizer or scheduler looks at "
                "all weights together. Leave it at auto."
            )
    pairs = zip(modules, generators, strict=True)
    return [Learner(module, [generator], optimization) for module, generator in pairs]


def _report(
    record: TrainRecord, objective: WindowObjective, config: TrainConfig, sound: bool
) -> str:
    lines = [f"It trained for {record.step:,} steps on {len(objective):,} windows."]
    if kept := [step for step in record.best_step if step is not None]:
        lines.append(f"Validation chose the weights of step {listed(kept)}.")
    elif config.validation and not record.diverged_at:
        lines.append("The data is too short to hold any out for validation.")
    if record.diverged_at:
        rest = " Weights from before that are kept." if kept else ""
        rest += " Members with none are left out." if sound and None in record.best_step else ""
        lines.append(
            f"The loss of {objective.spec.factory.name} turned NaN or infinite at step "
            f"{record.diverged_at}.{rest} Lower model.optimizer.lr, or set model.trainer.clip."
        )
        warn(lines[-1])
    return " ".join(lines)


def _parameters(network: nn.Module) -> int:
    return sum(each.numel() for each in network.parameters())
