"""Lags and covariates as a table of inputs, for every method that is a regression on them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import torch
from pydantic import Field
from torch import Tensor

from beban.core.guards.repair import RepairedMethod
from beban.core.history import History, Outline
from beban.core.method import Needs
from beban.support.errors import BebanError, suggestion
from beban.support.settings import Count

MAX_LAGS = 10_000
MAX_LAGGED_FLAGS = 2
Lags = Literal["auto"] | Annotated[int, Field(ge=0, le=MAX_LAGS)] | tuple[Count, ...]


@dataclass(frozen=True)
class DesignMatrix:
    """Training patterns. Those that are not `valid` hold zeros."""

    inputs: Tensor  # [row, pattern, input]
    target: Tensor  # [row, pattern]
    valid: Tensor  # [row, pattern]


@dataclass(frozen=True)
class LagFeatures:
    """Inputs for the target at t: its lags, known covariates at t, past ones at t − past_lag."""

    lags: tuple[int, ...]
    known: tuple[str, ...]
    past: tuple[str, ...]
    past_lag: int  # the steps forecast, so that the value is known for every one of them
    lagged: tuple[str, ...] = ()  # known covariates that are also read at each lag

    @property
    def names(self) -> tuple[str, ...]:
        past = (f"{name}[t-{self.past_lag}]" for name in self.past)
        lagged = (f"{name}[t-{lag}]" for lag in self.lags for name in self.lagged)
        return (*(f"y[t-{lag}]" for lag in self.lags), *self.known, *lagged, *past)

    @property
    def reach(self) -> int:
        """How far back the inputs go."""
        return max((*self.lags, self.past_lag if self.past else 0))

    def needs(self, patterns: int, width: int = 0, training: int | None = None) -> Needs:
        """The needs of a method that learns from at least `patterns` and at most `training`."""
        return Needs(
            minimum=self.reach + patterns,
            lookback=max(1, self.reach),
            training=None if training is None else self.reach + training,
            known=self.known,
            width=4 * (len(self.names) + 2) + width,
        )

    def table(self, history: History, at_least: int = 1) -> DesignMatrix:
        times = torch.arange(self.reach, history.length, device=history.device)
        lagged = history.target[:, times[:, None] - history.indices(self.lags)]
        inputs = torch.cat([lagged, self._covariates(history, times)], dim=2)
        target = history.target[:, self.reach :]
        valid = history.observed[:, self.reach :] & inputs.isfinite().all(dim=2)
        counts = valid.sum(dim=1)
        if (counts < at_least).any():
            raise BebanError(
                f"The model needs {at_least} rows with the target and every input observed, but "
                f"found {int(counts.min())} in {history.series_where(counts < at_least)}. "
                "Give more data, or fewer model.lags or model.covariates."
            )
        return DesignMatrix(inputs.where(valid[..., None], 0), target.where(valid, 0), valid)

    def roll_forward(self, history: History, one_step: Callable[[Tensor], Tensor]) -> Tensor:
        """Forecast by feeding `one_step`, from [row, input] to [row], its own outputs."""
        steps, now = history.outline.steps, history.length
        covariates = self._covariates(history, torch.arange(steps, device=history.device) + now)
        values = torch.cat([history.target, history.target.new_zeros(len(history), steps)], dim=1)
        lags = history.indices(self.lags)
        for step in range(steps):
            inputs = torch.cat([values[:, now + step - lags], covariates[:, step]], dim=1)
            values[:, now + step] = one_step(inputs)
        return values[:, now:]

    def _covariates(self, history: History, times: Tensor) -> Tensor:
        known = history.known_columns(self.known)[:, times]
        if self.lagged:
            earlier = history.known_columns(self.lagged)[
                :, times[:, None] - history.indices(self.lags)
            ]
            known = torch.cat([known, earlier.flatten(2)], dim=2)
        if not self.past:
            return known
        return torch.cat([known, history.past_columns(self.past)[:, times - self.past_lag]], dim=2)


@dataclass(frozen=True, kw_only=True)
class LaggedMethod(RepairedMethod):
    lags: Lags = "auto"  # a count, or the lags themselves
    covariates: Literal["all"] | tuple[str, ...] = "all"
    stabilise: bool = True  # replace a fed-back forecast that explodes

    def stabilised(self, outline: Outline) -> bool:
        return self.stabilise and any(lag < outline.steps for lag in self.design(outline).lags)

    def design(self, outline: Outline) -> LagFeatures:
        if self.lags == "auto":
            lags = self.default_lags(outline)
        else:
            lags = tuple(range(1, self.lags + 1)) if isinstance(self.lags, int) else self.lags
        known, past = chosen_covariates(self.covariates, outline)
        if not (lags or known or past):
            raise BebanError(
                f"{self.name} has no inputs. Give model.lags, data.known or data.past."
            )
        return LagFeatures(tuple(dict.fromkeys(lags)), known, past, outline.steps)

    def simpler_variants(self, outline: Outline) -> list[Self]:
        if self.lags != "auto" or len(self.default_lags(outline)) < 3:
            return []
        frequency = outline.frequency
        cycle = frequency.per_day if frequency.sub_daily else frequency.season
        options = [replace(self, lags=(1, 2, cycle)), replace(self, lags=(1, 2))]
        if frequency.sub_daily and self.transform == "auto":  # whose difference uses up a week
            options.append(replace(self, lags=(1, 2, cycle), transform="none"))
        return options

    def default_lags(self, outline: Outline) -> tuple[int, ...]:
        day, season = outline.frequency.per_day, outline.frequency.season
        if outline.frequency.sub_daily:
            return (1, 2, day, day + 1, season, season + 1)
        return tuple(range(1, max(2, season) + 1)) if season <= 12 else (1, 2, 3, 4, season)


@dataclass(frozen=True, kw_only=True)
class DriverMethod(LaggedMethod):
    """A regression that explains monthly or coarser data by its drivers alone, where it has any.

    A flag, a category or a constant is no driver: it says nothing of the level or the season.
    """

    def design(self, outline: Outline) -> LagFeatures:
        design = super().design(outline)
        flags = tuple(name for name in design.known if name in outline.flags)
        if self.lags != "auto" or len(flags) > MAX_LAGGED_FLAGS:
            return design
        # A lockdown lowers the lags too. With the flag beside each, its effect can be taken out.
        return replace(design, lagged=flags)

    def default_lags(self, outline: Outline) -> tuple[int, ...]:
        known, _ = chosen_covariates(self.covariates, outline)
        if outline.frequency.months and set(known) - {*outline.calendar, *outline.flags}:
            return ()
        return super().default_lags(outline)


def chosen_covariates(
    choice: Literal["all"] | tuple[str, ...], outline: Outline
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The known and the past covariates that `model.covariates` selects."""
    if choice == "all":
        # A year's counts of days barely differ, and its few values would fit them to noise.
        annual = outline.frequency.months >= 12 and outline.calendar_version > 1
        known = (name for name in outline.known if not (annual and name in outline.calendar))
        return tuple(known), outline.past
    columns = (*outline.known, *outline.past)
    present = {_plain(name): name for name in (*columns, *outline.categories)}
    for name in choice:
        if _plain(name) not in present:
            raise BebanError(
                f"model.covariates names {name}, which is in neither data.known nor data.past. "
                + suggestion(name, present.values())
            )
    names = {present[_plain(name)] for name in choice}
    names |= {column for column in columns if outline.source_of(column) in names}
    return (
        tuple(name for name in outline.known if name in names),
        tuple(name for name in outline.past if name in names),
    )


def _plain(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())
