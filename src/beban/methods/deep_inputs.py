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

X = {}
WEEKS = 4  # read by a forecast of daily or finer data
YEARS = 6  # and of coarser data
FARTHEST = 20  # inputs are held within so many of their units


class Window(NamedTuple):
    """The forecast is baseline + unit · network(inputs)."""

    baseline: Tensor  # [row, lead]
    unit: Tensor  # [row, 1]
    size: Tensor  # [row, 1], the recent mean of |target|
    inputs: Tensor  # [row, lead, input], NaN where the history is too short to tell


class _Parts(NamedTuple):
    """Each input is [row or 1, lead or 1, input]."""

    baseline: Tensor
    loads: list[Tensor]  # in the target's units
    others: list[Tensor]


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
        return cls(known, past, tuple(flags.tolist()), scaler, change.nan_to_num(0), yearly)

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
        read = self._by_week if frequency.per_day else self._by_year
        baseline, loads, others = read(history, target, covariates, history.indices(leads))
        size = target[:, -frequency.season :].abs().nanmean(dim=1, keepdim=True)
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

    def _by_week(self, history: History, load: Tensor, covariates: Tensor, leads: Tensor) -> _Parts:
        """The baseline is the usual shape of that weekday, at the level of the last week."""
        day = history.outline.frequency.per_day
        week, now = 7 * day, load.shape[1] - 1
        ahead = now + leads[:, None]
        # The latest known periods at the same time of day, and of week: [lead, back].
        days = now - (-leads[:, None] % day) - day * history.indices(range(7))
        weeks = now - (-leads[:, None] % week) - week * history.indices(range(WEEKS))
        week_means = load.unflatten(1, (WEEKS, week)).mean(dim=2).flip(1)[:, None]
        level = week_means[..., :1]
        shapes = load[:, weeks] - week_means
        usual = shapes.nanmean(dim=2, keepdim=True)
        recent = now - history.indices(_hours(day, 0, 1, 2, 4, 8, 12, also=(1, 2)))
        day_means = load[:, -week:].unflatten(1, (7, day)).mean(dim=2).flip(1)[:, None]
        loads = [
            usual,
            shapes - usual,
            load[:, days] - level - usual,
            week_means[..., 1:] - level,
            day_means - level,
            load[:, None, recent] - day_means[..., :1],
            load[:, None, recent[:3]] - load[:, None, recent[:3] - day],
            load[:, None, recent[:3]] - load[:, None, recent[:3] - week],
        ]
        if day > 1 and X.get("near", 1):
            beside = history.indices([-1, 1]) * max(1, day // 24)
            loads.append(load[:, (days[:, :1] + beside).clamp(max=now)] - load[:, days[:, :1]])
        others = []
        last = now + history.outline.steps
        for column, flag in enumerate(self.flags):
            values = covariates[:, column]
            daily = _trailing_mean(values, day)
            others += [values[:, days[:, :2]], values[:, weeks[:, :1]], daily[:, None, now, None]]
            others.append(values[:, weeks].nanmean(dim=2, keepdim=True))
            others.append(values[:, None, now - week + 1 : now + 1].nanmean(dim=2, keepdim=True))
            if not flag:
                others += [
                    values[:, None, now, None],
                    daily[:, days[:, :1]],
                    daily[:, weeks[:, :1]],
                ]
            if column >= len(self.known):
                continue
            if flag:
                around = ahead + day * history.indices([-2, -1, 0, 1, 2])
                others.append(
                    values[:, around].where(around <= last, torch.nan)
                    if X.get("edge", 1) == 0
                    else pad(values, (0, 2 * day), value=torch.nan)[:, around]
                )
            else:
                before = history.indices(_hours(day, -2, 0, 1, 2, 4, 8, 24))
                others.append(values[:, (ahead - before).clamp(max=last)])
                others.append(
                    daily[:, (ahead + history.indices([-day, 0, day // 2])).clamp(max=last)]
                )
        return _Parts((level + usual)[..., 0], loads, others)

    def _by_year(self, history: History, load: Tensor, covariates: Tensor, leads: Tensor) -> _Parts:
        """The baseline is the usual shape of the year, at the level of the last year."""
        season, length = history.outline.frequency.season, load.shape[1]
        position = (leads - 1) % season
        years_ahead = ((leads - 1) // season + 1).to(load.dtype)
        level, usual, unusual, growth = _decomposed(load, season, relative=True)
        drift = X.get("drift", 0.5) * growth.nanmedian(dim=1, keepdim=True).values.nan_to_num(0)
        baseline = level + usual[:, position] + drift * years_ahead
        latest = _coarsened(unusual[:, 0].flip(1))
        beside = (position[:, None] + history.indices([-1, 1])) % season
        loads = [growth[:, None], drift[..., None] * years_ahead[:, None]]
        if season > 1:
            loads += [
                latest[:, None],
                unusual[:, :, position].mT,
                unusual[:, 0, beside],
                unusual[:, 1, None, -3:],
                usual[:, position, None] / 3,
                (usual[:, beside] - usual[:, position, None]) / 3,
                usual[:, None, -1:] / 3,
            ]
        others = []
        for column in range(len(self.flags)):
            values = covariates[:, column]
            before = values[:, :length].where(load.isfinite(), torch.nan)
            its_level, its_usual, its_unusual, its_growth = _decomposed(before, season)
            others += [its_unusual[:, :1, -1:], its_growth[:, None, :1]]
            if column < len(self.known):
                its_drift = X.get("drift", 0.5) * its_growth.nanmedian(
                    dim=1, keepdim=True
                ).values.nan_to_num(0)
                expected = its_level + its_usual[:, position] + its_drift * years_ahead
                others.append((values[:, length - 1 + leads] - expected)[..., None])
                others.append(its_usual[:, position, None])
        return _Parts(baseline, loads, others)

    def _calendar(self, history: History, leads: Indices) -> list[Tensor]:
        frequency, clock = history.outline.frequency, history.clock(leads)
        ahead = history.indices(leads)[None, :, None].float()
        parts = [2 * ahead / history.outline.steps, 2 / ahead.sqrt()]
        if frequency.sub_daily:
            parts.append(_waves(clock.slot / frequency.per_day, X.get("hw", 4)))
        if frequency.per_day:
            parts.append(one_hot(clock.weekday, 7))
        if self.yearly and frequency.season > 1 and X.get("yw", 2):
            parts.append(_waves(clock.day_of_year / 365.25, X.get("yw", 2)))
        return parts


def _covariates(history: History, known: tuple[str, ...], past: tuple[str, ...]) -> Tensor:
    """[row, time + steps, covariate], the past ones NaN after the origin."""
    ended = pad(history.past_columns(past), (0, 0, 0, history.outline.steps), value=torch.nan)
    return torch.cat([history.known_columns(known), ended], dim=2)


def _decomposed(
    values: Tensor, season: int, relative: bool = False
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Whole years, latest first, as the last one's mean [row, 1], the usual shape [row, period],
    each one's departure from that [row, year, period], and the yearly changes [row, year - 1]."""
    years = values.unflatten(1, (-1, season)).flip(1)
    means = years.mean(dim=2, keepdim=True)
    shapes = years - means
    if relative:
        sizes = years.abs().mean(dim=2, keepdim=True)
        shapes = shapes * (sizes[:, :1] / sizes).nan_to_num(1).clamp(0.5, 2)
    weights = (
        X.get("fade", 0.8) ** torch.arange(years.shape[1], device=values.device)[:, None]
        * means.isfinite()
    )
    usual = (shapes * weights).nansum(dim=1) / weights.sum(dim=1)
    return means[:, 0], usual, shapes - usual[:, None], means[:, :-1, 0] - means[:, 1:, 0]


def _coarsened(values: Tensor) -> Tensor:
    """The first four columns, and means over up to eight groups of the rest."""
    if values.shape[1] <= 12:
        return values
    groups = values[:, 4:].tensor_split(8, dim=1)
    return torch.cat([values[:, :4], *(group.mean(dim=1, keepdim=True) for group in groups)], dim=1)


def _hours(day: int, *hours: int, also: tuple[int, ...] = ()) -> list[int]:
    """Spans in hours as distinct counts of periods."""
    return sorted({*(round(hour * day / 24) for hour in hours), *also})


def _trailing_mean(values: Tensor, span: int) -> Tensor:
    """The mean of the given values among each one and the `span` - 1 before it."""
    sums = pad(torch.stack([values.nan_to_num(0), values.isfinite()]).cumsum(dim=2), (span, 0))
    total, count = sums[..., span:] - sums[..., :-span]
    return total / count


def _waves(turns: Tensor, harmonics: int) -> Tensor:
    angles = 2 * math.pi * turns[..., None] * torch.arange(1, harmonics + 1, device=turns.device)
    return torch.cat([angles.sin(), angles.cos()], dim=-1)
