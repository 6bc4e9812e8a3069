"""The parts of a time that rows leave out: from titles, captions and the sheet's name."""

import re

import numpy as np
import pandas as pd

from beban.data.reading.cells.kinds import Kind, kind_of
from beban.data.reading.cells.stamps import Stamp, parse_stamp, part_stamp, period_in
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.layout.header import NoTable
from beban.data.reading.layout.table import Table
from beban.data.reading.layout.time_cells import PARTS
from beban.data.reading.vocabulary import UNITS, has
from beban.data.records import Mask
from beban.support.errors import BebanError

_PRINTED = frozenset({"dicetak", "cetak", "printed", "diunduh", "downloaded", "updated", "access"})
_CALENDAR = ["year", "month", "day"]


def inherit(
    table: Table, stamps: pd.DataFrame, data: Mask, across: frozenset[str], decisions: Decisions
) -> pd.DataFrame:
    """A year or a date that a row leaves out comes from the rows, captions and titles above."""
    present = across | set(stamps.columns)
    finest = max((PARTS.index(part) for part in present if part in PARTS), default=None)
    if finest is None:
        named = _period_from_outside(table, data)
        wanted = _CALENDAR[: 3 if "day" in named else 2 if "month" in named else 1]
        if "months" in named:
            stamps["months"] = named["months"]
    else:
        wanted = ["year"] if "week" in present else [p for p in PARTS[:finest] if p != "week"]
    lacking = [
        part
        for part in wanted
        if part not in across and (part not in stamps or stamps[part][data].isna().any())
    ]
    if not lacking:
        return stamps
    captions = {-1: _corner_period(table, lacking) | _title_period(table.titles, lacking)}
    years = {_title_period([title], lacking).get("year") for title in table.titles} - {None}
    if "year" in lacking and "year" not in stamps and len(years) > 1:
        decisions.warn(
            Rule.NEAREST_OF_SEVERAL_YEARS,
            int(captions[-1]["year"]),
            f"the titles name several years, and {captions[-1]['year']:.0f} was taken. "
            "If that is wrong, add a column of years.",
        )
    if table.sheet.isdecimal() and lacking[-1] != "year":  # a sheet for each day or month
        captions[-1] = (part_stamp(lacking[-1], int(table.sheet)) or {}) | captions[-1]
    for row in np.flatnonzero(~data):
        captions[int(row)] = _title_period([" ".join(table.cells(row))], lacking)
    context = pd.DataFrame.from_dict(captions, orient="index", dtype=float)
    own = stamps.copy()
    for part in (*lacking, *(["order"] if "day" in lacking else [])):
        column = stamps.get(part, pd.Series(np.nan, stamps.index)).reindex(range(-1, len(data)))
        if part in context:
            column = column.fillna(context[part])
        stamps[part] = column.ffill().iloc[1:]
        if part != "order" and (unknown := stamps[part].isna().to_numpy() & data).any():
            raise NoTable(
                f"Row {table.rows[unknown.argmax()]} has no {part}. Add it as a column, to the "
                "times, or in a title above the table; or set data.time or data.layout."
            )
    if titled := [part for part in lacking if part not in own]:
        what = "date" if len(titled) > 2 else " and ".join(titled)
        note = f"The {what} came from the titles or the sheet's name."
        decisions.note(Rule.PERIOD_FROM_TITLE, tuple(titled), note)
    finer = {"year": "month", "month": "day"}.get(lacking[-1], "")
    if finer in stamps:
        inherited = data & own.get(lacking[-1], stamps[finer] * np.nan).isna().to_numpy()
        check_no_wrap(stamps[data], finer, lacking, inherited[data])
    return stamps


def _period_from_outside(table: Table, data: Mask) -> Stamp:
    """Where rows give no time, each of several sheets or captioned blocks may be one period."""
    above = np.flatnonzero(~data[:-1] & data[1:])
    captions = [stamp for row in above if (stamp := period_in(" ".join(table.cells(row)))[0])]
    titled = _title_period(table.titles, _CALENDAR)
    if table.dated_sheet and not period_in(table.sheet)[0]:  # sheets 1, 2, 3 under a title
        finer = part_stamp("day" if "month" in titled else "month", 1)
        named = finer if finer and titled else {}
    elif table.dated_sheet:
        named = period_in(table.sheet)[0]
    else:
        first = [titled] if titled and data[0] else []
        named = captions[0] if len({str(stamp) for stamp in first + captions}) > 1 else {}
    if not named:
        raise _no_time_axis(table)
    return named


def _no_time_axis(table: Table) -> NoTable:
    levels = [level for column in table.columns for level in column.levels]
    for level in levels:
        if "year" in (heading := parse_stamp(level) or {}):
            period = "year" if heading.get("months") == 12 else "period"
            return NoTable(
                f"The table holds only one {period}, {level}, and one {period} is too little to "
                f"forecast from. Add the others as columns, or as a sheet for each {period}."
            )
    message = (
        "The table has no time axis: no column of dates, and no periods across its header. "
        "If it has one, name it with data.time, or set data.header or data.layout."
    )
    if (
        len(years := {period_in(line)[0].get("year") for line in table.titles + levels} - {None})
        == 1
    ):
        message += f" If it is all of {years.pop():.0f}, one year is too little to forecast from."
    return NoTable(message)


def corner_title(table: Table) -> str:
    """The header's first cell, which may hold the table's date, as in `Demand 05/13/2023`."""
    corner = table.columns[0]
    labelled = all(kind_of(text) != Kind.NUMBER or len(text) < 3 for text in corner.sample)
    return " ".join(corner.levels) if labelled else ""


def _corner_period(table: Table, lacking: list[str]) -> Stamp:
    return _title_period([corner_title(table)], lacking)


def check_no_wrap(
    stamps: pd.DataFrame, part: str, within: list[str], doubtful: Mask | bool = True
) -> None:
    """Refuse July to June under one year: which half belongs to that year is anyone's guess."""
    groups = stamps.groupby(within)[part] if within else stamps[part].groupby(lambda _: 0)
    steps = groups.diff()
    wrapped = (stamps[part] < groups.transform("first")) & (steps < 0) & doubtful
    if wrapped.any() and (steps > 0).sum() > 2 * (steps < 0).sum():
        finer, coarser = {"month": ("month", "year"), "day": ("day", "month")}.get(
            part, ("hour", "day")
        )
        raise BebanError(
            f"The {finer}s run on into the next {coarser}, but only one {coarser} is given for "
            f"them. Write each {finer} with its own {coarser}."
        )


def _title_period(lines: list[str], lacking: list[str]) -> Stamp:
    """The nearest line counts most. A whole date above a table of months is when it was signed."""
    stamps = [period_in(line)[0] for line in lines if not has(line, _PRINTED)]
    if "day" not in lacking:
        stamps.sort(key=lambda stamp: "day" not in stamp)
    return {part: value for stamp in stamps for part, value in stamp.items()}


def title_with_unit(table: Table) -> str:
    """The nearest title that has a unit in brackets, up to that unit; empty if none has."""
    for title in reversed(table.titles):
        for found in re.finditer(r"(?<=\S)\s*(\([^()]+\))", title):
            if has(found[1], UNITS):
                return f"{title[: found.start()]} {found[1]}"
    return ""
