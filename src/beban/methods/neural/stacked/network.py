"""What `rprop` and `backprop` share: a network with one hidden layer, on lags and covariates.

y = g(b + Σ v·f(a + W·x)), with x and y scaled column by column. Beyond one step, y is fed back.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.optim import Optimizer

from beban.core.history import History, Outline
from beban.core.lags import LagFeatures, LaggedMethod
from beban.core.method import Curve, Forecaster, Needs
from beban.core.scaling import Scaler
from beban.core.transform import TransformSetting
from beban.nn.activations import ActivationName
from beban.nn.optimizers import preload_optimizers
from beban.nn.stacked.perceptron import (
    OutputName,
    Perceptron,
    Start,
    padded,
    resized,
    starting_weights,
)
from beban.nn.stacked.training import StoppingRule, StopReason, TrainingSet, TrainState, train
from beban.support.errors import BebanError, warn
from beban.support.markdown import escaped, number
from beban.support.settings import Count, Positive, Share

FEWEST_PATTERNS = 5
Units = Annotated[int, Field(ge=1, le=10_000)]


@dataclass(frozen=True, kw_only=True)
class Network(LaggedMethod):
    random = True

    transform: TransformSetting = "auto"
    hidden: Units = 8
    activation: ActivationName = "scaled_tanh"
    output: OutputName = "linear"
    scaling: Literal["standard", "min_max", "symmetric"] = "standard"
    init: Start = "uniform"
    loss: Literal["mse", "half_sse"] = "mse"
    epochs: Count = 5000
    threshold: Positive | None = None
    validation: Share = 0.2
    patience: Count = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.validation:
            self.refuse_changed("patience", because="with model.validation=0")
        if self.output == "logistic" and self.scaling != "min_max":
            raise BebanError("model.output=logistic gives 0 to 1, so add model.scaling=min_max.")

    @property
    def per_pattern(self) -> bool:
        return False

    @classmethod
    @abstractmethod
    def optimizer(cls, trials: Sequence[Self], weights: nn.Parameter) -> Optimizer:
        """One optimiser for weights [row, trial, weight]."""

    @classmethod
    def rates(cls, trials: Sequence[Self]) -> list[float] | None:
        """What each trial's gradient is multiplied by."""
        return None

    def default_lags(self, outline: Outline) -> tuple[int, ...]:
        day = outline.frequency.per_day
        if outline.frequency.sub_daily and 4 * outline.steps > day:
            # Fed its own output for hours on end, a network drifts. These lags avoid that.
            return (day, 2 * day, outline.frequency.season)
        return super().default_lags(outline)

    def needs(self, outline: Outline) -> Needs:
        preload_optimizers()
        return self.design(outline).needs(FEWEST_PATTERNS, width=3 * self.hidden + 8)

    def learn(self, history: History, seed: int) -> Forecaster:
        return self.learn_many([(self, seed)], history)[0]

    @classmethod
    def learn_many(cls, trials: Sequence[tuple[Self, int]], history: History) -> list[Forecaster]:
        methods = [method for method, _ in trials]
        first, design = methods[0], methods[0].design(history.outline)
        inputs = len(design.names)
        patterns, x, y = first._patterns(design, history)
        starts = [starting_weights(inputs, each.hidden, each.init, seed) for each, seed in trials]
        start, mask = (values.to(history.target) for values in padded(starts, inputs))
        network = Perceptron(
            start.repeat(len(history), 1, 1), inputs, first.activation, first.output
        )
        patience = first.patience if first.validation else None
        rates = cls.rates(methods)
        result, sampled = train(
            network,
            patterns,
            StoppingRule(first.epochs, first.threshold, patience, first.per_pattern),
            lambda weights: cls.optimizer(methods, weights),
            mask,
            None if rates is None else history.target.new_tensor(rates)[:, None],
        )
        first._report(result, history)
        weights = result.weights.masked_fill(
            (result.ending == StopReason.DIVERGED)[..., None], torch.nan
        )
        steps = history.indices(sampled)
        return [
            NetworkForecaster(
                design=design,
                input_scaler=x,
                target_scaler=y,
                weights=resized(weights[:, trial], inputs, method.hidden),
                activation=method.activation,
                output=method.output,
                ending=result.ending[:, trial],
                epochs=result.epochs[:, trial],
                kept_at=result.kept_at[:, trial],
                errors=result.errors[:, trial, : 2 if patience else 1],
                steps=steps,
                error_curves=result.curves[:, trial, : 2 if patience else 1].float(),
            )
            for trial, method in enumerate(methods)
        ]

    def _patterns(
        self, design: LagFeatures, history: History
    ) -> tuple[TrainingSet, Scaler, Scaler]:
        """The latest patterns are for validation."""
        table = design.table(history, at_least=FEWEST_PATTERNS)
        x, y = (self._scaler(part, table.valid) for part in (table.inputs, table.target[..., None]))
        counts = table.valid.sum(dim=1, keepdim=True)
        held = (counts * self.validation).round().clamp(min=1) if self.validation else 0 * counts
        training = table.valid & (table.valid.cumsum(dim=1) <= (counts - held).clamp(min=1))
        sample_weight = torch.ones_like(table.target[:, 0]) * (2 if self.loss == "mse" else 1)
        if self.loss == "mse" and not self.per_pattern:
            sample_weight /= training.sum(dim=1)
        inputs = x.apply(table.inputs).where(table.valid[..., None], 0)
        target = y.apply(table.target[..., None])[..., 0].where(table.valid, 0)
        return (
            TrainingSet.of(inputs, target, training, table.valid & ~training, sample_weight),
            x,
            y,
        )

    def _scaler(self, values: Tensor, valid: Tensor) -> Scaler:
        if self.scaling == "standard":
            return Scaler.standard(values, valid)
        return Scaler.min_max(values, valid, low=0 if self.scaling == "min_max" else -1)

    def _report(self, result: TrainState, history: History) -> None:
        events = {StopReason.DIVERGED: "diverged"}
        if self.validation or self.threshold:
            events[StopReason.LIMIT] = (
                f"reached model.epochs={self.epochs} before its stopping rule"
            )
        for ending, event in events.items():
            if (ended := result.ending == ending).any():
                some = "" if ended.all() else f" in {int(ended.sum())} of {ended.numel()} networks"
                warn(f"{self.name} {event}{some}, for {history.series_where(ended.any(dim=1))}.")


@dataclass(frozen=True)
class NetworkForecaster(Forecaster):
    design: LagFeatures
    input_scaler: Scaler
    target_scaler: Scaler
    weights: Tensor  # [row, weight]
    activation: ActivationName
    output: OutputName
    ending: Tensor  # [row]
    epochs: Tensor  # [row]
    kept_at: Tensor  # [row]
    errors: Tensor  # [row, training and any validation]
    steps: Tensor  # [point]
    error_curves: Tensor  # [row, training and any validation, point]

    def predict(self, history: History, rows: Tensor) -> Tensor:
        inputs = len(self.design.names)
        network = Perceptron(self.weights[rows, None], inputs, self.activation, self.output)
        x, y = self.input_scaler.select(rows), self.target_scaler.select(rows)
        return self.design.roll_forward(
            history, lambda values: y.invert(network(x.apply(values[:, None]).mT))[:, 0, 0]
        )

    def describe(self, row: int) -> str:
        names = self.design.names
        units = (self.weights.shape[1] - 1) // (len(names) + 2)
        why = {
            StopReason.LIMIT: "at its limit",
            StopReason.FLAT_GRADIENT: "when every gradient was within the threshold",
            StopReason.VALIDATION: "when the validation error no longer fell",
            StopReason.DIVERGED: "because it diverged",
        }[StopReason(int(self.ending[row]))]
        text = (
            f"A {len(names)}-{units}-1 network with {escaped(self.activation)} hidden units and a "
            f"{escaped(self.output)} output. Inputs: {escaped(', '.join(names))}.\n\n"
            f"Training stopped after {int(self.epochs[row])} epochs, {why}."
        )
        if self.ending[row] == StopReason.DIVERGED:
            return text
        parts = zip(("training", "validation"), self.errors[row].tolist(), strict=False)
        errors = ", ".join(f"{part} {number(error)}" for part, error in parts)
        return (
            f"{text} The weights of epoch {int(self.kept_at[row])} are kept. Scaled MSE: {errors}."
        )

    def curves(self) -> dict[str, Curve]:
        parts = zip(("loss", "validation_loss"), self.error_curves.unbind(dim=1), strict=False)
        return {name: Curve(self.steps, values) for name, values in parts}
