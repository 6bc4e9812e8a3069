"""Finding the table in a grid: its titles, its header and its body."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from beban.data.keys import DataKeys
from beban.data.names import words
from beban.data.reading.cells.kinds import Kind, kind_of
from beban.data.reading.cells.stamps import parse_stamp
from beban.data.reading.formats.grid import Column, Grid
from beban.data.reading.vocabulary import TIME, TIME_PARTS, UNITS, is_just
from beban.data.records import Indices
from beban.support.errors import BebanError

HEAD_ROWS, HEAD_COLUMNS = 300, 120  # the corner in which the header is looked for
Row = list[str]


class NoTable(BebanError):
    """The grid holds nothing that could be a time series, so another sheet may be tried."""


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: Indices  # as a spreadsheet numbers them
    titles: list[str]  # the sheet's name and the lines above the body, from the top
    header: range
    sheet: str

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
    header = _Head(head).header() if header is None else header
    levels = [cells(row) for row in header]
    levels = [row for row in levels if not (_is_numbering(row) and row is not levels[0])]
    body = np.any([column.filled[:length] for column in columns], axis=0)
    body[: header.stop] = False
    rows = np.flatnonzero(body)
    if not len(rows):
        raise NoTable("There are no rows below the header. Check data.header and data.last_row.")
    kept = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
    columns_named = _named([column.take(kept) for column in columns], levels, places)
    _check_widths(grid, header, columns_named, places)
    titles = [" ".join(dict.fromkeys(filter(None, row))) for row in head[: max(0, header.stop - 1)]]
    table = Table(columns_named, rows + 1, [*filter(None, [grid.name, *titles])], header, grid.name)
    if grid.header_rows:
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


class _Head:
    """The first rows of a grid, and the rules that tell header from data."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.kinds = [[kind_of(cell) for cell in row] for row in rows]
        self.periods: list[bool] = []
        for place, row in enumerate(rows):
            years = _is_years(row, rows[place + 1 : place + 4]) and not any(self.periods[-1:])
            slots = _is_slots(row) and not (place and self._heads_each_number(place - 1))
            self.periods.append(years or slots or _is_numbering(row))
        self.data = [
            place
            for place, kinds in enumerate(self.kinds)
            if Kind.NUMBER in kinds and self._filled(place) > 1 and not self.periods[place]
        ]
        self.data = [row for row in self.data if not self._names_time_and_value(row)]

    def _heads_each_number(self, row: int) -> bool:
        """Whether the row has a period of its own above each number of the next."""
        places = [at for at, kind in enumerate(self.kinds[row + 1]) if kind == Kind.NUMBER]
        heads = {
            self.rows[row][at]
            for at in places
            if self.periods[row] or self.kinds[row][at] == Kind.TIME
        }
        return len(heads - {""}) == len(places)

    def _names_time_and_value(self, row: int) -> bool:
        """A header may hold a number, such as a version, beside its words."""
        stacks = set(zip(*self.kinds[row : row + 4], strict=True))
        return all(
            (Kind.TEXT, kind, kind, kind) in stacks for kind in (Kind.TIME, Kind.NUMBER)
        ) and not (row and self.kinds[row - 1] == self.kinds[row + 1])

    def header(self) -> range:
        if not self.data:
            raise NoTable(
                f"There are no rows of numbers among the first {HEAD_ROWS}. "
                "Set data.header to the header's row, or data.delimiter."
            )
        start = self._first_data_row()
        above = (row for row in range(start - 1, -1, -1) if self._heads(row, start))
        last = next(above, None)
        if self._names_by_number(start, headed=last is not None):
            last, start = start, start + 1
        if last is None:
            while start and self._shares_time(start - 1, start):
                start -= 1
            return range(start, start)
        first = last
        while first and _is_numbering(self.rows[first]) and self._filled(first - 1):
            first -= 1
        while first and self._is_level(first - 1, range(first, last + 1), start):
            first -= 1
        return range(first, last + 1)

    def _filled(self, row: int) -> int:
        return sum(map(bool, self.rows[row]))

    def _number_columns(self, start: int) -> set[int]:
        rows = [row for row in self.data if row >= start][:20]
        return {
            at for row in rows for at, kind in enumerate(self.kinds[row]) if kind == Kind.NUMBER
        }

    def _shares_time(self, row: int, other: int) -> bool:
        return (Kind.TIME, Kind.TIME) in zip(self.kinds[row], self.kinds[other], strict=True)

    def _heads(self, row: int, start: int) -> bool:
        """Whether the row has words or periods above the numbers that begin at `start`."""
        if self.periods[row]:
            return True
        named = [
            at
            for at in self._number_columns(start)
            if self.kinds[row][at] in (Kind.TEXT, Kind.TIME)
        ]
        lone_title = named == [0] and self._filled(row) == 1
        lettered = [cell.casefold() for cell in self.rows[row][:2]] == ["x", "y"]
        return (bool(named) or lettered) and not lone_title and not self._shares_time(row, start)

    def _first_data_row(self) -> int:
        """Lines such as `Year: 2019` hold numbers too, but a header follows them."""
        first = 0
        for place, (row, following) in enumerate(pairwise(self.data[:20])):
            if heads := [at for at in range(row + 1, following) if self._heads(at, following)]:
                again = self.rows[heads[-1]] in self.rows[:row]
                if again or not self._is_preamble(self.data[first : place + 1]):
                    break
                first = place + 1
        return self.data[first]

    def _is_preamble(self, rows: list[int]) -> bool:
        timed = Counter(
            at
            for row in rows
            for at, cell in enumerate(self.rows[row])
            if self.kinds[row][at] == Kind.TIME or _year(cell)
        )
        numbers = max(self.kinds[row].count(Kind.NUMBER) for row in rows)
        dated = any(
            self.periods[row] or self.kinds[row].count(Kind.TIME) > 2 for row in range(rows[0])
        )
        return max(timed.values(), default=0) < 2 and not dated and (numbers < 4 or len(rows) < 3)

    def _names_by_number(self, start: int, headed: bool) -> bool:
        """Whether the first row with numbers is a header, as in `date,101,102`."""
        below = [row for row in self.data if row > start][:3]
        for at, cell in enumerate(self.rows[start]):
            times = [self.kinds[row][at] == Kind.TIME or _year(self.rows[row][at]) for row in below]
            if below and all(times):
                if is_just(cell, TIME.union(*TIME_PARTS.values())):
                    return True
                wordy = self.kinds[start][at] == Kind.TEXT and not re.search(r"\d", cell)
                return not headed and (wordy or not cell)
        return False

    def _is_level(self, row: int, lower: range, start: int) -> bool:
        """Whether the row above the header is more header, and not a title."""
        cells = {at: cell for at, cell in enumerate(self.rows[row]) if cell}
        texts = list(cells.values())
        if not cells or any(cell.endswith(":") or cell.startswith(":") for cell in texts):
            return False
        if len(set(texts)) == 1 and 0 in cells and (len(cells) > 1 or len(words(texts[0])) > 2):
            return False
        levels = [self.rows[level] for level in lower if not _is_numbering(self.rows[level])]
        names = [" ".join(filter(None, stack)) for stack in zip(*levels, strict=True)]
        if not names:
            return True
        numeric = self._number_columns(start) - {0}
        if any(not names[at] and (at in numeric or self.rows[start][at]) for at in cells):
            return True
        values = [names[at] for at in numeric if names[at]]
        coded = Kind.NUMBER in self.kinds[row] and not self.periods[row]
        if coded and len(set(values)) == len(values):
            return False
        units = all(is_just(name, UNITS) or name[0] in "([" for name in values)
        covered = len(numeric & set(cells))
        return covered > 1 or (covered == 1 and (units or len(set(values)) < len(values)))


def _year(cell: str) -> int | None:
    match = re.match(r"(19|20)\d\d(?![\d.,]|-\d| \d{3})", cell)
    return int(match[0]) if match else None


def _numbers(row: Row) -> list[tuple[int, str]]:
    """The row's numbers with their places, unless a time before them makes it a row of data."""
    found = [(at, cell) for at, cell in enumerate(row) if kind_of(cell) == Kind.NUMBER]
    return [] if found and Kind.TIME in map(kind_of, row[: found[0][0]]) else found


def _is_years(row: Row, below: list[Row]) -> bool:
    """Whether the row's numbers are a run of years, or of months written as 202401."""
    numbers = _numbers(row)
    if len(numbers) < 2:
        return False
    if all(re.fullmatch(r"\d{6}|\d{8}", cell) and parse_stamp(cell) for _, cell in numbers):
        cells = [cell for _, cell in numbers]
        return len(cells) > 2 and cells in (sorted(set(cells)), sorted(set(cells), reverse=True))
    years = [_year(cell) or 0 for _, cell in numbers]
    steps = np.diff(list(dict.fromkeys(years)))
    if not all(years) or not (abs(steps) <= 10).all() or len(set(np.sign(steps))) > 1:
        return False
    continued = [_year(other[numbers[0][0]]) for other in below if other[numbers[0][0]]]
    return not (continued and all(continued)) or (len(steps) > 1 and (abs(steps) == 1).all())


def _is_slots(row: Row) -> bool:
    """Whether the row counts hours, days or months: 1, 2, 3 and so on, or 00.30, 01.00."""
    cells = [cell.replace(",", ".") for _, cell in _numbers(row)]
    if len(cells) < 4 or not all(re.fullmatch(r"\d{1,4}(\.\d+)?", cell) for cell in cells):
        return False
    values = np.array(cells, float)
    steps = np.diff(values)
    if values[0] <= 1 and ((steps == 1) | (values[1:] == 1)).all() and values.max() >= 4:
        return True
    steady = (steps[:-1] > 0).all() and len(set(steps[:-1].round(2))) <= 2
    return bool(len(values) >= 24 and values[0] <= 100 and steady and values.max() <= 2400)


def _is_numbering(row: Row) -> bool:
    """Whether the row numbers the columns, as printed tables do: (1), (2), (3)."""
    cells = [cell for cell in row if cell]
    counted = [cell.strip("()[]-") for cell in cells] == [str(at + 1) for at in range(len(cells))]
    return counted and bool(row[0]) and len(cells) > 1 and (len(cells) > 2 or cells[0] != "1")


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
                elif same_values or (at == named[0] and _is_years(cells, [])):
                    raise second_table(table.rows[row])
    return table.take(np.flatnonzero(~repeated))
