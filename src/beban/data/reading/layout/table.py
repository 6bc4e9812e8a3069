"""Finding the table in a grid: its titles, its header and its body."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beban.data.keys import DataKeys
from beban.data.reading.cells.kinds import Kind, kind_of
from beban.data.reading.formats.grid import Column, Grid
from beban.data.reading.layout.header import (
    HEAD_COLUMNS,
    HEAD_ROWS,
    Head,
    NoTable,
    Row,
    is_numbering,
    is_years,
)
from beban.data.records import Indices
from beban.support.errors import BebanError


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: Indices  # as a spreadsheet numbers them
    titles: list[str]  # the sheet's name and the lines above the body, from the top
    header: range
    header_known: bool  # as in a frame
    sheet: str
    dated_sheet: bool  # one of several that are named by their periods

    def take(self, rows: Indices) -> Self:
        if len(rows) == len(self.rows):
            return self
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[rows])

    def cells(self, row: int | np.integer) -> Row:
        return [column.text(row) for column in self.columns]


def find_table(grid: Grid, keys: DataKeys) -> Table:
    length = min(len(grid), keys.last_row or len(grid))
    places = [place for place, column in enumerate(grid.columns) if column.filled[:length].any()]
    columns = [grid.columns[place] for place in places]
    if len(columns) < 2:
        raise NoTable(
            "There is no table with a time and a value in it. "
            "Add a column of times, or set data.delimiter if the cells were not told apart."
        )

    def cells(row: int, most: int | None = None) -> Row:
        texts = (column.text(row) for column in columns[:most])
        return [re.sub(r"^Unnamed: \d+(_level_\d)?$", "", text) for text in texts]

    head = [cells(row, HEAD_COLUMNS) for row in range(min(length, HEAD_ROWS))]
    header = _given_header(grid, keys, length)
    header = Head(head).header() if header is None else header
    levels = [cells(row) for row in header]
    levels = [row for row in levels if not (is_numbering(row) and row is not levels[0])]
    body = np.any([column.filled[:length] for column in columns], axis=0)
    body[: header.stop] = False
    rows = np.flatnonzero(body)
    if not len(rows):
        raise NoTable("There are no rows below the header. Check data.header and data.last_row.")
    kept = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
    columns_named = _named([column.take(kept) for column in columns], levels, places)
    _check_widths(grid, header, columns_named, places)
    titles = [" ".join(dict.fromkeys(filter(None, row))) for row in head[: max(0, header.stop - 1)]]
    titles = [*filter(None, [grid.name, *titles])]
    table = Table(
        columns_named, rows + 1, titles, header, bool(grid.header_rows), grid.name, grid.dated
    )
    if table.header_known:
        return table
    return _without_repeated_header(table, [cells(row) for row in header])


def second_table(row: int) -> BebanError:
    return BebanError(
        f"A second table starts at row {row}. Read the first with data.last_row={row - 1}, "
        f"or the second with data.header={row}."
    )


def _given_header(grid: Grid, keys: DataKeys, length: int) -> range | None:
    if keys.header is None:
        return None if grid.header_rows is None else range(grid.header_rows)
    first, last = (keys.header,) * 2 if isinstance(keys.header, int) else keys.header
    if first > last or last > length:
        raise BebanError(f"data.header must name a row, or a first and a last, of 1 to {length}.")
    return range(max(0, first - 1), last)


def _named(columns: list[Column], levels: list[Row], places: list[int]) -> list[Column]:
    """A heading reaches right over the columns below it, as a merged cell does."""
    levels = [list(row) for row in levels]
    for depth, row in enumerate(levels[:-1]):
        below = [any(stack) for stack in zip(*levels[depth + 1 :], strict=True)]
        for at in range(1, len(row)):
            same_group = all(upper[at] == upper[at - 1] for upper in levels[:depth])
            corner = at == 1 and kind_of(columns[0].sample[0] if columns[0].sample else "")
            if not row[at] and below[at] and below[at - 1] and same_group and corner != Kind.TIME:
                row[at] = row[at - 1]
    named, seen = [], Counter[str]()
    for at, column in enumerate(columns):
        stack = tuple(dict.fromkeys(row[at] for row in levels if row[at]))
        name = " ".join(stack) or f"column {places[at] + 1}"
        seen[name] += 1
        name = name if seen[name] == 1 else f"{name} ({seen[name]})"
        named.append(replace(column, name=name, levels=stack))
    return named


def _check_widths(grid: Grid, header: range, columns: list[Column], places: list[int]) -> None:
    """Refuse numbers beyond the header's last field: an unquoted 4,45 has split in two."""
    if grid.widths is None or not header or header.stop > len(grid.widths):
        return
    width = max(grid.widths[header.start : header.stop])
    for column, place in zip(columns, places, strict=True):
        if place >= width and any(kind_of(cell) == Kind.NUMBER for cell in column.sample):
            row = header.stop + 1 + grid.columns[place].filled[header.stop :].argmax()
            raise BebanError(
                f"Row {row} has more fields than the header's {width}. Name every column, quote "
                f"numbers that hold a {grid.delimiter!r}, or set data.header."
            )


def _without_repeated_header(table: Table, levels: list[Row]) -> Table:
    """Printed reports repeat the header on each page; a header that differs is another table."""
    repeated = np.zeros(len(table.rows), bool)
    for level in levels:
        named = [at for at, cell in enumerate(level) if cell]
        for at in {*named[:1], *named[-1:]}:
            column = table.columns[at]
            number = float(level[at]) if level[at].isdecimal() else np.nan
            for row in np.flatnonzero((column.texts == level[at]) | (column.numbers == number)):
                cells = table.cells(row)
                same_values = len(named) > 2 and cells[named[1] :] == level[named[1] :]
                if cells == level:
                    repeated[row] = True
                elif same_values or (at == named[0] and is_years(cells, [])):
                    raise second_table(table.rows[row])
    return table.take(np.flatnonzero(~repeated))
