"""The figures of the paper's steps 10 to 12 for each weekday, and of its errors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from beban.core.history import Outline
from beban.methods.fuzzy.subclust.report import SubclustModel
from beban.papers.fsc_daily.design import Design
from beban.papers.fsc_daily.fits import DayFit, errors_of, rmse_of
from beban.papers.fsc_daily.scores import IN_SAMPLE, MEDIAN, REUSED, RIVALS
from beban.papers.headings import HEADINGS, WORDS
from beban.papers.language import joined, phrase
from beban.plotting.charts import Chart, Trace

DAYS = WORDS["weekday"]
LOADS = {"base": phrase("base load"), "peak": phrase("peak load")}
HOUR, ERROR = phrase("hour of the day"), phrase("output − actual")


@dataclass(frozen=True)
class Painter:
    design: Design
    quantity: str
    labels: Mapping[str, str]  # for each method's column

    def by_weekday(self, table: pd.DataFrame) -> Iterator[Chart]:
        for period, rows in table.groupby("period"):
            days = [DAYS[day] for day in rows["weekday"]]
            shown = [name for name in RIVALS if rows[name].notna().any()]
            bars = (Trace(self.labels[x], days, rows[x].to_numpy(), "bars") for x in shown)
            title = phrase("Out of sample: {load}", load=LOADS[str(period)])
            yield Chart("paper_by_weekday", title, "", "MAPE (%)", tuple(bars))

    def by_range(self, table: pd.DataFrame) -> Iterator[Chart]:
        panels = {
            IN_SAMPLE: (phrase("The paper's fit, in-sample (not a forecast)"), "MAPE (%)"),
            REUSED: (phrase("The same fit, a week later"), "MAPE (%)"),
            MEDIAN: (phrase("The same fit, a week later: the median point"), HEADINGS["ape"]),
            "rules": (HEADINGS["rules"], phrase("mean count")),
        }
        for column, (title, unit) in panels.items():
            if table[column].notna().any():
                lines = _lines(table, "period", LOADS, column)
                yield Chart(
                    "paper_by_range", title, HEADINGS["range"], unit, lines, column == REUSED
                )

    def by_range_and_weekday(self, table: pd.DataFrame) -> Iterator[Chart]:
        for column, unit in ((IN_SAMPLE, "MAPE (%)"), ("rules", phrase("mean count"))):
            for period, rows in table.groupby("period"):
                title = joined([HEADINGS.get(column, column), LOADS[str(period)]], ": ")
                lines = _lines(rows, "weekday", DAYS, column)
                yield Chart("paper_by_range_weekday", title, HEADINGS["range"], unit, lines)

    def day(self, figure: str, rows: pd.DataFrame) -> list[Chart]:
        """Step 12, from one day's rows of `by_hour`."""
        hours = self.design.hours[self.design.panel.frequency.slots(rows["time"].to_numpy())]
        actual, day = rows["actual"].to_numpy(), DAYS[rows["weekday"].iloc[0]]
        shown = [name for name in (*RIVALS, IN_SAMPLE) if rows[name].notna().any()]
        loads = [Trace(self.labels[name], hours, rows[name].to_numpy()) for name in shown]
        errors = tuple(replace(trace, y=trace.y - actual) for trace in loads)
        loads.append(Trace(phrase("actual"), hours, actual, "rings"))
        return [
            Chart(figure, phrase("{day}: loads", day=day), HOUR, self.quantity, tuple(loads)),
            Chart(figure, phrase("{day}: errors", day=day), HOUR, ERROR, errors),
        ]

    def inputs(self, figure: str, fit: DayFit) -> list[Chart]:
        """Step 10: the actual and fitted loads against each input."""
        columns = range(len(fit.model.names))
        return [self._against(figure, fit.model, at, phrase("training set")) for at in columns]

    def check(self, figure: str, fit: DayFit, with_training: bool) -> list[Chart]:
        """Steps 10 and 11: both sets against the oldest input, and their errors."""
        both = {phrase("training set"): fit.model, phrase("check set"): fit.check}
        sets = {label: model for label, model in both.items() if len(model.target)}
        oldest = len(fit.model.names) - 1
        charts = [self._against(figure, model, oldest, label) for label, model in sets.items()]
        charts = charts if with_training else charts[1:]
        for label, model in sets.items():
            hours = self.design.hours[np.array(model.slots)]
            title = phrase(
                "Errors on the {part}: RMSE {rmse:,.6g}", part=label, rmse=rmse_of(model)
            )
            trace = Trace(phrase("fitted"), hours, errors_of(model), "points")
            charts.append(Chart(figure, title, HOUR, ERROR, (trace,)))
        return charts

    def _against(self, figure: str, model: SubclustModel, column: int, part: str) -> Chart:
        title = phrase(
            "{day}, {load}: {part}", day=DAYS[model.day], load=LOADS[model.period], part=part
        )
        chart = model.against(column, figure, "", self.quantity)
        labels = phrase("actual"), phrase("fitted")
        traces = (replace(x, label=label) for x, label in zip(chart.traces, labels, strict=True))
        return replace(chart, title=title, x_label=self._input(column, chart), traces=tuple(traces))

    def _input(self, column: int, chart: Chart) -> str:
        panel = self.design.panel
        lags = self.design.method.design(Outline.of(panel, panel.frequency.per_day)).lags
        if column >= len(lags) or lags[column] % panel.frequency.season:
            return chart.x_label
        days = 7 * lags[column] // panel.frequency.season
        return phrase("{quantity}, {days} days before", quantity=self.quantity, days=days)


def _lines(
    table: pd.DataFrame, key: str, labels: Mapping[str, str], column: str
) -> tuple[Trace, ...]:
    return tuple(
        Trace(labels[str(name)], rows["range"].to_numpy(), rows[column].to_numpy())
        for name, rows in table.groupby(key, sort=False)
    )
