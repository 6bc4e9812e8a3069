"""Trend, season and noise as one Gaussian process, which sets shocks apart.

Nothing is estimated when it is fitted: each forecast conditions on the history that it is handed.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from beban.core.features.lags import chosen_covariates
from beban.core.guards.repair import DisturbanceKinds, RepairedMethod
from beban.core.history import History, Outline
from beban.core.method import Forecaster, Needs
from beban.data.frequency import MONTHLY, Frequency
from beban.methods.statistical.structural.process import Observations, posterior_mean
from beban.support.chunks import SMALL, chunks
from beban.support.markdown import escaped
from beban.support.tensors import nan_range

SEASONS, MIN_VALUES, MAX_VALUES = 9, 30, 336  # that a forecast reads
MIN_CHANGE = 1e-3
GROWTH, GROWTH_DOUBT = 0.003, 0.007  # a year's, before any value is seen
OWN_GROWTH = 0.45  # the share of the series' median growth that is added to that doubt
LEAP_DAY, WORKDAYS = 0.7, 0.09  # the usual effect of a longer February, and of more weekdays
COVARIATE_EFFECT = 0.7  # of its usual change from a season before, in the target's usual changes
VALUES_PER_COUNT = 4  # quarters that it takes to learn the effect of one of the calendar's counts


def season_of(frequency: Frequency) -> int:
    """A week of hours is too long a covariance to solve, so the season of such data is a day."""
    return frequency.per_day if frequency.sub_daily else frequency.season


@dataclass(frozen=True, kw_only=True)
class Structural(RepairedMethod):
    name = "structural"
    any_range = True

    covariates: Literal["all"] | tuple[str, ...] = "all"
    shocks: Annotated[int, Field(ge=0, le=100)] = 5
    disturbances: DisturbanceKinds = "all"

    def needs(self, outline: Outline) -> Needs:
        known, season = chosen_covariates(self.covariates, outline)[0], season_of(outline.frequency)
        read = max(MIN_VALUES, 2 * season, min(SEASONS * season, MAX_VALUES))
        return Needs(3, lookback=read, training=read, known=known, width=8 + 4 * len(known))

    def learn(self, history: History, seed: int) -> Forecaster:
        scaled = ScaledTarget.of(history)
        summary = torch.cat([scaled.growth, scaled.change], dim=1)
        outline = history.outline
        sparse = self.covariates == "all" and outline.frequency.months > 1
        enough = outline.frequency.season + VALUES_PER_COUNT * len(outline.calendar)
        known = self.needs(outline).known
        return StructuralForecaster(known, self.shocks, summary, calendar_from=sparse * enough)


@dataclass(frozen=True)
class StructuralForecaster(Forecaster):
    known: tuple[str, ...]
    shocks: int
    summary: Tensor  # [row, growth and change], at the end of the training data
    calendar_from: int = 0  # the values that a row needs before the calendar's counts are read

    def predict(self, history: History, rows: Tensor) -> Tensor:
        parts = chunks(
            len(history), history.length * (history.length + history.outline.steps), SMALL
        )
        return torch.cat([self._forecast(history.rewind(np.r_[part], 0)) for part in parts])

    def describe(self, row: int) -> str:
        growth, change = self.summary[row].tolist()
        return (
            "A level, a slope and a season that drift, with noise. Over a season the median "
            f"growth was {growth:.1%}, and a value usually departed from that by {change:.1%}."
            f"\n\nCovariates: {escaped(', '.join(self.known)) or 'none'}."
        )

    def _forecast(self, history: History) -> Tensor:
        frequency, length = history.outline.frequency, history.length
        season, scaled = season_of(frequency), ScaledTarget.of(history)
        offsets = np.arange(1 - length, history.outline.steps + 1)
        seasons = history.indices(offsets).to(scaled.values.dtype) / season
        change = scaled.change.clamp(min=MIN_CHANGE)
        # What is usual for electricity is not assumed of a series that has no noise.
        trust = scaled.logged * scaled.change / (scaled.change + MIN_CHANGE)
        prior = trust * seasons * (0 if frequency.per_day else GROWTH)
        slope = seasons * (GROWTH_DOUBT**2 + (OWN_GROWTH * scaled.growth).square()).sqrt()
        columns = [torch.ones_like(prior), slope]
        if frequency == MONTHLY:
            leap, workdays = _month_lengths(history, offsets)
            prior = prior + trust * (LEAP_DAY * leap + WORKDAYS * workdays)
            columns += [trust * leap / 3, trust * workdays / 20]
        covariates = _standardised(history.known_columns(self.known), scaled.values, season)
        covariates = covariates * (COVARIATE_EFFECT * change[..., None])
        counts = history.indices([name in history.outline.calendar for name in self.known]) > 0
        too_few = history.counts[:, None, None] < self.calendar_from
        covariates = covariates.masked_fill(counts & too_few, 0)
        regressors = torch.cat([torch.stack(columns, dim=2), covariates], dim=2)
        data = Observations(scaled.values - prior[:, :length], change, regressors)
        return scaled.restore(prior[:, length:] + posterior_mean(data, season, self.shocks))


class ScaledTarget(NamedTuple):
    """Values as shares of their size, or as logs. All but `values` are [row, 1]."""

    values: Tensor  # [row, time], NaN where not observed
    logged: Tensor
    size: Tensor
    centre: Tensor
    growth: Tensor  # the median change over a season
    change: Tensor  # the usual departure from that

    @classmethod
    def of(cls, history: History) -> "ScaledTarget":
        target, season = history.target, season_of(history.outline.frequency)
        target = target.where(history.observed | ~history.observed.any(1, keepdim=True), torch.nan)
        size = target.abs().nanmean(dim=1, keepdim=True)
        size = size.where(size > 0, 1)
        logged = nan_range(target)[0] > size / 20
        values = torch.where(logged, (target / size).log(), target / size)
        centre = values.nanmean(dim=1, keepdim=True)
        changes = _changes(values, season)
        growth = changes.nanquantile(0.5, dim=1, keepdim=True).nan_to_num(0)
        departures = (changes - growth).abs()
        usual = departures.nanquantile(0.5, dim=1, keepdim=True)
        change = departures.minimum(5 * usual).nanmean(dim=1, keepdim=True).nan_to_num(0)
        # A few changes say little, and half a step from one value to the next helps out.
        count = changes.isfinite().sum(dim=1, keepdim=True)
        step = _changes(values, 1).abs().nanmean(dim=1, keepdim=True).nan_to_num(0) / 2
        change = change.lerp(step, (1 - count / 6).clamp(min=0).to(change.dtype))
        return cls(values - centre, logged, size, centre, growth, change)

    def restore(self, values: Tensor) -> Tensor:
        values = values + self.centre
        return self.size * torch.where(self.logged, values.exp(), values)


def _changes(values: Tensor, lag: int) -> Tensor:
    """Along the second axis, NaN for the first `lag`."""
    changes = values - values.roll(lag, dims=1)
    changes[:, :lag] = torch.nan
    return changes


def _month_lengths(history: History, offsets: np.ndarray) -> tuple[Tensor, Tensor]:
    """[row, time]: February's days, and each month's share of weekdays, against the usual."""
    firsts = MONTHLY.shift(history.origins[:, None], np.append(offsets, offsets[-1] + 1))
    firsts = firsts.astype("datetime64[D]")
    days = np.diff(firsts).astype(float)
    leap = np.where(days < 30, days / 28.25 - 1, 0)
    workdays = np.busday_count(firsts[:, :-1], firsts[:, 1:]) / days - 5 / 7
    return history.target.new_tensor(leap), history.target.new_tensor(workdays)


def _standardised(known: Tensor, target: Tensor, season: int) -> Tensor:
    """[row, time + steps, covariate], in units of their change over a season."""
    past = known[:, : target.shape[1]].where(target.isfinite()[..., None], torch.nan)
    centre = past.nanmean(dim=1, keepdim=True)
    reach = (past - centre).abs().nan_to_num(0).amax(dim=1, keepdim=True)
    unit = _changes(past, season).square().nanmean(dim=1, keepdim=True).sqrt()
    # One that barely moved is not blown up by its first real move.
    values = (known - centre).clamp(-3 * reach, 3 * reach) / unit.maximum(reach / 20)
    return values.nan_to_num(0, 0, 0)
