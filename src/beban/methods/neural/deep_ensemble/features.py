"""What `deep_ensemble` reads at an origin: a baseline forecast, and inputs for each step ahead.

Training and forecasting call the same function, on histories that are cut at their origins.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

from beban.core.features.calendar import DAYS_FOR_SEASONS, waves
from beban.core.features.flags import is_binary
from beban.core.features.scaling import Scaler
from beban.core.history import History, Indices
from beban.data.frequency import Frequency
from beban.methods.neural.deep_ensemble.weeks import WEEKS, by_week
from beban.methods.neural.deep_ensemble.years import YEARS, by_year, covariate_effects
from beban.support.tensors import nan_range

FARTHEST = 20  # inputs are held within so many of their units


class Window(NamedTuple):
    """The forecast is baseline + unit · network(inputs)."""

    baseline: Tensor  # [row, lead]
    scale: Tensor  # [row, 1]
    size: Tensor  # [row, 1], the mean of |target| over the last season
    inputs: Tensor  # [row, lead, input] in float32, NaN where the history is too short to tell


def lookback(frequency: Frequency) -> int:
    return frequency.season * (WEEKS if frequency.per_day else YEARS)


@dataclass(frozen=True)
class FeatureEncoder:
    """What is measured on the training data to put every series on one scale."""

    known: tuple[str, ...]
    past: tuple[str, ...]
    flags: tuple[bool, ...]  # for each covariate, whether it takes just two values
    covariate_scaler: Scaler
    change: Tensor  # [row, 1], the scale as a share of the size
    effects: Tensor  # [row, known covariate], in the baseline of weekly and coarser data
    yearly: bool  # whether the time of year is an input
    baseline: bool = True  # if not, the networks start from the last season's mean

    @classmethod
    def fit(
        cls, history: History, known: tuple[str, ...], past: tuple[str, ...], baseline: bool = True
    ) -> Self:
        frequency, target = history.outline.frequency, history.target
        values = _covariates(history, known, past)[:, : history.length]
        low, high = nan_range(values)
        flags = is_binary(values)[:, 0].all(dim=0)
        scaler = Scaler.standard(values, target.isfinite())
        # A rare flag would be huge in standard deviations.
        scaler = Scaler(scaler.centre, torch.where(flags, (high - low) / 2, scaler.spread))
        drivers = scaler.apply(values)[..., : 0 if frequency.per_day else len(known)]
        observed = target.where(history.observed, torch.nan)
        return cls(
            known=known,
            past=past,
            flags=tuple(flags.tolist()),
            covariate_scaler=scaler,
            change=_usual_change(target, frequency),
            effects=covariate_effects(observed, drivers, frequency.season),
            yearly=0 < DAYS_FOR_SEASONS * frequency.per_day <= int(history.counts.max()),
            baseline=baseline,
        )

    def window(self, history: History, rows: Tensor, leads: Indices) -> Window:
        """For the periods `leads` after each origin, where 1 is the next."""
        frequency = history.outline.frequency
        history = history.tail(lookback(frequency))
        short = lookback(frequency) - history.length
        target = pad(history.target, (short, 0), value=torch.nan)
        covariates = _covariates(history, self.known, self.past)
        covariates = self.covariate_scaler.select(rows).apply(covariates)
        covariates = pad(covariates.mT, (short, 0), value=torch.nan)  # [row, covariate, time]
        ahead = history.indices(leads)
        baseline, loads, others = (
            by_week(target, covariates, self.flags, len(self.known), ahead, frequency)
            if frequency.per_day
            else by_year(target, covariates, self.effects[rows], ahead, frequency.season)
        )
        if not self.baseline:
            flat = target[:, -frequency.season :].mean(dim=1, keepdim=True).expand_as(baseline)
            baseline, loads = flat, [*loads, (baseline - flat)[..., None]]
        size = target[:, -frequency.season :].abs().mean(dim=1, keepdim=True)
        scale = size * self.change[rows]
        divisor = scale.where(scale > 0, torch.inf)[..., None]
        parts = [*(part / divisor for part in loads), *others, *self._calendar(history, leads)]
        inputs = torch.cat([part.float().expand(*baseline.shape, -1) for part in parts], dim=2)
        return Window(baseline, scale, size, inputs.clamp_(-FARTHEST, FARTHEST))

    def _calendar(self, history: History, leads: Indices) -> list[Tensor]:
        frequency, clock = history.outline.frequency, history.clock(leads)
        ahead = history.indices(leads)[None, :, None].float()
        parts = [2 * ahead / history.outline.steps, 2 / ahead.sqrt()]
        if frequency.sub_daily:
            parts.append(waves(clock.slot / frequency.per_day, 4))
            parts.append(waves(history.clock([0]).slot / frequency.per_day, 2))
        if frequency.per_day:
            parts.append(one_hot(clock.weekday, 7))
        if self.yearly:
            parts.append(waves(clock.day_of_year / 365.25, 2))
        return parts


def _usual_change(target: Tensor, frequency: Frequency) -> Tensor:
    """[row, 1]: the mean absolute change over a season, as a share of the mean absolute value."""
    season = frequency.season
    change = (target[:, season:] - target[:, :-season]).abs().nanmean(dim=1, keepdim=True)
    if frequency.per_day:
        # Here the networks draw the shape too, which is there even if every week is the same.
        weeks = target[:, target.shape[1] % season :].unflatten(1, (-1, season))
        swing = (weeks - weeks.mean(dim=2, keepdim=True)).abs().nanmean(dim=(1, 2))
        change = change.maximum(swing[:, None] / 3)
    return (change / target.abs().nanmean(dim=1, keepdim=True)).nan_to_num(0)


def _covariates(history: History, known: tuple[str, ...], past: tuple[str, ...]) -> Tensor:
    """[row, time + steps, covariate], the past ones NaN after the origin."""
    ended = pad(history.past_columns(past), (0, 0, 0, history.outline.steps), value=torch.nan)
    return torch.cat([history.known_columns(known), ended], dim=2)
