"""How a table is laid out: where its time runs, and which columns hold values or labels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from beban.data.keys import DataKeys
from beban.data.names import plain, words
from beban.data.reading.cells.kinds import Kind, kind_of
from beban.data.reading.cells.stamps import period_in
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.grid import SAMPLE, Column
from beban.data.reading.layout.headings import Across, periods_across
from beban.data.reading.layout.row_times import row_times
from beban.data.reading.layout.table import Table
from beban.data.reading.layout.time_cells import PARTS, TimeColumn
from beban.data.reading.layout.time_columns import time_columns
from beban.data.reading.layout.titles import check_no_wrap, corner_title
from beban.data.reading.vocabulary import (
    COUNTERS,
    IDENTIFIERS,
    INDONESIAN_MONTHS,
    INDONESIAN_TIMES,
    SERIES,
    SHARED_MONTHS,
    has,
    is_just,
)
from beban.data.records import Indices, Mask
from beban.support.errors import BebanError, listed

MAX_HOURS = 20  # with more times of day than this, the rows run through the day
COUNTING_SHARE = 0.6  # of a row counter's steps are 1
DISTINCT_SHARE = 0.9  # of a row counter's cells differ


@dataclass(frozen=True, eq=False)
class Variable:
    """One measured thing: a column, or a column for each period across."""

    name: str
    levels: tuple[str, ...]
    columns: dict[int, Column]


@dataclass(frozen=True)
class Layout:
    rows: Indices  # the numbers of the data rows
    down: pd.DataFrame  # the parts of the time that each row gives
    across: pd.DataFrame  # those that each period of the header gives; one empty row if none
    variables: list[Variable]
    labels: list[Column]
    others: list[Column]  # times and counters: used only if a key names them


def find_layout(table: Table, keys: DataKeys, decisions: Decisions) -> Layout:
    across, times, timely = _axes(table, keys)
    spread = set(across.columns) if across else set()
    rest = [column for column in table.columns if column not in spread and column not in timely]
    counters = [column for column in rest if _is_counter(column, table)]
    if not across and not any(_is_numeric(column) for column in rest if column not in counters):
        counters = [column for column in counters if column.levels]
    rest = [column for column in rest if column not in counters]
    labels = [column for column in rest if _is_label(column, keys)]
    if across:
        first = min(map(table.columns.index, spread))
        labels += [
            column
            for column in rest
            if column in table.columns[:first] and column not in labels and _is_code(column)
        ]
    numeric = [column for column in rest if column not in labels]
    values = across.columns if across else numeric or labels + counters
    stamps, data = row_times(
        table, times, values, across.parts if across else frozenset(), decisions
    )
    if not data.any():
        raise BebanError("No row has both a time and a value. Check data.header and data.time.")
    rows = np.flatnonzero(data)

    def cut(column: Column) -> Column:
        return column if len(rows) == len(data) else column.take(rows)

    variables = [
        Variable(column.name, column.levels, {0: cut(column)}) for column in numeric if not across
    ]
    periods = pd.DataFrame(index=[0])
    if across:
        periods = _ordered_periods(across, stamps[data])
        for name, columns in across.measures.items():
            own = {period: cut(column) for period, column in columns.items()}
            variables.append(Variable(name or "value", (name,), own))
    _record(table, times, across, table.rows[rows], decisions)
    _suggest_holidays(table, times, keys, decisions)
    named = [plain(name) for name in keys.names("known", "past", "static")]
    unused = [
        column.name for column in numeric if column.sample and plain(column.name) not in named
    ]
    if across and unused:
        note = f"Left out columns that are not among the periods: {listed(unused)}."
        decisions.note(Rule.COLUMNS_WITHOUT_A_PERIOD, tuple(unused), note)
    used = [time.column for time in times]
    others = [*counters, *(column for column in timely if column not in used), *used]
    return Layout(
        rows=table.rows[rows],
        down=stamps if len(rows) == len(data) else stamps.take(rows).reset_index(drop=True),
        across=periods,
        variables=variables,
        labels=[cut(column) for column in [*labels, *_sections(table, data)]],
        others=[cut(column) for column in [*others, *(numeric if across else [])]],
    )


def _axes(table: Table, keys: DataKeys) -> tuple[Across | None, list[TimeColumn], list[Column]]:
    """The header's periods, if they complete what the rows give, and the columns of times."""
    try:
        times, timely = time_columns(table.columns, keys, frozenset())
    except BebanError:
        if keys.layout != "across":
            raise
        times, timely = [], []
    if keys.layout == "down":
        return None, times, timely
    forced = keys.layout == "across"
    # Values near 2000 can pass for years, but not in a column that is headed by a period.
    down = frozenset().union(*(time.parts for time in times if not _headed_by_period(time)))
    titled = {
        part for title in (*table.titles, corner_title(table)) for part in period_in(title)[0]
    }
    one_day = not down and "day" in titled
    if "day" in down or not down:
        down |= titled & {"year", "month"}
    if not forced and _run_through_the_day(times):
        return None, times, timely
    across = periods_across(table.columns, down | {"day"}, False) if one_day else None
    across = across or periods_across(table.columns, down, forced)
    if across is None and "second" in down and len(table.columns) > 24:
        across = periods_across(table.columns, down - {"second"}, forced)
    if across is None and down == {"second"}:  # hours down the side and days across
        across = periods_across(table.columns, frozenset({"month"}), forced)
    if across and not forced:
        varied = [time for time in times if len(set(time.column.sample)) > 1]
        given = frozenset().union(*(time.parts for time in varied if not _headed_by_period(time)))
        if across.parts & (given - {"second"} if len(across.periods) >= 24 else given):
            across = None
    if across is None:
        if forced:
            raise BebanError("data.layout=across: the header holds no periods. Check data.header.")
        return None, times, timely
    spread = set(across.columns)
    rest = [column for column in table.columns if column not in spread]
    first = min(map(table.columns.index, spread))
    times, timely = time_columns(rest[:first] if not keys.time else rest, keys, across.parts)
    if not times and "year" not in across.parts:  # the dates may stand after the periods
        times, timely = time_columns(rest, keys, across.parts)
    # A date beside whole periods, such as when a meter was installed, is not part of the time.
    if "year" in across.parts and not keys.time:
        times = [time for time in times if "year" not in time.parts]
    return across, times, timely


def _run_through_the_day(times: list[TimeColumn]) -> bool:
    """Whether the rows give dates and all hours: numbered columns are then series."""
    parts = frozenset().union(*(time.parts for time in times))
    clocks = {stamp.get("second") for time in times for stamp in time.sample}
    return {"year", "day", "second"} <= parts and len(clocks) > MAX_HOURS


def _headed_by_period(time: TimeColumn) -> bool:
    return kind_of(time.column.sample[0]) == Kind.NUMBER and any(
        kind_of(level) in (Kind.NUMBER, Kind.TIME) for level in time.column.levels[-1:]
    )


def _ordered_periods(across: Across, down: pd.DataFrame) -> pd.DataFrame:
    periods = across.periods.copy()
    if "second" in periods and "day" not in periods and periods["second"].iloc[-1] == 0:
        rising = periods["second"].iloc[:-1].is_monotonic_increasing
        periods.loc[periods.index[-1], "second"] = 86400 if rising else 0
    coarsest = next(part for part in PARTS if part in periods)
    if coarsest in ("month", "day", "second"):
        check_no_wrap(periods, coarsest, [])
    elif "month" in down and "month" not in periods:
        check_no_wrap(down, "month", [])
    return periods


def _is_numeric(column: Column) -> bool:
    kinds = [kind_of(text) for text in column.sample]
    flags = {text.casefold() for text in column.sample} <= {"true", "false"}
    # Footnotes and repeated titles aside, a column of numbers has few words.
    return flags or kinds.count(Kind.NUMBER) >= kinds.count(Kind.TEXT) + kinds.count(Kind.TIME)


def _is_code(column: Column) -> bool:
    return all(text.isdecimal() or " " in text for text in column.sample)


def _is_label(column: Column, keys: DataKeys) -> bool:
    name = plain(column.name)
    if name in map(plain, keys.names("series")):
        return True
    if name in map(plain, keys.names("target", "known", "past")):
        return False
    if not _is_numeric(column):
        return True
    if not column.sample or not _is_code(column):
        return False
    if has(column.name, IDENTIFIERS) and len(words(column.name)) > 1:
        return True
    named = is_just(column.name, SERIES | IDENTIFIERS, COUNTERS)
    return named and len(column.distinct[1]) <= len(column) / 2


def _is_counter(column: Column, table: Table) -> bool:
    """A row's number: under a name such as `No`, or under none in the first column."""
    unnamed = not column.levels and column is table.columns[0]
    if not (unnamed or column.name == "#" or is_just(column.name, COUNTERS)):
        return False
    cells = [column.text(row).rstrip(".") for row in np.flatnonzero(column.filled)[:SAMPLE]]
    numbers = np.array([int(cell) for cell in cells if cell.isdecimal() and len(cell) < 18])
    if len(numbers) < len(cells) / 2 or len(numbers) < 2:
        return False
    distinct = len(set(numbers)) == len(numbers)
    if has(column.name, IDENTIFIERS) and (not distinct or _comes_round_again(column)):
        return False
    in_steps = (
        np.mean(abs(np.diff(np.unique(numbers))) == 1) > COUNTING_SHARE
        if len(set(numbers)) > 1
        else 0
    )
    return bool((in_steps and (distinct or not unnamed)) or (unnamed and distinct))


def _comes_round_again(column: Column) -> bool:
    """With many series sorted by time, the first repeat lies far down."""
    return (
        len(pd.unique(column.numbers)) + len(pd.unique(column.texts))
        < DISTINCT_SHARE * column.filled.sum()
    )


def _sections(table: Table, data: Mask) -> list[Column]:
    """The captions between blocks of rows, as one more label: they may name the series."""
    starts = np.flatnonzero(~data[:-1] & data[1:])
    lines = {row: [cell for cell in table.cells(row) if cell] for row in starts}
    captions = {
        row: " ".join(cells) for row, cells in lines.items() if kind_of(cells[-1]) == Kind.TEXT
    }
    if not captions:
        return []
    texts = pd.Series(captions, dtype=object).reindex(range(len(data))).ffill()
    texts = texts.fillna(table.titles[-1] if table.titles else "")
    return [Column(texts.to_numpy(object), np.full(len(data), np.nan), "section")]


def _record(
    table: Table,
    times: list[TimeColumn],
    across: Across | None,
    rows: Indices,
    decisions: Decisions,
) -> None:
    note = _describe(table, times, across, rows)
    if table.header_known:
        decisions.note(Rule.GIVEN, len(table.header), note)
    else:
        header = (table.header.start + 1, table.header.stop) if table.header else 0
        decisions.settle("header", header, Rule.WORDS_ABOVE_NUMBERS, note)
    decisions.settle("time", tuple(time.column.name for time in times), Rule.TIME_IN_COLUMNS)
    if across is None:
        decisions.settle("layout", "down", Rule.TIME_IN_COLUMNS)
        return
    decisions.settle("layout", "across", Rule.PERIODS_IN_HEADER)
    if across.guessed:
        first, last = across.columns[0].levels[-1], across.columns[-1].levels[-1]
        decisions.warn(
            Rule.NUMBERED_LIKE_HOURS,
            (first, last),
            f"the columns {first} to {last} were read as the times of a day. Set "
            "data.layout=down if each is a series, or data.layout=across to confirm.",
        )


def _suggest_holidays(
    table: Table, times: list[TimeColumn], keys: DataKeys, decisions: Decisions
) -> None:
    cells = (cell for time in times for cell in time.column.sample if not cell.isdecimal())
    headings = [column.name for column in table.columns]
    dated = (text for text in (*headings, table.sheet) if period_in(text)[0].get("month"))
    months = set(words(" ".join([*cells, *dated])))
    headed = has(" ".join([*headings, *table.titles]), INDONESIAN_TIMES)
    if not keys.holidays and (months & INDONESIAN_MONTHS or (headed and months & SHARED_MONTHS)):
        note = (
            "The months have Indonesian names. data.holidays=ID adds Indonesia's holidays, with "
            "Lebaran (Idul Fitri) and its joint leave."
        )
        decisions.note(Rule.INDONESIAN_MONTHS, "ID", note)


def _describe(table: Table, times: list[TimeColumn], across: Across | None, rows: Indices) -> str:
    header = table.header
    where = "No header"
    if header:
        where = f"Header on row {header.stop}"
    if len(header) > 1:
        where = f"Header on rows {header.start + 1} to {header.stop}"
    sources = []
    if times:
        sources.append(f"{' + '.join(time.column.name for time in times)} (data.time)")
    if across:
        first, last = across.columns[0], across.columns[-1]
        sources.append(f"the columns {first.levels[-1]} to {last.levels[-1]} (data.layout)")
    time = f"; time from {' and '.join(sources)}" if sources else ""
    return f"{where} (data.header), data on rows {rows[0]} to {rows[-1]}{time}."
