"""What is to be forecast, and from which origins."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, StrictBool

from beban.data.frequency import MONTHLY, Frequency, Times
from beban.data.panel import Panel, require_unbroken, spans
from beban.data.selection import without_short_series
from beban.support.errors import BebanError, suggestion
from beban.support.settings import Count, Settings, Whole

MOST_STEPS = 100_000
MOST_POINTS = 50_000_000  # trials × series × windows × horizon
MOST_DEFAULT_WINDOWS = 60
MOST_QUANTILES = 999
SCENARIO_POINTS = 41  # quantiles that stand for the forecasts under all scenarios
LAST_TIME = np.datetime64("9999-12-31T23:59:59")

Seed = Annotated[int, Field(ge=0, lt=2**32)]
Level = Annotated[float, Field(gt=0, lt=1)]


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
    quantiles: tuple[float, ...] = ()
    scenarios: tuple[str, ...] = ()
    scenario_years: int = 10
    scenario_days: int = 7
    scenario_anchor: bool = True
    calibration: bool = True
    # Where windows are calendar months: the data's frequency, and the last time that is scored.
    # `horizon` is then 31 days, of which a shorter month uses the first.
    months: tuple[Frequency, np.datetime64] | None = None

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
        """As the keys of `task` would be written. Those past the first five only where set."""
        keys: dict[str, Any] = {n: getattr(self, n) for n in ("horizon", "windows", "step", "gap")}
        keys["refit"] = self.refit if self.refit > 1 else bool(self.refit)
        more = {"quantiles": list(self.quantiles), "scenarios": list(self.scenarios)}
        return keys | {n: v for n, v in (more | {"months": bool(self.months)}).items() if v}

    def __str__(self) -> str:
        ahead = "one step" if self.steps == 1 else f"{self.gap + 1} to {self.steps} steps"
        ahead = "a calendar month" if self.months else ahead
        refit = {0: "fitted once", 1: "refitted for each"}.get(self.refit)
        windows = "1 window" if self.windows == 1 else f"{self.windows} windows"
        return f"{ahead} ahead, {windows}, {refit or f'refitted every {self.refit}'}"

    def require_within_limits(self, series: int, trials: int = 1) -> None:
        if self.steps > MOST_STEPS:
            raise BebanError(
                f"task.gap and task.horizon come to {self.steps:,} steps, and the limit is "
                f"{MOST_STEPS:,}. Lower them, or coarsen the data with data.resample."
            )
        each = max(1, len(self.quantiles), SCENARIO_POINTS * bool(self.scenarios))
        if (points := trials * series * max(1, self.windows) * self.steps * each) > MOST_POINTS:
            counted = ", counting each quantile and scenario" if each > 1 else ""
            raise BebanError(
                f"The run would make {points:,} forecasts{counted}, and the limit is "
                f"{MOST_POINTS:,}. Lower task.windows or task.horizon, or take fewer series or "
                "candidates."
            )


@dataclass(frozen=True, kw_only=True)
class Task(Settings):
    section: ClassVar[str] = "task"

    horizon: Count | Literal["month"] | None = None
    windows: Whole | None = None
    step: Count | None = None
    gap: Whole = 0
    refit: StrictBool | Count | None = None
    quantiles: Count | tuple[Level, ...] | None = None
    scenarios: tuple[str, ...] | str | None = ()
    scenario_years: Annotated[int, Field(ge=1, le=100)] = 10
    scenario_days: Annotated[int, Field(ge=0, le=60)] = 7
    scenario_anchor: StrictBool = True
    calibration: StrictBool = True

    def plan(self, panel: Panel, refits: bool = False) -> BacktestPlan:
        """The default windows depend on the data alone, so that models can be compared."""
        if self.windows == 0:
            self.refuse_changed("step", "refit", because="with task.windows=0")
        for key in ("step", "refit"):
            if (getattr(self, key) or 0) > MOST_POINTS:
                raise BebanError(
                    f"task.{key}={getattr(self, key)} is too large: the limit is {MOST_POINTS:,}."
                )
        frequency, (starts, stops) = panel.frequency, spans(panel)
        length, last = int((stops - starts).min()), panel.times[stops.max() - 1]
        months = None
        if self.horizon == "month":
            self._require_months(panel)
            horizon, step = 31 * frequency.per_day, 30 * frequency.per_day
            months, most = (frequency, last), 12
        else:
            horizon = self.horizon or frequency.default_horizon
            step = self.step or horizon
            most = min(MOST_DEFAULT_WINDOWS, _default_span(frequency) // step)
        windows = self.windows
        if windows is None:
            windows = windows_within(length, self.gap + horizon, step, most)
            # Leave a season to learn from, where the data holds one beside a window.
            if (spare := length - frequency.season - self.gap - horizon) >= 0:
                windows = min(windows, spare // step + 1)
        plan = BacktestPlan(
            *(horizon, windows, step, self.gap, int(refits if self.refit is None else self.refit)),
            quantiles=self._levels(),
            scenarios=self._scenarios(panel),
            scenario_years=self.scenario_years,
            scenario_days=self.scenario_days,
            scenario_anchor=self.scenario_anchor,
            calibration=self.calibration,
            months=months,
        )
        plan.require_within_limits(len(panel.names))
        require_before_10000(frequency, last, plan.steps)
        return plan

    def applied(
        self, panel: Panel, refits: bool = False
    ) -> tuple[Panel, BacktestPlan, tuple[str, ...]]:
        """The series that are long enough, their plan, and the names of the others."""
        panel, left_out = without_short_series(panel, self.plan(panel).held_out)
        require_unbroken(panel)
        return panel, self.plan(panel, refits), left_out

    def _levels(self) -> tuple[float, ...]:
        given = self.quantiles or ()
        if (count := given if isinstance(given, int) else len(given)) > MOST_QUANTILES:
            raise BebanError(
                f"task.quantiles asks for {count:,} levels, and the limit is {MOST_QUANTILES}."
            )
        if isinstance(given, int):
            return tuple(round(rank / (given + 1), 6) for rank in range(1, given + 1))
        return tuple(sorted(set(given)))

    def _scenarios(self, panel: Panel) -> tuple[str, ...]:
        names = (self.scenarios,) if isinstance(self.scenarios, str) else self.scenarios or ()
        if not names:
            keys = "scenario_years", "scenario_days", "scenario_anchor"
            self.refuse_changed(*keys, because="without task.scenarios")
        for name in names:
            if name not in panel.known:
                raise BebanError(
                    f"task.scenarios names {name}, which is not in data.known. "
                    + (suggestion(name, panel.known) if panel.known else "List it there too.")
                )
        return tuple(dict.fromkeys(names))

    def _require_months(self, panel: Panel) -> None:
        self.refuse_changed("step", because="with task.horizon=month")
        if not panel.frequency.per_day:
            raise BebanError(
                f"task.horizon=month is for daily or finer data, and this is {panel.frequency}. "
                "Give the horizon as a number of periods."
            )
        if len(set(spans(panel)[1])) > 1:
            raise BebanError(
                "task.horizon=month needs series that end together. Cut them with data.end."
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


def windows_within(length: int, steps: int, step: int, most: int) -> int:
    """Up to `most` windows that hold out a third of `length` or less, but at least one."""
    return max(1, min(most, (length // 3 - steps) // step + 1))


def _default_span(frequency: Frequency) -> int:
    """Periods to test on: four weeks, twelve weeks, five years or ten years."""
    if frequency.per_day:
        return frequency.season * (4 if frequency.sub_daily else 12)
    return 10 if frequency.season == 1 else 5 * frequency.season
