"""The scales that `adaptive` fixes when it is fitted, and the series that it makes with them."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

from beban.core.features.flags import is_binary
from beban.core.guards.covariates import STILL
from beban.core.history import History
from beban.core.transform import soft_exp, soft_log
from beban.methods.statistical.adaptive.holidays import dates, recurring_dips
from beban.methods.statistical.adaptive.inputs import STRONG, USUAL, WEAK, WEEKS, Cycles, Signals
from beban.support.tensors import nan_range, trailing_mean

KNOTS = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.3, 0.6)  # quantiles: of the fine curve, then the coarse
HARMONICS = 4
MIN_MOVING = 0.2  # the share of days on which the weather, even in whole degrees, has changed
SPIKE = 12  # usual weekly changes


@dataclass(frozen=True)
class AdaptiveFeatures:
    """The scales, which are all that fitting fixes. Every tensor begins with the row."""

    known: tuple[str, ...]
    past: tuple[str, ...]
    floor: Tensor  # [row, 1]: the log runs on straight below it. NaN for a row that is not logged
    centre: Tensor  # [row, 1]
    unit: Tensor  # [row, 1], the usual change over a week
    rest: Tensor  # [row, weekday]
    harmonics: Tensor  # [row, harmonic], the size of each wave of the year
    covariate_centre: Tensor  # [row, covariate]
    covariate_gain: Tensor
    flags: Tensor  # [row, covariate], whether it takes just two values
    weather: Tensor  # [row, known covariate]: 1 for the one that gets curves, if any
    knots: Tensor  # [row, knot]
    holidays: Tensor  # [row, date], those that were read from the load
    # These two hold for the whole fit, so that any choice of its rows has the same inputs.
    any_holidays: bool
    any_weather: bool

    @classmethod
    def fit(
        cls, history: History, known: tuple[str, ...], past: tuple[str, ...], holidays: bool
    ) -> Self:
        cycles, target = Cycles.of(history.outline.frequency), history.target
        low, middle = target.nanquantile(target.new_tensor([0.01, 0.5]), dim=1, keepdim=True)
        floor = torch.where((low > 0) & (low > middle / 5), low / 2, torch.nan)
        load = soft_log(target, floor)
        centre = load.nanmean(dim=1, keepdim=True)
        change = load[:, cycles.week :] - load[:, : -cycles.week]
        spread = (load - centre).abs().nanmean(dim=1, keepdim=True)
        unit = change.abs().nanmean(dim=1, keepdim=True).nan_to_num(0).maximum(spread / 20)
        unit = unit.where(unit > 1e-9 * centre.abs(), 1)

        values = torch.cat(
            [history.known_columns(known)[:, : history.length], history.past_columns(past)], dim=2
        ).where(target.isfinite()[..., None], torch.nan)
        least, most = nan_range(values)
        flags = is_binary(values)
        mean = values.nanmean(dim=1, keepdim=True)
        deviation = (values - mean).square().nanmean(dim=1, keepdim=True).sqrt()
        # A flag that has not been raised yet can still be learned when it is.
        span = torch.where(most > least, most - least, mean.abs().clamp(min=1))
        # One that barely moved, as a tariff does, is not blown up by its first real move.
        gain = (1 / torch.where(flags, span, deviation).maximum(STILL * mean.abs())).nan_to_num(0)
        scaled = ((values - mean) * gain)[..., : len(known)]
        # The weather differs from day to day, as a tariff or the nearness of a feast does not.
        moves = values[:, cycles.day :] - values[:, : -cycles.day]
        lively = (moves.abs() > 0).sum(dim=1) > MIN_MOVING * moves.isfinite().sum(dim=1)
        eligible = (~flags[:, 0] & lively)[:, : len(known)]
        eligible &= bool(history.outline.frequency.per_day)
        weather = _strongest(scaled, change, eligible, cycles.week)
        driver = (scaled.nan_to_num(0) * weather[:, None]).sum(dim=2)
        driver = driver.where(target.isfinite(), torch.nan)

        # The weather tells most of the season. Without it, each year of data earns a finer wave.
        years = (history.counts // cycles.year).clamp(2, HARMONICS)
        waves = years.where(weather.sum(dim=1) == 0, 2) * (cycles.year > 1)
        order = torch.arange(1, HARMONICS + 1, device=target.device, dtype=target.dtype)
        rest = _rest(history, load, cycles)
        # A flag among the known covariates is taken to be the calendar.
        uncharted = ~flags[:, 0, : len(known)].any(dim=1, keepdim=True) & holidays
        found = recurring_dips(history, load, rest) & uncharted
        return cls(
            known=known,
            past=past,
            floor=floor,
            centre=centre,
            unit=unit,
            rest=rest,
            harmonics=(order <= waves[:, None]) / (order - 1).clamp(min=1),
            covariate_centre=mean[:, 0].nan_to_num(0),
            covariate_gain=gain[:, 0],
            flags=flags[:, 0],
            weather=weather,
            knots=driver.nanquantile(target.new_tensor(KNOTS), dim=1).T,
            holidays=found,
            any_holidays=bool(found.any()),
            any_weather=bool(weather.any()),
        )

    def select(self, rows: Tensor) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        picked: dict[str, Any] = {n: v[rows] for n, v in values.items() if isinstance(v, Tensor)}
        return replace(self, **picked)

    def restore(self, scaled: Tensor) -> Tensor:
        """[row, step] in the data's units."""
        return soft_exp(self.centre + self.unit * scaled, self.floor)

    def signals(self, history: History, latest: bool = False) -> Signals:
        """With `latest`, only as far back as the inputs at the history's own origin read."""
        frequency = history.outline.frequency
        cycles = Cycles.of(frequency)
        reach = max((WEEKS + 1) * cycles.week, 8 * cycles.day)
        history = history.tail(max(reach, cycles.year) if latest else None)
        given = (soft_log(history.target, self.floor) - self.centre) / self.unit
        load = _without_spikes(given, cycles.week)
        year = trailing_mean(load, cycles.year)
        # Until a year has passed, the mean of that first year stands in. A shorter row has none.
        full = load.isfinite().cumsum(dim=1) >= cycles.year
        first = year.gather(1, (~full).sum(dim=1, keepdim=True).clamp(max=history.length - 1))
        year = year.where(full, first).where(full[:, -1:], torch.nan)
        if latest:
            history = history.tail(reach)
            given, load, year = (values[:, -reach:] for values in (given, load, year))
        offsets = np.arange(1 - history.length, history.outline.steps + 1)
        clock = history.clock(offsets)
        columns = [
            *history.known_columns(self.known).unbind(dim=2),
            *history.past_columns(self.past).unbind(dim=2),
        ]
        scaled = [
            (values - self.covariate_centre[:, place, None]) * self.covariate_gain[:, place, None]
            for place, values in enumerate(columns)
        ]
        sizes = WEAK + (USUAL - WEAK) * self.flags.to(load.dtype)
        sized = [values * sizes[:, place, None] for place, values in enumerate(scaled)]
        pairs = [(values, trailing_mean(values, cycles.day)) for values in sized]
        given_ahead = pairs[: len(self.known)]
        if self.any_holidays:
            flag = STRONG * self.holidays.gather(1, dates(history, offsets)).to(load.dtype)
            flag[:, : history.length] *= history.observed  # a filled value has no dip to take out
            given_ahead.append((flag, trailing_mean(flag, cycles.day)))
        weather = {}
        if self.any_weather:
            chosen = self.weather[:, None] > 0
            driver = torch.stack(scaled[: len(self.known)], dim=2).where(chosen, 0).sum(dim=2)
            driver = driver.where(chosen.any(dim=2), torch.nan)
            spans = (4, 6, 10, 24, 72, 168)
            weather = {1: driver} | {n: trailing_mean(driver, cycles.hours(n)) for n in spans}
        return Signals(
            load=load,
            target=given.where(history.observed, torch.nan),
            level=trailing_mean(load, cycles.day if frequency.per_day else cycles.week),
            lately=trailing_mean(load, cycles.hours(4)),
            week=trailing_mean(load, cycles.week),
            month=trailing_mean(load, WEEKS * cycles.week),
            year=year,
            weekday=clock.weekday,
            rest=self.rest.gather(1, clock.weekday),
            turn=clock.day_of_year.to(load.dtype) / 365.25,
            known=given_ahead,
            past=pairs[len(self.known) :],
            weather=weather,
            knots=self.knots,
            harmonics=self.harmonics,
            usual_rest=self.rest.mean(dim=1),
        )


def _without_spikes(load: Tensor, week: int) -> Tensor:
    """A lone value far from both its neighbours and from last week's gives way to the latter."""
    padded, length = pad(load, (week, 1), value=torch.nan), load.shape[1]
    others = [padded[:, first : first + length] for first in (0, week - 1, week + 1)]
    above = load - torch.stack(others)
    return others[0].where((above > SPIKE).all(dim=0) | (above < -SPIKE).all(dim=0), load)


def _rest(history: History, load: Tensor, cycles: Cycles) -> Tensor:
    """[row, weekday], read from the load, since weekends differ between countries."""
    if not history.outline.frequency.per_day:
        return load.new_zeros(len(load), 7)
    departure = load - trailing_mean(load, cycles.week)
    weekday = history.clock(np.arange(1 - history.length, 1)).weekday
    means = [departure.where(weekday == day, torch.nan).nanmean(dim=1) for day in range(7)]
    usual = torch.stack(means, dim=1)
    below = nan_range(usual)[1] - usual
    return (below / below.nan_to_num(0).amax(dim=1, keepdim=True).clamp(min=1e-9)).nan_to_num(0)


def _strongest(known: Tensor, change: Tensor, eligible: Tensor, week: int) -> Tensor:
    """[row, covariate], 1 for that whose parabola best explains the load's weekly changes."""
    if not known.shape[2]:
        return known.new_zeros(len(known), 0)
    powers = torch.stack([known, known.square()], dim=3).movedim(1, 2)  # [row, covariate, time, 2]
    moves = (powers[:, :, week:] - powers[:, :, :-week]).nan_to_num(0)
    cross = moves.mT @ change.nan_to_num(0)[:, None, :, None]
    gram = moves.mT @ moves + torch.eye(2, device=known.device, dtype=known.dtype)
    explained = (cross * torch.linalg.solve(gram, cross)).sum(dim=(2, 3)).where(eligible, -1)
    return (one_hot(explained.argmax(dim=1), known.shape[2]) * eligible).to(known.dtype)
