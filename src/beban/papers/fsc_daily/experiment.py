"""Subtractive clustering against PLN's load coefficient method, by weekday, base load and peak."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, cast

import pandas as pd

from beban.evaluation.task import Task
from beban.methods.fuzzy.subclust.method import Subclust
from beban.papers.contract import Paper, PaperReport, PaperTable, Study
from beban.papers.fsc_daily import scores
from beban.papers.fsc_daily.charts import LOADS, Painter
from beban.papers.fsc_daily.design import RIVAL_WEEKS, Design, prepared
from beban.papers.fsc_daily.fits import DIGITS, DayFit, fit_tables
from beban.papers.fsc_daily.protocol import replay
from beban.papers.fsc_daily.scores import CHECKED, IN_SAMPLE, MEDIAN, REUSED, RIVALS
from beban.papers.headings import HEADINGS
from beban.papers.language import joined, phrase
from beban.papers.room import Setup, shortest
from beban.plotting.charts import Chart

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
TEXT = phrase(
    "The paper fits each day's base and peak load on that day itself, by plain least squares, "
    "keeps the smallest influence range of least error, and scores the same rows. With more "
    "unknowns than rows that is interpolation. Here it is done for each day of the test span, or "
    "else of the last week. With a sixth week of data, the same fit is then used to forecast the "
    "week after; and its check set is the same rows a week earlier, whose targets were among the "
    "inputs."
)
LEGEND = phrase(
    "The paper's fit is trained on the day that it scores. The columns named after models are out "
    "of sample; load_coefficient is PLN's method."
)
BY_ENDS = phrase("The hours are the file's own, so a day runs up to the reading 24.00.")


@dataclass(frozen=True, kw_only=True)
class FscDaily(Paper):
    models = ("subclust",)

    weekdays: Literal["all"] | tuple[Weekday, ...] = "all"  # those that get figures of their own

    def prepared(self, setup: Setup, task: Task) -> Setup:
        return prepared(setup, task)

    def report(self, study: Study) -> PaperReport:
        design, backtest = Design.of(study.panel, study.asked or study.method), study.backtest
        span = backtest.plan.held_out if backtest else 0
        replayed = replay(design, span, study.compute.torch_device())
        points = scores.scored(replayed.points, design)
        rivals = latest = scores.last_week_rivals(design, study.compute)
        if backtest:
            rivals = scores.backtest_rivals(design, backtest, study.compute)
            latest = pd.concat([latest, scores.backtest_outputs(backtest, design)])
        tested = points[points["tested"]]
        outputs = scores.scored(pd.concat([scores.kept_outputs(tested), rivals]), design)
        latest = scores.scored(pd.concat([scores.kept_outputs(points), latest]), design)
        frames = {
            "by_weekday": scores.by_weekday(outputs),
            "by_range": scores.by_range(tested, ["period"]),
            "by_range_weekday": scores.by_range(points, ["period", "weekday"]),
            "week": scores.by_hour(latest, design),
        }
        labels = _labels(design, study)
        painter = Painter(design, study.quantity(phrase("Load")), labels)
        return PaperReport(
            headline=_headline(outputs, labels, design),
            text=TEXT,
            tables=[
                *_tables(frames, labels, design, study),
                *fit_tables(replayed.last_week, design),
            ],
            charts=list(self._charts(frames, replayed.last_week, painter)),
            departures=list(design.departures()),
        )

    def _charts(
        self, frames: dict[str, pd.DataFrame], fits: list[DayFit], painter: Painter
    ) -> Iterator[Chart]:
        yield from painter.by_weekday(frames["by_weekday"])
        yield from painter.by_range(frames["by_range"])
        yield from painter.by_range_and_weekday(frames["by_range_weekday"])
        week = frames["week"]
        yield from painter.day("paper_last_day", week.tail(painter.design.panel.frequency.per_day))
        for fit in fits[-len(painter.design.periods) :]:
            yield from painter.inputs(f"paper_fit_{fit.model.period}", fit)
            yield from painter.check(f"paper_check_{fit.model.period}", fit, with_training=True)
        for day, rows in week.groupby("weekday", sort=False):
            if self.weekdays != "all" and str(day).lower() not in self.weekdays:
                continue
            yield from painter.day(figure := f"paper_{day}".lower(), rows)
            for fit in (each for each in fits if each.model.day == day):
                yield from painter.inputs(f"{figure}_{fit.model.period}", fit)
                yield from painter.check(f"{figure}_{fit.model.period}", fit, with_training=False)


def _labels(design: Design, study: Study) -> dict[str, str]:
    """What each method's column is headed: one that has lost weeks says so."""
    labels: dict[str, str] = {name: name for name in (IN_SAMPLE, REUSED, CHECKED, MEDIAN, *RIVALS)}
    weeks = {"subclust": (cast(Subclust, study.method).weeks_back, design.method.weeks_back)}
    weeks["load_coefficient"] = design.rival.weeks if design.rival else RIVAL_WEEKS, RIVAL_WEEKS
    for name, (own, usual) in weeks.items():
        if own != usual:
            labels[name] = phrase("{name} (weeks: {count})", name=name, count=own)
    return labels


def _headline(outputs: pd.DataFrame, labels: dict[str, str], design: Design) -> dict[str, float]:
    overall = outputs.groupby(["method", "period"])["error"].mean().dropna()
    words = {x: phrase("{name} (not a forecast)", name=x) for x in (IN_SAMPLE, CHECKED)}
    words[REUSED] = REUSED
    words |= {x: phrase("{name}, out of sample", name=labels[x]) for x in RIVALS[:2]}
    return {
        joined([label, LOADS[period]], ": "): round(float(overall[name, period]), DIGITS)
        for name, label in words.items()
        for period in design.periods
        if (name, period) in overall
    }


def _rival_departures(design: Design, study: Study) -> Iterator[str]:
    if design.rival is None:
        yield phrase("load_coefficient is left out. Give five whole weeks of data.")
    elif design.rival.weeks != RIVAL_WEEKS:
        yield phrase(
            "load_coefficient has {count} weeks, where PLN takes 4. Give five whole weeks of data.",
            count=design.rival.weeks,
        )
    own, wanted = cast(Subclust, study.method).weeks_back, design.method.weeks_back
    if study.backtest and own != wanted and "input_weeks" not in study.search.keys:
        yield phrase(
            "Input weeks of subclust out of sample: {count}, not {wanted}, as the test leaves it "
            "no more. Give more data, or leave out task.windows.",
            count=own,
            wanted=wanted,
        )


def _days_legend(design: Design, study: Study) -> str:
    if not study.backtest:
        return phrase("There is no backtest, so these are the days of the target week.")
    if study.backtest.plan.held_out > shortest(design.panel) - design.lead:
        return phrase("Only the test days that have every method's weeks before them are scored.")
    if study.backtest.plan.held_out < design.panel.frequency.season:
        return phrase("The test span lacks some weekdays. Raise task.windows.")
    return ""


def _tables(
    frames: dict[str, pd.DataFrame], labels: dict[str, str], design: Design, study: Study
) -> Iterator[PaperTable]:
    hours, week = BY_ENDS if design.by_ends else "", frames["week"]
    departures = list(_rival_departures(design, study))
    title = phrase("MAPE (%) by weekday and period")
    legend = joined([LEGEND, _days_legend(design, study), hours])
    yield PaperTable("by_weekday", title, frames["by_weekday"], legend, departures, labels)
    title = phrase("The paper's fit by influence range, MAPE (%)")
    yield PaperTable("by_range", title, frames["by_range"], headings=labels)
    title, frame = phrase("Each day's fit by influence range, MAPE (%)"), frames["by_range_weekday"]
    yield PaperTable("by_range_weekday", title, frame, "", (), labels, ("weekday",), printed=False)
    frame = scores.dates(week, design)
    headings = {str(name): name.removeprefix("date_") for name in frame.columns[1:]}
    title = phrase("The days of the inputs and the target (Table 3.1)")
    yield PaperTable("dates", title, frame, headings=headings)
    headings = labels | {"fitted": IN_SAMPLE}
    headings |= {f"{name}_ape": HEADINGS["ape"] for name in ("fitted", *RIVALS)}
    title, legend = phrase("The target week, hour by hour"), joined([LEGEND, hours])
    frame, by_day = scores.hourly(week, design), ("weekday", "date")
    yield PaperTable("hourly", title, frame, legend, departures, headings, by_day, printed=False)
    last = week.tail(design.panel.frequency.per_day).drop(columns=["weekday", "period"])
    last = last.assign(time=design.time_labels(last["time"].to_numpy()))
    legend = joined([LEGEND, phrase("A time is the start of its period.")])
    yield PaperTable("last_day", phrase("The last day"), last, legend, departures, labels)
