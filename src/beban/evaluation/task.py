"""What is to be forecast, and from which origins."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, StrictBool

from beban.data.frequency import Frequency
from beban.data.panel import Panel, spans
from beban.support.errors import BebanError
from beban.support.settings import Count, Settings, Whole

MOST_STEPS = 100_000
MOST_POINTS = 50_000_000  # trials × series × windows × horizon
MOST_DEFAULT_WINDOWS = 60

Seed = Annotated[int, Field(ge=0, lt=2**32)]


@dataclass(frozen=True, kw_only=True)
class Seeded(Settings):
    section: ClassVar[str] = ""

    seed: Seed = 0


@dataclass(frozen=True)
class BacktestPlan:
    """A task with its defaults settled."""

    horizon: int
    windows: int
    step: int
    gap: int = 0
    refit: int = 0  # windows between fits; 0 fits once

    @property
    def steps(self) -> int:
        return self.gap + self.horizon

    @property
    def held_out(self) -> int:
        """Periods after the first origin."""
        return (self.windows - 1) * self.step + self.steps if self.windows else 0

    @property
    def back(self) -> NDArray[np.intp]:
        """How far each window's origin lies before the last value, earliest first."""
        return self.held_out - self.step * np.arange(self.windows)

    def __str__(self) -> str:
        ahead = "one step" if self.steps == 1 else f"{self.gap + 1} to {self.steps} steps"
        refit = {0: "fitted once", 1: "refitted for each"}.get(self.refit)
        windows = "1 window" if self.windows == 1 else f"{self.windows} windows"
        return f"{ahead} ahead, {windows}, {refit or f'refitted every {self.refit}'}"

    def require_within_limits(self, series: int, trials: int = 1) -> None:
        if self.steps > MOST_STEPS:
            raise BebanError(
                f"task.gap and task.horizon come to {self.steps:,} steps, and the limit is "
                f"{MOST_STEPS:,}. Lower them, or coarsen the data with data.resample."
            )
        if (points := trials * series * max(1, self.windows) * self.steps) > MOST_POINTS:
            raise BebanError(
                f"The run would make {points:,} forecasts, and the limit is {MOST_POINTS:,}. "
                "Lower task.windows or task.horizon, or take fewer series or candidates."
            )


@dataclass(frozen=True, kw_only=True)
class Task(Settings):
    section: ClassVar[str] = "task"

    horizon: Count | None = None
    windows: Whole | None = None
    step: Count | None = None
    gap: Whole = 0
    refit: StrictBool | Count | None = None

    def plan(self, panel: Panel, refits: bool = False) -> BacktestPlan:
        """The default windows depend on the data alone, so that models can be compared."""
        if self.windows == 0:
            self.refuse_changed("step", "refit", because="with task.windows=0")
        horizon = self.horizon or panel.frequency.default_horizon
        step = self.step or horizon
        windows = self.windows
        if windows is None:
            starts, stops = spans(panel)
            most = min(MOST_DEFAULT_WINDOWS, _default_span(panel.frequency) // step)
            windows = windows_within(int((stops - starts).min()), self.gap + horizon, step, most)
        refit = int(refits if self.refit is None else self.refit)
        plan = BacktestPlan(horizon, windows, step, self.gap, refit)
        plan.require_within_limits(len(panel.names))
        return plan


def windows_within(length: int, steps: int, step: int, most: int) -> int:
    """Up to `most` windows that hold out a third of `length` or less, but at least one."""
    return max(1, min(most, (length // 3 - steps) // step + 1))


def _default_span(frequency: Frequency) -> int:
    """Periods to test on: four weeks, twelve weeks, five years or ten years."""
    if frequency.per_day:
        return frequency.season * (4 if frequency.sub_daily else 12)
    return 10 if frequency.season == 1 else 5 * frequency.season
