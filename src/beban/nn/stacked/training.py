"""The training loop for a grid of networks, in which each member stops by its own rule."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Self

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from beban.nn.stacked.gradient import ManualGradient
from beban.nn.stacked.perceptron import Perceptron
from beban.support.compute import threads_for
from beban.support.curves import thinned_steps
from beban.support.progress import progress

CHECK_EVERY = 16  # epochs between looks at who is left, and at whether to shrink the batch
DIVERGED_RATIO = 10  # of a member's last training error to its first, or to 1 if that is more


class StopReason(IntEnum):
    RUNNING = 0
    LIMIT = 1
    FLAT_GRADIENT = 2
    VALIDATION = 3
    DIVERGED = 4


@dataclass(frozen=True)
class TrainingSet:
    inputs: Tensor  # [row, 1 + input, pattern], led by ones
    target: Tensor  # [row, 1, pattern]
    sample_weight: Tensor  # [row, 1, pattern]: the loss is ½·Σ sample_weight·error²
    shares: Tensor  # [row, pattern, 2]: averages over the training and the validation patterns

    @classmethod
    def of(
        cls,
        inputs: Tensor,
        target: Tensor,
        training: Tensor,
        validation: Tensor,
        sample_weight: Tensor,
    ) -> Self:
        """From inputs [row, pattern, input], three of [row, pattern] and sample_weight [row]."""
        parts = torch.stack([training, validation], dim=2).to(inputs.dtype)
        return cls(
            inputs=nn.functional.pad(inputs, (1, 0), value=1).mT.contiguous(),
            target=target[:, None],
            sample_weight=(sample_weight[:, None] * training)[:, None],
            shares=parts / parts.sum(dim=1, keepdim=True).clamp(min=1),
        )

    def of_rows(self, rows: Tensor) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class StoppingRule:
    epochs: int
    threshold: float | None = None  # stop once no gradient is larger
    patience: int | None = None  # stop after so many epochs with no better validation error
    per_pattern: bool = False


@dataclass(frozen=True)
class TrainState:
    """Each member's standing. Tensors begin [row, trial]."""

    weights: Tensor  # the last, or with validation the best
    errors: Tensor  # their training and validation MSE
    kept_at: Tensor  # their epoch
    epochs: Tensor  # updates made
    ending: Tensor
    curves: Tensor  # [row, trial, 2, point]


def train(
    network: Perceptron,
    patterns: TrainingSet,
    rule: StoppingRule,
    make_optimizer: Callable[[nn.Parameter], Optimizer],
    mask: Tensor,
    rates: Tensor | None = None,
) -> tuple[TrainState, list[int]]:
    """Train every member. Returns their standing, and the epochs at which curves were sampled.

    `in_use` [trial, weight] is 0 on padding; `rates` [trial, 1] multiplies each trial's gradient.
    """
    sampled = {epoch: point for point, epoch in enumerate(thinned_steps(rule.epochs))}
    batch = _Batch(network, patterns, make_optimizer, mask, rates, len(sampled))
    threads = threads_for(batch.manual.levels.numel())
    with torch.no_grad(), threads, progress("Training", rule.epochs) as advance:
        for epoch in range(rule.epochs + 1):
            batch.review(batch.errors(), epoch, sampled.get(epoch), rule)
            if epoch == rule.epochs:
                break
            if rule.per_pattern:
                batch.step_by_pattern()
            else:
                batch.step()
            if epoch % CHECK_EVERY == CHECK_EVERY - 1:
                advance(CHECK_EVERY)
                if not batch.drop_finished():
                    break
    return batch.collected(), list(sampled)


class _Batch:
    """The members still being trained. One that has stopped is carried along, unheeded, until
    enough rows or trials have finished to make a smaller batch worth building."""

    def __init__(
        self,
        network: Perceptron,
        patterns: TrainingSet,
        make_optimizer: Callable[[nn.Parameter], Optimizer],
        mask: Tensor,
        rates: Tensor | None,
        points: int,
    ) -> None:
        self.network, self.patterns, self.mask, self.rates = network, patterns, mask, rates
        self.optimizer = make_optimizer(network.weights)
        self.manual = ManualGradient(network, patterns.target.shape[2])
        weights = network.weights.detach()
        members = weights.shape[:2]
        self.rows, self.trials = (torch.arange(count, device=weights.device) for count in members)
        self.running = weights.new_ones(members, dtype=torch.bool)
        self.whole = self.live = TrainState(
            weights=weights.clone(),
            errors=weights.new_full((*members, 2), torch.inf),
            kept_at=self.rows.new_zeros(members),
            epochs=self.rows.new_zeros(members),
            ending=self.rows.new_zeros(members),
            curves=weights.new_full((*members, 2, points), torch.nan),
        )

    def errors(self) -> Tensor:
        """Also sets the gradient."""
        errors = self.manual(
            self.patterns.inputs, self.patterns.target, self.patterns.sample_weight
        )
        self.manual.gradient.mul_(self.mask)
        return errors

    def step(self) -> None:
        if self.rates is not None:
            self.manual.gradient.mul_(self.rates)
        self.optimizer.step()

    def step_by_pattern(self) -> None:
        whole, self.manual = self.manual, ManualGradient(self.network, 1)
        given = (self.patterns.inputs, self.patterns.target, self.patterns.sample_weight)
        idle_counts = (self.patterns.sample_weight == 0).sum(dim=0)[0].tolist()
        columns = (values.split(1, dim=2) for values in given)
        for idle, inputs, target, sample_weight in zip(idle_counts, *columns, strict=True):
            if idle == len(self.rows):
                continue
            # Momentum must not carry on a row for which this pattern is only padding.
            before = [(values, values.clone()) for values in self._moving()] if idle else []
            self.manual(inputs, target, sample_weight)
            self.manual.gradient.mul_(self.mask)
            self.step()
            for values, old in before:
                values.copy_(torch.where(sample_weight == 0, old, values))
        self.manual, self.network.weights.grad = whole, whole.gradient

    def review(self, errors: Tensor, epoch: int, point: int | None, rule: StoppingRule) -> None:
        """Keep the running members' weights, and stop those whose rule says so.

        Most epochs need none of this, and leave early.
        """
        live, stops = self.live, {}
        if rule.threshold is not None:
            steepest = self.manual.gradient.abs().amax(dim=2)
            stops[StopReason.FLAT_GRADIENT] = steepest <= rule.threshold
        if point is None and rule.patience is None and not self._any_running(stops):
            return
        mse = errors.square() @ self.patterns.shares
        keep = self.running
        if rule.patience is not None:
            keep = keep & (mse[..., 1] < live.errors[..., 1])
        torch.where(keep[..., None], self.network.weights, live.weights, out=live.weights)
        torch.where(keep[..., None], mse, live.errors, out=live.errors)
        live.kept_at.masked_fill_(keep, epoch)
        if rule.patience is not None:
            stops = {StopReason.VALIDATION: live.kept_at <= epoch - rule.patience} | stops
        if point is not None:
            live.curves[..., point] = mse.where(self.running[..., None], torch.nan)
        elif not self._any_running(stops):
            return

        ending = torch.full_like(live.ending, StopReason.LIMIT if epoch == rule.epochs else 0)
        for reason, stopped in stops.items():
            ending.masked_fill_(stopped, reason)
        ceiling = DIVERGED_RATIO * live.curves[..., 0, 0].clamp(min=1)
        bound = ceiling.where(ending != StopReason.RUNNING, torch.inf)
        ending.masked_fill_(~(mse[..., 0] < bound), StopReason.DIVERGED)  # NaN is below nothing
        torch.where(self.running, ending, live.ending, out=live.ending)
        live.epochs.masked_fill_(self.running, epoch)
        self.running = live.ending == StopReason.RUNNING

    def drop_finished(self) -> bool:
        """Returns whether any member is left."""
        running = self.running
        rows, trials = running.any(dim=1).nonzero()[:, 0], running.any(dim=0).nonzero()[:, 0]
        if 0 < len(rows) * len(trials) <= 0.9 * running.numel():
            self.collected()
            members = rows[:, None], trials
            self.live = TrainState(
                *(getattr(self.live, f.name)[members] for f in fields(TrainState))
            )
            self.running = running[members]
            self.rows, self.trials = self.rows[rows], self.trials[trials]
            self.patterns, self.mask = self.patterns.of_rows(rows), self.mask[trials]
            self.rates = None if self.rates is None else self.rates[trials]
            state = self.optimizer.state.pop(self.network.weights, {})
            self.network.weights = nn.Parameter(self.network.weights[members])
            self.manual = ManualGradient(self.network, self.patterns.target.shape[2])
            self.optimizer.param_groups[0]["params"] = [self.network.weights]
            self.optimizer.state[self.network.weights] = {
                key: values[members] if values.ndim else values for key, values in state.items()
            }
        return len(rows) > 0

    def collected(self) -> TrainState:
        if self.live is not self.whole:
            for field in fields(TrainState):
                values = getattr(self.live, field.name)
                getattr(self.whole, field.name)[self.rows[:, None], self.trials] = values
        return self.whole

    def _any_running(self, stops: dict[StopReason, Tensor]) -> bool:
        return any((stopped & self.running).any() for stopped in stops.values())

    def _moving(self) -> list[Tensor]:
        state = self.optimizer.state.get(self.network.weights, {})
        return [self.network.weights, *(values for values in state.values() if values.ndim)]
