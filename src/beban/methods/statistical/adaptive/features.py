"""What `adaptive` regresses on. Learning and forecasting call the same function.

The words are those of daily and finer data. On coarser data a "day" is a period and a "week" a year.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from beban.core.history import History
from beban.data.frequency import Frequency
from beban.methods.statistical.adaptive.recursion import trailing_mean

WEEKS = 4  # of loads that the inputs read
FARTHEST = 30  # inputs are held within so many of their units
KNOTS = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.3, 0.6)  # quantiles: of the fine curve, then the coarse
HARMONICS = 4
# An input's size sets how freely its coefficient moves under the penalty.
STRONG, USUAL, WEAK = 3.0, 0.8, 0.25


class Cycles(NamedTuple):
    """Lengths in periods."""

    day: int  # between a regression's examples
    week: int
    year: int

    @classmethod
    def of(cls, frequency: Frequency) -> Self:
        day, season = frequency.per_day, frequency.season
        if not day:
            return cls(1, season, season)
        # Where open days differ in length, only whole weeks repeat.
        return cls(season if season % day else day, season, 52 * season)

    def hours(self, count: int) -> int:
        return max(1, round(count * self.day / 24))


class Signals(NamedTuple):
    """Scaled series [row, time], or [row, time + steps] for what is known ahead."""

    load: Tensor
    target: Tensor  # the load where it was observed
    level: Tensor  # this and the next four are trailing means of the load
    lately: Tensor
    week: Tensor
    month: Tensor
    year: Tensor
    weekday: Tensor
    rest: Tensor  # 0 on the busiest weekday, 1 on the quietest
    turn: Tensor  # the time of year, as an angle
    known: list[tuple[Tensor, Tensor]]  # each with its trailing daily mean
    past: list[tuple[Tensor, Tensor]]
    weather: dict[int, Tensor]  # trailing means, by their hours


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

    @classmethod
    def fit(cls, history: History, known: tuple[str, ...], past: tuple[str, ...]) -> Self:
        cycles, target = Cycles.of(history.outline.frequency), history.target
        low, middle = target.nanquantile(target.new_tensor([0.01, 0.5]), dim=1, keepdim=True)
        floor = torch.where((low > 0) & (low > middle / 5), low / 2, torch.nan)
        load = _soft_log(target, floor)
        centre = load.nanmean(dim=1, keepdim=True)
        change = load[:, cycles.week :] - load[:, : -cycles.week]
        spread = (load - centre).abs().nanmean(dim=1, keepdim=True)
        unit = change.abs().nanmean(dim=1, keepdim=True).nan_to_num(0).maximum(spread / 20)
        unit = unit.where(unit > 1e-9 * centre.abs(), 1)

        values = torch.cat(
            [history.known_columns(known)[:, : history.length], history.past_columns(past)], dim=2
        ).where(target.isfinite()[..., None], torch.nan)
        least = values.nan_to_num(torch.inf).amin(dim=1, keepdim=True)
        most = values.nan_to_num(-torch.inf).amax(dim=1, keepdim=True)
        flags = ((values == least) | (values == most) | values.isnan()).all(dim=1, keepdim=True)
        mean = values.nanmean(dim=1, keepdim=True)
        deviation = (values - mean).square().nanmean(dim=1, keepdim=True).sqrt()
        # A flag that has not been raised yet can still be learned when it is.
        span = torch.where(most > least, most - least, mean.abs().clamp(min=1))
        gain = (1 / torch.where(flags, span, deviation)).nan_to_num(0)
        scaled = ((values - mean) * gain)[..., : len(known)]
        eligible = ~flags[:, 0, : len(known)] & bool(history.outline.frequency.per_day)
        weather = _strongest(scaled, change, eligible, cycles.week)
        driver = (scaled.nan_to_num(0) * weather[:, None]).sum(dim=2)
        driver = driver.where(target.isfinite(), torch.nan)

        # The weather tells most of the season. Without it, each year of data earns a finer wave.
        years = (history.counts // cycles.year).clamp(2, HARMONICS)
        waves = years.where(weather.sum(dim=1) == 0, 2) * (cycles.year > 1)
        order = torch.arange(1, HARMONICS + 1, device=target.device, dtype=target.dtype)
        return cls(
            known=known,
            past=past,
            floor=floor,
            centre=centre,
            unit=unit,
            rest=_rest(history, load, cycles),
            harmonics=(order <= waves[:, None]) / (order - 1).clamp(min=1),
            covariate_centre=mean[:, 0].nan_to_num(0),
            covariate_gain=gain[:, 0],
            flags=flags[:, 0],
            weather=weather,
            knots=driver.nanquantile(target.new_tensor(KNOTS), dim=1).T,
        )

    def select(self, rows: Tensor) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(
            self, **{name: each[rows] for name, each in values.items() if isinstance(each, Tensor)}
        )

    def restore(self, scaled: Tensor) -> Tensor:
        """[row, step] in the data's units."""
        load = self.centre + self.unit * scaled
        above = load - self.floor.log()
        unlogged = torch.where(above >= 0, load.exp(), self.floor * (1 + above))
        return torch.where(self.floor.isnan(), load, unlogged)

    def signals(self, history: History, latest: bool = False) -> Signals:
        """With `latest`, only as far back as the inputs at the history's own origin read."""
        frequency = history.outline.frequency
        cycles = Cycles.of(frequency)
        reach = max((WEEKS + 1) * cycles.week, 8 * cycles.day)
        history = history.tail(max(reach, cycles.year) if latest else None)
        load = (_soft_log(history.target, self.floor) - self.centre) / self.unit
        year = trailing_mean(load, cycles.year)
        # Until a year has passed, the mean of that first year stands in. A shorter row has none.
        full = load.isfinite().cumsum(dim=1) >= cycles.year
        first = year.gather(1, (~full).sum(dim=1, keepdim=True).clamp(max=history.length - 1))
        year = year.where(full, first).where(full[:, -1:], torch.nan)
        if latest:
            history, load, year = history.tail(reach), load[:, -reach:], year[:, -reach:]
        clock = history.clock(np.arange(1 - history.length, history.outline.steps + 1))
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
        weather = {}
        if bool(self.weather.any()):
            chosen = self.weather[:, None] > 0
            driver = torch.stack(scaled[: len(self.known)], dim=2).where(chosen, 0).sum(dim=2)
            driver = driver.where(chosen.any(dim=2), torch.nan)
            spans = (4, 6, 10, 24, 72, 168)
            weather = {1: driver} | {n: trailing_mean(driver, cycles.hours(n)) for n in spans}
        return Signals(
            load=load,
            target=load.where(history.observed, torch.nan),
            level=trailing_mean(load, cycles.day if frequency.per_day else cycles.week),
            lately=trailing_mean(load, cycles.hours(4)),
            week=trailing_mean(load, cycles.week),
            month=trailing_mean(load, WEEKS * cycles.week),
            year=year,
            weekday=clock.weekday,
            rest=self.rest.gather(1, clock.weekday),
            turn=clock.day_of_year.to(load.dtype) * (2 * math.pi / 365.25),
            known=pairs[: len(self.known)],
            past=pairs[len(self.known) :],
            weather=weather,
        )

    def design(
        self, signals: Signals, frequency: Frequency, origins: Tensor, leads: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Inputs [row, lead, origin, input], and the baseline that their regression corrects."""
        cycles, leads = Cycles.of(frequency), leads[:, None]
        now, steps = origins[None], signals.rest.shape[1] - signals.load.shape[1]
        # The latest known periods at the same time of day and of week as the one forecast.
        day, week = now - (-leads % cycles.day), now - (-leads % cycles.week)
        # No further than the end of the lead's own day, which is when its example is learned.
        soon = (leads + cycles.hours(4)).minimum(leads + -leads % cycles.day).clamp(max=steps)
        times = Positions(now, now + leads, day, week, now + soon)
        baseline, parts = _loads(signals, times, cycles)
        parts += self._calendar(signals, times, bool(frequency.per_day))
        parts += _covariates(signals, times, cycles)
        if signals.weather:
            parts += self._weather(signals, times, cycles)
        inputs = torch.stack([part.expand_as(baseline) for part in parts], dim=2).mT
        return inputs.nan_to_num_(0).clamp_(-FARTHEST, FARTHEST), baseline

    def _calendar(self, signals: Signals, times: "Positions", weekly: bool) -> list[Tensor]:
        turn = at(signals.turn, times.ahead)
        parts = [torch.full_like(turn, STRONG)]
        for order, size in enumerate(self.harmonics[..., None, None].unbind(dim=1), 1):
            parts += [size * (order * turn).sin(), size * (order * turn).cos()]
        if weekly:
            usual = self.rest.mean(dim=1)[:, None, None]
            rest, rested = (at(signals.rest, when) - usual for when in (times.ahead, times.day))
            parts += one_hot(signals.weekday[:, times.ahead], 7).to(turn.dtype).unbind(dim=-1)
            parts.append(STRONG * rest)
            parts += [kind * wave for kind in (rest, rested) for wave in (turn.sin(), turn.cos())]
        return parts

    def _weather(self, signals: Signals, times: "Positions", cycles: Cycles) -> list[Tensor]:
        """Heating and cooling degrees ahead, and where the loads were read, to take them out."""
        *knots, cold, warm = self.knots[..., None, None].unbind(dim=1)

        def degrees(hours: int, when: Tensor, fine: bool = False) -> list[Tensor]:
            values = at(signals.weather[hours], when)
            below, above = (knots[:3], knots[3:]) if fine else ([cold], [warm])
            bends = [*(knot - values for knot in below), *(values - knot for knot in above)]
            return [*(bend.relu_() for bend in bends), values]

        rest = at(signals.rest, times.ahead) - self.rest.mean(dim=1)[:, None, None]
        parts = [
            *(part for hours in (1, 4, 24) for part in degrees(hours, times.ahead, fine=True)),
            *degrees(10, times.ahead),
            *degrees(72, times.ahead),
            *degrees(6, times.soon),
            *(rest * part for part in degrees(4, times.ahead)[:2]),
            *degrees(4, times.day, fine=True),
            *degrees(24, times.day),
            *degrees(4, times.day - cycles.day),
            *degrees(4, times.week),
            *(part for hours in (4, 24, 168) for part in degrees(hours, times.now)),
        ]
        return [USUAL * part for part in parts]


class Positions(NamedTuple):
    """Places on the time axis, each [lead or 1, origin]."""

    now: Tensor
    ahead: Tensor
    day: Tensor
    week: Tensor
    soon: Tensor  # a few hours after `ahead`


def at(values: Tensor, places: Tensor) -> Tensor:
    """[row, *places], NaN off either end of values [row, time]."""
    inside = places.clamp(0, values.shape[1] - 1)
    picked = values.index_select(1, inside.flatten()).unflatten(1, places.shape)
    return picked.masked_fill_(inside != places, torch.nan)


def _loads(signals: Signals, times: Positions, cycles: Cycles) -> tuple[Tensor, list[Tensor]]:
    """The baseline, which is exact if every week is the same, and the loads less their level."""
    load, now = signals.load, times.now

    def earlier(values: Tensor, places: Tensor, count: int, lag: int) -> Tensor:
        return torch.stack([at(values, places - back * lag) for back in range(count)])

    days = earlier(load, times.day, 7, cycles.day)
    weeks = earlier(load, times.week, WEEKS, cycles.week)
    means = earlier(signals.week, now, WEEKS, cycles.week)
    levels = earlier(signals.level, now, WEEKS, cycles.week)
    shape = (weeks - means).nanmean(dim=0)
    unusual = (levels[0] - means[0] - (levels - means).nanmean(dim=0)).nan_to_num(0)
    # The days that are most like the one forecast, and the latest of them first.
    alike = 1 - (earlier(signals.rest, times.day, 7, cycles.day) - at(signals.rest, times.ahead)).abs()
    fade = 0.7 ** torch.arange(7, device=load.device, dtype=load.dtype)[:, None, None, None]
    alike = (alike**3 + 1e-6) * fade * days.isfinite()
    loads = [
        days[0],
        days[1],
        days.nanmean(dim=0),
        (days * alike).nansum(dim=0) / alike.nansum(dim=0),
        weeks[0],
        weeks.nanmean(dim=0),
        *(at(load, now - back) for back in (0, 1, max(2, cycles.hours(8)))),
        at(signals.lately, now),
        at(signals.level, now - cycles.day),
        means[0],
        at(signals.month, now),
    ]
    parts = [values - levels[0] for values in loads]
    parts += [(at(signals.year, now) - levels[0]) / 2, shape, unusual]
    return means[0] + shape + unusual / 2, parts


def _covariates(signals: Signals, times: Positions, cycles: Cycles) -> list[Tensor]:
    parts = []
    rest = at(signals.rest, times.ahead)
    for values, daily in signals.known:
        ahead = at(values, times.ahead)
        read = (times.day, times.day - cycles.day, times.week)
        parts += [ahead, ahead * rest, *(at(values, when) for when in read), at(daily, times.now)]
    for values, daily in signals.past:
        parts += [at(values, times.day), at(daily, times.now)]
    return parts


def _soft_log(values: Tensor, floor: Tensor) -> Tensor:
    logs = torch.where(values >= floor, values.log(), floor.log() + values / floor - 1)
    return torch.where(floor.isnan(), values, logs)


def _rest(history: History, load: Tensor, cycles: Cycles) -> Tensor:
    """[row, weekday], read from the load, since weekends differ between countries."""
    if not history.outline.frequency.per_day:
        return load.new_zeros(len(load), 7)
    departure = load - trailing_mean(load, cycles.week)
    weekday = history.clock(np.arange(1 - history.length, 1)).weekday
    means = [departure.where(weekday == day, torch.nan).nanmean(dim=1) for day in range(7)]
    usual = torch.stack(means, dim=1)
    below = usual.nan_to_num(-torch.inf).amax(dim=1, keepdim=True) - usual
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
