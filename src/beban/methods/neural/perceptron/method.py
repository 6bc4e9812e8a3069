"""What `rprop` and `backprop` share: a network with one hidden layer, on lags and covariates.

y = g(b + Σ v·f(a + W·x)), with x and y scaled column by column. Beyond one step, y is fed back.
Several members, each from its own start, are averaged at every step.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from beban.core.features.lags import DesignMatrix, LagFeatures
from beban.core.features.scaling import Scaler
from beban.core.guards.ceiling import warn_of_trend_past
from beban.core.history import History, Outline
from beban.core.method import BatchedMethod, Forecaster, Needs
from beban.core.transform import difference_lags
from beban.core.validation import ValidationWindows
from beban.methods.neural.perceptron.network import NetworkForecaster, member_means, output_limits
from beban.methods.neural.perceptron.scorer import SnapshotScorer
from beban.methods.neural.perceptron.settings import NetworkSettings
from beban.nn.activations import make_activation
from beban.nn.stacked.loss import PatternLoss
from beban.nn.stacked.perceptron import (
    Perceptron,
    member_seeds,
    padded,
    resized,
    starting_weights,
    without_biases,
)
from beban.nn.stacked.recorder import Recorder
from beban.nn.stacked.training import (
    Objective,
    StoppingRule,
    StopReason,
    TrainingSet,
    TrainState,
    train,
)
from beban.support.context import muted
from beban.support.errors import warn

MIN_PATTERNS = 5
AUTO_DECAY = 12.0  # on Σ w², beside Σ error²: so more patterns weaken it


@dataclass(frozen=True, kw_only=True)
class Network(BatchedMethod, NetworkSettings):
    random = True

    @classmethod
    @abstractmethod
    def optimizer(cls, trials: Sequence[Self], weights: nn.Parameter) -> Optimizer:
        """One optimiser for weights [row, trial, weight]."""

    @classmethod
    def rates(cls, trials: Sequence[Self]) -> list[float] | None:
        """What each trial's gradient is multiplied by."""
        return None

    def needs(self, outline: Outline) -> Needs:
        width = self.member_count(outline) * (3 * self.hidden + 8)
        return self.design(outline).needs(MIN_PATTERNS, width=width)

    def learned_patterns(self, table: DesignMatrix) -> DesignMatrix:
        """Of the patterns that set the scaling, those to train and validate on."""
        return table

    @classmethod
    def learn_many(cls, trials: Sequence[tuple[Self, int]], history: History) -> list[Forecaster]:
        first, members = trials[0][0], trials[0][0].member_count(history.outline)
        design, activation = first.design(history.outline), first.hidden_activation(history.outline)
        patterns, x, y = first._patterns(design, history, first.validation)
        # From here on, each member of each trial is a trial of the stack.
        seeded = [(each, own) for each, seed in trials for own in member_seeds(seed, members)]
        methods, inputs = [method for method, _ in seeded], len(design.names)
        starts = [starting_weights(inputs, each.hidden, each.init, seed) for each, seed in seeded]
        start, mask = (values.to(patterns.target) for values in padded(starts, inputs))
        if not first.has_bias(history.outline):
            start, mask = without_biases(start, inputs), without_biases(mask, inputs)
        weights = start.repeat(len(history), 1, 1)

        patience = first.patience if first.validation else None
        windows = ValidationWindows.of(history, max(1, design.reach), patterns.held_out)
        scorer = None
        if windows is not None:
            scorer = SnapshotScorer(windows, design, x, y, activation, first.output, members)
        recorder = Recorder(weights, first.epochs, bool(patience), scorer.add if scorer else None)
        result = train(
            Perceptron(weights, inputs, activation, first.output),
            patterns,
            StoppingRule(
                first.epochs, first.threshold, patience, first.per_pattern, first.tolerance
            ),
            lambda weights: cls.optimizer(methods, weights),
            cls._objective(methods, patterns, mask, history.outline),
            recorder,
        )
        final = [method.final_epoch_count(history.outline) for method in methods]
        if any(final):
            result = cls._trained_on_all(result, methods, final, mask, history)
        first._report(result, history)
        on_levels = not difference_lags(first.transform, history.outline.frequency)
        if on_levels and (limits := output_limits(first.output, y)):
            warn_of_trend_past(f"The {first.output} output", history, *limits)

        diverged = (result.ending == StopReason.DIVERGED)[..., None]
        weights = result.weights.masked_fill(diverged, torch.nan).to(history.target.dtype)
        curves = member_means(recorder.curves.masked_fill(diverged[..., None], torch.nan), members)
        steps, losses = history.indices(list(recorder.points)), 2 if patience else 1
        forecasters: list[Forecaster] = []
        for trial, (method, _) in enumerate(trials):
            own = slice(trial * members, (trial + 1) * members)
            last = int(result.epochs[:, own].max())
            forecaster = NetworkForecaster(
                design=design,
                input_scaler=x,
                target_scaler=y,
                weights=resized(weights[:, own], inputs, method.hidden).flatten(0, 1),
                activation=activation,
                output=method.output,
                ending=result.ending[:, own].flatten(),
                epochs=result.epochs[:, own].flatten(),
                kept_at=result.kept_at[:, own].flatten(),
                errors=result.errors[:, own, :losses].flatten(0, 1),
                steps=steps,
                error_curves=curves[:, trial, :losses],
                members=members,
                loss=method.loss,
                step_curves=curves[:, trial, 2:],
                forecast_curves=scorer.curves(trial, last) if scorer else None,
                final_epochs=final[own.start],
                on_levels=on_levels,
            )
            forecasters.append(forecaster)
        return forecasters

    @classmethod
    def _trained_on_all(
        cls,
        kept: TrainState,
        methods: Sequence[Self],
        epochs: Sequence[int],
        mask: Tensor,
        history: History,
    ) -> TrainState:
        """The kept weights, trained further with nothing held out. A trial's `epochs` may be 0."""
        first, outline = methods[0], history.outline
        design, activation = first.design(outline), first.hidden_activation(outline)
        patterns = first._patterns(design, history, validation=0)[0]
        with muted():  # the curves end where validation does
            further = train(
                Perceptron(kept.weights.clone(), len(design.names), activation, first.output),
                patterns,
                StoppingRule(max(epochs), per_pattern=first.per_pattern),
                lambda weights: cls.optimizer(methods, weights),
                cls._objective(methods, patterns, mask, outline),
            )
        wanted = history.indices(epochs) > 0
        diverged = wanted & (further.ending == StopReason.DIVERGED)
        return replace(
            kept,
            weights=further.weights.where(wanted[:, None], kept.weights),
            ending=kept.ending.masked_fill(diverged, StopReason.DIVERGED),
        )

    @classmethod
    def _objective(
        cls, methods: Sequence[Self], patterns: TrainingSet, mask: Tensor, outline: Outline
    ) -> Objective:
        first, rates = methods[0], cls.rates(methods)
        loss = PatternLoss()
        if first.loss in ("mae", "huber"):
            loss = PatternLoss("huber" if first.loss == "huber" else "absolute", first.huber_delta)
        auto = first._auto_decay(patterns, outline)
        given = (each.weight_decay for each in methods)
        decay = torch.cat([auto if d == "auto" else torch.full_like(auto, d) for d in given], dim=1)
        return Objective(
            mask,
            loss,
            decay=decay if decay.any() else None,
            rates=None if rates is None else mask.new_tensor(rates)[:, None],
        )

    def _auto_decay(self, patterns: TrainingSet, outline: Outline) -> Tensor:
        """[row, 1, 1]."""
        weight = patterns.sample_weight.amax(dim=2, keepdim=True)
        if not self.on_differences(outline):
            return 0 * weight
        if self.per_pattern:
            weight /= (patterns.sample_weight > 0).sum(dim=2, keepdim=True)
        # A flatter activation needs larger weights for the same function.
        low, high = make_activation(self.hidden_activation(outline))(
            torch.tensor([-1.0, 1.0])
        ).tolist()
        return AUTO_DECAY * abs(high - low) / 2 * weight

    def _patterns(
        self, design: LagFeatures, history: History, validation: float
    ) -> tuple[TrainingSet, Scaler, Scaler]:
        """The latest patterns, a share `validation` of all, are held out."""
        table = design.table(history, at_least=MIN_PATTERNS)
        parts = table.inputs, table.target[..., None]
        x, y = (self._scaler(part, table.valid, history.outline) for part in parts)
        table = self.learned_patterns(table)
        counts = table.valid.sum(dim=1, keepdim=True)
        held = (counts * validation).round().clamp(min=1) if validation else 0 * counts
        training = table.valid & (table.valid.cumsum(dim=1) <= (counts - held).clamp(min=1))
        sample_weight = torch.ones_like(table.target[:, 0]) * (2 if self.loss == "mse" else 1)
        if self.loss != "half_sse" and not self.per_pattern:
            sample_weight /= training.sum(dim=1)
        inputs = x.apply(table.inputs).where(table.valid[..., None], 0)
        target = y.apply(table.target[..., None])[..., 0].where(table.valid, 0)
        if self.precision == "float32":
            inputs, target, sample_weight = inputs.float(), target.float(), sample_weight.float()
        held_out = table.valid & ~training
        return TrainingSet.of(inputs, target, training, held_out, sample_weight), x, y

    def _scaler(self, values: Tensor, valid: Tensor, outline: Outline) -> Scaler:
        if self.scaling != "standard":
            return Scaler.min_max(values, valid, low=0 if self.scaling == "min_max" else -1)
        standard = Scaler.standard(values, valid)
        centred = not self.on_differences(outline) if self.centre == "auto" else self.centre
        if centred:
            return standard
        # Zero stays "no change", so that small weights forecast that, and not the past's growth.
        # A constant column keeps its centre: it is known exactly.
        centre, spread, varies = standard.centre, standard.spread, standard.spread > 0
        return Scaler(centre.where(~varies, 0), centre.hypot(spread).where(varies, 0))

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
