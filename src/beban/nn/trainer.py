"""The training loop for any module."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any, ClassVar, Literal

import torch
from pydantic import Field
from torch import Tensor
from torch.optim.lr_scheduler import ReduceLROnPlateau

from beban.config.settings import Settings
from beban.nn.checkpoint import Checkpoint
from beban.nn.learners import Learner, TrainObjective
from beban.nn.seeding import random_state, set_random_state
from beban.support.context import run_context
from beban.support.progress import progress
from beban.support.settings import Count, NonNegative, Positive, Share

Steps = Annotated[int, Field(ge=0, le=10**9)]
LOG_SECONDS = 2  # the longest time between points of the live loss
HISTOGRAMS = 20  # over a fit
FULL_BATCH_PART = 4096  # examples of a full batch that are held at once


@dataclass(frozen=True, kw_only=True)
class TrainConfig(Settings):
    section: ClassVar[str] = "model.trainer"

    steps: Literal["auto"] | Steps = "auto"
    most_steps: Steps = 2000  # that `auto` gives
    batch_size: Annotated[int, Field(ge=1, le=2**20)] | None = 256  # None is the full batch
    validation: Share = 0.1
    validate_every: Literal["auto"] | Count = "auto"
    patience: Count | None = 30  # validations with no better loss
    clip: Positive | None = 1.0
    precision: Literal["float32", "bfloat16"] = "float32"
    vmap: Literal["auto"] | bool = "auto"
    checkpoint_seconds: NonNegative | None = 30
    histograms: bool = False
    graph: bool = False


@dataclass
class TrainRecord:
    """How far training has come. The three lists have an entry for each member."""

    best_loss: list[float]
    best_step: list[int | None]
    stopped: list[bool]
    step: int = 0
    diverged_at: int | None = None  # the first step whose loss was not finite
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)


class Trainer:
    """Members train in step, each on minibatches of its own, and keep their own best weights.

    Numbers stay on the device between validations, so that a GPU does not wait for the host.
    """

    def __init__(
        self,
        learners: Sequence[Learner],
        objective: TrainObjective,
        config: TrainConfig,
        checkpoint_name: str,
    ) -> None:
        assert config.steps != "auto"
        self.learners, self.objective, self.config = learners, objective, config
        self.steps, self.device = config.steps, learners[0].device
        usual = min(100, max(5, self.steps // 50))
        self.every = usual if config.validate_every == "auto" else config.validate_every
        members = sum(map(len, learners))
        self.record = TrainRecord([math.inf] * members, [None] * members, [False] * members)
        self.losses: list[Tensor] = []  # since the last validation
        self.terms: list[dict[str, Tensor]] = []  # the other scalars of those losses
        context = run_context()
        self.logger, self.callbacks = context.logger, context.callbacks
        self.logged_at = time.monotonic()
        self.metrics: dict[str, float] = {}  # of the latest validation
        path = context.checkpoints and context.checkpoints / f"{checkpoint_name}.npz"
        self.checkpoint = Checkpoint(path, config.checkpoint_seconds)

    def fit(self, validate_first: bool = False) -> TrainRecord:
        """With `validate_first`, the starting weights may turn out to be the best."""
        if state := self.checkpoint.load():
            self._resume(state)
        elif validate_first:
            self._validate_and_log({})
        record = self.record
        with torch.enable_grad(), progress("Training", self.steps) as self.advance:
            self.advance(record.step)
            while record.step < self.steps and not all(record.stopped):
                record.step += 1
                validates = record.step % self.every == 0 or record.step == self.steps
                rate = self.learners[0].optimizer.param_groups[0]["lr"]
                losses, norms = zip(*(self._step(x, validates) for x in self.learners), strict=True)
                self.losses.append(torch.cat(losses) if len(losses) > 1 else losses[0])
                if validates:
                    norm = torch.cat(norms).nanmean()
                    self._validate_and_log({"learning_rate": rate, "gradient_norm": norm})
                elif time.monotonic() - self.logged_at > LOG_SECONDS:
                    self._log({"loss": float(torch.stack(self.losses).nanmean())})
                if self.checkpoint.due:
                    self.checkpoint.save(self._state())
        if self.checkpoint.kept:
            self.checkpoint.save(self._state())
        return record

    def _step(self, learner: Learner, with_norms: bool) -> tuple[Tensor, Any]:
        """One update. Returns each member's loss and, if asked, its gradient's norm."""
        count, size, clip = len(self.objective), self.config.batch_size, self.config.clip
        if size is None:
            everything = torch.arange(count, device=self.device).expand(len(learner), -1)
            parts = everything.split(FULL_BATCH_PART, dim=1)
        else:
            parts = (learner.sample_indices(count, size),)
        measured: list[tuple[Tensor, Tensor | None]] = []

        def closure() -> Any:  # L-BFGS calls it several times
            for parameter in learner.parameters:
                parameter.grad = None
            total: Any = None
            for examples in parts:
                terms = learner.map(examples)
                loss = terms.pop("loss")
                if terms:
                    self.terms.append({name: each.detach() for name, each in terms.items()})
                loss = loss * (examples.shape[1] / count) if len(parts) > 1 else loss
                # Summed over members, so that each one's gradient is what it would be alone.
                loss.backward(torch.ones_like(loss))
                total = loss.detach() if total is None else total + loss.detach()
            measured.append((total, learner.gradient_norms(clip) if clip or with_norms else None))
            return total

        learner.optimizer.step(closure)
        if learner.scheduler and not isinstance(learner.scheduler, ReduceLROnPlateau):
            learner.scheduler.step()
        return measured[0]

    def _validate_and_log(self, scalars: dict[str, Any]) -> None:
        """Look at the losses since the last validation, validate, and log."""
        record = self.record
        if self.losses:
            losses = torch.stack(self.losses).cpu()  # [step, member, ...]
            self.losses = []
            self._stop_diverged(losses.isfinite().reshape(*losses.shape[:2], -1).all(dim=2))
            scalars = {"loss": losses.nanmean(), **scalars}
            for name in dict.fromkeys(name for terms in self.terms for name in terms):
                scalars[name] = torch.cat([x[name] for x in self.terms if name in x]).nanmean()
            self.terms = []
            self.advance(len(losses))
        if self.objective.validates:
            scalars |= self._validate()
        self.metrics = {name: float(value) for name, value in scalars.items()}
        for name, value in self.metrics.items():
            record.curves.setdefault(name, []).append((record.step, value))
        self._log(self.metrics)
        for callback in self.callbacks:
            callback.on_validation_end(self)
        if self.config.histograms and record.step % max(1, self.steps // HISTOGRAMS) < self.every:
            self.logger.histograms(record.step, self.learners[0].named_weights())

    def _stop_diverged(self, finite: Tensor) -> None:
        record = self.record
        finite[:, torch.tensor(record.stopped)] = True
        for back, member in (~finite.flip(0)).nonzero().flip(0).tolist():
            record.stopped[member] = True
            record.diverged_at = record.diverged_at or record.step - back

    def _validate(self) -> dict[str, Tensor]:
        """Keep the weights of members that got better, and stop those that are out of patience."""
        record, patience, first = self.record, self.config.patience, 0
        all_losses, forecasts = [], []
        for learner in self.learners:
            learner.module.eval()
            with torch.no_grad():
                losses, forecast = learner.map().values()
            learner.module.train()
            better = []
            for member, loss in enumerate(losses.tolist(), first):
                better.append(loss < record.best_loss[member] and not record.stopped[member])
                if better[-1]:
                    record.best_loss[member], record.best_step[member] = loss, record.step
                waited = record.step - (record.best_step[member] or 0)
                record.stopped[member] |= patience is not None and waited >= patience * self.every
            learner.update_best(better)
            if isinstance(learner.scheduler, ReduceLROnPlateau):
                learner.scheduler.step(float(losses.mean()))
            first += len(learner)
            all_losses.append(losses)
            forecasts.append(forecast)
        errors = self.objective.errors(torch.cat(forecasts).nanmean(dim=0))
        return {"validation_loss": torch.cat(all_losses).nanmean(), **errors}

    def _log(self, values: dict[str, float]) -> None:
        self.logger.scalars(self.record.step, values)
        self.logged_at = time.monotonic()
        if "loss" in values:
            self.advance(0, note=f"loss {values['loss']:.4g}")

    def _state(self) -> dict[str, Any]:
        return {
            "record": asdict(self.record),
            "losses": self.losses,
            "learners": [learner.state_dict() for learner in self.learners],
            "random": random_state(self.device),
        }

    def _resume(self, state: dict[str, Any]) -> None:
        self.record = TrainRecord(**state["record"])
        self.losses = [each.to(self.device) for each in state["losses"]]
        for learner, saved in zip(self.learners, state["learners"], strict=True):
            learner.load_state_dict(saved)
        set_random_state(state["random"], self.device)
        # Points that the killed run had not yet written. The logger passes over the others.
        for name, points in self.record.curves.items():
            for step, value in points:
                self.logger.scalars(step, {name: value})
