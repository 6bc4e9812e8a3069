"""Subtractive clustering against PLN's load coefficient method, by weekday, base load and peak."""

from calendar import day_name
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from beban.core.method import Trial
from beban.evaluation.backtest import run_backtests
from beban.evaluation.metrics import percentage_errors
from beban.methods.baselines.load_coefficient import LoadCoefficient
from beban.methods.baselines.naive import SeasonalNaive
from beban.methods.fuzzy.subclust.method import Subclust
from beban.methods.fuzzy.subclust.periods import period_slots
from beban.papers.contract import Paper, PaperReport, PaperTable, Study
from beban.papers.fsc_daily import fits
from beban.papers.fsc_daily.fits import DIGITS
from beban.papers.fsc_daily.protocol import replay
from beban.plotting.charts import Chart, Trace
from beban.support.errors import NotApplicable

IN_SAMPLE = "paper's fit, in-sample"
REUSED = "paper's fit, a week later"
CHECKED = "paper's fit, check set"
MEDIAN = "a week later, median"
RIVALS = ("subclust", "load_coefficient", "seasonal_naive")
TEXT = (
    "The paper fits each day's base and peak load on that day itself, by plain least squares, "
    "keeps the smallest influence range of least error, and scores the same rows. With more "
    "unknowns than rows that is interpolation. Here it is done for each whole day of the test "
    "span, and the same fit is then used to forecast the week after. Its check set is the "
    "same rows a week earlier, whose targets were among the inputs. The columns named after "
    "models are out of sample. x1 is the load a week before y, x2 two weeks before, and so on. "
    "This is not the paper's data."
)


@dataclass(frozen=True, kw_only=True)
class FscDaily(Paper):
    models = ("subclust",)

    def report(self, study: Study) -> PaperReport:
        method, frequency = cast(Subclust, study.method), study.panel.frequency
        if not (frequency.sub_daily and method.by_weekday):
            raise NotApplicable(
                "fsc_daily compares base and peak hours, so it needs hourly or finer data and "
                "model.by_weekday. Run model=subclust without experiment=."
            )
        replayed = replay(study)
        points = _scored(replayed.points, study)
        best = [
            _scored(points[points[f"{column}_best"]].assign(output=points[column]), study, label)
            for column, label in (("fitted", IN_SAMPLE), ("reused", REUSED))
        ]
        own = points[points["fitted_best"]]
        check = _scored(
            own.assign(actual=own["check_actual"], output=own["checked"]), study, CHECKED
        )
        outputs = pd.concat([*best, *_rivals(study)], ignore_index=True)
        last_day = _last_day(outputs, study)
        outputs = pd.concat([outputs, check], ignore_index=True)
        by_weekday, by_range = _by_weekday(outputs), _by_range(points)
        overall = outputs.groupby(["method", "period"])["error"].mean()
        labels = {
            IN_SAMPLE: f"{IN_SAMPLE} (not a forecast)",
            CHECKED: f"{CHECKED} (not a forecast)",
            REUSED: REUSED,
            "subclust": "subclust, out of sample",
            "load_coefficient": "load_coefficient, out of sample",
        }
        periods = period_slots(frequency, method.peak_hours)
        last_week = replayed.last_week
        formulas = fits.formulas(last_week)
        return PaperReport(
            headline={
                f"{label}: {period} load": round(float(overall[name, period]), DIGITS)
                for name, label in labels.items()
                for period in periods
                if (name, period) in overall
            },
            text=TEXT,
            tables=[
                PaperTable("by_weekday", "MAPE % by weekday and period", by_weekday),
                PaperTable("by_range", "The paper's fit by influence range", by_range),
                PaperTable("fits", "Its last week: RMSE on both sets", fits.errors(last_week)),
                PaperTable("centres", "Its last week: cluster centres", fits.centres(last_week)),
                PaperTable("widths", "Its last week: widths σ", fits.widths(last_week)),
                PaperTable(
                    "formulas", "Its last week, distilled to y = a1·x1 + … + an·xn", formulas
                ),
                PaperTable("last_day", "The last day", last_day),
            ],
            charts=[
                *_weekday_charts(by_weekday),
                *_range_charts(by_range),
                *_day_charts(last_day, study),
                *(
                    chart
                    for fit in last_week[-len(periods) :]
                    for chart in fits.fit_charts(fit, study.panel.target_name)
                ),
            ],
        )


def _scored(frame: pd.DataFrame, study: Study, method: str | None = None) -> pd.DataFrame:
    """With each time's weekday and period, and for a method's `output` its percentage error."""
    frequency, times = study.panel.frequency, frame["time"].to_numpy()
    slots = period_slots(frequency, cast(Subclust, study.method).peak_hours)
    peak = np.isin(frequency.periods(times.astype("datetime64[D]"), times), slots.get("peak", ()))
    frame = frame.assign(
        weekday=frame["time"].dt.day_of_week, period=np.where(peak, "peak", "base")
    )
    return frame.assign(method=method, error=_errors(frame, "output")) if method else frame


def _errors(frame: pd.DataFrame, column: str) -> np.ndarray:
    return percentage_errors(frame["actual"].to_numpy(), frame[column].to_numpy())


def _rivals(study: Study) -> list[pd.DataFrame]:
    weeks = max(2, cast(Subclust, study.method).weeks_back)
    once = replace(study.plan, refit=0)  # neither learns anything
    others = (
        run_backtests(study.panel, [Trial(method, 0)], once, study.compute)[0]
        for method in (LoadCoefficient(weeks=weeks), SeasonalNaive())
    )
    return [
        _scored(backtest.frame.rename(columns={"forecast": "output"}), study, name)
        for name, backtest in zip(RIVALS, (study.backtest, *others), strict=True)
    ]


def _by_weekday(outputs: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat([outputs, outputs.assign(weekday=7)], ignore_index=True)
    table = rows.groupby(["period", "weekday", "method"])["error"].mean().unstack()
    table = table.reindex(columns=[IN_SAMPLE, REUSED, *RIVALS, CHECKED]).reset_index()
    table[IN_SAMPLE] = table[IN_SAMPLE].round(DIGITS)
    return table.assign(weekday=[[*day_name, "all"][day] for day in table["weekday"]])


def _by_range(points: pd.DataFrame) -> pd.DataFrame:
    errors = {IN_SAMPLE: _errors(points, "fitted"), REUSED: _errors(points, "reused")}
    groups = points.assign(**errors).groupby(["period", "range"])
    table = groups[["rules", *errors]].mean().round(DIGITS)
    table[MEDIAN] = groups[REUSED].median()
    return table.reset_index()


def _last_day(outputs: pd.DataFrame, study: Study) -> pd.DataFrame:
    """The first series on the last day that the paper's protocol fitted."""
    own = outputs[outputs["series"] == study.panel.names[0]]
    days = own["time"].dt.normalize()
    own = own[days == days[own["method"] == IN_SAMPLE].max()]
    table = own.groupby(["time", "method"])["output"].last().unstack()
    table = table.reindex(columns=[IN_SAMPLE, *RIVALS])
    table.insert(0, "actual", own.groupby("time")["actual"].first())
    return table.reset_index().assign(time=study.panel.frequency.labels(table.index.to_numpy()))


def _weekday_charts(by_weekday: pd.DataFrame) -> list[Chart]:
    charts = []
    for period, rows in by_weekday.groupby("period"):
        days = [day[:3] for day in rows["weekday"]]
        traces = tuple(Trace(name, days, rows[name].to_numpy(), "bars") for name in RIVALS)
        title = f"{period} load, out of sample".capitalize()
        charts.append(Chart("paper_by_weekday", title, "", "MAPE %", traces))
    return charts


def _range_charts(by_range: pd.DataFrame) -> list[Chart]:
    def chart(column: str, title: str, unit: str, log_y: bool = False) -> Chart:
        traces = tuple(
            Trace(str(period), rows["range"].to_numpy(), rows[column].to_numpy())
            for period, rows in by_range.groupby("period")
        )
        return Chart("paper_by_range", title, "influence range", unit, traces, log_y)

    return [
        chart(IN_SAMPLE, "The paper's fit, in-sample (not a forecast)", "MAPE %"),
        chart(REUSED, "The same fit, a week later", "MAPE %", log_y=True),
        chart(MEDIAN, "The same fit, a week later: the median point", "absolute error, %"),
        chart("rules", "Rules", "mean count"),
    ]


def _day_charts(last_day: pd.DataFrame, study: Study) -> list[Chart]:
    times, actual = last_day["time"].to_numpy("datetime64[s]"), last_day["actual"].to_numpy()
    outputs = {name: last_day[name].to_numpy() for name in (*RIVALS, IN_SAMPLE)}
    loads = (
        *(Trace(name, times, outputs[name]) for name in RIVALS),
        Trace(IN_SAMPLE, times, outputs[IN_SAMPLE]),
        Trace("actual", times, actual, "rings"),
    )
    errors = tuple(Trace(name, times, values - actual) for name, values in outputs.items())
    title = f"{study.panel.names[0]}: the last day"
    return [
        Chart("paper_last_day", title, "", study.panel.target_name, loads),
        Chart("paper_last_day", "Errors", "", "output − actual", errors),
    ]
