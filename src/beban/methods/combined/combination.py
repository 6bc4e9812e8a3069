"""A blend of other methods' forecasts: their mean, their median, or a weighted mean.

Fixed weights are those of Bates and Granger (1969), w ∝ 1 / MSE, with each method's errors taken on
the last windows of the history. The methods are then fitted again on the whole of it. Moving
weights start from such windows too: see `recent`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from beban.core.fitting import Fitted, fit_trials, needs_of
from beban.core.history import History, Outline
from beban.core.method import BatchedMethod, Forecaster, Method, Needs, Trial, build_method
from beban.forecasting.plan import BacktestPlan
from beban.forecasting.roll import roll
from beban.methods.combined.blend import BlendForecaster
from beban.methods.combined.recent import RecentErrors
from beban.support.context import muted, run_context, use_context
from beban.support.errors import BebanError, collected_warnings
from beban.support.logger import PrefixedLogger
from beban.support.settings import Positive, Whole

MAX_MODELS = 50
VALIDATED = ("weighted", "recent")
Entry = str | dict[str, Any]  # a model's name, or its `name` and settings


@dataclass(frozen=True, kw_only=True)
class Combination(BatchedMethod):
    name = "combination"
    any_range = True  # each model warns for itself

    models: Annotated[tuple[Entry, ...], Field(max_length=MAX_MODELS)] = field(
        default=("seasonal_naive", {"name": "ols", "transform": "auto"}), hash=False
    )
    blend: Literal["mean", "median", "weighted", "recent"] = "mean"
    weights: tuple[Positive, ...] | None = None
    windows: Literal["auto"] | Whole = "auto"
    half_life: Annotated[float, Field(ge=0.5, le=1000)] = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.methods) < 2:
            raise BebanError("A combination needs two or more, such as model.models=[drift,ols].")
        if self.blend not in VALIDATED:
            self.refuse_changed("windows", because="unless model.blend=weighted or recent")
        if self.blend != "mean":
            self.refuse_changed("weights", because="unless model.blend=mean")
        if self.weights is not None and len(self.weights) != len(self.models):
            raise BebanError(
                f"model.weights has {len(self.weights)} entries and model.models has "
                f"{len(self.models)}. Give one weight for each model."
            )
        if self.blend != "recent":
            self.refuse_changed("half_life", because="unless model.blend=recent")
        if self.blend == "weighted" and self.windows == 0:
            raise BebanError("model.blend=weighted needs model.windows of 1 or more.")

    @cached_property
    def methods(self) -> tuple[Method, ...]:
        return tuple(_method_of(entry) for entry in self.models)

    @property
    def pooled(self) -> bool:  # type: ignore[override]
        return any(method.pooled for method in self.methods)

    @property
    def random(self) -> bool:  # type: ignore[override]
        return any(method.random for method in self.methods)

    @property
    def refits(self) -> bool:  # type: ignore[override]
        return any(method.refits for method in self.methods) and not self.pooled

    def validation_windows(self, outline: Outline) -> int:
        if self.blend not in VALIDATED:
            return 0
        if self.windows != "auto":
            return self.windows
        season = outline.frequency.season
        span = 4 * season if outline.frequency.per_day else max(season, 5)
        return math.ceil(span / outline.steps)

    def needs(self, outline: Outline) -> Needs:
        each = [needs_of(method, outline) for method in self.methods]
        held_out = self.validation_windows(outline) * outline.steps
        lookback = _longest([needs.lookback for needs in each])
        training = _longest([lookback, *(needs.training for needs in each)])
        own = [(needs.lookback or 0) - needs.reference for needs in each]
        minimum = max(needs.minimum for needs in each)
        if self.blend == "recent":  # it replays earlier windows, and can start without any
            lookback, training, held_out = None, None, 0
        return Needs(
            minimum=minimum + held_out,
            lookback=lookback,
            training=None if training is None else max(training, minimum) + held_out,
            known=tuple(dict.fromkeys(name for needs in each for name in needs.known)),
            width=max(needs.width for needs in each) + 8 * len(each),
            joint=any(needs.joint for needs in each),
            reference=lookback - max(own) if lookback else 0,
        )

    def simpler_variants(self, outline: Outline) -> list[Self]:
        ladders = [[method, *method.simpler_variants(outline)] for method in self.methods]
        rungs = (
            [ladder[min(rung, len(ladder) - 1)] for ladder in ladders]
            for rung in range(1, max(map(len, ladders)))
        )
        return [replace(self, models=tuple(map(_entry_of, methods))) for methods in rungs]

    def cheaper_variant(self) -> Self:
        cheaper = [method.cheaper_variant() for method in self.methods]
        entries = zip(self.models, self.methods, cheaper, strict=True)
        return replace(
            self,
            models=tuple(entry if new == old else _entry_of(new) for entry, old, new in entries),
            windows=0 if self.blend == "recent" else self.windows,
        )

    @classmethod
    def learn_many(cls, trials: Sequence[tuple[Self, int]], history: History) -> list[Forecaster]:
        combination, seeds = trials[0][0], [seed for _, seed in trials]
        methods = combination.methods
        weights = history.target.new_tensor(combination.weights or [1] * len(methods))
        weights = weights.expand(len(seeds), len(history), -1)
        windows, labels = combination.validation_windows(history.outline), _labels(methods)
        recents: Sequence[RecentErrors | None] = [None] * len(seeds)
        with muted():
            if combination.blend == "weighted":
                errors = [_validation_mse(method, seeds, history, windows) for method in methods]
                weights = _inverse(torch.stack(errors, dim=2))
            elif combination.blend == "recent":
                recents = combination._first_errors(seeds, history)
        weights = weights / weights.sum(dim=2, keepdim=True)
        fitted = []
        for label, method in zip(labels, methods, strict=True):
            logger = PrefixedLogger(run_context().logger, f"{label}/")
            with use_context(logger=logger, callbacks=()):  # no component stands for the blend
                fitted.append(_fit_seeds(method, seeds, history))
        return [
            BlendForecaster(labels, models, combination.blend, windows, shares, recent)
            for models, shares, recent in zip(
                zip(*fitted, strict=True), weights, recents, strict=True
            )
        ]

    def _first_errors(self, seeds: Sequence[int], history: History) -> list[RecentErrors]:
        """The errors of cheaper fits on the last windows, for the rows that can spare them."""
        outline = history.outline
        held_out = self.validation_windows(outline) * outline.steps
        none = RecentErrors.none(history, len(self.methods), self.half_life)
        long = history.counts >= self.needs(outline).minimum + 2 * held_out
        if not held_out or not len(rows := long.nonzero()[:, 0].cpu().numpy()):
            return [none] * len(seeds)
        whole, earlier = history.rewind(rows, 0), history.rewind(rows, held_out)
        with collected_warnings():
            fitted = [
                _fit_seeds(method.cheaper_variant(), seeds, earlier) for method in self.methods
            ]
        start = RecentErrors.none(earlier, len(self.methods), self.half_life)
        places = history.indices(np.arange(len(rows)))
        return [
            none.with_rows(history.indices(rows), start.updated(models, whole, places))
            for models in zip(*fitted, strict=True)
        ]


def _method_of(entry: Entry) -> Method:
    settings = {"name": entry} if isinstance(entry, str) else dict(entry)
    if "name" not in settings:
        raise BebanError(
            f"An entry of model.models has no name: {entry}. Write it as {{name:ols,lags:3}}."
        )
    name = str(settings.pop("name"))
    try:
        return build_method(name, **settings)
    except BebanError as error:
        raise BebanError(f"In model.models, {name}: {error}") from None


def _entry_of(method: Method) -> Entry:
    usual = build_method(method.name).to_keys()
    changed = {key: value for key, value in method.to_keys().items() if value != usual[key]}
    return {"name": method.name, **changed} if changed else method.name


def _labels(methods: Sequence[Method]) -> tuple[str, ...]:
    names = [method.name for method in methods]
    return tuple(
        f"{name}_{names[: place + 1].count(name)}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    )


def _longest(lengths: Sequence[int | None]) -> int | None:
    return None if None in lengths else max(length or 0 for length in lengths)


def _fit_seeds(method: Method, seeds: Sequence[int], history: History) -> list[Fitted]:
    if method.random:
        return fit_trials([Trial(method, seed) for seed in seeds], history)
    return fit_trials([Trial(method, seeds[0])], history) * len(seeds)


def _validation_mse(method: Method, seeds: Sequence[int], history: History, windows: int) -> Tensor:
    """[seed, row], over the last windows of the history, each forecast from before it."""
    steps, trials = history.outline.steps, [Trial(method, seed) for seed in seeds]
    plan = BacktestPlan(horizon=steps, windows=windows, step=steps, refit=method.refits)
    rolled = roll(history, trials if method.random else trials[:1], plan)
    forecasts = history.target.new_tensor(np.stack([each.forecast for each in rolled.predictions]))
    held_out = history.tail(windows * steps)
    errors = (forecasts.flatten(2) - held_out.target).where(held_out.observed, 0)
    return (errors.square().sum(dim=2) / held_out.observed.sum(dim=1)).expand(len(seeds), -1)


def _inverse(mse: Tensor) -> Tensor:
    """1 / MSE up to a factor. A failed model gets 0; exact ones, or all if all failed, get 1."""
    mse = mse.nan_to_num(torch.inf, torch.inf)
    least = mse.amin(dim=-1, keepdim=True)
    return torch.where(mse == least, 1, least / mse)
