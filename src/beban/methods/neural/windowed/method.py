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
from beban.core.features.windows import Covariates, WindowScaler, calendar_names
from beban.core.guards.repair import RepairedMethod
from beban.core.history import History, Outline
from beban.core.method import Forecaster, Needs
from beban.core.transform import difference_lags
from beban.methods.neural.windowed.groups import optimization_of
from beban.methods.neural.windowed.learning import learn_networks
from beban.methods.neural.windowed.network import NetworkSpec
from beban.methods.neural.windowed.objective import Loss, Outputs
from beban.methods.neural.windowed.probing import fields_read, hooks_of
from beban.nn.batch import Shape
from beban.nn.callbacks import build_callbacks, without_live_callbacks
from beban.nn.likelihoods import Likelihood
from beban.nn.losses import QuantileLoss
from beban.nn.optimizers import preload_optimizers
from beban.nn.train_config import TrainConfig
from beban.support.errors import BebanError

Config = dict[str, Any]
TRIAL_SERIES = 3  # of a joint network that is tried before the data's are known


@dataclass(frozen=True, kw_only=True)
class Neural(RepairedMethod):
    pooled = True
    random = True

    name: Annotated[str, Field(min_length=1)] = "neural"  # type: ignore[misc]
    network: Config = field(default_factory=lambda: {"_target_": "beban:MLP"}, hash=False)
    context: Literal["auto"] | Annotated[int, Field(ge=1, le=100_000)] = "auto"
    scaler: Literal["auto"] | WindowScaler = "auto"
    covariates: Literal["all"] | tuple[str, ...] = "all"
    calendar: bool = True
    padding: bool = True
    joint: bool = False
    samples: Annotated[int, Field(ge=2, le=100_000)] = 256
    conformal: Literal["auto"] | bool = "auto"
    members: Annotated[int, Field(ge=1, le=1024)] = 1
    init_from: str | None = None
    init_strict: bool = True
    freeze: tuple[str, ...] = ()
    optimizer: Config = field(default_factory=lambda: {"_target_": "torch.optim.AdamW"}, hash=False)
    scheduler: Config | None = field(default=None, hash=False)
    loss: Config = field(default_factory=lambda: {"_target_": "torch.nn.L1Loss"}, hash=False)
    trainer: Config = field(
        default_factory=dict, hash=False, metadata={"saved_through": without_live_callbacks}
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(given := self.network.get("_target_"), nn.Module):
            raise BebanError(
                f"model.network takes a class, not an instance: {type(given).__name__}, or "
                f"{{'_target_': {type(given).__name__}, ...}} with its arguments."
            )
        if self.init_from is None:
            self.refuse_changed("init_strict", because="without model.init_from")
        # Building the parts checks their keys before any work is done.
        _ = self._factory, self.criterion, build_callbacks(self.train_config.callbacks)
        if isinstance(self.criterion, Likelihood) and list(self.criterion.parameters()):
            raise BebanError(
                f"{type(self.criterion).__name__} has parameters, and a likelihood's must be "
                "outputs of the network, which is what a model keeps. Move them there."
            )
        optimization = optimization_of(self.optimizer, self.scheduler, 1)
        if optimization.needs_validation and not self.train_config.validation:
            raise BebanError(
                "This scheduler follows the validation loss. Set model.trainer.validation."
            )

    def needs(self, outline: Outline) -> Needs:
        preload_optimizers()
        known, past, _ = self.covariates_read(outline)
        return Needs(
            minimum=self.least_context(outline) + outline.steps,
            lookback=self._context(outline),
            known=known,
            width=4 * (2 + len(known) + len(past)) + 2 * len(calendar_names(outline)),
            joint=self.joint,
        )

    def learns_bands(self, outline: Outline) -> bool:
        """Quantiles of differences do not add up to those of their sum."""
        lags = difference_lags(self.transform, outline.frequency)
        spread = isinstance(self.criterion, Likelihood) or "sample" in self._hooks(outline)
        return spread and all(lag >= outline.steps for lag in lags)

    def conformalised(self, outline: Outline) -> bool:
        if self.conformal == "auto":  # learned on the training span, they are as a rule too narrow
            return bool(self.outputs(outline).levels)
        return self.conformal and (self.learns_bands(outline) or bool(self.outputs(outline).levels))

    def cheaper_variant(self) -> Self:
        config = self.train_config
        steps = config.steps if config.steps == "auto" else config.steps // 3
        shorter = {"steps": steps, "most_steps": config.most_steps // 3}
        if config.epochs:
            shorter["epochs"] = max(1, config.epochs // 3)
        return replace(self, members=1, trainer=self.trainer | shorter)

    def with_validation(self, periods: int) -> Self:
        if not self.train_config.validation:
            return self
        return replace(self, trainer=self.trainer | {"validation": periods})

    def learn(self, history: History, seed: int) -> Forecaster:
        return learn_networks(self, history, seed)

    @cached_property
    def train_config(self) -> TrainConfig:
        return TrainConfig.from_keys(self.trainer)

    @cached_property
    def criterion(self) -> Loss:
        return Factory.function_of(self.loss, "model.loss", given=2)

    def least_context(self, outline: Outline) -> int:
        """A window is learned from if so many of its values are real, and not padding."""
        context = self._context(outline)
        return min(context, max(2, outline.frequency.season)) if self.padding else context

    def window_scaler(self, outline: Outline) -> WindowScaler:
        if self.scaler != "auto":
            return self.scaler
        frequency = outline.frequency
        return "last" if frequency.per_day else "mean" if frequency.season > 1 else "standard"

    def outputs(self, outline: Outline) -> Outputs:
        """`task.quantiles` adds outputs only where the pinball loss is there to train them."""
        own = isinstance(self.criterion, Likelihood) or self._hooks(outline)
        asked = isinstance(self.criterion, QuantileLoss) or not own
        return Outputs.of(outline.quantiles if asked else (), self.criterion)

    def spec(self, outline: Outline, covariates: Covariates, series: int) -> NetworkSpec:
        spec = self._spec(outline, covariates, series, self.outputs(outline))
        return replace(spec, hooks=self._hooks(outline))

    def covariates_given(self, outline: Outline) -> Covariates:
        """Those that `model.covariates` selects, which chooses among static ones as among past."""
        both = replace(outline, past=outline.past + outline.static)
        known, others = chosen_covariates(self.covariates, both)
        past = tuple(name for name in others if name not in outline.static)
        return Covariates(known, past, static=others[len(past) :])

    def covariates_read(self, outline: Outline) -> Covariates:
        """The covariates that the module reads in a trial. The others need no future."""
        if not any(given := self.covariates_given(outline)):
            return given
        if ("fields", outline) not in self._probed:
            spec = self.spec(outline, given, TRIAL_SERIES if self.joint else 1)
            self._probed["fields", outline] = fields_read(spec) or set(given._fields)
        read = self._probed["fields", outline]
        return Covariates(**{kind: x for kind, x in given._asdict().items() if kind in read})

    @cached_property
    def _factory(self) -> Factory:
        return Factory.of(self.network, "model.network", given=1)

    @cached_property
    def _probed(self) -> dict[tuple[str, Outline], Any]:
        return {}

    def _hooks(self, outline: Outline) -> tuple[str, ...]:
        if ("hooks", outline) not in self._probed:
            outputs, given = Outputs.of((), self.criterion), self.covariates_given(outline)
            spec = self._spec(outline, given, TRIAL_SERIES if self.joint else 1, outputs)
            self._probed["hooks", outline] = hooks_of(spec)
        return tuple(self._probed["hooks", outline])

    def _context(self, outline: Outline) -> int:
        if self.context != "auto":
            return self.context
        frequency = outline.frequency
        seasons = 1 if frequency.sub_daily else 4
        return max(seasons * frequency.season, 2 * outline.steps, 4)

    def _spec(
        self, outline: Outline, covariates: Covariates, series: int, outputs: Outputs
    ) -> NetworkSpec:
        known = covariates.known + calendar_names(outline) * self.calendar
        likelihood = self.criterion if isinstance(self.criterion, Likelihood) else None
        shape = Shape(
            context=self._context(outline),
            steps=outline.steps,
            outputs=len(outputs) if likelihood is None else likelihood.outputs,
            known=len(known),
            past=len(covariates.past),
            series=series,
            static=len(covariates.static),
            season=outline.frequency.season,
            known_names=known,
            past_names=covariates.past,
            static_names=covariates.static,
            levels=outputs.levels,
            joint=self.joint,
        )
        loss = None if likelihood is None else Factory.of(self.loss, "model.loss")
        return NetworkSpec(self._factory, shape, self.train_config.precision, loss=loss)
