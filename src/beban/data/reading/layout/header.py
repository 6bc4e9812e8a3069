"""Telling a table's header from its titles and its data."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from beban.data.names import words
from beban.data.reading.cells.kinds import Kind, kind_of
from beban.data.reading.cells.stamps import BUDDHIST_YEAR, parse_stamp
from beban.data.reading.vocabulary import TIME, TIME_PARTS, UNITS, has, is_just
from beban.support.errors import BebanError

HEAD_ROWS, HEAD_COLUMNS = 300, 120  # the corner in which the header is looked for
SAMPLE_ROWS = 20  # the rows of numbers that show which columns hold them
LONGEST_YEAR_STEP = 10  # between the years of a header
Row = list[str]
_TIME_WORDS = TIME.union(*TIME_PARTS.values())


class NoTable(BebanError):
    """The grid holds nothing that could be a time series, so another sheet may be tried."""


class Head:
    """The first rows of a grid, and the rules that tell header from data."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.kinds = [[kind_of(cell) for cell in row] for row in rows]
        self.periods: list[bool] = []
        for place, row in enumerate(rows):
            years = is_years(row, rows[place + 1 : place + 4]) and not any(self.periods[-1:])
            # A date before numbers makes a row of data, unless it is the corner above labels.
            corner = [kinds[0] for kinds in self.kinds[place : place + 2]] == [Kind.TIME, Kind.TEXT]
            counts = _is_slots(row) or (corner and not place and _is_slots(row[1:]))
            slots = counts and not (place and self._heads_each_number(place - 1))
            self.periods.append(years or slots or is_numbering(row))
        numeric = [place for place, kinds in enumerate(self.kinds) if Kind.NUMBER in kinds]
        if numeric and self._heads_one_year(numeric[0]):
            self.periods[numeric[0]] = True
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

    def _heads_one_year(self, row: int) -> bool:
        """Whether the row's one number is a year above a table of labels and values."""
        numbers, below = _numbers(self.rows[row]), range(len(self.rows))[row + 1 : row + 4]
        if len(numbers) != 1 or not below or not _year(numbers[0][1]) or numbers[0][0] == 0:
            return False
        at = numbers[0][0]
        if row and self.kinds[row - 1][at] == Kind.TEXT and self.rows[row][0]:
            return False  # a value near 2000 under its heading
        return all(
            self.kinds[other][at] == Kind.NUMBER
            and Kind.TEXT in self.kinds[other][:at]
            and Kind.TIME not in self.kinds[other]
            and not any(map(_year, self.rows[other]))
            for other in below
        )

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
                "If the file has values, set data.header to the header's row, or data.delimiter."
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
        while first and is_numbering(self.rows[first]) and self._filled(first - 1):
            first -= 1
        while first and self._is_level(first - 1, range(first, last + 1), start):
            first -= 1
        return range(first, last + 1)

    def _filled(self, row: int) -> int:
        return sum(map(bool, self.rows[row]))

    def _number_columns(self, start: int) -> set[int]:
        rows = [row for row in self.data if row >= start][:SAMPLE_ROWS]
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
        for place, (row, following) in enumerate(pairwise(self.data[:SAMPLE_ROWS])):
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
                if is_just(cell, _TIME_WORDS):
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
        levels = [self.rows[level] for level in lower if not is_numbering(self.rows[level])]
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
        if not units and len(set(values)) == len(values) and self._is_record(row, names):
            return False
        covered = len(numeric & set(cells))
        return covered > 1 or (covered == 1 and (units or len(set(values)) < len(values)))

    def _is_record(self, row: int, names: list[str]) -> bool:
        """Whether the row is metadata, such as an account and a date, that begins at the margin.

        Above a header that names every column, it mixes dates with words, or stands under labels
        of its own, which are more or fewer than the columns or do not speak of the time.
        """
        filled = [bool(cell) for cell in self.rows[row]]
        if (
            not (filled[0] and names[0])
            or self.periods[row]
            or filled != sorted(filled, reverse=True)
        ):
            return False
        if len(set(filter(None, self.rows[row]))) < sum(filled):
            return False
        above = self.rows[row - 1] if row else []
        labelled = [bool(cell) for cell in above] == filled and len(set(above) - {""}) == sum(
            filled
        )
        mixed = {Kind.TIME, Kind.TEXT} <= set(self.kinds[row][1:])
        timed = [has(cells[0], _TIME_WORDS) for cells in (*self.rows[row - 1 : row + 1], names)]
        apart = filled != [bool(name) for name in names] or timed == [False, False, True]
        return mixed or (labelled and apart)


def _year(cell: str) -> int | None:
    match = re.match(r"(19|20)\d\d(?![\d.,]|-\d| \d{3})", cell)
    return int(match[0]) if match else None


def _numbers(row: Row) -> list[tuple[int, str]]:
    """The row's numbers with their places, unless a time before them makes it a row of data."""
    found = [(at, cell) for at, cell in enumerate(row) if kind_of(cell) == Kind.NUMBER]
    return [] if found and Kind.TIME in map(kind_of, row[: found[0][0]]) else found


def is_years(row: Row, below: list[Row]) -> bool:
    """Whether the row's numbers are a run of years, or of months written as 202401."""
    numbers = _numbers(row)
    if len(numbers) < 2:
        return False
    if all(re.fullmatch(r"\d{6}|\d{8}", cell) and parse_stamp(cell) for _, cell in numbers):
        cells = [cell for _, cell in numbers]
        return len(cells) > 2 and cells in (sorted(set(cells)), sorted(set(cells), reverse=True))
    if all(re.fullmatch(BUDDHIST_YEAR, cell) for _, cell in numbers):  # values may be near 2560 too
        steps = np.diff([int(cell) for cell in dict.fromkeys(cell for _, cell in numbers)])
        near = any(re.fullmatch(BUDDHIST_YEAR, other[numbers[0][0]]) for other in below)
        return len(steps) > near and set(steps.tolist()) in ({1}, {-1})
    years = [_year(cell) or 0 for _, cell in numbers]
    steps = np.diff(list(dict.fromkeys(years)))
    if (
        not all(years)
        or not (abs(steps) <= LONGEST_YEAR_STEP).all()
        or len(set(np.sign(steps))) > 1
    ):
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


def is_numbering(row: Row) -> bool:
    """Whether the row numbers the columns, as printed tables do: (1), (2), (3)."""
    cells = [cell for cell in row if cell]
    counted = [cell.strip("()[]-") for cell in cells] == [str(at + 1) for at in range(len(cells))]
    return counted and bool(row[0]) and len(cells) > 1 and (len(cells) > 2 or cells[0] != "1")
