"""Hong's vanilla benchmark (Hong 2010), a regression on the calendar and the temperature T:

    y = trend + month + weekday × hour + (T, T², T³) × month + (T, T², T³) × hour

Terms that the data cannot support drop out: the hour for daily data, the weekday and the crossings
for coarser data, and the cubics where there is no temperature.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from beban.core.features.scaling import Scaler
from beban.core.history import CalendarFeatures, History, Outline
from beban.core.method import Forecaster, Method, Needs
from beban.data.names import matches, plain, words
from beban.support.errors import BebanError, listed, suggestion, warn
from beban.support.markdown import escaped, number
from beban.support.tensors import least_squares

# A known covariate is a temperature if its name holds one of these words, or is one of these.
TEMPERATURE_WORDS = {"temp", "temperature", "temperatur", "temperatura", "suhu", "drybulb"}
TEMPERATURE_NAMES = {"t", "t2m", "tavg", "tmean", "tmin", "tmax", "drybulb"}
MAX_SLOTS = 96  # finer data shares the terms of its quarter hour
MIN_DAYS = 14  # a month seen for fewer takes the terms of the nearest month seen for more


@dataclass(frozen=True, kw_only=True)
class Vanilla(Method):
    name = "vanilla"

    temperature: Literal["auto", "none"] | tuple[str, ...] | str | None = "auto"

    def needs(self, outline: Outline) -> Needs:
        terms, frequency = self.terms(outline), outline.frequency
        if frequency.per_day:
            minimum = max(MIN_DAYS * frequency.per_day, 4 * 7)
        else:
            minimum = frequency.season + 2 + 3 * bool(terms.temperature)
        return Needs(minimum, lookback=1, known=terms.temperature, width=64 + terms.count)

    def terms(self, outline: Outline) -> "Terms":
        if self.temperature == "auto":
            names = tuple(filter(_is_temperature, outline.known))
        elif self.temperature is None or self.temperature == "none":
            names = ()
        else:
            given = (self.temperature,) if isinstance(self.temperature, str) else self.temperature
            names = tuple(_known_column(name, outline) for name in given)
        return Terms(names, outline.frequency.per_day)

    def learn(self, history: History, seed: int) -> Forecaster:
        terms = self.terms(history.outline)
        unused = [name for name in history.outline.known if name not in history.outline.calendar]
        if self.temperature == "auto" and unused and not terms.temperature:
            warn(
                f"vanilla found no temperature among {listed(unused)}, and uses the calendar "
                "alone. Name one in model.temperature, or set it to none."
            )
        clock = history.clock(np.arange(1 - history.length, 1))
        drivers = terms.drivers(history, clock, slice(history.length))
        valid = history.observed & drivers.isfinite().all(dim=2)
        if (few := valid.sum(dim=1) < history.outline.frequency.season).any():
            raise BebanError(
                "vanilla needs a whole season with the target and the temperature observed, which "
                f"{history.series_where(few)} lacks. Give more data, or model.temperature=none."
            )
        scaler = Scaler.standard(drivers, valid)
        months = _months_used(clock.month, valid, max(1, MIN_DAYS * terms.per_day))
        columns, values = terms.entries(clock, scaler.apply(drivers), months)
        values = values.where(valid[..., None], 0)
        level = history.target.where(valid, torch.nan).nanmean(dim=1, keepdim=True)
        target = (history.target - level).where(valid, 0)
        weights, rank = _sparse_least_squares(columns, values, target, terms.count)
        errors = (target - _combine(weights, columns, values)).where(valid, torch.nan)
        rmse = errors.square().nanmean(dim=1).sqrt()
        return VanillaForecaster(terms, scaler, months, level, weights, rank, rmse)


@dataclass(frozen=True)
class Terms:
    """The regression's columns. A period is non-zero in at most nine, and only those are held."""

    temperature: tuple[str, ...]  # the known covariates whose mean is T
    per_day: int

    @property
    def slots(self) -> int:
        return min(self.per_day, MAX_SLOTS)

    @property
    def count(self) -> int:
        return 1 + 12 + max(1, 7 * self.slots) + 3 * (12 + self.slots) * bool(self.temperature)

    def drivers(self, history: History, clock: CalendarFeatures, times: slice) -> Tensor:
        """[row, time, (period, and T if there is one)]"""
        period = clock.period[..., None].to(history.target.dtype)
        if not self.temperature:
            return period
        temperature = history.known_columns(self.temperature)[:, times].mean(dim=2, keepdim=True)
        return torch.cat([period, temperature], dim=2)

    def entries(
        self, clock: CalendarFeatures, drivers: Tensor, months: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The column and the value [row, time, entry] of each non-zero entry."""
        month = months.gather(1, clock.month)
        hour = clock.slot * self.slots // max(1, self.per_day)
        always, trend = torch.zeros_like(month), drivers[..., 0]
        one = torch.ones_like(trend)
        # Each group is (its number of columns, the column of each period, the value there).
        groups = [(1, always, trend), (12, month, one)]
        groups.append((max(1, 7 * self.slots), clock.weekday * self.slots + hour, one))
        for power in (1, 2, 3) if self.temperature else ():
            value = drivers[..., 1] ** power
            groups.append((12, month if self.per_day else always, value))
            if self.slots > 1:
                groups.append((self.slots, hour, value))
        firsts = np.cumsum([0, *(size for size, _, _ in groups)]).tolist()
        columns = [first + column for first, (_, column, _) in zip(firsts, groups, strict=False)]
        return torch.stack(columns, dim=2), torch.stack([value for *_, value in groups], dim=2)


@dataclass(frozen=True)
class VanillaForecaster(Forecaster):
    terms: Terms
    scaler: Scaler
    months: Tensor  # [row, 12], whose terms each month uses
    level: Tensor  # [row, 1]
    weights: Tensor  # [row, column]
    rank: Tensor  # [row]
    rmse: Tensor  # [row]

    def predict(self, history: History, rows: Tensor) -> Tensor:
        clock = history.clock(np.arange(history.outline.steps) + 1)
        drivers = self.terms.drivers(history, clock, slice(history.length, None))
        entries = self.terms.entries(
            clock, self.scaler.select(rows).apply(drivers), self.months[rows]
        )
        return self.level[rows] + _combine(self.weights[rows], *entries)

    def describe(self, row: int) -> str:
        slots, names = self.terms.slots, self.terms.temperature
        parts = ["trend", "month", *[[], ["weekday"], ["weekday × hour"]][min(slots, 2)]]
        if names:
            crossings = [[""], [" × month"], [" × month", " × hour"]][min(slots, 2)]
            parts += [f"(T, T², T³){crossing}" for crossing in crossings]
        source = f"T is {'the mean of ' * (len(names) > 1)}{escaped(', '.join(names))}."
        trend = float(self.weights[row, 0] / self.scaler.spread[row, 0, 0])
        return (
            f"y = {' + '.join(parts)}\n\n{source if names else 'No temperature is used.'} "
            f"The trend is {number(trend)} a period. {int(self.rank[row])} free coefficients; "
            f"training RMSE {number(float(self.rmse[row]))}."
        )


def _is_temperature(name: str) -> bool:
    return plain(name) in TEMPERATURE_NAMES or not TEMPERATURE_WORDS.isdisjoint(words(name))


def _known_column(name: str, outline: Outline) -> str:
    if found := matches(name, outline.known, partly=False):
        return outline.known[found[0]]
    raise BebanError(
        f"model.temperature names {name}, which is not in data.known. "
        + suggestion(name, outline.known)
    )


def _months_used(month: Tensor, valid: Tensor, enough: int) -> Tensor:
    """[row, 12]: for each month the nearest with enough values, itself if it has them."""
    seen = month.new_zeros(len(month), 12).scatter_add_(1, month, valid.long())
    trusted = seen >= seen.amax(dim=1, keepdim=True).clamp_max(enough)
    months = torch.arange(12, device=month.device)
    apart = (months[:, None] - months) % 12
    return torch.minimum(apart, 12 - apart).where(trusted[:, None], 12).argmin(dim=2)


def _sparse_least_squares(
    columns: Tensor, values: Tensor, target: Tensor, count: int
) -> tuple[Tensor, Tensor]:
    """Solve the normal equations, which are summed without ever forming the dense table."""
    gram = values.new_zeros(len(values), count * count)
    for column, value in zip(columns.split(1, dim=2), values.split(1, dim=2), strict=True):
        gram.scatter_add_(1, (column * count + columns).flatten(1), (value * values).flatten(1))
    moments = values.new_zeros(len(values), count)
    moments.scatter_add_(1, columns.flatten(1), (values * target[..., None]).flatten(1))
    return least_squares(gram.view(-1, count, count), moments)


def _combine(weights: Tensor, columns: Tensor, values: Tensor) -> Tensor:
    return (weights.gather(1, columns.flatten(1)).view_as(values) * values).sum(dim=2)
