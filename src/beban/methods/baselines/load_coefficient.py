"""PLN's load coefficient method, as given by Peranginangin (2012).

With X(t, k) the load at time of day t on the same weekday k weeks back, and M(k) that day's peak:

    coefficient  α(t) = mean over k = 1..n of X(t, k) / M(k)
    growth       β(t) = mean over k = 1..n−1 of X(t, k) / X(t, k + 1)
    forecast(t)  = α(t)·β(t)·M(1)
"""

from calendar import day_name
from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import pad

from beban.core.history import History, Outline
from beban.core.method import Forecaster, Method, Needs
from beban.plotting.charts import Chart, Trace
from beban.support.errors import BebanError, NotApplicable
from beban.support.markdown import table


@dataclass(frozen=True, kw_only=True)
class LoadCoefficient(Method):
    name = "load_coefficient"
    any_range = True

    weeks: Annotated[int, Field(ge=2, le=520)] = 4

    def needs(self, outline: Outline) -> Needs:
        frequency = outline.frequency
        if not frequency.per_day:
            raise NotApplicable(
                f"{self.name} compares days of the week, so it needs daily or finer data, "
                f"and this is {frequency}. Choose another model."
            )
        if not frequency.even_days:
            raise NotApplicable(
                f"{self.name} needs the same hours on each day. Choose another model."
            )
        span = self.weeks * frequency.season
        # An origin within a day reaches back to that day's start.
        reach = span + frequency.per_day - 1
        return Needs(minimum=span, lookback=reach, training=reach)

    def learn(self, history: History, seed: int) -> Forecaster:
        loads, _ = _whole_weeks(history, self.weeks)
        weekday = history.clock([1]).weekday[:, 0]
        frequency = history.outline.frequency
        hours = tuple(slot * frequency.minutes / 60 for slot in frequency.day_slots)
        return CoefficientForecaster(
            self.weeks, weekday, *_factors(loads), frequency.weekdays, hours
        )


@dataclass(frozen=True)
class CoefficientForecaster(Forecaster):
    """The factors are those at the fit, kept to be shown. A forecast takes the latest weeks'."""

    weeks: int
    first_weekday: Tensor  # [row]
    coefficient: Tensor  # [row, day, slot]
    growth: Tensor  # [row, day, slot]
    peak: Tensor  # [row, day, 1]
    weekdays: tuple[int, ...] = tuple(range(7))  # those that occur
    hours: tuple[float, ...] = ()  # at which the slots start

    def predict(self, history: History, rows: Tensor) -> Tensor:
        loads, today = _whole_weeks(history, self.weeks)
        steps, season = history.outline.steps, history.outline.frequency.season
        elapsed = today.isfinite().sum(dim=1, keepdim=True)
        ahead = []
        for week in range(0, int(elapsed.max()) + steps, season):
            coefficient, growth, peak = _factors(loads)
            forecast = coefficient * growth * peak
            if week == 0:
                forecast[:, 0] = today.where(today.isfinite(), forecast[:, 0])
            ahead.append(forecast.flatten(1))
            loads = torch.cat([loads[:, 1:], forecast[:, None]], dim=1)
        return torch.cat(ahead, dim=1).gather(1, elapsed + history.indices(range(steps)))

    def describe(self, row: int) -> str:
        days = zip(
            self._weekdays(row),
            self.peak[row, :, 0].tolist(),
            self.coefficient[row].nanmean(dim=1).tolist(),
            self.growth[row].mean(dim=1).tolist(),
            strict=True,
        )
        return (
            f"Forecast = coefficient × growth × last week's peak, from the same weekday of the "
            f"last {self.weeks} weeks.\n\n"
            + table(("Day", "Last week's peak", "Mean coefficient", "Mean growth"), days)
        )

    def charts(self, row: int) -> list[Chart]:
        slots = self.growth.shape[2]
        hours = list(self.hours) or [24 * slot / slots for slot in range(slots)]

        def chart(title: str, unit: str, values: Tensor) -> Chart:
            days = zip(self._weekdays(row), values[row].tolist(), strict=True)
            traces = tuple(Trace(day, hours, curve) for day, curve in days)
            return Chart("coefficients", title, "hour of the day", unit, traces)

        if slots == 1:
            return []
        return [
            chart("Load coefficient", "share of the day's peak", self.coefficient),
            chart("Growth", "ratio to the week before", self.growth),
        ]

    def _weekdays(self, row: int) -> list[str]:
        week = ((int(self.first_weekday[row]) + day) % 7 for day in range(7))
        return [day_name[day] for day in week if day in self.weekdays]


def _factors(loads: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """α, β and M(1) from loads [row, week, day, slot], the oldest week first.

    An outage has no ratio and a day only partly known has no peak: the means leave them out.
    """
    peaks = loads.amax(dim=3, keepdim=True)
    loads = loads.where(loads > 0, torch.nan)
    coefficient = (loads / peaks).nanmean(dim=1).nan_to_num(0)
    growth = (loads[:, 1:] / loads[:, :-1]).nanmean(dim=1).nan_to_num(1)
    return coefficient, growth, peaks[:, -1]


def _whole_weeks(history: History, weeks: int) -> tuple[Tensor, Tensor]:
    """The weeks up to the last midnight [row, week, day, slot], and today so far [row, slot]."""
    day, week = history.outline.frequency.per_day, history.outline.frequency.season
    span = weeks * week + day
    values = pad(history.target, (span - history.length, day), value=torch.nan)
    rows = torch.arange(len(history), device=history.device)
    values = values.unfold(1, span, 1)[rows, day - history.clock([1]).slot[:, 0]]
    if (negative := (values < 0).any(dim=1)).any():
        raise BebanError(
            f"load_coefficient needs positive values, since it divides loads, and "
            f"{history.series_where(negative)} has negative ones. Choose another model, such as "
            "subclust, and no model.transform that differences."
        )
    return values[:, :-day].reshape(-1, weeks, week // day, day), values[:, -day:]
