"""Forecasts without a covariate's future: under what it was at that season of earlier years.

Tomorrow is more like today than like another year, so each scenario starts from the present:

    scenario[step] = then[step] + persistence[step] · (lately now − lately then)
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray

from beban.core.features.flags import is_binary
from beban.core.history import History
from beban.data.frequency import MINUTES_A_DAY, Frequency
from beban.data.panel import Panel, spans
from beban.forecasting.plan import BacktestPlan
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed
from beban.support.tensors import nan_range

DAYS_A_YEAR = 365.2425
PERSISTENCE_YEARS = 3  # of values, whose changes from a year before tell how long an anomaly lasts


@dataclass(frozen=True)
class ScenarioArchive:
    """The past of the covariates that are not given for the forecast period."""

    names: tuple[str, ...]
    series: tuple[str, ...]
    frequency: Frequency
    start: np.datetime64
    values: Values  # [series, time, covariate]
    offsets: NDArray[np.int64]  # [scenario], how many periods earlier each one's values lie
    anchored: bool = False  # whether the scenarios start from the present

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
        archive = cls(plan.scenarios, panel.names, frequency, panel.start, values, offsets)
        return replace(archive, anchored=plan.scenario_anchor)

    def latest(self, panel: Panel) -> Self:
        """The archive, cut to what a forecast from the end of `panel` reads."""
        reach = max(int(self.offsets.max()) + self._lately, PERSISTENCE_YEARS * self._year)
        first = max(0, int(spans(panel)[1].min()) - reach)
        start = self.frequency.shift(self.start, [first])[0]
        return replace(self, start=start, values=self.values[:, first:])

    def extended(self, panel: Panel) -> Self:
        """The archive with newer data's values, which need not reach back a year themselves."""
        if not set(self.names) <= set(panel.known):
            return self
        new = _past_values(panel, self.names)
        at = int(self.frequency.periods(self.start, panel.start))
        before, after = max(0, -at), max(0, at + new.shape[1] - self.values.shape[1])
        values = np.pad(self.values, ((0, 0), (before, after), (0, 0)), constant_values=np.nan)
        where = self._rows(panel.names), slice(at + before, at + before + new.shape[1])
        values[where] = np.where(np.isnan(new), values[where], new)
        return replace(self, start=min(self.start, panel.start), values=values)

    def numbers(self, steps: int) -> int:
        """About how many `futures` holds for one row."""
        return 6 * len(self.names) * (len(self.offsets) * steps + PERSISTENCE_YEARS * self._year)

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
        if self.anchored:
            futures = self._from_the_present(futures, history)
        return futures, whole

    def _from_the_present(self, futures: Values, history: History) -> Values:
        rows = self._rows(history.names)
        now = self.frequency.periods(self.start, history.origins)[:, None]
        past = self._at(rows, now + np.arange(1 - PERSISTENCE_YEARS * self._year, 1))
        ends = now - np.append(0, self.offsets)
        lately = np.mean([self._at(rows, ends - back) for back in range(self._lately)], axis=0)
        apart = np.nan_to_num(lately[:, :1] - lately[:, 1:])  # [row, scenario, covariate]
        changes = past[:, self._year :] - past[:, : -self._year]
        kept = persistence(changes, self._lately, futures.shape[2], max(1, self.frequency.per_day))
        values = torch.from_numpy(past)
        low, flag = nan_range(values)[0].numpy(), is_binary(values).numpy()
        moved = futures + apart[:, :, None] * np.where(flag, 0, kept)[:, None]
        # What has a floor at zero, as sunshine does, keeps it.
        return np.where((low == 0)[:, None], np.maximum(moved, np.minimum(futures, 0)), moved)

    @property
    def _year(self) -> int:
        frequency = self.frequency
        return frequency.season * 52 if frequency.per_day else frequency.season

    @property
    def _lately(self) -> int:
        return max(1, self.frequency.per_day // 4)

    def _at(self, rows: NDArray[np.intp], positions: NDArray[np.int64]) -> Values:
        """[row, position, covariate], NaN outside the archive."""
        inside = positions.clip(0, self.values.shape[1] - 1)
        return np.where(
            (inside == positions)[..., None], self.values[rows[:, None], inside], np.nan
        )

    def _rows(self, names: tuple[str, ...]) -> NDArray[np.intp]:
        row_of = {name: row for row, name in enumerate(self.series)}
        return np.array([row_of[name] for name in names], dtype=np.intp)


def persistence(anomalies: Values, lately: int, steps: int, day: int) -> Values:
    """[row, step, covariate]: the share of the latest anomaly that is left at each step.

    It is the slope of an anomaly [row, time, covariate] on the mean of the `lately` that end so
    many steps before it. What chance could give is taken off, and it never rises again.
    """
    days = np.isfinite(anomalies).sum(axis=1, keepdims=True) / day
    anomalies, size = np.nan_to_num(anomalies), anomalies.shape[1] + steps + lately
    sums = np.pad(anomalies, ((0, 0), (lately, 0), (0, 0))).cumsum(axis=1)
    means = (sums[:, lately:] - sums[:, :-lately]) / lately
    spectrum = np.fft.rfft(anomalies, size, axis=1) * np.fft.rfft(means, size, axis=1).conj()
    products = np.fft.irfft(spectrum, size, axis=1)[:, 1 : steps + 1]
    squares = np.square(means).sum(axis=1, keepdims=True)
    slopes = (products / np.where(squares > 0, squares, np.inf)).clip(0, 1)
    chance = (1 - slopes**2) / np.sqrt(np.maximum(1, days))
    return np.minimum.accumulate((slopes - chance).clip(0), axis=1)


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
