"""An ensemble of small networks, shared by all series, that corrects a baseline forecast.

    forecast(t + h) = baseline(t, h) + shrinkage · scale(t) · members' mean(features(t, h))

Each step is forecast directly. The baseline and the scale come from the series' latest seasons, so
the networks see neither its level nor its scale.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.optim.lr_scheduler import LambdaLR

from beban.core.features.lags import chosen_covariates
from beban.core.guards.repair import DisturbanceKinds, RepairedMethod
from beban.core.history import History, Outline
from beban.core.method import Curve, Forecaster, Needs
from beban.core.validation import SHARE, ValidationWindows, origin_stride, shortest_validation
from beban.methods.neural.deep_ensemble.examples import Examples, examples_of
from beban.methods.neural.deep_ensemble.features import FeatureEncoder, lookback
from beban.methods.neural.deep_ensemble.forecaster import (
    EnsembleForecaster,
    FittedEnsemble,
    bias_origins,
)
from beban.methods.neural.deep_ensemble.network import Ensemble, moved, starting_layers
from beban.methods.neural.deep_ensemble.objective import (
    ExampleObjective,
    HoldoutObjective,
    one_cycle,
)
from beban.methods.neural.records import checkpoint_name, curves_of
from beban.nn.learners import Learner
from beban.nn.loss_module import LossModule
from beban.nn.optimizers import preload_optimizers
from beban.nn.trainer import Steps, TrainConfig, Trainer
from beban.support.context import run_context, use_context
from beban.support.errors import BebanError
from beban.support.logger import RenamingLogger
from beban.support.settings import NonNegative

MIN_ORIGINS = 3  # from which the last step can be learned
CURVE_POINTS = 100
TRAINER_KEYS = ("batch_size", "checkpoint_seconds", "histograms")
Fraction = Annotated[float, Field(ge=0, le=1)]


class Regularisation(NamedTuple):
    """The `auto` settings, resolved. Less data gets fewer iterations, and is held back harder."""

    iterations: int
    weight_decay: float
    input_noise: float
    shrinkage: float


@dataclass(frozen=True, kw_only=True)
class DeepEnsemble(RepairedMethod):
    name = "deep_ensemble"
    pooled = True
    random = True

    covariates: Literal["all"] | tuple[str, ...] = "all"
    members: Annotated[int, Field(ge=1, le=256)] = 16
    hidden: Annotated[int, Field(ge=1, le=512)] = 48
    layers: Annotated[int, Field(ge=1, le=8)] = 2
    iterations: Literal["auto"] | Steps = "auto"
    learning_rate: Annotated[float, Field(gt=0, le=0.1)] = 0.005
    weight_decay: Literal["auto"] | Annotated[NonNegative, Field(le=10)] = "auto"
    baseline: bool = True
    shrinkage: Literal["auto"] | Fraction = "auto"
    bias_correction: Fraction = 0.4
    input_noise: Literal["auto"] | NonNegative = "auto"
    disturbances: DisturbanceKinds = "all"
    validation_curve: bool = True
    trainer: dict[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if other := [key for key in self.trainer if key not in TRAINER_KEYS]:
            raise BebanError(
                f"deep_ensemble has no model.trainer.{other[0]}. It takes "
                f"{', '.join(TRAINER_KEYS)} there, and its steps as model.iterations."
            )
        if TrainConfig.from_keys(self.trainer).batch_size is None:
            raise BebanError("deep_ensemble's members differ by their minibatches. Give a size.")

    def needs(self, outline: Outline) -> Needs:
        preload_optimizers()
        known, past = chosen_covariates(self.covariates, outline)
        return Needs(
            minimum=max(2, outline.frequency.season) + outline.steps + MIN_ORIGINS - 1,
            lookback=lookback(outline.frequency) + max(bias_origins(outline), default=0),
            known=known,
            width=8 * (1 + len(known) + len(past)),
        )

    def cheaper_variant(self) -> Self:
        return replace(self, members=math.ceil(self.members / 4))

    def learn(self, history: History, seed: int) -> Forecaster:
        known, past = chosen_covariates(self.covariates, history.outline)
        encoder = FeatureEncoder.fit(history, known, past, self.baseline)
        logger, every = run_context().logger, origin_stride(history.outline)
        # Forecasts of whole days are mostly made at one time of day, and networks that learn from
        # that time alone are better at it. A smaller ensemble then serves the other times.
        main, curves = self._ensemble(
            history, encoder, seed, self.members, every, with_holdout=True
        )
        fallback = None
        if every > 1:
            with use_context(logger=RenamingLogger(logger, {"loss": "spare_loss"})):
                fallback, _ = self._ensemble(history, encoder, seed, math.ceil(self.members / 8), 1)
        return EnsembleForecaster(
            inputs=encoder,
            main=main,
            fallback=fallback,
            slot=int(history.clock([0]).slot[0, 0]),
            shrinkage=self._regularisation(history).shrinkage,
            bias_correction=self.bias_correction,
            more_curves=curves,
        )

    def _ensemble(
        self,
        history: History,
        encoder: FeatureEncoder,
        seed: int,
        members: int,
        every: int,
        with_holdout: bool = False,
    ) -> tuple[FittedEnsemble, dict[str, Curve]]:
        examples = examples_of(history, encoder, every, seed)
        centre, gain = _standardise(examples.inputs)
        errors = {}
        context = run_context()
        if with_holdout and self.validation_curve and (context.logger.active or context.callbacks):
            errors = self._validation_curves(history, encoder, examples, (centre, gain), seed)
        generator = torch.Generator().manual_seed(seed)
        noise = self._regularisation(history).input_noise
        objective = ExampleObjective(examples, members, noise, generator)
        network, curves = self._trained(objective, history, seed, f"every {every}")
        loss = curves.pop("loss", Curve(history.indices([]), gain.new_zeros(1, 0)))
        fitted = FittedEnsemble(centre, gain, network.layers(), len(objective), loss)
        return fitted, curves | errors

    def _validation_curves(
        self,
        history: History,
        encoder: FeatureEncoder,
        examples: Examples,
        scaling: tuple[Tensor, Tensor],
        seed: int,
    ) -> dict[str, Curve]:
        """The members learn from everything, so one more network is trained to be validated."""
        outline, resolved = history.outline, self._regularisation(history)
        held = max(shortest_validation(outline), math.ceil(SHARE * history.length) + 1)
        held_out = (history.counts - outline.frequency.season - 1).clamp(max=held)
        windows = ValidationWindows.of(history, lookback(outline.frequency), held_out)
        if windows is None or not len(earlier := (examples.age >= held).nonzero()[:, 0]):
            return {}
        window = encoder.window(windows.history, windows.rows, np.arange(outline.steps) + 1)
        centre, gain = scaling
        objective = HoldoutObjective(
            examples=examples,
            members=1,
            input_noise=resolved.input_noise,
            generator=torch.Generator().manual_seed(seed),
            earlier=earlier,
            inputs=((window.inputs - centre) * gain).nan_to_num(0),
            score=lambda outputs: windows.errors(
                window.baseline + resolved.shrinkage * window.scale * outputs
            ),
        )
        with use_context(
            logger=RenamingLogger(run_context().logger, {name: name for name in windows.names})
        ):
            _, curves = self._trained(objective, history, seed, "watched")
        return {name: replace(curves[name], kept=None) for name in windows.names if name in curves}

    def _trained(
        self, objective: ExampleObjective, history: History, seed: int, part: str
    ) -> tuple[Ensemble, dict[str, Curve]]:
        resolved, inputs = self._regularisation(history), objective.examples.inputs
        sizes = [inputs.shape[1], *[self.hidden] * self.layers]
        network = Ensemble(
            moved(starting_layers(objective.members, sizes, objective.generator), inputs)
        )

        def optimization(parameters: Iterable[Tensor]) -> tuple[torch.optim.AdamW, LambdaLR]:
            optimizer = torch.optim.AdamW(
                parameters, self.learning_rate, weight_decay=resolved.weight_decay, fused=True
            )
            return optimizer, LambdaLR(optimizer, lambda step: one_cycle(step, resolved.iterations))

        config = TrainConfig.from_keys(self.trainer)
        config = replace(
            config,
            steps=resolved.iterations,
            batch_size=objective.members * (config.batch_size or 1),
            validate_every=max(1, resolved.iterations // CURVE_POINTS),
            histograms=config.histograms and not objective.validates,
            patience=None,
            clip=None,
        )
        learner = Learner(LossModule(network, objective), [objective.generator], optimization)
        trainer = Trainer([learner], objective, config, checkpoint_name(self, seed, history, part))
        return network, curves_of(trainer.fit(validate_first=objective.validates), history)

    def _regularisation(self, history: History) -> Regularisation:
        values, by_week = int(history.observed.sum()), bool(history.outline.frequency.per_day)
        usual = min(8000, 25 * math.isqrt(values)) if by_week else min(2000, values // 8)
        usual = max(100, usual)
        # On a few hundred months, networks find mostly noise.
        shrinkage = 1.0 if by_week or not self.baseline else 0.8 * values / (values + 300)
        auto = Regularisation(
            usual, 400 / usual if by_week else 0.1, 0.0 if by_week else 0.8, shrinkage
        )
        given = {key: getattr(self, key) for key in auto._fields if getattr(self, key) != "auto"}
        return auto._replace(**given)


def _standardise(table: Tensor) -> tuple[Tensor, Tensor]:
    """Scale [example, input] in place, with gaps at the mean. Returns the centre and the gain."""
    # nanmean would count in a copy of twice the table's size.
    counts = sum((~part.isnan()).sum(dim=0) for part in table.split(2**13))
    centre = (table.nansum(dim=0) / counts).nan_to_num(0)
    table.sub_(centre).nan_to_num_(0)
    spread = torch.linalg.vector_norm(table, dim=0) / math.sqrt(len(table))
    # An input that barely varied is not blown up, and one that never did is switched off.
    gain = torch.where(spread > 1e-4, 1 / spread.clamp(min=0.5), 0)
    table.mul_(gain)
    return centre, gain
