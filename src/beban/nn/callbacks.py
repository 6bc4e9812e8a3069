"""Objects that the trainer calls as it goes: the user's, and its own."""

import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import torch

from beban.config.targets import Factory
from beban.support.errors import BebanError, suggestion
from beban.support.logger import Logger

if TYPE_CHECKING:
    from beban.nn.trainer import Trainer

HOOKS = ("on_fit_start", "on_step_end", "on_validation_end", "on_fit_end")
LOG_SECONDS = 2  # the longest time between points of the live loss
HISTOGRAMS = 20  # over a fit


def build_callbacks(configs: Sequence[Any]) -> list[Any]:
    """A config or a class gives a new object for each fit. An object serves them all."""
    callbacks = []
    for position, given in enumerate(configs):
        key = f"model.trainer.callbacks.{position}"
        if isinstance(given, str) or inspect.isclass(given):
            given = {"_target_": given}
        callback = Factory.of(given, key)() if isinstance(given, Mapping) else given
        _check_hooks(callback, key)
        callbacks.append(callback)
    return callbacks


def without_live_callbacks(trainer: Mapping[str, Any]) -> dict[str, Any]:
    """The trainer's keys as a saved model keeps them. It needs no callback to forecast."""
    if not (given := trainer.get("callbacks")):
        return dict(trainer)
    return {**trainer, "callbacks": [each for each in given if _is_plain(each)]}


def _is_plain(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return all(map(_is_plain, value.values() if isinstance(value, Mapping) else value))
    return value is None or isinstance(value, str | int | float)


def _check_hooks(callback: Any, key: str) -> None:
    name = type(callback).__name__
    for method in dir(callback):
        # A misspelt hook, or one of Lightning's, would never be called.
        if method.startswith("on_") and method not in HOOKS and callable(getattr(callback, method)):
            raise BebanError(f"{key}: {name}.{method} is not a hook. {suggestion(method, HOOKS)}")
    if not (hooks := [hook for hook in HOOKS if hasattr(callback, hook)]):
        raise BebanError(f"{key} is a {name}, which has none of the methods {', '.join(HOOKS)}.")
    for hook in hooks:
        try:
            inspect.signature(getattr(callback, hook)).bind(None)
        except TypeError:
            raise BebanError(f"{key}: write the hook as {name}.{hook}(self, trainer).") from None


class EarlyStopping:
    """Keeps each member's best weights, and stops one that has diverged or is out of patience."""

    def on_validation_end(self, trainer: "Trainer") -> None:
        self._stop_diverged(trainer)
        if not trainer.objective.validates:
            return
        record, patience, better = trainer.record, trainer.config.patience, []
        for member, loss in enumerate(trainer.validation_losses):
            better.append(loss < record.best_loss[member] and not record.stopped[member])
            if better[-1]:
                record.best_loss[member], record.best_step[member] = loss, record.step
            waited = record.step - (record.best_step[member] or 0)
            record.stopped[member] |= patience is not None and waited >= patience * trainer.every
        for learner in trainer.learners:
            learner.update_best(better[: len(learner)])
            del better[: len(learner)]

    def _stop_diverged(self, trainer: "Trainer") -> None:
        if not trainer.losses:
            return
        record, losses = trainer.record, torch.stack(trainer.losses).cpu()  # [step, member, ...]
        finite = losses.isfinite().reshape(*losses.shape[:2], -1).all(dim=2)
        finite[:, torch.tensor(record.stopped)] = True
        for back, member in (~finite.flip(0)).nonzero().flip(0).tolist():
            record.stopped[member] = True
            record.diverged_at = record.diverged_at or record.step - back


class CurveLogging:
    """Keeps the curves, and shows them as they grow: in the logger and on the progress bar."""

    def __init__(self, logger: Logger, advance: Callable[..., None]) -> None:
        self._logger, self._advance, self._logged_at = logger, advance, time.monotonic()

    def on_fit_start(self, trainer: "Trainer") -> None:
        self._advance(trainer.step - len(trainer.losses))
        # Points that a killed run had not yet written. The logger passes over the others.
        for name, points in trainer.record.curves.items():
            for step, value in points:
                self._logger.scalars(step, {name: value})

    def on_step_end(self, trainer: "Trainer") -> None:
        if time.monotonic() - self._logged_at > LOG_SECONDS and not trainer.validation_due:
            self._log(trainer.step, {"loss": float(torch.stack(trainer.losses).nanmean())})

    def on_validation_end(self, trainer: "Trainer") -> None:
        self._advance(len(trainer.losses))
        for name, value in trainer.metrics.items():
            trainer.record.curves.setdefault(name, []).append((trainer.step, value))
        self._log(trainer.step, trainer.metrics)
        since = trainer.step % max(1, trainer.steps // HISTOGRAMS)
        if trainer.config.histograms and since < trainer.every:
            weights = trainer.learners[0].named_weights()
            real = {name: x.abs() if x.is_complex() else x for name, x in weights.items()}
            self._logger.histograms(trainer.step, real)

    def _log(self, step: int, values: dict[str, float]) -> None:
        self._logger.scalars(step, values)
        self._logged_at = time.monotonic()
        if "loss" in values:
            self._advance(0, note=f"loss {values['loss']:.4g}")
