"""Forecasts without a covariate's future: under what it was at that season of earlier years."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray

from beban.core.history import History
from beban.data.frequency import MINUTES_A_DAY, Frequency
from beban.data.panel import Panel, spans
from beban.evaluation.metrics import Values
from beban.evaluation.task import BacktestPlan
from beban.support.errors import BebanError, listed

DAYS_A_YEAR = 365.2425


@dataclass(frozen=True)
class ScenarioArchive:
    """The past of the covariates that are not given for the forecast period."""

    names: tuple[str, ...]
    series: tuple[str, ...]
    frequency: Frequency
    start: np.datetime64
    values: Values  # [series, time, covariate]
    offsets: NDArray[np.int64]  # [scenario], how many periods earlier each one's values lie

    @classmethod
    def of(cls, panel: Panel, plan: BacktestPlan) -> Self | None:
        if not plan.scenarios:
            return None
        frequency, years = panel.frequency, np.arange(1, plan.scenario_years + 1)
        if frequency.months:
            periods = years * 12 / frequency.months
        else:
            shifts = np.arange(-plan.scenario_days, plan.scenario_days + 1)
            days = (years * DAYS_A_YEAR).round()[:, None] + shifts
            periods = days * MINUTES_A_DAY / frequency.minutes
            if day := frequency.per_day:  # whole days, of those that occur
                periods = (days * frequency.season / 7 / day).round() * day
        offsets = np.unique(periods.round().astype(np.int64))
        values = _past_values(panel, plan.scenarios)
        return cls(plan.scenarios, panel.names, frequency, panel.start, values, offsets)

    def latest(self, panel: Panel) -> Self:
        """As much as a forecast from the end of `panel` reads."""
        first = max(0, int(spans(panel)[1].min() - self.offsets.max()))
        start = self.frequency.shift(self.start, [first])[0]
        return replace(self, start=start, values=self.values[:, first:])

    def extended(self, panel: Panel) -> Self:
        """With the values of newer data, which need not reach back a year itself."""
        if not set(self.names) <= set(panel.known):
            return self
        new, at = (
            _past_values(panel, self.names),
            int(self.frequency.periods(self.start, panel.start)),
        )
        before, after = max(0, -at), max(0, at + new.shape[1] - self.values.shape[1])
        values = np.pad(self.values, ((0, 0), (before, after), (0, 0)), constant_values=np.nan)
        where = self._rows(panel.names), slice(at + before, at + before + new.shape[1])
        values[where] = np.where(np.isnan(new), values[where], new)
        return replace(self, start=min(self.start, panel.start), values=values)

    def futures(self, history: History) -> tuple[Values, NDArray[np.bool_]]:
        """[row, scenario, step, covariate], and which lie whole before their row's origin."""
        steps = history.outline.steps
        firsts = self.frequency.periods(self.start, history.origins)[:, None] + 1 - self.offsets
        inside = (firsts >= 0) & (firsts + steps <= self.values.shape[1]) & (self.offsets >= steps)
        positions = (firsts[..., None] + np.arange(steps)).clip(0, self.values.shape[1] - 1)
        futures = self.values[self._rows(history.names)[:, None, None], positions]
        whole = inside & np.isfinite(futures).all(axis=(2, 3))
        if not whole.any(axis=1).all():
            row = int(whole.any(axis=1).argmin())
            raise BebanError(
                f"task.scenarios needs {listed(self.names)} over the same season of an earlier "
                f"year, and {history.names[row]} has none for its forecast from "
                f"{self.frequency.labels(history.origins[row])}. Give more than a year of data "
                "before the first window: a longer file, or fewer task.windows."
            )
        return futures, whole

    def _rows(self, names: tuple[str, ...]) -> NDArray[np.intp]:
        row_of = {name: row for row, name in enumerate(self.series)}
        return np.array([row_of[name] for name in names], dtype=np.intp)


def with_future(history: History, names: tuple[str, ...], values: Values | float) -> History:
    """The history with other values [row, step, covariate] for some covariates' future."""
    present = [position for position, name in enumerate(names) if name in history.outline.known]
    if not present:
        return history
    known = history.known.clone()
    future = torch.as_tensor(values, dtype=known.dtype, device=known.device)
    for position in present:
        column = history.outline.known.index(names[position])
        known[:, history.length :, column] = future[..., position] if future.ndim else future
    return replace(history, known=known)


def _past_values(panel: Panel, names: tuple[str, ...]) -> Values:
    length = panel.target.shape[1]
    return np.stack([panel.known[name][:, :length] for name in names], axis=-1)
