"""The paper's weeks and hours on any file: four weeks and a target week, peak 17.00 to 22.00."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from beban.core.fitting import needs_of
from beban.core.history import Outline
from beban.core.method import Method
from beban.data.frequency import MINUTES_A_DAY, Times
from beban.data.panel import Panel, spans
from beban.evaluation.task import Task
from beban.methods.baselines.load_coefficient import LoadCoefficient
from beban.methods.fuzzy.subclust.method import INPUT_WEEKS, Subclust
from beban.methods.fuzzy.subclust.periods import period_slots
from beban.papers.language import phrase
from beban.papers.room import Setup, shortest, with_room
from beban.support.errors import BebanError, NotApplicable, listed, warn

RIVAL_WEEKS = LoadCoefficient().weeks


@dataclass(frozen=True)
class Design:
    """A log sheet's day runs from the reading 01.00 to 24.00, and the paper's hours are readings.

    Here such a day is always a calendar day, whether its times were read as starts or as ends.
    """

    panel: Panel
    method: Subclust  # with its input weeks settled, and its peak in hours at which periods start
    asked: Subclust
    rival: LoadCoefficient | None  # None with fewer than three weeks
    by_ends: bool  # whether the file labels each of these periods by its end
    moved: np.timedelta64  # how much earlier these times are than the run's

    @classmethod
    def of(cls, panel: Panel, asked: Method) -> Self:
        method, frequency = cast(Subclust, asked), panel.frequency
        if not (frequency.sub_daily and method.by_weekday):
            raise NotApplicable(
                "fsc_daily compares base and peak hours, so it needs hourly or finer data and "
                "model.by_weekday. Run model=subclust without experiment=."
            )
        late = panel.stamps == "start" and _runs_to_midnight(panel)
        moved = np.timedelta64(frequency.minutes * late, "m")
        panel, by_ends = replace(panel, start=panel.start - moved), late or panel.stamps == "end"
        weeks = _whole_weeks(panel)
        if method.lags == "auto":
            auto = method.input_weeks == "auto"
            inputs = max(1, min(INPUT_WEEKS, weeks - 1)) if auto else method.weeks_back
            if weeks <= inputs:
                cure = f", or set model.input_weeks={weeks - 1}" if weeks > 1 else ""
                raise BebanError(
                    f"fsc_daily needs {inputs + 1} whole weeks ({inputs} of inputs and a target "
                    f"week), but found {weeks}. Give more data{cure}."
                )
            method = replace(method, input_weeks=inputs)
        if by_ends:
            first, last = ((hour - frequency.minutes / 60) % 24 for hour in method.peak_hours)
            method = replace(method, peak_hours=(first, last))
        rival = LoadCoefficient(weeks=min(RIVAL_WEEKS, weeks - 1)) if weeks > 2 else None
        return cls(panel, method, cast(Subclust, asked), rival, by_ends, moved)

    @property
    def periods(self) -> dict[str, tuple[int, ...]]:
        return period_slots(self.panel.frequency, self.method.peak_hours)

    @property
    def minimum(self) -> int:
        """Periods that one fit needs: its inputs and its target week."""
        return needs_of(self.method, Outline.of(self.panel, self.panel.frequency.per_day)).minimum

    @property
    def lead(self) -> int:
        """Periods that come before the first day on which every method can be scored."""
        week = self.panel.frequency.season
        return max(self.minimum - week, self.rival.weeks * week if self.rival else 0)

    @property
    def hours(self) -> np.ndarray:
        """[slot]: the hour of the day, as the file labels it."""
        frequency = self.panel.frequency
        return (np.array(frequency.day_slots) + self.by_ends) * frequency.minutes / 60

    def hour_labels(self, slots: np.ndarray) -> list[str]:
        minutes = (60 * self.hours[slots]).round().astype(int).tolist()
        return ["{:02}:{:02}".format(*divmod(each, 60)) for each in minutes]

    def time_labels(self, times: Times) -> np.ndarray:
        """As the run's other files have them."""
        return self.panel.frequency.labels(times + self.moved)

    def departures(self) -> Iterator[str]:
        method, week = self.method, self.panel.frequency.season
        design = method.design(Outline.of(self.panel, self.panel.frequency.per_day))
        if method.lags != "auto" or design.known or design.past:
            usual = tuple(week * count for count in range(1, INPUT_WEEKS + 1))
            if design.lags != usual or len(design.names) > INPUT_WEEKS:
                yield phrase(
                    "The inputs are {names}, where the paper has the same hour of four earlier "
                    "weeks. Set model.lags=auto and model.covariates=auto.",
                    names=listed(design.names),
                )
        elif method.weeks_back != INPUT_WEEKS:
            yield phrase(
                "Input weeks: {count}, where the paper has 4. Give five whole weeks of data, and "
                "set model.input_weeks=4.",
                count=method.weeks_back,
            )
        if self.asked.peak_hours != Subclust().peak_hours:
            yield phrase(
                "The peak is the hours {first:g} to {last:g}, where the paper has 17 to 22. "
                "Leave out model.peak_hours.",
                first=self.asked.peak_hours[0],
                last=self.asked.peak_hours[1],
            )
        if "peak" not in self.periods:
            yield phrase("The data has no readings in the peak hours. Set model.peak_hours.")
        if method.transform not in ("none", None, ()):
            yield phrase(
                "The rules are of the transformed loads. The paper's are of the loads themselves: "
                "set model.transform=none."
            )


def prepared(setup: Setup, task: Task) -> Setup:
    """By default the backtest keeps the paper's input weeks, and takes the days that are left."""
    design, plan = Design.of(setup.panel, setup.method), setup.plan
    # The run's own times were not moved, so there a reading that was read as a start stays one.
    peak = design.asked.peak_hours if design.moved else design.method.peak_hours
    whole = replace(setup, method=replace(design.method, peak_hours=peak))
    if task.windows is None and not task.split:
        while not whole.fits and whole.plan.windows:
            whole = replace(whole, plan=replace(plan, windows=whole.plan.windows - 1))
        if whole.plan.windows == plan.windows:
            return whole
        week = setup.panel.frequency.season
        if whole.plan.held_out < week:  # some weekday would go untested
            weeks = -(-design.minimum // week)
            warn(
                f"The paper's design takes {weeks} weeks, and a backtest one more, which the data "
                "lacks. So there is none."
            )
            whole = replace(whole, plan=replace(plan, windows=0))
    elif not whole.fits and shortest(setup.panel) > plan.held_out:
        fewer = replace(setup, method=replace(design.asked, peak_hours=peak))
        if fewer.fits and cast(Subclust, fewer.resolved).by_weekday:
            return fewer
    return with_room(whole)


def _runs_to_midnight(panel: Panel) -> bool:
    """Whether the times run from one period past a midnight up to a midnight."""
    first, last = panel.times[[0, -1]].astype("datetime64[m]").astype(np.int64) % MINUTES_A_DAY
    return bool(not panel.frequency.open and first == panel.frequency.minutes and last == 0)


def _whole_weeks(panel: Panel) -> int:
    """Of the shortest series, up to its last midnight."""
    frequency, (starts, stops) = panel.frequency, spans(panel)
    today = frequency.slots(frequency.shift(panel.start, stops))
    return int((stops - today - starts).min()) // frequency.season
