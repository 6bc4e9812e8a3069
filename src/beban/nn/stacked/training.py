"""The training loop for a grid of networks, in which each member stops by its own rule."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Self

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from beban.config.compute import threads_for
from beban.nn.optimizers import bare_step
from beban.nn.stacked.gradient import gradient_of
from beban.nn.stacked.loss import PatternLoss
from beban.nn.stacked.perceptron import Perceptron, layers
from beban.nn.stacked.recorder import Recorder
from beban.support.progress import progress

CHECK_EVERY = 16  # epochs between looks at who is left, and at whether to shrink the batch
NEGLIGIBLE_LOSS = 1e-6  # an exact fit would fall by the same share for ever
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
    sample_weight: Tensor  # [row, 1, pattern]: the loss is Σ sample_weight·ρ(error)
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

    @property
    def held_out(self) -> Tensor:
        """[row]: how many patterns follow the last that is trained on."""
        return (self.sample_weight[:, 0].flip(1).cumsum(dim=1) == 0).sum(dim=1)

    def of_rows(self, rows: Tensor) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True)
class Objective:
    """What the optimiser is handed: rates·(mask·∂loss/∂w + decay·w)."""

    mask: Tensor  # [trial, weight], 0 on padding
    loss: PatternLoss = field(default_factory=PatternLoss)
    decay: Tensor | None = None  # [row, trial, 1]
    rates: Tensor | None = None  # [trial, 1]

    def of_members(self, rows: Tensor, trials: Tensor) -> Self:
        decay = None if self.decay is None else self.decay[rows[:, None], trials]
        rates = None if self.rates is None else self.rates[trials]
        return type(self)(self.mask[trials], self.loss, decay, rates)


@dataclass(frozen=True)
class StoppingRule:
    epochs: int
    threshold: float | None = None  # stop once no gradient is larger
    patience: int | None = None  # stop after so many epochs with no better validation error
    per_pattern: bool = False
    tolerance: float = 0.0  # the share by which a validation error must fall to count as better


@dataclass(frozen=True)
class TrainState:
    """Each member's standing. Tensors begin [row, trial]."""

    weights: Tensor  # the last, or with validation the best
    errors: Tensor  # their training and validation loss
    kept_at: Tensor  # their epoch
    epochs: Tensor  # updates made
    ending: Tensor


def train(
    network: Perceptron,
    patterns: TrainingSet,
    rule: StoppingRule,
    make_optimizer: Callable[[nn.Parameter], Optimizer],
    objective: Objective,
    recorder: Recorder | None = None,
) -> TrainState:
    """Train every member, and return their standing."""
    recorder = recorder or Recorder(network.weights, rule.epochs)
    batch = _Batch(network, patterns, make_optimizer, objective)
    units = layers(network.weights, network.inputs)[0][..., 0].numel()
    threads = threads_for(units * patterns.target.shape[2])
    with torch.no_grad(), threads, progress("Training", rule.epochs) as advance:
        for epoch in range(rule.epochs + 1):
            errors = batch.errors()
            if recorder.due(epoch):
                batch.record(errors, epoch, recorder)
                advance(0, note=recorder.note)
            batch.review(errors, epoch, epoch in recorder.points, rule)
            if epoch == rule.epochs:
                break
            if rule.per_pattern:
                batch.step_by_pattern()
            else:
                batch.step()
            if epoch % CHECK_EVERY == CHECK_EVERY - 1:
                advance(CHECK_EVERY, note=recorder.note)
                if not batch.drop_finished():
                    break
    return batch.collected()


class _Batch:
    """The members still being trained. One that has stopped is carried along, unheeded, until
    enough rows or trials have finished to make a smaller batch worth building."""

    def __init__(
        self,
        network: Perceptron,
        patterns: TrainingSet,
        make_optimizer: Callable[[nn.Parameter], Optimizer],
        objective: Objective,
    ) -> None:
        self.network, self.patterns, self.objective = network, patterns, objective
        self.optimizer = make_optimizer(network.weights)
        self.update = bare_step(self.optimizer)
        self.backward = gradient_of(network, patterns.target.shape[2], objective.loss)
        weights = network.weights.detach()
        members = weights.shape[:2]
        self.rows, self.trials = (torch.arange(count, device=weights.device) for count in members)
        self.running = weights.new_ones(members, dtype=torch.bool)
        self.ceiling = weights.new_zeros(members)  # the loss above which a member has diverged
        self.whole = self.live = TrainState(
            weights=weights.clone(),
            errors=weights.new_full((*members, 2), torch.inf),
            kept_at=self.rows.new_zeros(members),
            epochs=self.rows.new_zeros(members),
            ending=self.rows.new_zeros(members),
        )

    def errors(self) -> Tensor:
        """Also sets the gradient."""
        patterns = self.patterns
        return self._differentiate(patterns.inputs, patterns.target, patterns.sample_weight)

    def step(self) -> None:
        if self.objective.rates is not None:
            self.backward.gradient.mul_(self.objective.rates)
        self.update()

    def step_by_pattern(self) -> None:
        whole, self.backward = self.backward, gradient_of(self.network, 1, self.objective.loss)
        given = (self.patterns.inputs, self.patterns.target, self.patterns.sample_weight)
        idle_counts = (self.patterns.sample_weight == 0).sum(dim=0)[0].tolist()
        columns = (values.split(1, dim=2) for values in given)
        for idle, inputs, target, sample_weight in zip(idle_counts, *columns, strict=True):
            if idle == len(self.rows):
                continue
            # Momentum must not carry on a row for which this pattern is only padding.
            before = [(values, values.clone()) for values in self._moving()] if idle else []
            self._differentiate(inputs, target, sample_weight)
            self.step()
            for values, old in before:
                values.copy_(torch.where(sample_weight == 0, old, values))
        self.backward, self.network.weights.grad = whole, whole.gradient

    def record(self, errors: Tensor, epoch: int, recorder: Recorder) -> None:
        rows, trials = running = self.running.nonzero(as_tuple=True)
        if len(rows):
            norms = self.backward.gradient.norm(dim=2, keepdim=True)
            measures = torch.cat([self._losses(errors), norms, self._learning_rates()], dim=2)
            members = self.rows[rows], self.trials[trials]
            recorder.record(epoch, members, measures[running], self.network.weights[running])

    def review(self, errors: Tensor, epoch: int, sampled: bool, rule: StoppingRule) -> None:
        """Keep the running members' weights, and stop those whose rule says so.

        Most epochs need none of this, and leave early.
        """
        live, stops = self.live, {}
        if rule.threshold is not None:
            steepest = self.backward.gradient.abs().amax(dim=2)
            stops[StopReason.FLAT_GRADIENT] = steepest <= rule.threshold
        if not sampled and rule.patience is None and not self._any_running(stops):
            return
        losses = self._losses(errors)
        if epoch == 0:
            self.ceiling = DIVERGED_RATIO * losses[..., 0].clamp(min=1)
        keep = self.running
        if rule.patience is not None:
            better = (1 - rule.tolerance) * live.errors[..., 1] - rule.tolerance * NEGLIGIBLE_LOSS
            keep = keep & (losses[..., 1] < better)
        torch.where(keep[..., None], self.network.weights, live.weights, out=live.weights)
        torch.where(keep[..., None], losses, live.errors, out=live.errors)
        live.kept_at.masked_fill_(keep, epoch)
        if rule.patience is not None:
            stops = {StopReason.VALIDATION: live.kept_at <= epoch - rule.patience} | stops
        if not sampled and not self._any_running(stops):
            return

        ending = torch.full_like(live.ending, StopReason.LIMIT if epoch == rule.epochs else 0)
        for reason, stopped in stops.items():
            ending.masked_fill_(stopped, reason)
        bound = self.ceiling.where(ending != StopReason.RUNNING, torch.inf)
        ending.masked_fill_(~(losses[..., 0] < bound), StopReason.DIVERGED)  # as is NaN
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
            self.running, self.ceiling = running[members], self.ceiling[members]
            self.rows, self.trials = self.rows[rows], self.trials[trials]
            self.patterns = self.patterns.of_rows(rows)
            self.objective = self.objective.of_members(rows, trials)
            state = self.optimizer.state.pop(self.network.weights, {})
            self.network.weights = nn.Parameter(self.network.weights[members])
            count = self.patterns.target.shape[2]
            self.backward = gradient_of(self.network, count, self.objective.loss)
            self.optimizer.param_groups[0]["params"] = [self.network.weights]
            self.optimizer.state[self.network.weights] = {
                key: values[members] if values.ndim else values for key, values in state.items()
            }
        return len(rows) > 0

    def collected(self) -> TrainState:
        if self.live is not self.whole:
            for each in fields(TrainState):
                values = getattr(self.live, each.name)
                getattr(self.whole, each.name)[self.rows[:, None], self.trials] = values
        return self.whole

    def _differentiate(self, inputs: Tensor, target: Tensor, sample_weight: Tensor) -> Tensor:
        errors = self.backward(inputs, target, sample_weight)
        self.backward.gradient.mul_(self.objective.mask)
        if self.objective.decay is not None:
            self.backward.gradient.addcmul_(self.network.weights, self.objective.decay)
        return errors

    def _losses(self, errors: Tensor) -> Tensor:
        """[row, trial, training and validation]."""
        return self.objective.loss.reported(errors) @ self.patterns.shares

    def _learning_rates(self) -> Tensor:
        """[row, trial, 1]. Rprop's is the mean of its steps."""
        mask, rates = self.objective.mask, self.objective.rates
        steps = self.optimizer.state.get(self.network.weights, {}).get("step_size")
        if steps is not None:
            return (steps * mask).sum(dim=2, keepdim=True) / mask.sum(dim=1, keepdim=True)
        rate = torch.full_like(self.ceiling, self.optimizer.param_groups[0]["lr"])[..., None]
        return rate if rates is None else rate * rates

    def _any_running(self, stops: dict[StopReason, Tensor]) -> bool:
        return any((stopped & self.running).any() for stopped in stops.values())

    def _moving(self) -> list[Tensor]:
        state = self.optimizer.state.get(self.network.weights, {})
        return [self.network.weights, *(values for values in state.values() if values.ndim)]
