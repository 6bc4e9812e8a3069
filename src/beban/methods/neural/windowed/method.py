"""`model=neural`: any module, trained on windows of all the series of a panel.

forecast = location + scale · network(batch), where each window has its own location and scale.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import torch
from pydantic import Field
from torch import nn

from beban.config.compute import threads_for
from beban.config.targets import Factory
from beban.core.features.lags import chosen_covariates
from beban.core.features.windows import WindowEncoder, WindowScaler, calendar_size
from beban.core.history import History, Outline
from beban.core.method import Forecaster, Method, Needs
from beban.methods.neural.records import checkpoint_name, curves_of
from beban.methods.neural.windowed.fine_tuning import start_from
from beban.methods.neural.windowed.forecaster import NeuralForecaster
from beban.methods.neural.windowed.groups import optimization_of
from beban.methods.neural.windowed.network import NetworkSpec, TensorArguments
from beban.methods.neural.windowed.objective import Loss, Outputs, WindowObjective, least_context
from beban.nn.batch import Shape
from beban.nn.learners import Learner, MappedLearner, can_be_mapped
from beban.nn.optimizers import preload_optimizers
from beban.nn.seeding import member_seed, seeded
from beban.nn.trainer import TrainConfig, Trainer, TrainRecord
from beban.support.context import run_context
from beban.support.errors import BebanError, listed, warn
from beban.support.markdown import escaped
from beban.support.user_code import named_modules

Config = dict[str, Any]
PASSES = 60  # over the windows, that `steps=auto` makes
MIN_STEPS = 300
MAX_MAPPED = 50_000  # parameters of a member, beyond which one batch is no faster than a loop


@dataclass(frozen=True, kw_only=True)
class Neural(Method):
    pooled = True
    random = True

    name: Annotated[str, Field(min_length=1)] = "neural"  # type: ignore[misc]
    network: Config = field(default_factory=lambda: {"_target_": "beban:MLP"}, hash=False)
    context: Literal["auto"] | Annotated[int, Field(ge=1, le=100_000)] = "auto"
    scaler: Literal["auto"] | WindowScaler = "auto"
    covariates: Literal["all"] | tuple[str, ...] = "all"
    calendar: bool = True
    members: Annotated[int, Field(ge=1, le=1024)] = 1
    init_from: str | None = None
    optimizer: Config = field(default_factory=lambda: {"_target_": "torch.optim.AdamW"}, hash=False)
    scheduler: Config | None = field(default=None, hash=False)
    loss: Config = field(default_factory=lambda: {"_target_": "torch.nn.L1Loss"}, hash=False)
    trainer: Config = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(given := self.network.get("_target_"), nn.Module):
            raise BebanError(
                f"model.network takes a class, not an instance: {type(given).__name__}, or "
                f"{{'_target_': {type(given).__name__}, ...}} with its arguments."
            )
        # Building the parts checks their keys before any work is done.
        _ = self._factory, self._criterion
        optimization = optimization_of(self.optimizer, self.scheduler, 1)
        if optimization.needs_validation and not self._train_config.validation:
            raise BebanError(
                "This scheduler follows the validation loss. Set model.trainer.validation."
            )

    def needs(self, outline: Outline) -> Needs:
        preload_optimizers()
        known, past = self._covariates(outline)
        context = self._context(outline)
        return Needs(
            minimum=least_context(context, outline.frequency.season) + outline.steps,
            lookback=context,
            known=known,
            width=4 * (2 + len(known) + len(past)) + 2 * calendar_size(outline),
        )

    def cheaper_variant(self) -> Self:
        config = self._train_config
        steps = config.steps if config.steps == "auto" else config.steps // 3
        shorter = {"steps": steps, "most_steps": config.most_steps // 3}
        return replace(self, members=1, trainer=self.trainer | shorter)

    def learn(self, history: History, seed: int) -> Forecaster:
        outline, device = history.outline, history.device
        covariates = self._covariates(outline)
        spec = self._spec(outline, covariates, len(history))
        spec.require_room(self.members)
        scaler = self._scaler(outline)
        encoder = WindowEncoder.fit(history, spec.shape.context, scaler, covariates, self.calendar)
        outputs = Outputs.of(outline.quantiles, self._criterion)
        loss = (
            self._criterion.to(device)
            if isinstance(self._criterion, nn.Module)
            else self._criterion
        )
        objective = WindowObjective(
            history, encoder, spec, loss, outputs, self._train_config.validation
        )
        config = self._resolved(len(objective), outline)

        seeds = [member_seed(seed, member) for member in range(self.members)]
        networks = [spec.build(each) for each in seeds]
        if self.init_from:
            # What this run names is about to be run anyway.
            start_from(self.init_from, networks, named_modules(self.network), encoder, history)
        if config.graph:
            inputs = tuple(getattr(spec.sample(), name) for name in TensorArguments.FIELDS)
            with seeded(seed, device):
                run_context().logger.graph(TensorArguments(spec.build(seeds[0]).eval()), inputs)
        size = max(
            _parameters(networks[0]), (config.batch_size or len(objective)) * spec.shape.context
        )
        with seeded(seed, device), threads_for(size * self.members):
            learners = self._learners([x.to(device) for x in networks], seeds, objective, config)
            name = checkpoint_name(self, seed, history)
            record = Trainer(learners, objective, config, name).fit(bool(self.init_from))

        weights = [each for learner in learners for each in learner.best_weights()]
        sound = [
            not stopped or step is not None
            for stopped, step in zip(record.stopped, record.best_step, strict=True)
        ]
        return NeuralForecaster(
            spec=spec,
            encoder=encoder,
            outputs=outputs,
            weights=tuple(each for each, kept in zip(weights, sound, strict=True) if kept),
            report=self._report(record, len(objective), outline, any(sound)),
            learning=curves_of(record, history),
        )

    @cached_property
    def _factory(self) -> Factory:
        return Factory.of(self.network, "model.network", given=1)

    @cached_property
    def _train_config(self) -> TrainConfig:
        return TrainConfig.from_keys(self.trainer)

    @cached_property
    def _criterion(self) -> Loss:
        return Factory.function_of(self.loss, "model.loss", given=2)

    @cached_property
    def _reads(self) -> dict[Outline, set[str]]:
        return {}

    def _context(self, outline: Outline) -> int:
        if self.context != "auto":
            return self.context
        frequency = outline.frequency
        seasons = 1 if frequency.sub_daily else 4
        return max(seasons * frequency.season, 2 * outline.steps, 4)

    def _scaler(self, outline: Outline) -> WindowScaler:
        if self.scaler != "auto":
            return self.scaler
        frequency = outline.frequency
        return "last" if frequency.per_day else "mean" if frequency.season > 1 else "standard"

    def _spec(
        self, outline: Outline, covariates: tuple[tuple[str, ...], tuple[str, ...]], series: int
    ) -> NetworkSpec:
        known, past = covariates
        shape = Shape(
            context=self._context(outline),
            steps=outline.steps,
            outputs=len(Outputs.of(outline.quantiles, self._criterion)),
            known=len(known) + self.calendar * calendar_size(outline),
            past=len(past),
            series=series,
        )
        return NetworkSpec(self._factory, shape, self._train_config.precision)

    def _covariates(self, outline: Outline) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The known and past covariates that the module reads. Others need no future."""
        known, past = chosen_covariates(self.covariates, outline)
        if not (known or past):
            return known, past
        if outline not in self._reads:
            spec = self._spec(outline, (known, past), 1)
            spec.require_room(self.members)
            self._reads[outline] = spec.fields_read()
        read = self._reads[outline]
        return known if "known" in read else (), past if "past" in read else ()

    def _resolved(self, windows: int, outline: Outline) -> TrainConfig:
        config = self._train_config
        size = config.batch_size and min(config.batch_size, max(2, windows))
        # The series of a panel share their years' weather, so few years are soon learned by heart.
        passes = PASSES if outline.frequency.per_day else PASSES / 5
        usual = max(MIN_STEPS, math.ceil(passes * windows / (size or windows)))
        steps = min(config.most_steps, usual) if config.steps == "auto" else config.steps
        return replace(config, steps=steps, batch_size=size)

    def _learners(
        self,
        networks: list[nn.Module],
        seeds: list[int],
        objective: WindowObjective,
        config: TrainConfig,
    ) -> list[Learner]:
        optimization = optimization_of(self.optimizer, self.scheduler, int(config.steps))
        generators = [torch.Generator().manual_seed(seed) for seed in seeds]
        pays = _parameters(networks[0]) <= MAX_MAPPED if config.vmap == "auto" else config.vmap
        if len(networks) > 1 and pays:
            few = objective.starts.new_zeros(3)
            if optimization.elementwise and can_be_mapped(
                networks[0], lambda network: objective.loss(network, few)
            ):
                return [MappedLearner(networks, generators, optimization)]
            if config.vmap is True:
                raise BebanError(
                    "model.trainer.vmap=true cannot be met: the network has dropout, running "
                    "statistics or a layer that vmap lacks, or the optimizer or scheduler looks at "
                    "all weights together. Leave it at auto."
                )
        pairs = zip(networks, generators, strict=True)
        return [Learner(network, [generator], optimization) for network, generator in pairs]

    def _report(self, record: TrainRecord, windows: int, outline: Outline, sound: bool) -> str:
        lines = [f"It trained for {record.step:,} steps on {windows:,} windows."]
        if kept := [step for step in record.best_step if step is not None]:
            lines.append(f"Validation chose the weights of step {listed(kept)}.")
        elif self._train_config.validation and not record.diverged_at:
            lines.append("The data is too short to hold any out for validation.")
        if record.diverged_at:
            rest = " Weights from before that are kept." if kept else ""
            rest += " Members with none are left out." if sound and len(kept) < self.members else ""
            lines.append(
                f"The loss of {self._factory.name} turned NaN or infinite at step "
                f"{record.diverged_at}.{rest} Lower model.optimizer.lr, or set model.trainer.clip."
            )
            warn(lines[-1])
        given = sum(chosen_covariates(self.covariates, outline), ())
        read = sum(self._covariates(outline), ())
        if read:
            lines.append(f"Covariates: {listed(read, 20)}.")
        if ignored := [name for name in given if name not in read]:
            lines.append(f"The network ignores the covariates {listed(ignored, 20)}.")
        return escaped(" ".join(lines))


def _parameters(network: nn.Module) -> int:
    return sum(each.numel() for each in network.parameters())
