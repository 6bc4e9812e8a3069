"""`model=neural`: any module, trained on windows of all the series of a panel.

forecast = location + scale · network(batch), where each window has its own location and scale.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field
from torch import nn

from beban.config.targets import Factory
from beban.core.features.lags import chosen_covariates
from beban.core.features.windows import WindowEncoder, WindowScaler, calendar_size
from beban.core.history import History, Outline
from beban.core.method import Forecaster, Method, Needs
from beban.methods.neural.windowed.fine_tuning import start_from
from beban.methods.neural.windowed.forecaster import NeuralForecaster
from beban.methods.neural.windowed.groups import optimization_of
from beban.methods.neural.windowed.network import NetworkSpec, TensorArguments
from beban.methods.neural.windowed.objective import Loss, Outputs, WindowObjective, least_context
from beban.methods.neural.windowed.training import train
from beban.nn.batch import Shape
from beban.nn.optimizers import preload_optimizers
from beban.nn.seeding import member_seed, seeded
from beban.nn.trainer import TrainConfig
from beban.support.context import run_context
from beban.support.errors import BebanError, listed
from beban.support.markdown import escaped
from beban.support.user_code import named_modules

Config = dict[str, Any]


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

        seeds = [member_seed(seed, member) for member in range(self.members)]
        networks = [spec.build(each) for each in seeds]
        if self.init_from:
            # What this run names is about to be run anyway.
            start_from(self.init_from, networks, named_modules(self.network), encoder, history)
        if self._train_config.graph:
            inputs = tuple(getattr(spec.sample(), name) for name in TensorArguments.FIELDS)
            with seeded(seed, device):
                run_context().logger.graph(TensorArguments(spec.build(seeds[0]).eval()), inputs)
        weights, report, curves = train(self, networks, objective, history, seed)
        return NeuralForecaster(
            spec=spec,
            encoder=encoder,
            outputs=outputs,
            weights=tuple(filter(None, weights)),
            report=self._report(report, outline),
            learning=curves,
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

    def _report(self, training: str, outline: Outline) -> str:
        lines = [training]
        given = sum(chosen_covariates(self.covariates, outline), ())
        read = sum(self._covariates(outline), ())
        if read:
            lines.append(f"Covariates: {listed(read, 20)}.")
        if ignored := [name for name in given if name not in read]:
            lines.append(f"The network ignores the covariates {listed(ignored, 20)}.")
        return escaped(" ".join(lines))
