"""The time of each row, and the rows that have none: totals, captions and footnotes."""

import numpy as np
import pandas as pd

from beban.data.reading.cells.kinds import Kind, kind_of
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.grid import Column
from beban.data.reading.layout.table import Table, second_table
from beban.data.reading.layout.time_cells import PARTS, TimeColumn
from beban.data.reading.layout.titles import inherit
from beban.data.reading.vocabulary import SUMMARY, has, is_summary
from beban.data.records import Mask
from beban.support.errors import BebanError, listed

MERGED_SHARE = 0.8  # rows with no time, for each row with one, that show merged cells
CLOSING_ROWS = 3  # the last rows of a table, which may be totals without saying so


def row_times(
    table: Table,
    times: list[TimeColumn],
    values: list[Column],
    across: frozenset[str],
    decisions: Decisions,
) -> tuple[pd.DataFrame, Mask]:
    """The parts of each row's time, and which rows are data."""
    stamps = pd.DataFrame(index=range(len(table.rows)))
    unread = np.zeros(len(table.rows), bool)
    for time in times:
        own = _one_grain(time.stamps())
        timed = np.any([own[part].notna() for part in PARTS if part in own], axis=0)
        unread |= time.column.filled & ~timed
        stamps = _joined(stamps, own, time.parts)
    if "minute" in stamps:
        stamps["second"] += 60 * stamps.pop("minute")
    valued = np.any([column.filled for column in values], axis=0)
    data = _complete(stamps) & ~unread if times else valued.copy()
    if not data.all():
        stamps, data = _repeat_merged_cells(table, stamps, data, valued & ~unread)
        _account_for(table, times, values, stamps, data, unread, decisions)
    stamps = inherit(table, stamps, data, across, decisions)
    return stamps, data


def _one_grain(stamps: pd.DataFrame) -> pd.DataFrame:
    """A bare date among times is midnight, and dates among months are months."""
    if "day" not in stamps:
        return stamps
    dated = stamps["day"].notna()
    if "second" in stamps and (dated & stamps["second"].notna()).any():
        stamps["second"] = stamps["second"].mask(dated & stamps["second"].isna(), 0)
    if "months" in stamps and "year" in stamps and (stamps["months"] == 1).any():
        dates = stamps.loc[dated, ["year", "month", "day"]].drop_duplicates()
        if "order" not in stamps and not dates.duplicated(["year", "month"]).any():
            stamps.loc[dated, "months"] = 1
            return stamps.drop(columns=["day", "second"], errors="ignore")
    return stamps


def _joined(stamps: pd.DataFrame, finer: pd.DataFrame, parts: frozenset[str]) -> pd.DataFrame:
    if stamps.columns.empty:
        return finer
    for part in finer:
        if part not in stamps or part in parts:
            stamps[part] = finer[part]
        elif part == "months":
            stamps[part] = np.fmin(stamps[part], finer[part])
    return stamps


def _complete(stamps: pd.DataFrame) -> Mask:
    """The rows that give the finest part, at the table's usual grain."""
    if "week" in stamps and "day" in stamps:  # a stray week among dates, or the other way round
        del stamps["week" if stamps["day"].count() >= stamps["week"].count() else "day"]
    given = {part: stamps[part].notna().to_numpy() for part in PARTS if part in stamps}
    most = max(mask.sum() for mask in given.values())
    finest = [part for part, mask in given.items() if mask.sum() > most / 4][-1]
    complete = given[finest]
    if finest in ("year", "month") and "months" in stamps:
        complete = complete & (stamps["months"] == stamps["months"][complete].mode()[0]).to_numpy()
    for part in PARTS[PARTS.index(finest) + 1 :]:
        if part in given:  # a stray finer cell, such as the date of printing
            complete = complete & ~given[part]
            del stamps[part]
    return complete


def _repeat_merged_cells(
    table: Table, stamps: pd.DataFrame, data: Mask, readable: Mask
) -> tuple[pd.DataFrame, Mask]:
    """A time written once for a block of rows, one row for each series."""
    blank = readable & stamps[[part for part in PARTS if part in stamps]].isna().all(axis=1)
    blank = blank.to_numpy() & np.maximum.accumulate(data)
    if blank.sum() < MERGED_SHARE * data.sum() or len(table.columns) < 3:
        return stamps, data
    position = np.arange(len(data))
    source = np.where(blank, np.maximum.accumulate(np.where(data, position, 0)), position)
    return stamps.take(source).reset_index(drop=True), data | blank


def _account_for(
    table: Table,
    times: list[TimeColumn],
    values: list[Column],
    stamps: pd.DataFrame,
    data: Mask,
    unread: Mask,
    decisions: Decisions,
) -> None:
    """Every row with numbers but no time is a summary, which is noted, or else a mistake."""
    last = np.flatnonzero(data)[-1] if data.any() else -1
    coarse = stamps[[part for part in PARTS if part in stamps]].notna().any(axis=1).to_numpy()
    summaries, footer = [], False
    for row in np.flatnonzero(~data):
        kinds = [kind_of(column.text(row)) for column in values]
        if Kind.NUMBER not in kinds:
            headed = kinds.count(Kind.TEXT) > len(kinds) / 2 and unread[row]
            if headed and row < last and data[:row].any():
                raise second_table(table.rows[row])
            footer |= bool(row > last)
            continue
        cells = table.cells(row)
        footer |= bool(row > last and table.rows[row] > table.rows[row - 1] + 1)
        labelled = any(has(cell, SUMMARY) or is_summary(cell) for cell in cells)
        closing = row > last and not unread[row] and row >= len(data) - CLOSING_ROWS
        if not (labelled or footer or closing or (coarse[row] and not unread[row])):
            text = " ".join(filter(None, (time.column.text(row) for time in times)))
            what = f"{text[:40]!r} is not a time" if text else "there are values but no time"
            raise BebanError(
                f"Row {table.rows[row]}: {what}. Correct it, end the table above it with "
                "data.last_row, or choose another data.time."
            )
        summaries.append(int(table.rows[row]))
    if summaries:
        note = f"Left out as totals or notes, with no period of their own: row {listed(summaries)}."
        decisions.note(Rule.ROWS_WITHOUT_A_PERIOD, tuple(summaries), note)
