"""From workbooks, web pages saved as workbooks, Parquet files and frames to grids."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from html.parser import HTMLParser
from typing import IO, Any

import numpy as np
import pandas as pd

from beban.data import limits
from beban.data.reading.formats.grid import Column, Grid, check_size, plain_cell
from beban.support.errors import BebanError

Sheets = dict[str, Callable[[], Grid]]  # each is read only when it is wanted
_DAMAGED = "The file is damaged, protected by a password, or not a workbook. Save it again as xlsx."


def workbook_sheets(content: bytes) -> Sheets:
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
        return Grid.of(_with_late_hours(sheet.to_python(skip_empty_area=False)), name)

    try:
        if content.startswith(b"PK"):
            _check_archive(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    except BebanError:
        raise
    except Exception:  # a broken archive fails in many ways, all with one cure
        raise BebanError(_DAMAGED) from None
    sheets = sorted(
        book.sheets_metadata, key=lambda sheet: sheet.visible != calamine.SheetVisibleEnum.Visible
    )
    return {sheet.name: partial(read, sheet.name) for sheet in sheets}


def _with_late_hours(rows: list[list[Any]]) -> list[list[Any]]:
    """Among times of day, one from 24:00 on is stored as day 1 of a spreadsheet's calendar."""
    if any(dt.time in map(type, row) for row in rows):
        for row in rows:
            for place, cell in enumerate(row):
                if isinstance(cell, dt.date) and str(cell)[:10] in ("1899-12-31", "1900-01-01"):
                    row[place] = f"{24 + getattr(cell, 'hour', 0)}:{getattr(cell, 'minute', 0):02}"
    return rows


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.UNPACKED_SIZE.check(size / 1e6, "The workbook")
        if all(
            name.lower().endswith((".csv", ".txt", ".xlsx", "/")) for name in archive.namelist()
        ):
            raise BebanError("The file is a zip archive. Unpack it, and name the table inside.")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    check_size(*_xlsx_extent(sheet))
        if "content.xml" in archive.namelist():
            for table in archive.read("content.xml").split(b"<table:table ")[1:]:
                check_size(*_ods_extent(table))


def _xlsx_extent(sheet: IO[bytes]) -> tuple[int, int]:
    """Rows and columns up to the farthest filled cell: the reader allocates all between."""
    rows, letters, carried = 0, b"", b""
    while block := sheet.read(1 << 22):
        if cells := re.findall(rb'c [^>]*?r="([A-Z]+)(\d+)"[^>/]*>', carried + block):
            across, down = map(set, zip(*cells, strict=True))
            rows = max(rows, *map(int, down))
            letters = max(letters, *across, key=lambda name: (len(name), name))
        carried = block[-200:]
    return rows, sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _ods_extent(table: bytes) -> tuple[int, int]:
    row = column = rows = columns = 0
    for kind, attributes in re.findall(
        rb"<table:(?:covered-)?table-(row|cell)\b(?!-)([^>]*)", table
    ):
        repeated = re.search(rb'-repeated="(\d+)"', attributes)
        count = int(repeated[1]) if repeated else 1
        row, column = (row + count, 0) if kind == b"row" else (row, column + count)
        if b"value-type" in attributes:
            rows, columns = row, max(columns, column)
    return rows, columns


class _Tables(HTMLParser):
    """Many portals export a web page's table under the name .xls."""

    def __init__(self) -> None:
        super().__init__()
        self.cells: dict[tuple[int, int], str] = {}
        self.row, self.column, self.inside = -1, 0, False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.row, self.column, self.inside = self.row + 1, 0, False
        elif tag == "br":
            self.handle_data(" ")
        elif tag == "sup":  # a footnote's number would join the value
            self.inside = False
        elif tag in ("td", "th"):
            while (self.row, self.column) in self.cells:
                self.column += 1
            spans = (dict(attrs).get(name) or "" for name in ("rowspan", "colspan"))
            down, across = (max(1, int(span)) if span.isdecimal() else 1 for span in spans)
            check_size(self.row + down, self.column + across)
            for row, column in np.ndindex(down, across):
                self.cells[self.row + row, self.column + column] = ""
            self.inside = True

    def handle_endtag(self, tag: str) -> None:
        self.inside &= tag not in ("td", "th")

    def handle_data(self, data: str) -> None:
        if self.inside:
            self.cells[self.row, self.column] += data


def html_grid(text: str) -> Grid:
    parser = _Tables()
    parser.feed(text)
    width = max((column + 1 for _, column in parser.cells), default=0)
    check_size(parser.row + 1, width)
    rows = range(parser.row + 1)
    return Grid.of([[parser.cells.get((row, place), "") for place in range(width)] for row in rows])


def parquet_frame(content: bytes) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise BebanError("Reading Parquet needs pyarrow: pip install 'beban[parquet]'.") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError):
        raise BebanError("The Parquet file is damaged. Write it again.") from None


def frame_grid(frame: pd.DataFrame) -> Grid:
    """The column labels become the header, and an index that says something becomes columns."""
    check_size(*frame.shape)
    depth = frame.columns.nlevels
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named: list[tuple[object, pd.Series]] = [
        (level.name, level.to_series())
        for level in index
        if level.name is not None or level.dtype.kind != "i" or (len(level) and level.min() > 1000)
    ]
    numbered = isinstance(frame.columns, pd.RangeIndex) and frame.shape[1] < 24
    named += [(None if numbered else label, values) for label, values in frame.items()]
    columns = []
    for label, values in named:
        labels = label if depth > 1 and isinstance(label, tuple) else (label, *[None] * (depth - 1))
        head, body = Column.of(labels), _frame_column(values)
        columns.append(
            Column(np.append(head.texts, body.texts), np.append(head.numbers, body.numbers))
        )
    return Grid(columns, header_rows=depth)


def _frame_column(values: pd.Series) -> Column:
    if values.dtype.kind in "iufb":
        return Column(np.full(len(values), "", object), values.to_numpy(float, na_value=np.nan))
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # lists and the like, which cannot be told apart as they are
        codes, distinct = pd.factorize(values.map(plain_cell))
    if distinct.dtype.kind == "M" and getattr(distinct, "tz", None) is None:
        texts = np.append(np.datetime_as_string(distinct.round("s").to_numpy(), unit="s"), "")
        return Column(texts.astype(object), np.full(len(texts), np.nan)).take(codes)
    return Column.of([*distinct, ""]).take(codes)  # a missing cell has the code -1
