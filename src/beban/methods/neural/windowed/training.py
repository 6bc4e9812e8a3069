"""The members of `model=neural` on the general trainer: how long, and one by one or as a batch."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import torch
from torch import nn

from beban.config.compute import threads_for
from beban.core.history import History, Outline
from beban.core.method import Curve
from beban.methods.neural.records import checkpoint_name, curves_of
from beban.methods.neural.windowed.groups import optimization_of
from beban.methods.neural.windowed.objective import WindowObjective
from beban.nn.learners import Learner, MappedLearner, State, copied
from beban.nn.loss_module import LossModule, can_be_mapped
from beban.nn.optimization import RPROP, Optimization
from beban.nn.parameters import freeze
from beban.nn.processes import on_ranks, serialized
from beban.nn.ranks import Ranks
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
    part: str = "",
) -> tuple[tuple[State | None, ...], str, dict[str, Curve]]:
    """Each member's weights, or None if it diverged; how training went; and its curves.

    The networks are left with those weights. `part` tells apart the trainings of one fit.
    """
    config = _resolved(TrainConfig.from_keys(method.trainer), len(objective), history.outline)
    scheduled = math.ceil(int(config.steps) / config.schedule_steps(len(objective)))
    if part and (method.scheduler or {}).get("pct_start", 0) * scheduled == 1:
        scheduled += 1  # one_cycle cannot rise in one step, and the user did not choose this length
    for network in networks:
        freeze(network, method.freeze)
    training = _Training(
        networks=networks,
        objective=objective,
        config=config,
        optimization=optimization_of(method.optimizer, method.scheduler, scheduled),
        seed=seed,
        name=checkpoint_name(method, seed, history, *filter(None, [part])),
        origin=str(history.outline.frequency.labels([history.origins.max()])[0]),
        validate_first=bool(method.init_from),
    )
    record = on_ranks(training, config.devices, history.device, seed)
    ends = zip(networks, record.stopped, record.best_step, strict=True)
    weights = tuple(
        None if stopped and step is None else copied(network.state_dict())
        for network, stopped, step in ends
    )
    return weights, _report(training, record, any(weights)), curves_of(record, history)


@dataclass(frozen=True)
class _Training:
    """All that a process needs to take part in one training."""

    networks: list[nn.Module]
    objective: WindowObjective
    config: TrainConfig
    optimization: Optimization
    seed: int
    name: str
    origin: str
    validate_first: bool

    def __call__(self, device: torch.device, ranks: Ranks) -> TrainRecord:
        objective, config = self.objective, self.config
        values = (config.batch_size or len(objective)) * objective.spec.shape.context
        size = max(_parameters(self.networks[0]), values) * len(self.networks)
        with seeded(self.seed, device), threads_for(size):
            learners = self._learners([LossModule(x, objective).to(device) for x in self.networks])
            trainer = Trainer(learners, objective, config, self.name, self.origin, ranks)
            return trainer.fit(self.validate_first)

    def __getstate__(self) -> dict[str, Any]:
        try:
            serialized(self.networks)
        except BebanError:  # torch refuses some modules, such as one with a parametrization
            trains = [[each.requires_grad for each in x.parameters()] for x in self.networks]
            return vars(self) | {"networks": [], "trains": trains}
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Networks that were not sent are built anew, and DDP gives them rank 0's weights."""
        for member, trains in enumerate(state.pop("trains", ())):
            network = state["objective"].spec.build(member_seed(state["seed"], member))
            for parameter, trained in zip(network.parameters(), trains, strict=True):
                parameter.requires_grad_(trained)
            state["networks"].append(network)
        vars(self).update(state)

    def _learners(self, modules: list[LossModule]) -> list[Learner]:
        seeds = (member_seed(self.seed, member) for member in range(len(modules)))
        generators, vmap = [torch.Generator().manual_seed(x) for x in seeds], self.config.vmap
        pays = _parameters(modules[0]) <= MAX_MAPPED if vmap == "auto" else vmap
        if len(modules) > 1 and pays:
            if self.optimization.elementwise and can_be_mapped(modules[0]):
                return [MappedLearner(modules, generators, self.optimization)]
            if vmap is True:
                raise BebanError(
                    "model.trainer.vmap=true cannot be met: the network has dropout, running "
                    "statistics or a layer that vmap lacks, or the optimizer or scheduler looks at "
                    "all weights together. Leave it at auto."
                )
        pairs = zip(modules, generators, strict=True)
        return [Learner(module, [generator], self.optimization) for module, generator in pairs]


def _resolved(config: TrainConfig, windows: int, outline: Outline) -> TrainConfig:
    config = replace(
        config, batch_size=config.batch_size and min(config.batch_size, max(2, windows))
    )
    if config.epochs is not None:
        steps = config.epochs * config.epoch_steps(windows)
        return replace(config, steps=steps if config.steps == "auto" else min(config.steps, steps))
    # The series of a panel share their years' weather, so few years are soon learned by heart.
    passes = PASSES if outline.frequency.per_day else PASSES / 5
    usual = max(MIN_STEPS, math.ceil(passes * windows / config.update_size(windows)))
    return (
        replace(config, steps=min(config.most_steps, usual)) if config.steps == "auto" else config
    )


def _report(training: _Training, record: TrainRecord, sound: bool) -> str:
    objective, optimization = training.objective, training.optimization
    lines = [f"It trained for {record.step:,} steps on {len(objective):,} windows."]
    if record.halted:
        lines.append("A callback stopped it.")
    if fixed := [
        name for name, x in training.networks[0].named_parameters() if not x.requires_grad
    ]:
        lines.append(f"These parameters stayed fixed: {listed(fixed)}.")
    if optimization.scheduler and optimization.optimizer.makes(RPROP):
        lines.append("Rprop sets its own step sizes, so no scheduler was used.")
    if kept := [step for step in record.best_step if step is not None]:
        lines.append(f"Validation chose the weights of step {listed(kept)}.")
    elif training.config.validation and not objective.validates:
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
