"""Reading a user's file or frame, stage by stage.

    bytes → grid      decoding, delimited, workbooks
    grid → table      table
    table → layout    layout, with time_cells, time_columns, headings and row_times
    layout → entries  entries, with roles, series and numbers
    entries → records dates, timeline

`beban.data.assembly` then makes the panel.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from beban.data import limits
from beban.data.keys import FILE_KEYS, DataKeys
from beban.data.names import find, matches
from beban.data.reading.cells.stamps import period_in
from beban.data.reading.columns.entries import Entries, joined, table_entries
from beban.data.reading.formats import workbooks
from beban.data.reading.formats.decoding import decode
from beban.data.reading.formats.delimited import NAMES, delimited_grid
from beban.data.reading.formats.grid import Grid
from beban.data.reading.layout.table import NoTable
from beban.data.reading.timeline.dates import find_days
from beban.data.reading.timeline.periods import find_timeline
from beban.data.records import Records
from beban.support.errors import BebanError, listed

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NOT_TABLES = {b"%PDF": "a PDF", b"\x1f\x8b": "compressed", b"{": "JSON", b"[{": "JSON"}


def file_records(keys: DataKeys, notes: list[str]) -> Records:
    """The file's content says what kind it is: its name often does not."""
    content = _content(keys.path)
    for mark, kind in _NOT_TABLES.items():
        if content.startswith(mark):
            raise BebanError(f"The file is {kind}. Give its table as CSV or xlsx.")
    if content.startswith(b"PAR1"):
        keys.refuse_changed(*FILE_KEYS[1:], because="on a Parquet file")
        grid = workbooks.frame_grid(workbooks.parquet_frame(content))
    elif content.startswith(_WORKBOOK_MARKS):
        keys.refuse_changed("encoding", "delimiter", because="on a workbook")
        return _records(_from_sheets(workbooks.workbook_sheets(content), keys, notes), keys, notes)
    else:
        keys.refuse_changed("sheet", because="on a text file")
        text = decode(content, keys.encoding, notes)
        if re.match(r"\s*<", text) and re.search(r"<tr[\s>]", text, re.IGNORECASE):
            keys.refuse_changed("delimiter", because="on a web page")
            grid = workbooks.html_grid(text)
        else:
            grid = delimited_grid(text, keys)
            name = NAMES.get(grid.delimiter or "", grid.delimiter)
            notes.append(f"Text with a {name} between cells (data.delimiter).")
        del text
    del content
    return _records(table_entries(_unpacked(grid, keys), keys, notes), keys, notes)


def frame_records(frame: pd.DataFrame, keys: DataKeys, notes: list[str]) -> Records:
    keys.refuse_changed(*FILE_KEYS, because="on a frame")
    return _records(table_entries(workbooks.frame_grid(frame), keys, notes), keys, notes)


def _content(name: str | None) -> bytes:
    if not name:
        raise BebanError("data=file needs a file. Name it with data.path=FILE.")
    path = Path(name).expanduser()
    try:
        if not path.is_file():
            what = "is not a file" if path.exists() else "does not exist"
            raise BebanError(f"{path} {what}. Check data.path.")
        limits.FILE_SIZE.check(path.stat().st_size / 1e6, path.name)
        content = path.read_bytes()
    except OSError as error:
        raise BebanError(f"{path} cannot be read: {error.strerror}. Check data.path.") from None
    if not content or content.isspace():
        raise BebanError(f"{path} is empty. Check data.path.")
    return content


def _unpacked(grid: Grid, keys: DataKeys) -> Grid:
    """A spreadsheet that expects another delimiter puts each whole line of a CSV in one cell."""
    filled = [column for column in grid.columns if column.filled.any()]
    if len(filled) != 1 or keys.delimiter or not re.search(r"[,;\t]", filled[0].sample[-1]):
        return grid
    return delimited_grid("\n".join(filled[0].texts), keys)


def _from_sheets(sheets: workbooks.Sheets, keys: DataKeys, notes: list[str]) -> Entries:
    """The sheets asked for; else all that are named by a period; else the first with a table."""
    names = list(sheets)

    def read(name: str) -> Entries:
        found: list[str] = []
        try:
            entries = table_entries(_unpacked(sheets[name](), keys), keys, found)
        except BebanError as error:
            raise type(error)(f"Sheet {name}: {error}" if len(names) > 1 else str(error)) from None
        notes.extend(found)
        return entries

    chosen = [_sheet_named(name, names) for name in keys.names("sheet")]
    dated = [name for name in names if period_in(name)[0] or name.strip().isdecimal()]
    alike = len({period_in(name)[1].strip("0123456789 ") for name in dated}) == 1
    parts: dict[str, Entries] = {}
    if chosen:
        parts = {name: read(name) for name in chosen}
    elif len(dated) > 1 and alike:
        parts = {name: read(name) for name in dated if sheets[name]().columns}
    failures = []
    for name in names:
        if parts:
            break
        try:
            parts[name] = read(name)
        except NoTable as error:
            failures.append(error)
    if not parts:
        raise max(failures, key=lambda error: "Row " in str(error), default=NoTable("No sheets."))
    if len(names) > 1:
        rest = [name for name in names if name not in parts]
        others = f"; not read: {listed(rest)}" if rest else ""
        notes.insert(0, f"Sheet {listed(parts)}{others} (data.sheet).")
    return joined(parts, apart=not set(parts) <= set(dated))


def _sheet_named(name: str, names: list[str]) -> str:
    if name.isdecimal() and not matches(name, names, partly=False) and 0 < int(name) <= len(names):
        return names[int(name) - 1]
    return names[find(name, names, "sheet", "sheet")]


def _records(entries: Entries, keys: DataKeys, notes: list[str]) -> Records:
    days = find_days(entries.stamps, entries.rows, keys, notes)
    valued = ~np.isnan([entries.target, *entries.covariates.values()]).all(axis=0)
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
    timeline = find_timeline(days, entries.stamps.iloc[kept], series, rows, wanted, keys, notes)
    return Records(
        names=tuple(entries.names),
        target_name=entries.target_name,
        frequency=timeline.frequency,
        series=series,
        times=timeline.starts,
        target=entries.target[kept],
        covariates={name: values[kept] for name, values in entries.covariates.items()},
        rows=rows,
        repeated=timeline.repeated,
        filled=entries.filled[kept],
    )
