"""Which columns make up the time."""

import re

import numpy as np
import pandas as pd

from beban.data.keys import DataKeys
from beban.data.names import find, plain
from beban.data.reading import vocabulary as words_for
from beban.data.reading.cells.numbered import Reading, date_reading
from beban.data.reading.formats.grid import Column
from beban.data.reading.layout.time_cells import (
    PARTS,
    UTC,
    TimeColumn,
    first_that_reads,
    part_reading,
    recognise,
)
from beban.data.reading.vocabulary import has
from beban.support.errors import BebanError

AGREEING_SHARE = 0.6  # of the rows, for two columns of times to tell one story


def time_columns(
    columns: list[Column], keys: DataKeys, across: frozenset[str]
) -> tuple[list[TimeColumn], list[Column]]:
    """The columns that make up the time, and all that hold times, used or not.

    `across` has the parts that the header gives.
    """
    names = [column.name for column in columns]
    given = [columns[find(name, names, "time", "column")] for name in keys.names("time")]
    others = keys.names("target", "series")
    free = [column for column in columns if plain(column.name) not in map(plain, others)]
    found = [time for column in free if (time := recognise(column))]
    if not any("second" in time.parts for time in found):  # `min` is then a minimum
        found = [time for time in found if time.parts != {"minute"}]
    if given:
        chosen = given_times(given)
    else:
        if "year" not in across.union(*(time.parts for time in found)):
            found += _unnamed_date([column for column in free if column not in _of(found)], columns)
        of_data = [time for time in found if not has(time.column.name, words_for.RECORD_KEEPING)]
        chosen = _choose(of_data or found, across)
        chosen += _unnamed_parts(chosen, columns, across)
    return chosen, _of(found + chosen)


def _of(times: list[TimeColumn]) -> list[Column]:
    return [time.column for time in times]


def given_times(columns: list[Column]) -> list[TimeColumn]:
    """The columns of `data.time`. One that its name does not explain gives the next finer part."""
    chosen: list[TimeColumn] = []
    for column in columns:
        time = recognise(column) or first_that_reads(
            column, [_next_part(chosen, column) if chosen else date_reading(column.sample, True)]
        )
        if time is None:
            raise BebanError(
                f"data.time: {column.name} does not hold times, but cells such as "
                f"{(column.sample or [''])[0][:40]!r}. Write them as 2024-01-31 18:00."
            )
        chosen.append(time)
    return chosen


def _next_part(chosen: list[TimeColumn], column: Column) -> Reading | None:
    parts = frozenset().union(*(time.parts for time in chosen))
    following = {"second": "minute", "day": "hour", "month": "day", "year": "month"}
    part = next((after for before, after in following.items() if before in parts), None)
    if part == "month" and set(column.sample) == set("1234") and len(column) > 4:
        part = "quarter"
    return part_reading(part, column, column.sample) if part else None


def _unnamed_date(columns: list[Column], among: list[Column]) -> list[TimeColumn]:
    """Years or serial dates under any name, in a leading column."""
    for column in columns:
        if column in among[:-1][:4]:
            # With no header, years that stand for many rows each show no even step.
            years = all(re.fullmatch(r"(19|20)\d\d", text) for text in column.sample)
            lasting = (
                years and not column.levels and len(set(column.sample)) <= len(column.sample) / 4
            )
            time = first_that_reads(column, [date_reading(column.sample, named=lasting)])
            if time:
                return [time]
    return []


def _unnamed_parts(
    chosen: list[TimeColumn], columns: list[Column], across: frozenset[str]
) -> list[TimeColumn]:
    """In a file with no header, month, day and hour follow the year."""
    added: list[TimeColumn] = []
    if chosen and not across:
        for column in columns[columns.index(chosen[-1].column) + 1 : -1]:
            counts = all(text.isdecimal() for text in column.sample)
            if column.levels or not counts or not _repeats(chosen + added):
                break
            time = first_that_reads(column, [_next_part(chosen + added, column)])
            if time is None or not all(time.sample):
                break
            added.append(time)
    return added


def _repeats(chosen: list[TimeColumn]) -> bool:
    head = slice(0, 5000)
    cells = pd.DataFrame({at: time.column.take(head).distinct[0] for at, time in enumerate(chosen)})
    return bool(cells.duplicated().any()) or len(chosen[0].column) > head.stop


def _choose(found: list[TimeColumn], across: frozenset[str]) -> list[TimeColumn]:
    """The fullest column, then those that add a part to it."""

    def merit(time: TimeColumn) -> tuple[bool, int, bool, bool]:
        varies = len(set(time.column.sample)) > 1
        local = not has(time.column.name, UTC)
        return varies, len(time.parts - {"minute"}), not time.is_end, local

    chosen: list[TimeColumn] = []
    parts = set(across)
    for time in sorted(found, key=merit, reverse=True):
        own = time.parts - {"week"} if "day" in parts else time.parts
        if own and not own & parts and not ("week" in parts and own & {"month", "day"}):
            chosen.append(time)
            parts |= own
    chosen.sort(key=lambda time: min(map(PARTS.index, time.parts)))
    if "day" in parts or "month" in parts:
        chosen = [time for time in chosen if time.parts != {"week"}]
    chosen = [_finest(time, found) for time in chosen]
    # The hour of a daily peak is not part of the time: the date alone tells the rows apart.
    while (
        len(chosen) > 1 and not across and "year" in chosen[0].parts and not _repeats(chosen[:-1])
    ):
        if "month" in chosen[-1].parts:
            break
        chosen.pop()
    if chosen and chosen[-1].parts == {"minute"} and _has_minutes(chosen[:-1]):
        chosen.pop()
    for time in found:
        if chosen and time not in chosen:
            _check_rival(chosen[0], time)
    return chosen


def _finest(time: TimeColumn, found: list[TimeColumn]) -> TimeColumn:
    """Of a quarter and a month, a weekday and a day, or an hour and a half-hour, the finer."""
    if time.parts not in ({"month"}, {"day"}, {"second"}):
        return time
    rivals = [other for other in found if other.parts == time.parts and other.is_end <= time.is_end]
    return max([time, *rivals], key=lambda other: len(set(other.column.sample)) // 2)


def _has_minutes(chosen: list[TimeColumn]) -> bool:
    seconds = [stamp["second"] for time in chosen for stamp in time.sample if "second" in stamp]
    return not seconds or any(second % 3600 for second in seconds)


def _check_rival(chosen: TimeColumn, other: TimeColumn) -> None:
    """Refuse a second column of times that tells another story."""
    names = f"{chosen.column.name} and {other.column.name}"
    paired = other.is_end or has(other.column.name, UTC) or len(set(other.column.sample)) < 2
    twin = bool(other.column.levels) and other.column.levels[-1:] == chosen.column.levels[-1:]
    if paired or not (twin or {"year", "month"} <= other.parts):
        return

    def period(time: TimeColumn, row: int) -> set[float]:
        stamp = time.read(time.column.text(row)) or {}
        parts = (
            ("year", "month", "day") if "day" in chosen.parts & other.parts else ("year", "month")
        )
        swappable = ("day",) if "order" in stamp else ()
        return {stamp[part] for part in (*parts, *swappable) if part in stamp}

    rows = np.flatnonzero(chosen.column.filled & other.column.filled)[:300]
    pairs = [(period(chosen, row), period(other, row)) for row in rows]
    if sum(one <= two or two <= one for one, two in pairs) >= AGREEING_SHARE * len(rows):
        return
    if twin:
        raise BebanError(f"Two tables stand side by side ({names}). Put one below the other.")
    raise BebanError(f"Both {names} hold times, and they differ. Choose one with data.time.")
