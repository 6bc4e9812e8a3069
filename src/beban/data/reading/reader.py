"""Reading a user's file or frame, stage by stage.

    bytes → grid       formats/, and sheets.py for a workbook
    grid → layout      layout/: the header, and where the time runs
    layout → entries   columns/: the target, the series and the covariates
    entries → records  timeline/: dates, the frequency and clock changes

cells/ reads one cell for any of them, and each records its guesses in `Decisions`.
`beban.data.assembly` then makes the panel.
"""

import re

import numpy as np
import pandas as pd

from beban.data.clock import Clock
from beban.data.content import file_content
from beban.data.keys import FILE_KEYS, DataKeys
from beban.data.names import matches
from beban.data.reading.columns.entries import Entries, TableReader, table_entries
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.decoding import decode
from beban.data.reading.formats.delimited import NAMES, delimited_grid, unpacked
from beban.data.reading.formats.frames import frame_grid, parquet_frame
from beban.data.reading.formats.grid import Grid
from beban.data.reading.formats.nem12 import from_nem12
from beban.data.reading.formats.web_pages import html_grid
from beban.data.reading.sheets import workbook_entries
from beban.data.reading.timeline.clock_changes import zones
from beban.data.reading.timeline.dates import find_days
from beban.data.reading.timeline.periods import Dated, find_timeline
from beban.data.records import Indices, Records
from beban.support.errors import BebanError

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NOT_TABLES = {b"%PDF": "a PDF", b"\x1f\x8b": "compressed", b"{": "JSON", b"[{": "JSON"}


def read_frame(frame: pd.DataFrame, keys: DataKeys) -> tuple[Records, Decisions]:
    keys.refuse_changed(*FILE_KEYS, because="on a frame")
    decisions = Decisions(keys)
    return _records(table_entries(frame_grid(frame), keys, decisions), keys, decisions), decisions


def read_file(keys: DataKeys) -> tuple[Records, Decisions]:
    if not keys.path:
        raise BebanError("data=file needs a file. Name it with data.path=FILE.")
    decisions = Decisions(keys)
    entries = file_entries(file_content(keys.path, "data.path"), keys, decisions, table_entries)
    return _records(entries, keys, decisions), decisions


def file_entries(
    content: bytes, keys: DataKeys, decisions: Decisions, read_table: TableReader
) -> Entries:
    """The file's content says what kind it is: its name often does not."""
    for mark, kind in _NOT_TABLES.items():
        if content.startswith(mark):
            raise BebanError(f"The file is {kind}. Give its table as CSV or xlsx.")
    if content.startswith(_WORKBOOK_MARKS):
        keys.refuse_changed("encoding", "delimiter", because="on a workbook")
        return workbook_entries(content, keys, decisions, read_table)
    grid = _grid(content, keys, decisions)
    del content
    return read_table(from_nem12(grid, decisions), keys, decisions)


def _grid(content: bytes, keys: DataKeys, decisions: Decisions) -> Grid:
    if content.startswith(b"PAR1"):
        keys.refuse_changed(*FILE_KEYS[1:], because="on a Parquet file")
        return unpacked(frame_grid(parquet_frame(content)), keys)
    keys.refuse_changed("sheet", because="on a text file")
    text = decode(content, keys.encoding, decisions)
    if re.match(r"\s*<", text) and re.search(r"<tr[\s>]", text, re.IGNORECASE):
        keys.refuse_changed("delimiter", because="on a web page")
        return unpacked(html_grid(text), keys)
    lines = delimited_grid(text, keys)
    grid = unpacked(lines, keys)
    name = NAMES.get(grid.delimiter or "", grid.delimiter)
    note = f"Text with a {name} between cells (data.delimiter)."
    if grid is lines:
        decisions.settle("delimiter", name, Rule.EVEN_ROWS, note)
    else:  # each line was quoted whole, which no one delimiter undoes
        decisions.note(Rule.EVEN_ROWS, name, note)
    return grid


def dated_entries(
    entries: Entries, keys: DataKeys, decisions: Decisions
) -> tuple[Dated, Indices | slice]:
    """The entries whose day exists, and their places among all."""
    days = find_days(entries.stamps, entries.rows, keys, decisions)
    timed = (x for name, x in entries.covariates.items() if name not in keys.names("static"))
    valued = ~np.isnan([entries.target, *timed]).all(axis=0)
    # A table with 31 columns has a 30 February, which is empty or zero.
    impossible = np.isnat(days)
    in_a_grid = len(entries.rows) > 1 and entries.rows[0] == entries.rows[1]
    if (wrong := impossible & valued & ~(in_a_grid & (entries.target == 0))).any():
        stamp = entries.stamps.iloc[wrong.argmax()]
        month, day = stamp.get("month", 1), stamp.get("day", 1)
        raise BebanError(
            f"Row {entries.rows[wrong.argmax()]} has a date that does not exist (year "
            f"{stamp['year']:.0f}, with {month:.0f} and {day:.0f}). "
            "Correct it, or set data.date_order."
        )
    if not (valued & ~impossible).any():
        raise BebanError(f"{entries.target_name} holds no values. Choose another data.target.")
    # Empty rows show the frequency too, but an empty 25th hour is only a spare column.
    spare = ~valued & (entries.stamps["second"] > 86400) if "second" in entries.stamps else False
    unused = impossible | spare | (~valued if "counted" in entries.stamps else False)
    kept = np.flatnonzero(~unused) if np.any(unused) else slice(None)
    days, series, rows = days[kept], entries.series[kept], entries.rows[kept]
    first, after = keys.span()
    wanted = (days >= first) & (days < after)
    if only := keys.names("only"):
        wanted &= np.isin(
            series, [at for name in only for at in matches(name, entries.names, False)]
        )
    measured = ~np.isnan(entries.target[kept])
    dated = Dated(days, entries.stamps.iloc[kept], series, rows, measured, wanted, entries.headings)
    return dated, kept


def _records(entries: Entries, keys: DataKeys, decisions: Decisions) -> Records:
    dated, kept = dated_entries(entries, keys, decisions)
    timeline = find_timeline(dated, keys, decisions)
    offsets = dated.stamps.reindex(columns=["offset"])["offset"].to_numpy(dtype=float)
    records = Records(
        names=tuple(entries.names),
        target_name=entries.target_name,
        title=entries.title,
        frequency=timeline.frequency,
        series=dated.series,
        times=timeline.starts,
        target=entries.target[kept],
        covariates={name: values[kept] for name, values in entries.covariates.items()},
        categories=entries.categories,
        rows=dated.rows,
        repeated=timeline.repeated,
        filled=entries.filled[kept],
        skipped=timeline.skipped,
        stamps="end" if timeline.ending else "start",
        clock=Clock.of(timeline.starts, offsets, keys.timezone and zones(keys)[0].key),
    )
    return records.take(timeline.on_grid)
