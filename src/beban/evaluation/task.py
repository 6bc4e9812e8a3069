"""What is to be forecast, and from which origins."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, StrictBool

from beban.config.settings import Settings
from beban.data.frequency import Frequency
from beban.data.panel import Panel, require_unbroken, spans
from beban.data.selection import without_short_series
from beban.evaluation.split import Split, SplitSetting
from beban.forecasting.plan import MAX_POINTS, BacktestPlan, require_before_10000
from beban.support.errors import BebanError, suggestion
from beban.support.settings import Count, Whole

MAX_DEFAULT_WINDOWS = 60
MAX_QUANTILES = 999
_QUANTILES_HINT = "Give levels such as [0.1,0.5,0.9], or their number: 9 means 0.1 to 0.9."

Seed = Annotated[int, Field(ge=0, lt=2**32)]
Level = Annotated[float, Field(gt=0, lt=1)]


@dataclass(frozen=True, kw_only=True)
class Seeded(Settings):
    section: ClassVar[str] = ""

    seed: Seed = 0


@dataclass(frozen=True, kw_only=True)
class Task(Settings):
    section: ClassVar[str] = "task"

    horizon: Count | Literal["month"] | None = None
    windows: Whole | None = None
    step: Count | None = None
    gap: Whole = 0
    split: SplitSetting | None = None
    standardise: StrictBool = False
    refit: StrictBool | Count | None = None
    quantiles: Count | tuple[Level, ...] | None = None
    scenarios: tuple[str, ...] | str | None = ()
    scenario_years: Annotated[int, Field(ge=1, le=100)] = 10
    scenario_days: Annotated[int, Field(ge=0, le=60)] = 7
    scenario_anchor: StrictBool = True
    calibration: StrictBool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantiles", _as_levels(self.quantiles))
        super().__post_init__()

    def plan(self, panel: Panel, refits: bool = False) -> BacktestPlan:
        """The default windows depend on the data alone, so that models can be compared."""
        if self.windows == 0:
            self.refuse_changed(
                "step", "refit", "split", "standardise", because="with task.windows=0"
            )
        for key in ("step", "refit"):
            if (getattr(self, key) or 0) > MAX_POINTS:
                raise BebanError(
                    f"task.{key}={getattr(self, key)} is too large: the limit is {MAX_POINTS:,}."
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
            most = min(MAX_DEFAULT_WINDOWS, _default_span(frequency) // step)
        if split := self._split(panel):
            step, refits = self.step or 1, False
            windows = split.windows(self.gap + horizon, step)
        elif self.windows is not None:
            windows = self.windows
        else:
            windows = windows_within(length, self.gap + horizon, step, most)
            # Leave a season to learn from, where the data holds one beside a window.
            if (spare := length - frequency.season - self.gap - horizon) >= 0:
                windows = min(windows, spare // step + 1)
        plan = BacktestPlan(
            horizon=horizon,
            windows=windows,
            step=step,
            gap=self.gap,
            refit=int(refits if self.refit is None else self.refit),
            quantiles=self._levels(),
            scenarios=self._scenarios(panel),
            scenario_years=self.scenario_years,
            scenario_days=self.scenario_days,
            scenario_anchor=self.scenario_anchor,
            calibration=self.calibration,
            months=months,
            split=tuple(split or ()),
            standardise=self.standardise,
        )
        plan.require_within_limits(len(panel.names))
        require_before_10000(frequency, last, plan.steps)
        return plan

    def applied(
        self, panel: Panel, refits: bool = False
    ) -> tuple[Panel, BacktestPlan, tuple[str, ...]]:
        """The series that are long enough, their plan, and the names of the others."""
        if split := self._split(panel):
            plan = self.plan(panel)
            plan.require_room(len(panel.names))
            panel = split.cut(panel, plan.held_out)
            require_unbroken(panel)
            return panel, plan, ()
        panel, left_out = without_short_series(panel, self.plan(panel).held_out)
        require_unbroken(panel)
        return panel, self.plan(panel, refits), left_out

    def _split(self, panel: Panel) -> Split | None:
        if self.split is None:
            return None
        if self.windows != 0:
            self.refuse_changed("windows", because="with task.split, which sets the windows")
        return Split.of(self.split, int(spans(panel)[1].max()))

    def _levels(self) -> tuple[float, ...]:
        given = self.quantiles or ()
        if (count := given if isinstance(given, int) else len(given)) > MAX_QUANTILES:
            raise BebanError(
                f"task.quantiles asks for {count:,} levels, and the limit is {MAX_QUANTILES}."
            )
        if isinstance(given, int):
            return tuple(round(rank / (given + 1), 6) for rank in range(1, given + 1))
        return tuple(sorted(set(map(_without_rounding_error, given))))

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
        self.refuse_changed("step", "split", because="with task.horizon=month")
        if not panel.frequency.per_day:
            raise BebanError(
                f"task.horizon=month is for daily or finer data, and this is {panel.frequency}. "
                "Give the horizon as a number of periods."
            )
        if len(set(spans(panel)[1])) > 1:
            raise BebanError(
                "task.horizon=month needs series that end together. Cut them with data.end."
            )


def _as_levels(given: Any) -> Any:
    """One level as a list of it. What is neither a count nor levels is refused in plain words."""
    if isinstance(given, Real) and 0 < float(given) < 1:
        return (given,)
    if isinstance(given, str) or not isinstance(given, Iterable):
        whole = isinstance(given, Real) and float(given) >= 1 and float(given) % 1 == 0
        if given is None or whole or str(given).isdigit():
            return given
        raise BebanError(f"task.quantiles={given} is not valid. {_QUANTILES_HINT}")
    levels = list(given)
    numbers = [float(level) for level in levels if isinstance(level, Real)]
    if not all(0 < level < 1 for level in numbers):
        written = ",".join(f"{level:g}" for level in numbers)
        shares = ",".join(f"{level / 100:g}" for level in numbers)
        percent = all(0 < level < 100 for level in numbers) and min(numbers) >= 0.5
        cure = f"For percentiles, give [{shares}]." if percent else _QUANTILES_HINT
        raise BebanError(
            f"task.quantiles=[{written}] has levels that are not between 0 and 1. {cure}"
        )
    return levels


def _without_rounding_error(level: float) -> float:
    """0.3 for the 0.30000000000000004 of `np.linspace`, or the 0.30000001 of float32."""
    rounded = round(level, 6)
    return rounded if abs(rounded - level) < 1e-7 * level and rounded < 1 else level


def windows_within(length: int, steps: int, step: int, most: int) -> int:
    """Up to `most` windows that hold out a third of `length` or less, but at least one."""
    return max(1, min(most, (length // 3 - steps) // step + 1))


def _default_span(frequency: Frequency) -> int:
    """Periods to test on: four weeks, twelve weeks, five years or ten years."""
    if frequency.per_day:
        return frequency.season * (4 if frequency.sub_daily else 12)
    return 10 if frequency.season == 1 else 5 * frequency.season
