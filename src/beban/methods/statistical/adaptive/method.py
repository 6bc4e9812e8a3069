"""A regression for each step ahead and time of day, updated with every new value.

Fitting fixes only the scales. Each forecast runs the recursion over the history that it is handed,
so a saved model follows a change in the load with no refit.
"""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from beban.core.continuation import ByOrigin, latest_rows, origin_periods
from beban.core.features.lags import chosen_covariates
from beban.core.features.shutdowns import Shutdowns
from beban.core.guards.repair import DisturbanceKinds, RepairedMethod
from beban.core.history import History, Indices, Outline
from beban.core.method import Forecaster, Needs
from beban.methods.statistical.adaptive.features import AdaptiveFeatures
from beban.methods.statistical.adaptive.inputs import Cycles, at, design
from beban.methods.statistical.adaptive.recursion import coefficient_path
from beban.support.chunks import LARGE, chunk_size, chunks
from beban.support.errors import listed
from beban.support.markdown import escaped
from beban.support.settings import NonNegative

HalfLife = Annotated[float, Field(ge=1, le=1e6)]


@dataclass(frozen=True, kw_only=True)
class Adaptive(RepairedMethod):
    name = "adaptive"
    any_range = True

    covariates: Literal["all"] | tuple[str, ...] = "all"
    half_lives: Annotated[tuple[HalfLife, ...], Field(min_length=1, max_length=8)] = (20, 90, 500)
    penalty: Annotated[NonNegative, Field(le=1e9)] = 2.0
    holidays: bool = True
    disturbances: DisturbanceKinds = "all"

    def needs(self, outline: Outline) -> Needs:
        known, past = chosen_covariates(self.covariates, outline)
        minimum = max(4, outline.frequency.season + 1)
        return Needs(minimum, lookback=None, known=known, width=4 * (2 + len(known) + len(past)))

    def learn(self, history: History, seed: int) -> Forecaster:
        known, past = chosen_covariates(self.covariates, history.outline)
        return AdaptiveForecaster(
            features=AdaptiveFeatures.fit(history, known, past, self.holidays),
            half_lives=self.half_lives,
            penalty=self.penalty,
            period="days" if history.outline.frequency.per_day else "periods",
        )


@dataclass(frozen=True)
class AdaptiveForecaster(Forecaster):
    features: AdaptiveFeatures
    half_lives: tuple[float, ...]
    penalty: float
    period: str  # what the half-lives count
    format_2_shutdowns: Shutdowns | None = field(default=None, metadata={"saved_as": "shutdowns"})
    # coefficients [row, step, input], from `with_cached_state`
    cache: ByOrigin | None = field(default=None, metadata={"saved_as": "ready"})

    def predict(self, history: History, rows: Tensor) -> Tensor:
        forecast = history.target.new_empty(len(history), history.outline.steps)
        recent = history.tail(_reach(history))
        for served, coefficients in self._served(history, rows):
            places = history.indices(served)
            forecast[places] = self._forecast(recent.rewind(served, 0), rows[places], coefficients)
        return forecast

    def with_cached_state(self, history: History, rows: Tensor) -> tuple[Forecaster, int]:
        served, coefficients = zip(*self._served(history, rows), strict=True)
        ordered = torch.cat(coefficients)[history.indices(np.concatenate(served).argsort())]
        return replace(self, cache=ByOrigin.of(history, rows, ordered)), _reach(history)

    def describe(self, row: int) -> str:
        features = self.features
        load = "load" if bool(features.floor[row].isnan()) else "log of the load"
        lives = listed((f"{life:g}" for life in sorted(self.half_lives)), 8)
        lines = [
            f"A regression of the {load} for each step ahead, updated with every value that it "
            f"is handed. Half-lives of its memories: {lives} {self.period}.",
            f"Covariates: {escaped(', '.join((*features.known, *features.past))) or 'none'}.",
        ]
        for name, chosen in zip(features.known, features.weather[row].tolist(), strict=True):
            if chosen:
                lines.append(f"Heating and cooling curves follow {escaped(name)}.")
        if found := features.holidays[row].nonzero()[:, 0].tolist():
            days = (f"{date % 31 + 1} {calendar.month_abbr[date // 31 + 1]}" for date in found)
            lines.append(f"Holidays that recur in the load: {listed(days, 20)}.")
        return "\n\n".join(lines)

    def _served(self, history: History, rows: Tensor) -> Iterator[tuple[Indices, Tensor]]:
        """Some rows at a time, with their coefficients [row, step, input].

        Rows that are one series at several origins share one pass of the recursion.
        """
        if self.cache:
            for part in self._parts(np.arange(len(history)), history):
                yield part, self.cache.at(history.rewind(part, 0, 1), rows[history.indices(part)])
            return
        cycles, periods = Cycles.of(history.outline.frequency), origin_periods(history)
        latest = latest_rows(history, rows, cycles.day, apart_at=cycles.year)
        leaders = np.unique(latest)
        for period in np.unique(periods[leaders]).tolist():
            together = leaders[periods[leaders] == period]
            days = len(np.unique(periods[np.isin(latest, together)]))
            numbers = self._width() * (history.length + days * history.outline.steps)
            for chosen in (together[each] for each in chunks(len(together), numbers, LARGE)):
                served = np.flatnonzero(np.isin(latest, chosen))
                back, when = np.unique(
                    (period - periods[served]) // cycles.day, return_inverse=True
                )
                path = self._coefficients(
                    history.rewind(chosen, 0), rows[history.indices(chosen)], period, back
                )
                which = chosen.searchsorted(latest[served])
                for part in self._parts(np.arange(len(served)), history):
                    yield (
                        served[part],
                        path[history.indices(which[part]), :, history.indices(when[part])],
                    )

    def _coefficients(self, history: History, rows: Tensor, period: int, back: Indices) -> Tensor:
        """[row, lead, back, input], as they stood `back` days before the rows' one origin."""
        frequency, steps = history.outline.frequency, history.outline.steps
        cycles, features = Cycles.of(frequency), self.features.select(rows)
        signals = features.signals(history)
        origins = history.indices(np.arange(history.length - 1, -1, -cycles.day)[::-1])
        # An example needs a week before it.
        usable = history.target.isfinite().cumsum(dim=1)[:, None, origins] >= cycles.week
        leads, lead_of_step = np.unique(_regression_leads(steps, cycles), return_inverse=True)
        delays = -(-leads // cycles.day)  # the days until a lead's value is known
        width = self._width()
        size = chunk_size(len(history) * width * (len(origins) + 4 * width), LARGE)
        paths = []
        for delay in np.unique(delays).tolist():
            for part in history.indices(leads[delays == delay]).split(size):
                inputs, baseline = design(signals, frequency, origins, part)
                target = at(signals.target, origins + part[:, None]) - baseline
                path = coefficient_path(
                    inputs,
                    target.where(usable, torch.nan),
                    counts=(len(origins) - back - delay).tolist(),
                    half_lives=self.half_lives,
                    # The errors of so many days overlap, and tell that much less.
                    penalty=self.penalty * delay,
                    phase=len(origins) - period // cycles.day,
                )
                paths.append(path)
        return torch.cat(paths, dim=1)[:, history.indices(lead_of_step)]

    def _forecast(self, history: History, rows: Tensor, coefficients: Tensor) -> Tensor:
        features = self.features.select(rows)
        signals = features.signals(history, latest=True)
        origin = history.indices([signals.load.shape[1] - 1])
        leads = history.indices(np.arange(history.outline.steps) + 1)
        inputs, baseline = design(signals, history.outline.frequency, origin, leads)
        return features.restore(baseline[..., 0] + (inputs[:, :, 0] * coefficients).sum(dim=2))

    def _parts(self, rows: Indices, history: History) -> list[Indices]:
        numbers = 2 * self._width() * history.outline.steps + 16 * _reach(history)
        return [rows[each] for each in chunks(len(rows), numbers, LARGE)]

    def _width(self) -> int:
        """About the number of inputs."""
        known, past = len(self.features.known), len(self.features.past)
        return 46 + 60 * bool(known) + 6 * known + 2 * past


def _reach(history: History) -> int:
    """The latest values that the inputs at an origin are made from."""
    cycles = Cycles.of(history.outline.frequency)
    return min(history.length, max(cycles.year, 8 * cycles.week))


def _regression_leads(steps: int, cycles: Cycles) -> Indices:
    """For each step, the lead whose regression forecasts it.

    That is its own in the first week. Later days differ little, and share the regressions of the
    middle day of a span that doubles: the second week, the next two, and so on.
    """
    day, slot = np.divmod(np.arange(steps), cycles.day)
    own = max(7, cycles.week // cycles.day)
    start = own * 2 ** np.log2(np.maximum(day, own) // own).astype(int)
    middle = (start + np.minimum(2 * start, steps // cycles.day) - 1) // 2
    return 1 + slot + cycles.day * np.where(day < own, day, middle)
