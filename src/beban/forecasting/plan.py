"""The windows of a task: their origins, their times and their limits."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from beban.data.frequency import MONTHLY, Frequency, Times
from beban.support.errors import BebanError
from beban.support.memory import memory_left

MAX_STEPS = 100_000
MAX_POINTS = 50_000_000  # trials × series × windows × horizon
BYTES_PER_POINT = 100  # at the peak of a backtest and its baseline, without bands
SCENARIO_POINTS = 41  # quantiles that stand for the forecasts under all scenarios
LAST_TIME = np.datetime64("9999-12-31T23:59:59")


@dataclass(frozen=True)
class BacktestPlan:
    """A task with its defaults resolved."""

    horizon: int
    windows: int
    step: int
    gap: int = 0
    refit: int = 0  # windows between fits; 0 fits once
    quantiles: tuple[float, ...] = ()
    scenarios: tuple[str, ...] = ()
    scenario_years: int = 10
    scenario_days: int = 7
    scenario_anchor: bool = True
    calibration: bool = True
    # Where windows are calendar months: the data's frequency, and the last time that is scored.
    # `horizon` is then 31 days, of which a shorter month uses the first.
    months: tuple[Frequency, np.datetime64] | None = None
    split: tuple[int, ...] = ()  # the periods of training, validation and test, where given
    standardise: bool = False  # whether each series is scored in its training span's deviations

    @property
    def steps(self) -> int:
        return self.gap + self.horizon

    @property
    def held_out(self) -> int:
        """Periods after the first origin."""
        if self.months and self.windows:
            return int(self.back[0])
        return (self.windows - 1) * self.step + self.steps if self.windows else 0

    @property
    def back(self) -> NDArray[np.intp]:
        """How far each window's origin lies before the last value, earliest first."""
        if self.months:
            frequency, last = self.months
            firsts = MONTHLY.shift(last, np.arange(1 - self.windows, 1))
            return frequency.periods(firsts, last) + 1 + self.gap
        return self.held_out - self.step * np.arange(self.windows)

    def ending(self, last: np.datetime64) -> Self:
        """The same windows, for data whose last value is at `last`."""
        return replace(self, months=(self.months[0], last)) if self.months else self

    def record(self) -> dict[str, Any]:
        """The plan as keys of `task`. Keys past the first five are written only where set."""
        keys: dict[str, Any] = {n: getattr(self, n) for n in ("horizon", "windows", "step", "gap")}
        keys["refit"] = self.refit if self.refit > 1 else bool(self.refit)
        more = {"quantiles": list(self.quantiles), "scenarios": list(self.scenarios)}
        flags = {"months": bool(self.months), "standardise": self.standardise}
        more["split"] = list(self.split)
        return keys | {n: v for n, v in (more | flags).items() if v}

    def __str__(self) -> str:
        ahead = "one step" if self.steps == 1 else f"{self.gap + 1} to {self.steps} steps"
        ahead = "a calendar month" if self.months else ahead
        refit = {0: "fitted once", 1: "refitted for each"}.get(self.refit)
        windows = "1 window" if self.windows == 1 else f"{self.windows} windows"
        units = ", scored on standardised values" * self.standardise
        return f"{ahead} ahead, {windows}, {refit or f'refitted every {self.refit}'}{units}"

    def require_within_limits(self, series: int, trials: int = 1) -> None:
        if self.steps > MAX_STEPS:
            raise BebanError(
                f"task.gap and task.horizon come to {self.steps:,} steps, and the limit is "
                f"{MAX_STEPS:,}. Lower them, or coarsen the data with data.resample."
            )
        each = max(1, len(self.quantiles), SCENARIO_POINTS * bool(self.scenarios))
        if self.split and trials == each == 1:
            return  # every origin of a large panel is the protocol, so `require_room` decides
        if (points := trials * series * max(1, self.windows) * self.steps * each) > MAX_POINTS:
            counted = ", counting each quantile and scenario" if each > 1 else ""
            fewer = "Raise task.step, lower" if self.split else "Lower task.windows or"
            raise BebanError(
                f"The run would make {points:,} forecasts{counted}, and the limit is "
                f"{MAX_POINTS:,}. {fewer} task.horizon, or take fewer series or "
                "candidates."
            )

    def require_room(self, series: int) -> None:
        """Asked once, before any work: the memory that is left shrinks as a run goes on."""
        points = series * self.windows * self.steps
        if points > MAX_POINTS and points * BYTES_PER_POINT > (left := memory_left()):
            raise BebanError(
                f"The run would make {points:,} forecasts, which need about "
                f"{points * BYTES_PER_POINT / 2**30:,.0f} GB, and {left / 2**30:,.0f} GB are left. "
                "Raise task.step, lower task.horizon, or take fewer series."
            )


def require_before_10000(frequency: Frequency, last: np.datetime64, steps: int) -> None:
    if (end := frequency.shift(last, steps)) > LAST_TIME:
        raise BebanError(
            f"The forecast would reach the year {np.datetime_as_string(end, 'Y')}, and dates end "
            "with 9999. Lower task.horizon or task.gap."
        )


def window_times(frequency: Frequency, origins: Times, gap: int, horizon: int) -> Times:
    """[..., step], the times that are forecast from each origin."""
    return frequency.shift(origins[..., None], gap + np.arange(1, horizon + 1))


def in_first_month(times: Times) -> NDArray[np.bool_]:
    """Which of a window's times [..., step] lie in the calendar month that it starts in."""
    months = times.astype("datetime64[M]")
    return np.asarray(months == months[..., :1])
