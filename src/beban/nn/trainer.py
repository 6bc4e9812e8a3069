"""The training loop for any module."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import ReduceLROnPlateau

from beban.nn.callbacks import HOOKS, CurveLogging, EarlyStopping, build_callbacks
from beban.nn.checkpoint import Checkpoint, TrainRecord
from beban.nn.failures import plain_failures
from beban.nn.learners import Learner
from beban.nn.loss_module import Terms, TrainObjective
from beban.nn.minibatches import Minibatches
from beban.nn.optimization import step_scheduler
from beban.nn.ranks import Ranks
from beban.nn.seeding import random_state, set_random_state
from beban.nn.train_config import Steps, TrainConfig
from beban.support.console import print_notes
from beban.support.context import run_context
from beban.support.errors import warn
from beban.support.progress import progress

if TYPE_CHECKING:
    from torch.utils.tensorboard import SummaryWriter

__all__ = ["Steps", "TrainConfig", "TrainRecord", "Trainer"]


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
        origin: str | None = None,
        ranks: Ranks | None = None,
    ) -> None:
        assert config.steps != "auto"
        self.learners, self.objective, self.config = learners, objective, config
        self.steps, self.device, self.ranks = config.steps, learners[0].device, ranks or Ranks()
        self._context = context = run_context()
        self.stage, self.origin = context.stage, origin
        usual = min(100, max(5, self.steps // 50))
        usual = usual if config.epochs is None else config.epoch_steps(len(objective))
        self.every = usual if config.validate_every == "auto" else config.validate_every
        self.callbacks = build_callbacks(config.callbacks)

        members = sum(map(len, learners))
        self.record = TrainRecord([math.inf] * members, [None] * members, [False] * members)
        self.losses: list[Tensor] = []  # of each step since the last validation
        self.terms: list[Terms] = []  # what the objective gave beside those losses
        self.metrics: dict[str, float] = {}  # of the latest validation
        self.validation_losses: list[float] = []  # of each member, then
        self._batches = {learner: Minibatches(learner, objective, config) for learner in learners}
        self._schedule_every = config.schedule_steps(len(objective))
        path = context.checkpoints and context.checkpoints / f"{checkpoint_name}.npz"
        self._checkpoint = Checkpoint(path, config.checkpoint_seconds)

    def fit(self, validate_first: bool = False) -> TrainRecord:
        """Leaves the best weights in the networks. With `validate_first`, those may turn out to be
        the starting ones."""
        bar = (
            progress("Training", self.steps)
            if self.rank == 0
            else nullcontext(lambda *_, **__: None)
        )
        with torch.enable_grad(), bar as advance, plain_failures():
            own = EarlyStopping(), CurveLogging(self._context.logger, advance)
            callbacks = (*own, *self.callbacks, *self._context.callbacks)
            self._hooks = {x: [getattr(c, x) for c in callbacks if hasattr(c, x)] for x in HOOKS}
            resumed = self._resume()
            self._call("on_fit_start")
            self._wrap()
            if validate_first and not resumed:
                self._validate({})

            while not self.finished:
                self.record.step += 1
                self.ranks.start_step(self.step)
                rates = [group["lr"] for group in self.optimizer.param_groups]
                losses, norms = zip(*[self._step(x) for x in self.learners], strict=True)
                self.losses.append(torch.cat(losses) if len(losses) > 1 else losses[0])
                self._call("on_step_end")
                if self.validation_due:
                    self._validate(_of_the_update(rates, norms))
                if self._checkpoint.due:
                    self._checkpoint.save(self._state())

            if self._checkpoint.kept:
                self._checkpoint.save(self._state())
            for learner in self.learners:
                learner.keep_best()
            with self._evaluating():
                self._call("on_fit_end")
        return self.record

    def _wrap(self) -> None:
        if self.config.compile:
            # Each fit would count as a recompilation, and after a few torch stops compiling.
            torch.compiler.reset()
        for learner in self.learners:
            wrapped = self.ranks.wrap(learner.module)
            learner.wrapped = torch.compile(wrapped) if self.config.compile else wrapped

    def _step(self, learner: Learner) -> tuple[Tensor, Tensor | None]:
        """One update. Returns each member's loss, and its gradient's norm if that was taken."""
        config, ranks = self.config, self.ranks
        parts = self._batches[learner].of_step(self.step, ranks.rank, ranks.count)
        measured: list[tuple[Terms, Tensor | None]] = []

        def closure() -> Any:  # L-BFGS calls it several times
            for parameter in learner.parameters:
                parameter.grad = None
            total: Terms = {}
            for part in parts:
                last = part is parts[-1]
                with nullcontext() if last else ranks.holding_gradients(learner.wrapped):
                    terms = learner.loss(part.examples)
                    if part.share is not None:
                        terms = {name: value * part.share for name, value in terms.items()}
                    # Summed over members, so that each one's gradient is what it would be alone.
                    terms["loss"].backward(torch.ones_like(terms["loss"]))
                for name, value in terms.items():
                    total[name] = total[name] + value.detach() if name in total else value.detach()
            total["loss"] = ranks.mean(total["loss"])
            measured.append((total, learner.finish_gradients(config.clip, self.validation_due)))
            return total["loss"]

        learner.optimizer.step(closure)
        if config.ema is not None:
            learner.update_average(config.ema)
        scheduler = None if isinstance(learner.scheduler, ReduceLROnPlateau) else learner.scheduler
        if scheduler and self.step % self._schedule_every == 0:
            step_scheduler(scheduler)
        terms, norms = measured[0]
        loss = terms.pop("loss")
        if terms:
            self.terms.append(terms)
        return loss, norms

    def _validate(self, of_the_update: dict[str, Any]) -> None:
        """Sum up the steps since the last validation, validate, and tell the callbacks."""
        scalars = self._training_means() | of_the_update
        with self._evaluating():
            if self.objective.validates:
                found = self._validation() if self.rank == 0 else ([], {})
                self.validation_losses, errors = self.ranks.from_first(found)
                scalars |= errors
            self.metrics = {name: float(value) for name, value in scalars.items()}
            for learner, loss in zip(self.learners, self.validation_losses, strict=False):
                if isinstance(learner.scheduler, ReduceLROnPlateau):  # never of stacked members
                    step_scheduler(learner.scheduler, loss)
            self._call("on_validation_end")
        self.losses, self.terms = [], []

    def _training_means(self) -> dict[str, Any]:
        means: dict[str, Any] = {}
        if self.losses:
            means["loss"] = torch.stack(self.losses).cpu().nanmean()
        own = {
            name: float(torch.cat([x[name] for x in self.terms if name in x]).float().nanmean())
            for name in dict.fromkeys(name for terms in self.terms for name in terms)
        }
        every_rank = self.ranks.gathered(own)
        return means | {
            x: sum(each.get(x, 0) for each in every_rank) / self.world_size for x in own
        }

    def _validation(self) -> tuple[list[float], dict[str, float]]:
        """Each member's loss, and the scores of the members' mean forecast."""
        losses, forecasts = map(torch.cat, zip(*[x.validate() for x in self.learners], strict=True))
        errors = self.objective.errors(forecasts.nanmean(dim=0))
        scores = {"validation_loss": losses.nanmean(), **errors}
        return losses.tolist(), {name: float(value) for name, value in scores.items()}

    def _call(self, hook: str) -> None:
        with self.ranks.together(self.record):
            for method in self._hooks[hook]:
                method(self)

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        with ExitStack() as stack:
            for learner in self.learners:
                stack.enter_context(learner.evaluating())
            yield

    # What a callback reads, besides `steps`, `stage`, `origin`, `metrics` and `device`.

    @property
    def step(self) -> int:
        return self.record.step

    @property
    def epoch(self) -> int:
        """Whole passes over the examples so far."""
        return self.step // self.config.epoch_steps(len(self.objective))

    @property
    def loss(self) -> float:
        """Of the latest step, as the mean over the members."""
        return (
            float(self.losses[-1].nanmean()) if self.losses else self.metrics.get("loss", math.nan)
        )

    @property
    def networks(self) -> list[nn.Module]:
        """One for each member, with its present weights and gradients."""
        return [network for learner in self.learners for network in learner.networks()]

    @property
    def batch(self) -> Any:
        """The same few examples at every call, held out if any are."""
        return self.objective.example_batch()

    @property
    def optimizers(self) -> list[Optimizer]:
        return [learner.optimizer for learner in self.learners]

    @property
    def optimizer(self) -> Optimizer:
        return self.learners[0].optimizer

    @property
    def rank(self) -> int:
        return self.ranks.rank

    @property
    def world_size(self) -> int:
        return self.ranks.count

    @cached_property
    def logger(self) -> "SummaryWriter":
        from beban.nn.summary_writer import RunWriter  # TensorBoard takes a while to import

        return RunWriter(self._context.logger, lambda: self.step)

    @property
    def validation_due(self) -> bool:
        record = self.record
        return record.step % self.every == 0 or record.step == self.steps or record.halted

    @property
    def finished(self) -> bool:
        return self.record.step >= self.steps or self.record.halted or all(self.record.stopped)

    def stop(self) -> None:
        """End the training after this step, with the best weights so far."""
        self.record.halted = True

    # Checkpoints. They hold nothing that depends on the device or the number of processes.

    def _state(self) -> dict[str, Any]:
        return {
            "record": asdict(self.record),
            "losses": self.losses,
            "terms": self.terms,
            "metrics": self.metrics,
            "learners": [learner.state_dict() for learner in self.learners],
            "callbacks": [each.state_dict() for each in self._stateful_callbacks()],
            "random": random_state(self.device),
        }

    def _resume(self) -> bool:
        if (state := self.ranks.from_first(self._checkpoint.load())) is None:
            return False
        pairs = list(zip(self.learners, state["learners"], strict=False))
        if not all(learner.can_load(saved) for learner, saved in pairs):
            warn("Training starts again from its first step, as other parameters train now.")
            return False
        self.record, self.metrics = TrainRecord(**state["record"]), state.get("metrics", {})
        self.losses = [each.to(self.device) for each in state["losses"]]
        self.terms = [{x: y.to(self.device) for x, y in z.items()} for z in state.get("terms", ())]
        for learner, saved in pairs:
            learner.load_state_dict(saved)
        for each, saved in zip(self._stateful_callbacks(), state.get("callbacks", ()), strict=True):
            each.load_state_dict(saved)
        set_random_state(state["random"], self.device)
        self._checkpoint.count_earlier_time(state)
        if self.rank == 0 and not self.finished:
            print_notes([f"Training resumes at step {self.step:,} of {self.steps:,}."])
        return True

    def _stateful_callbacks(self) -> list[Any]:
        methods = ("state_dict", "load_state_dict")
        return [each for each in self.callbacks if all(hasattr(each, name) for name in methods)]


def _of_the_update(rates: list[float], norms: Sequence[Tensor | None]) -> dict[str, Any]:
    scalars: dict[str, Any] = {"learning_rate": rates[0]}
    scalars |= {f"learning_rate_{group}": rate for group, rate in enumerate(rates) if group}
    if taken := [each for each in norms if each is not None]:
        scalars["gradient_norm"] = torch.cat(taken).nanmean()
    return scalars
