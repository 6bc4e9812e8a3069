"""What `adaptive` regresses on. Learning and forecasting call the same function.

The words are those of daily and finer data. On coarser data a "day" is a period, a "week" a year.
"""

from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from beban.core.features.calendar import waves
from beban.data.frequency import Frequency

WEEKS = 4  # of loads that the inputs read
FARTHEST = 30  # inputs are held within so many of their units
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
    turn: Tensor  # the share of the year that has passed
    known: list[tuple[Tensor, Tensor]]  # each with its trailing daily mean
    past: list[tuple[Tensor, Tensor]]
    weather: dict[int, Tensor]  # trailing means, by their hours
    knots: Tensor  # [row, knot], where the heating and cooling curves bend
    harmonics: Tensor  # [row, harmonic], the size of each wave of the year
    usual_rest: Tensor  # [row]


class Positions(NamedTuple):
    """Places on the time axis, each [lead or 1, origin]."""

    now: Tensor
    ahead: Tensor
    day: Tensor
    week: Tensor
    soon: Tensor  # a few hours after `ahead`


def design(
    signals: Signals, frequency: Frequency, origins: Tensor, leads: Tensor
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
    parts += _calendar(signals, times, bool(frequency.per_day))
    parts += _covariates(signals, times, cycles)
    if signals.weather:
        parts += _weather(signals, times, cycles)
    inputs = torch.stack([part.expand_as(baseline) for part in parts], dim=2).mT
    return inputs.nan_to_num_(0).clamp_(-FARTHEST, FARTHEST), baseline


def _calendar(signals: Signals, times: Positions, weekly: bool) -> list[Tensor]:
    turn = at(signals.turn, times.ahead)
    parts = [torch.full_like(turn, STRONG)]
    sines, cosines = waves(turn, signals.harmonics.shape[1]).movedim(-1, 0).chunk(2)
    for order, size in enumerate(signals.harmonics[..., None, None].unbind(dim=1)):
        parts += [size * sines[order], size * cosines[order]]
    if weekly:
        usual = signals.usual_rest[:, None, None]
        rest, rested = (at(signals.rest, when) - usual for when in (times.ahead, times.day))
        parts += one_hot(signals.weekday[:, times.ahead], 7).to(turn.dtype).unbind(dim=-1)
        parts.append(STRONG * rest)
        parts += [kind * wave for kind in (rest, rested) for wave in (sines[0], cosines[0])]
    return parts


def _weather(signals: Signals, times: Positions, cycles: Cycles) -> list[Tensor]:
    """Heating and cooling degrees ahead, and where the loads were read, to take them out."""
    *knots, cold, warm = signals.knots[..., None, None].unbind(dim=1)

    def degrees(hours: int, when: Tensor, fine: bool = False) -> list[Tensor]:
        values = at(signals.weather[hours], when)
        below, above = (knots[:3], knots[3:]) if fine else ([cold], [warm])
        bends = [*(knot - values for knot in below), *(values - knot for knot in above)]
        return [*(bend.relu_() for bend in bends), values]

    rest = at(signals.rest, times.ahead) - signals.usual_rest[:, None, None]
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
    alike = (
        1 - (earlier(signals.rest, times.day, 7, cycles.day) - at(signals.rest, times.ahead)).abs()
    )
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
