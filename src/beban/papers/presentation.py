"""A paper's tables and figures as a reader sees them: in one language, with the file's unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from beban.data.panel import Panel
from beban.papers.contract import PaperReport, PaperTable, quantity_name
from beban.papers.headings import HEADINGS, MEASURED, WORDS
from beban.papers.language import MISSING, Language
from beban.plotting.charts import Chart, Trace


@dataclass(frozen=True)
class ShownTable:
    name: str
    title: str
    headings: list[str]
    frame: pd.DataFrame  # under the CSV file's columns: words, numbers, dates and timestamps
    notes: list[str]


@dataclass(frozen=True)
class Presenter:
    report: PaperReport
    panel: Panel
    language: Language

    def whole(self, table: PaperTable) -> ShownTable:
        """Without columns that say nothing: those that are empty, and the name of a lone series."""
        frame = table.frame.reset_index(drop=True)
        frame = frame.dropna(axis=1, how="all") if len(frame) else frame
        if len(self.panel.names) == 1:
            frame = frame.drop(columns="series", errors="ignore")
        columns = {name: self._column(str(name), column) for name, column in frame.items()}
        headings = [self._heading(table, str(name), column) for name, column in frame.items()]
        title, say = self.language.say(table.title), self.language.say
        if quantity := quantity_name(self.panel):
            title = f"{title}: {quantity}"
        notes = [say(each) for each in (table.legend, *self.report.departures, *table.departures)]
        notes = list(dict.fromkeys(filter(None, notes)))
        return ShownTable(table.name, title, headings, pd.DataFrame(columns), notes)

    def pieces(self, table: PaperTable) -> Iterator[ShownTable]:
        """A table for each series or weekday, as the paper prints them."""
        keys = [key for key in table.split_by if key in table.frame]
        keys = [key for key in keys if key != "series" or len(self.panel.names) > 1]
        if not keys or table.frame.empty:
            yield self.whole(table)
            return
        for number, (values, rows) in enumerate(table.frame.groupby(keys, sort=False), 1):
            shown = self.whole(replace(table, frame=rows.drop(columns=keys)))
            words = (self._word(key, value) for key, value in zip(keys, values, strict=True))
            title = f"{shown.title}, {', '.join(map(self._text, words))}"
            yield replace(shown, name=f"{table.name}_{number}", title=title)

    def texts(self, column: pd.Series) -> list[str]:
        """The cells of a shown column."""
        if column.dtype.kind in "iuf":
            return self.language.numbers(column.to_numpy(float, na_value=np.nan))
        return [self._text(cell) for cell in column]

    def charts(self) -> list[Chart]:
        say = self.language.say
        return [
            replace(
                chart,
                title=say(chart.title),
                x_label=say(chart.x_label),
                y_label=say(chart.y_label),
                traces=tuple(map(self._trace, chart.traces)),
                language=self.language.code,
            )
            for chart in self.report.charts
        ]

    def _trace(self, trace: Trace) -> Trace:
        say = self.language.say
        x = [say(each) for each in trace.x] if isinstance(trace.x, list) else trace.x
        return replace(trace, label=say(trace.label), x=x, colour_of=trace.colour_of or trace.label)

    def _heading(self, table: PaperTable, name: str, column: pd.Series) -> str:
        heading = self.language.say(table.headings.get(name) or HEADINGS.get(name, name))
        unit = re.search(r"\s(\([^()]+\)|\[[^][]+\])$", quantity_name(self.panel))
        measured = name in MEASURED and column.dtype.kind == "f"
        return f"{heading} {unit[1]}" if unit and measured else heading

    def _column(self, name: str, column: pd.Series) -> pd.Series:
        if column.dtype.kind in "iuf":
            return column
        return pd.Series([self._word(name, cell) for cell in column], dtype=object)

    def _word(self, column: str, cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        if column == "time" and cell[:4].isdecimal():
            return pd.Timestamp(cell)
        if column.startswith("date"):
            return date.fromisoformat(cell)
        if column == "hour" and self.language.code == "id":
            return cell.replace(":", ".")
        return self.language.say(WORDS.get(column, {}).get(cell, cell))

    def _text(self, cell: Any) -> str:
        if isinstance(cell, pd.Timestamp):
            return self.language.period(cell, self.panel.frequency)
        if isinstance(cell, date):
            return self.language.day(cell)
        if isinstance(cell, str):
            return cell
        if pd.isna(cell):
            return MISSING
        return self.language.format_field(cell, "," if isinstance(cell, int) else ",.6g")
