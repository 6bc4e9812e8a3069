"""From a workbook's sheets to grids."""

import datetime as dt
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from beban.data.reading.formats.archives import checked_archive
from beban.data.reading.formats.grid import Grid, check_size
from beban.support.errors import BebanError

# Day 1 of each calendar that spreadsheets count from: 1900, as two programs have it, and 1904.
_FIRST_DAYS = ("1899-12-31", "1900-01-01", "1904-01-02")
_DAMAGED = "The file is damaged, protected by a password, or not a workbook. Save it again as xlsx."


class Sheet(NamedTuple):
    grid: Callable[[], Grid]  # read only when it is wanted
    hidden: bool


def workbook_sheets(content: bytes) -> dict[str, Sheet]:
    """The sheets of an xlsx, xlsb, xls or ods file, with the hidden ones last."""
    import python_calamine as calamine

    def read(name: str) -> Grid:
        try:
            sheet = book.get_sheet_by_name(name)
        except calamine.CalamineError:
            raise BebanError(_DAMAGED) from None
        if sheet.end is None:
            return Grid([], name)
        check_size(sheet.end[0] + 1, sheet.end[1] + 1)
        return Grid.of(_with_late_hours(_cells(sheet)), name)

    try:
        if content.startswith(b"PK"):
            content = checked_archive(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    except BebanError:
        raise
    except Exception:  # a broken archive fails in many ways, all with one cure
        raise BebanError(_DAMAGED) from None
    shown = calamine.SheetVisibleEnum.Visible
    hidden = {sheet.name: sheet.visible != shown for sheet in book.sheets_metadata}
    names = sorted(hidden, key=hidden.__getitem__)
    return {name: Sheet(partial(read, name), hidden[name]) for name in names}


def _cells(sheet: Any) -> list[list[Any]]:
    try:
        return sheet.to_python(skip_empty_area=False)
    except BaseException as error:
        _reraise_unless_overflow(error)
    read = 0
    try:
        for _ in sheet.iter_rows():
            read += 1
    except BaseException as error:
        _reraise_unless_overflow(error)
    raise BebanError(
        f"Row {read + 1} has a number that is too large for its format of a date or a time. "
        "Correct it, or empty it."
    )


def _reraise_unless_overflow(error: BaseException) -> None:
    """The library is written in Rust, whose panic is no `Exception`."""
    if not isinstance(error, OverflowError) and type(error).__name__ != "PanicException":
        raise error


def _with_late_hours(rows: list[list[Any]]) -> list[list[Any]]:
    """Among times of day, one from 24:00 on is stored as day 1 of a spreadsheet's calendar."""
    if any(dt.time in map(type, row) for row in rows):
        for row in rows:
            for place, cell in enumerate(row):
                if isinstance(cell, dt.date) and str(cell)[:10] in _FIRST_DAYS:
                    row[place] = f"{24 + getattr(cell, 'hour', 0)}:{getattr(cell, 'minute', 0):02}"
    return rows
