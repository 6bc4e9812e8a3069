"""An Excel workbook in which times are dates, numbers are numbers, and text is never a formula."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import count
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from beban.data.frequency import Frequency
from beban.support.console import printable
from beban.support.files import atomic
from beban.support.numbers import decimals_of

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

WORKBOOK_FILE = "results.xlsx"
MAX_ROWS = 1_048_575  # Excel's, below the header
MAX_NAME = 31
FIRST_YEAR = 1900  # of Excel's dates
_MAX_WIDTH, _NOTE_WIDTH, _NOTE_LINE = 60, 420, 62  # characters; pixels; characters
_HEADER = {"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"}


class WorkbookSheet(Protocol):
    @property
    def name(self) -> str: ...

    def write(self, book: "Workbook", sheet: "Worksheet") -> None: ...


@dataclass(frozen=True)
class TableSheet:
    """A header on the first row, and the frame below it. Notes stand in a box to its right."""

    name: str
    frame: pd.DataFrame
    frequency: Frequency  # which says how its times are shown
    headings: Sequence[str] = ()  # by default the frame's columns
    notes: Sequence[str] = ()

    def write(self, book: "Workbook", sheet: "Worksheet") -> None:
        frame, notes = self.frame.head(MAX_ROWS), list(self.notes)
        if len(frame) < len(self.frame):
            notes.append(f"The first {len(frame):,} of {len(self.frame):,} rows. The CSV has all.")
        for place, heading in enumerate(self.headings or map(str, frame.columns)):
            column = frame.iloc[:, place]
            code, width = _format(column, self.frequency)
            style = book.add_format({"num_format": code})
            longest_word = max(map(len, heading.split()), default=0)
            width = max(width, longest_word, min(len(heading), 16))
            sheet.set_column(place, place, min(width, _MAX_WIDTH) + 2)
            side = "left" if isinstance(next(iter(column.dropna()), ""), str) else "right"
            header = book.add_format(_HEADER | {"align": side})
            sheet.write_string(0, place, printable(heading), header)
            for row, cell in enumerate(column.tolist(), 1):
                write_cell(sheet, row, place, cell, style)
        sheet.freeze_panes(1, 0)
        if notes:
            lines = sum(2 + len(note) // _NOTE_LINE for note in notes)
            size = {"width": _NOTE_WIDTH, "height": 20 + 18 * lines}
            sheet.insert_textbox(1, frame.shape[1] + 1, printable("\n\n".join(notes)), size)


def write_workbook(path: Path, sheets: Iterable[WorkbookSheet]) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    taken: set[str] = set()
    try:
        with atomic(path) as scratch, Workbook(scratch, {"in_memory": True}) as book:
            for each in sheets:
                each.write(book, book.add_worksheet(_free_name(each.name, taken)))
    except FileCreateError as error:
        raise error.args[0] from None  # the OSError, such as a full disk


def write_cell(sheet: "Worksheet", row: int, column: int, value: Any, style: Any = None) -> None:
    """By the value's type. XlsxWriter's own `write` would make formulas and links of text."""
    if pd.isna(value) or value == "":
        return
    if isinstance(value, date) and value.year >= FIRST_YEAR:
        sheet.write_datetime(row, column, value, style)
    elif isinstance(value, Real) and math.isfinite(value):
        sheet.write_number(row, column, float(value), style)
    else:
        sheet.write_string(row, column, printable(str(value)))


def time_format(frequency: Frequency) -> str:
    if frequency.months:
        return "yyyy" if frequency.months == 12 else "mmm yyyy"
    return "yyyy-mm-dd hh:mm" if frequency.sub_daily else "yyyy-mm-dd"


def _format(column: pd.Series, frequency: Frequency) -> tuple[str, int]:
    """A column's number format, and the characters that its cells take."""
    if column.dtype.kind == "f":
        values = column.to_numpy(float, na_value=math.nan)
        if (decimals := decimals_of(values)) is None:
            return "0.0000E+00", 12
        largest = max(map(abs, filter(math.isfinite, values)), default=0)
        return f"#,##0.{'0' * decimals}".rstrip("."), len(f"-{largest:,.{decimals}f}")
    cells = column.dropna().head(1000).tolist()
    if any(isinstance(cell, date) for cell in cells):
        code = time_format(frequency) if isinstance(cells[0], pd.Timestamp) else "yyyy-mm-dd"
        return code, max(10, len(code))
    return "General", max((len(str(cell)) for cell in cells), default=0)


def _free_name(name: str, taken: set[str]) -> str:
    """A name that Excel allows, and that no other sheet has in any case."""
    plain = re.sub(r"[][:*?/\\']", "_", printable(name)) or "_"
    suffixes = (f" {number}" if number > 1 else "" for number in count(1))
    names = (plain[: MAX_NAME - len(suffix)] + suffix for suffix in suffixes)
    free = next(each for each in names if each.casefold() not in taken)
    taken.add(free.casefold())
    return free
