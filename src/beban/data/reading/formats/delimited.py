"""From delimited text to a grid."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from beban.data.keys import DataKeys
from beban.data.panel import FRAME_COLUMNS
from beban.data.reading.cells.kinds import Kind, kind_of
from beban.data.reading.cells.numbers import decimal_mark
from beban.data.reading.formats.grid import Column, Grid, check_size
from beban.data.reading.vocabulary import TIME, TIME_PARTS, has
from beban.support.errors import BebanError

SPACE = " "
NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", SPACE: "space"}
HEAD = 2000  # lines read one by one; pandas reads the rest
SNIFFED_LINES = 150  # by which the delimiter is chosen
MARKED_SHARE = 0.7  # with another delimiter on more of the text than this, spaces are none
SPACE_HANDICAP = 0.02
MIN_DISTINCT = 100  # different cells that prove a column to be plain measurements
_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_INEXACT = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_PLAIN_MISSING = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "-"]


def delimited_grid(text: str, keys: DataKeys) -> Grid:
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = _given(keys.delimiter) or (declared[1] if declared else _sniff(text))
    lines = text.count("\n") + (not text.endswith("\n"))
    check_size(lines, 1)
    try:
        if delimiter == SPACE:
            grid = Grid.of(_aligned_rows(text.split("\n")))
        else:
            grid = _split(text, lines, delimiter, keys)
    except csv.Error as error:
        raise BebanError(
            f"The text cannot be split at each {NAMES.get(delimiter, delimiter)} ({error}). "
            "Close any open quote, or set data.delimiter."
        ) from None
    return replace(_with_row_names(grid, delimiter), delimiter=delimiter)


def _with_row_names(grid: Grid, delimiter: str) -> Grid:
    """R writes no heading above its row names, so that each heading is one field too far left."""
    width = len(grid.columns)
    if grid.widths is None or width < 3 or len(rows := np.flatnonzero(grid.widths > 1)) < 3:
        return grid
    header, first = rows[:2]
    if grid.widths[header] != width - 1 or (grid.widths[rows[1:]] != width).any():
        return grid
    names, cells = ([column.text(row) for column in grid.columns] for row in (header, first))
    if Kind.NUMBER in map(kind_of, names) or not grid.columns[-1].filled.any():
        return grid
    # An unquoted 4,45 makes a row too long as well, but leaves the time under its heading.
    timed = [kind_of(x) == Kind.TIME or bool(re.fullmatch(r"(19|20)\d\d", x)) for x in cells]
    headed = has(names[0], TIME.union(*TIME_PARTS.values()))
    if not (delimiter != "," and not headed if timed[0] else any(timed)):
        return grid
    for column, name in zip(grid.columns, ["", *names], strict=False):
        column.texts[header] = name
    return Grid([Column(column.texts, column.numbers) for column in grid.columns])


def unpacked(grid: Grid, keys: DataKeys) -> Grid:
    """A spreadsheet that expects another delimiter puts each whole line of a CSV in one cell."""
    filled = [column for column in grid.columns if column.filled.any()]
    if len(filled) != 1 or keys.delimiter or not re.search(r"[,;\t]", filled[0].sample[-1]):
        return grid
    return delimited_grid("\n".join(filled[0].texts), keys)


def _given(name: str | None) -> str | None:
    delimiter = ({word: sign for sign, word in NAMES.items()} | {"\\t": "\t"}).get(name or "", name)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\n\r'):
        raise BebanError(
            f"data.delimiter={name} is not valid. Give one character, or one of "
            f"{', '.join(NAMES.values())}."
        )
    return delimiter


def _sniff(text: str) -> str:
    """The delimiter that gives rows of one width, and leaves no other one inside the cells."""
    lines = [line[:3000] for line in text[:500_000].split("\n")[:SNIFFED_LINES] if line.strip()]

    if not lines:
        return ","

    def merit(delimiter: str) -> float:
        if delimiter == SPACE:
            rows = [_fields(line) for line in lines]
        else:
            rows = [next(csv.reader([line], delimiter=delimiter)) for line in lines]
        split = [row for row in rows if len(row) > 1]
        if not split:
            return 0
        even = Counter(map(len, split)).most_common(1)[0][1] / len(rows)
        cells = [cell.strip() for row in rows[-40:] for cell in row[:12]]
        whole = [
            not re.search(r"\t|\d[;|]|[;|]\d|,$", cell)
            and (not re.search(r",\S", cell) or kind_of(cell) != Kind.TEXT)
            for cell in cells
        ]
        numeric = np.mean([Kind.NUMBER in map(kind_of, row[:60]) for row in rows[-40:]])
        fit = len(split) / len(rows) + even / 2 + 2 * np.mean(whole) + numeric / 2
        # Spaces also part the words of a date or a name, so they must be clearly better.
        return float(fit - SPACE_HANDICAP * (delimiter == SPACE))

    # A comma between digits may be a decimal one; any other delimiter on most lines is meant.
    marked = [re.search(r"\S\t|[;|]|,[^\d\s]|[^\d\s],|,,", line) for line in lines]
    # Lines count by their length, or a few titles would outvote one wide row.
    share = np.average([bool(mark) for mark in marked], weights=list(map(len, lines)))
    spaced = share <= MARKED_SHARE
    return max((sign for sign in NAMES if spaced or sign != SPACE), key=merit)


def _split(text: str, lines: int, delimiter: str, keys: DataKeys) -> Grid:
    content = text.encode()
    source = io.BytesIO(content)
    reader = csv.reader(map(bytes.decode, source), delimiter=delimiter, skipinitialspace=True)
    rows = list(islice(reader, HEAD))
    check_size(lines, max(map(len, rows), default=0))
    if rest := content[source.tell() :]:
        if columns := _with_rest(Grid.of(rows).columns, rest, delimiter, keys):
            return _checked(Grid(columns), rows)
        rows += reader
    return _checked(Grid.of(rows), rows)


def _checked(grid: Grid, rows: list[list[str]]) -> Grid:
    for number, row in enumerate(rows, 1):
        # An open quote swallows the lines below it.
        if (
            row
            and len(re.findall(r"\n.*\d[,;\t|]\"?-?\d", row[-1]))
            and len(row[-1].split("\n")) > 2
        ):
            raise csv.Error(f"a quote in row {number} is never closed")
    return replace(grid, widths=np.array([len(row) for row in rows]))


def _with_rest(
    head: list[Column], rest: bytes, delimiter: str, keys: DataKeys
) -> list[Column] | None:
    """The head's columns continued by pandas, or None where only the slow way is safe."""
    samples = [[cell for cell in column.texts[HEAD // 2 :] if cell] for column in head]
    commas = any(decimal_mark(cell) == "," for sample in samples for cell in sample[:100])
    mark = "," if commas or keys.decimal in ("comma", ",") else "."
    plain = [place for place, sample in enumerate(samples) if _plain(sample, delimiter, mark)]
    # After 987, the dot of 1.000 or 1.023 may part thousands: such columns are left as text.
    whole = {place for place in plain if mark not in "".join(samples[place])}
    if whole and b".000" in rest:
        plain, whole = [place for place in plain if place not in whole], set()
    # Before 3.1, pandas can miss the 16th digit unless it takes a much slower way.
    own = tuple(column.texts[0] for column in head[:4]) == FRAME_COLUMNS
    long = any(len(cell) > 15 for place in plain for cell in samples[place])
    options = {"sep": delimiter, "decimal": mark if plain else "."}
    if _INEXACT and long and (own or len(rest) < 20e6):
        options["float_precision"] = "round_trip"
    frame = _parsed(rest, len(head), options, plain)
    if plain and (frame is None or any((frame[at] > np.floor(frame[at])).any() for at in whole)):
        frame, plain = _parsed(rest, len(head), options, []), []
    if frame is None:
        return None
    columns = []
    for place, column in enumerate(head):
        length = len(column) + len(frame)
        texts, numbers = np.empty(length, object), np.full(length, np.nan)
        if place in plain:
            texts.fill("")
        texts[: len(column)] = column.texts
        (numbers if place in plain else texts)[len(column) :] = frame.pop(place)
        columns.append(Column(texts, numbers))
    return columns


def _parsed(
    rest: bytes, width: int, options: dict[str, str], plain: list[int]
) -> pd.DataFrame | None:
    try:
        frame = pd.read_csv(
            io.BytesIO(rest),
            header=None,
            names=range(width),
            dtype={place: float if place in plain else object for place in range(width)},
            na_values=dict.fromkeys(plain, _PLAIN_MISSING),
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            **options,
        )
    except ValueError:
        return None
    # Rows that are wider than the head turn their first cells into an index.
    return frame if isinstance(frame.index, pd.RangeIndex) else None


def _plain(sample: list[str], delimiter: str, mark: str) -> bool:
    """Whether these are measurements that read the same as text and as plain numbers."""
    cells = {cell for cell in sample if cell not in _PLAIN_MISSING}
    if mark == ",":
        proven = delimiter != "," and any(decimal_mark(cell) == "," for cell in cells)
        return (
            proven
            and all(re.fullmatch(r"-?(0|[1-9]\d*)(,\d+)?", cell) for cell in cells)
            and len(cells) >= MIN_DISTINCT
        )
    if len(cells) < MIN_DISTINCT or all(
        re.fullmatch(r"(19|20)\d\d\.\d\d?|\d{15,}", cell) for cell in cells
    ):
        return False
    if not all(re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?", cell) for cell in cells):
        return False
    dotted = sum("." in cell for cell in cells)
    if dotted == 0 or (dotted == len(cells) and delimiter != ";"):
        return True
    return any(decimal_mark(cell) == "." for cell in cells)


def _fields(line: str) -> list[str]:
    return (
        [quoted or bare for quoted, bare in _FIELD.findall(line)] if '"' in line else line.split()
    )


def _aligned_rows(lines: list[str]) -> list[list[str]]:
    """Fields parted by spaces. A name or a date may hold spaces too, so the data sets the width."""
    # Of a run of comment lines, only the last can be the header.
    remarks = [this[:1] == following[:1] == "#" for this, following in pairwise([*lines, ""])]
    lines = [line.strip().removeprefix("#") for line in lines]
    rows = [
        [line] if remark else _fields(line) for line, remark in zip(lines, remarks, strict=True)
    ]
    is_data = [bool(row) and kind_of(row[-1]) in (Kind.NUMBER, Kind.MISSING) for row in rows]
    widths = Counter(len(row) for row, data in zip(rows, is_data, strict=True) if data)
    if not widths:
        return rows
    wide = [re.split(r"\s{2,}|\t", line.strip()) if line else [] for line in lines]
    wide_widths = Counter(len(row) for row, data in zip(wide, is_data, strict=True) if data)
    width, count = widths.most_common(1)[0]
    wide_width, wide_count = wide_widths.most_common(1)[0]
    if wide_width > 1 and wide_count > count:
        rows, width = wide, wide_width
    body = [place for place, row in enumerate(rows) if is_data[place] and len(row) == width]
    first = body[0]
    above = next(
        (place for place in range(first - 1, -1, -1) if re.search(r"\w", lines[place])), None
    )
    if above is not None and len(rows[above]) != width:
        named = wide[above] if len(wide[above]) > 1 else rows[above]
        spot = _spread_time(rows[first], width - len(named))
        if spot:
            for place in range(first, len(rows)):
                if len(rows[place]) >= spot.stop:
                    rows[place][spot] = [" ".join(rows[place][spot])]
            width = len(named)
        numbered = len(named) == width - 1 and rows[first][0] in ("0", "1")  # as R and pandas print
        rows[above] = [""] * numbered + named if len(named) + numbered == width else [lines[above]]
    for place, row in enumerate(rows):
        if len(row) == width or not row:
            continue
        inside = first < place < body[-1]
        timed = place > first and kind_of(row[0]) in (Kind.TIME, Kind.NUMBER) and is_data[place]
        if (inside and is_data[place] and len(row) > 1) or (timed and len(row) > width):
            raise BebanError(
                f"Row {place + 1} has {len(row)} fields where the others have {width}, so its "
                "values cannot be placed. Write NA for a missing value, or set data.delimiter."
            )
        if not timed:
            rows[place] = [" ".join(row)]
    return rows


def _spread_time(row: list[str], extra: int) -> slice | None:
    """The fields that make up one time, if that explains why the header is `extra` short."""
    for start in range(len(row) - extra if extra > 0 else 0):
        fields = row[start : start + extra + 1]
        if kind_of(" ".join(fields)) == Kind.TIME and Kind.TIME in map(kind_of, fields):
            return slice(start, start + extra + 1)
    return None
