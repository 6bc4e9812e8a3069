"""NEM12, in which Australian meters' interval data is exchanged, as a plain table.

A record 200 names a meter's channel, its unit and its interval. Each 300 after it is a day of
values and their quality, and a 400 gives the quality of some of that day's intervals.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.grid import Grid
from beban.support.errors import BebanError

_CHANNELS = {"E": "Consumption", "B": "Export", "Q": "Reactive", "K": "Reactive"}
_NULL = "N"  # the quality of a value that was not measured


def from_nem12(grid: Grid, decisions: Decisions) -> Grid:
    """A row for each meter and interval, and a column for each channel. Other grids stay."""
    if not _is_nem12(grid):
        return grid
    days: dict[tuple[str, str], dict[str, list[str]]] = {}  # by meter and day, then by channel
    meter, channel, values, count = "", "", [""], 0
    for row in range(len(grid)):
        kind, *fields = (column.text(row) for column in grid.columns)
        if kind == "200":
            meter, suffix, unit, minutes = fields[0], fields[3], fields[6], fields[7]
            if not minutes.isdecimal() or not int(minutes) or 1440 % int(minutes):
                raise _damaged(row, "gives no interval in minutes")
            channel = f"{_CHANNELS.get(suffix[:1].upper(), 'Channel')} {suffix} ({unit})"
            count = 1440 // int(minutes)
        elif kind == "300":
            values, quality = fields[1 : count + 1], "".join(fields[count + 1 : count + 2])
            if not count or not re.match(r"[AEFNSV]\d*$", quality):
                raise _damaged(row, f"does not have the {count} values of its record 200")
            values = [""] * count if quality == _NULL else values
            days.setdefault((meter, fields[0]), {})[channel] = values  # a later one revises it
        elif kind == "400" and fields[2] == _NULL and "".join(fields[:2]).isdecimal():
            span = slice(int(fields[0]) - 1, int(fields[1]))
            values[span] = [""] * len(values[span])
    channels = list(dict.fromkeys(name for day in days.values() for name in day))
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for (meter, day), own in days.items():
        for channel, values in own.items():
            for minute, value in zip(range(0, 1440, 1440 // len(values)), values, strict=True):
                time = f"{day[:4]}-{day[4:6]}-{day[6:]} {minute // 60:02}:{minute % 60:02}"
                rows.setdefault((meter, time), {})[channel] = value
    note = "The file is NEM12. Rows are counted in a table with one for each meter and interval."
    decisions.note(Rule.NEM12, tuple(channels), note)
    cells = [[*key, *(own.get(name, "") for name in channels)] for key, own in rows.items()]
    table = Grid.of([["meter", "time", *channels], *cells], grid.name)
    return replace(table, delimiter=grid.delimiter or ",", header_rows=1)


def _is_nem12(grid: Grid) -> bool:
    if len(grid.columns) < 24:
        return False
    first = grid.columns[0]
    kinds = [first.text(row) for row in np.flatnonzero(first.filled[:20])]
    pairs = set(pairwise(kinds))
    return ("200", "300") in pairs and any(
        re.fullmatch(r"\d{8}", x) for x in grid.columns[1].sample[:20]
    )


def _damaged(row: int, what: str) -> BebanError:
    return BebanError(f"Row {row + 1} of the NEM12 file {what}. Correct it, or export it again.")
