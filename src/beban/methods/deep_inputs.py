"""What `deep_ensemble` reads at an origin: a baseline forecast, and inputs for each step ahead.

Training and forecasting call the same functions on histories that are cut at their origins.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

from beban.data.frequency import Frequency
from beban.methods.history import History, Indices
from beban.methods.scaling import Scaler

from beban.methods.deep_weeks import WEEKS, X, by_week
from beban.methods.deep_years import YEARS, by_year, covariate_effects

FARTHEST = 20  # inputs are held within so many of their units


class Window(NamedTuple):
    """The forecast is baseline + unit · network(inputs)."""

    baseline: Tensor  # [row, lead]
    unit: Tensor  # [row, 1]
    size: Tensor  # [row, 1], the recent mean of |target|
    inputs: Tensor  # [row, lead, input], NaN where the history is too short to tell


def lookback(frequency: Frequency) -> int:
    return frequency.season * (WEEKS if frequency.per_day else X.get("years", YEARS))


@dataclass(frozen=True)
class Inputs:
    """What is measured on the training data to put every series on one scale."""

    known: tuple[str, ...]
    past: tuple[str, ...]
    flags: tuple[bool, ...]  # for each covariate, whether it takes just two values
    covariate_scaler: Scaler
    change: Tensor  # [row, 1], the usual change over a season as a share of the size
    effects: Tensor  # [row, known covariate], in the baseline of weekly and coarser data
    yearly: bool  # whether the time of year has been seen often enough to be an input

    @classmethod
    def fit(cls, history: History, known: tuple[str, ...], past: tuple[str, ...]) -> Self:
        frequency, target = history.outline.frequency, history.target
        values = _covariates(history, known, past)[:, : history.length]
        low = values.nan_to_num(torch.inf).amin(dim=1, keepdim=True)
        high = values.nan_to_num(-torch.inf).amax(dim=1, keepdim=True)
        flags = ((values == low) | (values == high) | values.isnan()).all(dim=1).all(dim=0)
        scaler = Scaler.standard(values, target.isfinite())
        # A rare flag would be huge in standard deviations.
        scaler = Scaler(scaler.centre, torch.where(flags, (high - low) / 2, scaler.spread))
        changes = (target[:, frequency.season :] - target[:, : -frequency.season]).abs()
        change = changes.nanmean(dim=1, keepdim=True) / target.abs().nanmean(dim=1, keepdim=True)
        yearly = int(history.counts.max()) >= 1.5 * 365 * frequency.per_day
        drivers = scaler.apply(values)[..., : 0 if frequency.per_day else len(known)]
        observed = target.where(history.observed, torch.nan)
        recent = slice(-X.get("ey", 20) * frequency.season, None)
        effects = covariate_effects(observed[:, recent], drivers[:, recent], frequency.season)
        return cls(known, past, tuple(flags.tolist()), scaler, change.nan_to_num(0), effects, yearly)

    def window(self, history: History, rows: Tensor, leads: Indices) -> Window:
        """For the periods `leads` after each origin, where 1 is the next."""
        frequency = history.outline.frequency
        history = history.tail(lookback(frequency))
        short = lookback(frequency) - history.length
        target = pad(history.target, (short, 0), value=torch.nan)
        covariates = self.covariate_scaler.select(rows).apply(
            _covariates(history, self.known, self.past)
        )
        covariates = pad(covariates.mT, (short, 0), value=torch.nan)  # [row, covariate, time]
        ahead = history.indices(leads)
        if day := frequency.per_day:
            parts = by_week(target, covariates, self.flags, len(self.known), ahead, day)
        else:
            parts = by_year(target, covariates, self.effects[rows], ahead, frequency.season)
        baseline, loads, others = parts
        size = target[:, -frequency.season :].abs().nanmean(dim=1, keepdim=True)
        if X.get("daysize"):
            size = target[:, -frequency.per_day :].abs().nanmean(dim=1, keepdim=True)
        unit = size * self.change[rows]
        if X.get("local") and not frequency.per_day:
            s = frequency.season
            loc = (target[:, s:] - target[:, :-s]).abs()[:, -X["local"] :]
            n = loc.isfinite().sum(1, keepdim=True)
            unit = (loc.nansum(1, keepdim=True) + 6 * unit) / (n + 6)
        if X.get("vol"):
            others.append((unit / size).clamp(min=1e-3).log()[..., None])
        divisor = unit.where(unit > 0, torch.inf)[..., None]
        parts = [*(part / divisor for part in loads), *others, *self._calendar(history, leads)]
        inputs = torch.cat([part.float().expand(*baseline.shape, -1) for part in parts], dim=2)
        return Window(baseline, unit, size, inputs.clamp_(-FARTHEST, FARTHEST))

    def _calendar(self, history: History, leads: Indices) -> list[Tensor]:
        frequency, clock = history.outline.frequency, history.clock(leads)
        ahead = history.indices(leads)[None, :, None].float()
        parts = [2 * ahead / history.outline.steps, 2 / ahead.sqrt()]
        if frequency.sub_daily:
            parts.append(_waves(clock.slot / frequency.per_day, X.get("hw", 4)))
            parts.append(_waves(history.clock([0]).slot / frequency.per_day, 2))
        if frequency.per_day:
            parts.append(one_hot(clock.weekday, 7) * X.get("wd", 1))
        if X.get("hot"):
            parts.append(one_hot(clock.slot * 24 // frequency.per_day, 24) * X["hot"])
        if self.yearly and frequency.per_day:
            parts.append(_waves(clock.day_of_year / 365.25, X.get("yw", 2)))
        return parts


def _covariates(history: History, known: tuple[str, ...], past: tuple[str, ...]) -> Tensor:
    """[row, time + steps, covariate], the past ones NaN after the origin."""
    ended = pad(history.past_columns(past), (0, 0, 0, history.outline.steps), value=torch.nan)
    return torch.cat([history.known_columns(known), ended], dim=2)


def _waves(turns: Tensor, harmonics: int) -> Tensor:
    angles = 2 * math.pi * turns[..., None] * torch.arange(1, harmonics + 1, device=turns.device)
    return torch.cat([angles.sin(), angles.cos()], dim=-1)
