"""Reading a file of forecasts. Nothing is filled in, as it would be in a file of data."""

import io
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from beban.data.frequency import Frequency, Times, named_frequency
from beban.data.keys import DataKeys
from beban.data.reading.cells.numbers import NumberReader
from beban.data.reading.decisions import Decisions
from beban.data.reading.formats.decoding import decode
from beban.data.reading.formats.frames import parquet_frame
from beban.data.reading.formats.grid import Column, number_text, plain_cell, tidy
from beban.data.reading.formats.workbooks import workbook_sheets
from beban.data.reading.reader import read_frame
from beban.data.reading.timeline.clock_changes import zones
from beban.methods.external.columns import ForecastColumns
from beban.support.arrays import Values
from beban.support.errors import BebanError

_ISO = re.compile(
    r"(\d{4}(?:-\d\d(?:-\d\d(?:[T ](?:[01]\d|2[0-3]):\d\d(?::\d\d(?:\.\d+)?)?)?)?)?)"
    r" ?(Z|[+-]\d\d:?\d\d)?"
)


@dataclass(frozen=True)
class ForecastFile:
    """Arrays have an entry for each row of the file."""

    columns: ForecastColumns
    series: np.ndarray  # of names, which are "" without such a column
    origins: Times | None
    times: Times
    values: Values  # [row, the forecast and then each quantile]
    actual: Values | None


@lru_cache(maxsize=1)  # a run fits once for its backtest, and once more at the end
def read_forecasts(
    content: bytes, column: str | None, frequency: Frequency, keys: DataKeys
) -> ForecastFile:
    frame, delimiter = _table(content)
    frame = frame.dropna(how="all")
    columns = ForecastColumns.among(list(frame), column)
    if frame.empty:
        raise BebanError("It has no rows below its header.")
    stamped = [name for name in (columns.time, columns.origin) if name]
    texts = np.concatenate([_texts(frame[name], required=True) for name in stamped])
    times, *origins = _times(texts, frequency, keys).reshape(len(stamped), -1)
    forecasts = [columns.forecast, *columns.quantiles.values()]
    values = _numbers(frame, [*forecasts, *filter(None, [columns.actual])], delimiter)
    return ForecastFile(
        columns,
        _texts(frame[columns.series]) if columns.series else np.full(len(frame), "", dtype=object),
        origins[0] if origins else None,
        times,
        values[:, : len(forecasts)],
        values[:, -1] if columns.actual else None,
    )


def _table(content: bytes) -> tuple[pd.DataFrame, str | None]:
    """The cells, with rows numbered as a spreadsheet would, and the delimiter of a text."""
    delimiter = None
    if content.startswith(b"PAR1"):
        frame = parquet_frame(content)
        frame = frame.reset_index(drop=not any(frame.index.names))
    elif content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheet = next(iter(workbook_sheets(content).values())).grid()
        cells = ([each.text(row) or None for row in range(len(sheet))] for each in sheet.columns)
        frame = pd.DataFrame({name or "": rest for name, *rest in cells})
    else:
        text = decode(content, None).lstrip()
        delimiter = max(",;\t|", key=text.partition("\n")[0].count)
        try:
            # With a header, pandas would take a row's surplus cell for its label.
            rows = pd.read_csv(
                io.StringIO(text),
                sep=delimiter,
                header=None,
                dtype=object,
                keep_default_na=False,  # a series may be called NA
                na_values=[""],
                skip_blank_lines=False,
            )
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            why = str(error).rpartition("error: ")[2].strip()
            raise BebanError(f"It is not a table ({why}). Give CSV, xlsx or Parquet.") from None
        frame = rows[1:].set_axis(rows.iloc[0].fillna(""), axis=1)
    frame = frame.rename(columns=lambda name: tidy(str(name))).drop(columns="", errors="ignore")
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise BebanError(f"Two columns are named {twice[0]}. Rename one.")
    return frame.set_axis(range(2, len(frame) + 2)), delimiter


def _texts(cells: pd.Series, required: bool = False) -> np.ndarray:
    if required and cells.isna().any():
        raise BebanError(f"Row {cells.isna().idxmax()} has no {cells.name}. Fill it in.")
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    plain = map(plain_cell, distinct)
    texts = [tidy(cell) if isinstance(cell, str) else number_text(cell) for cell in plain]
    return np.array(texts, dtype=object)[codes]


def _numbers(frame: pd.DataFrame, names: list[str], delimiter: str | None) -> Values:
    try:
        # Only there is a dot sure to be the decimal mark.
        values = frame[names].to_numpy(dtype=float) if delimiter in (",", None) else None
    except (ValueError, TypeError):
        values = None
    if values is None:
        cells = [Column.of(frame[name].tolist()) for name in names]
        cells = [Column(c.texts, c.numbers, name) for c, name in zip(cells, names, strict=True)]
        keys = DataKeys()
        reader = NumberReader(cells, frame.index.to_numpy(), delimiter, keys, Decisions(keys))
        values = np.stack([reader.values(each, np.ones(len(frame), bool)) for each in cells], 1)
    return np.where(np.isfinite(values), values, np.nan)


def _times(texts: np.ndarray, frequency: Frequency, keys: DataKeys) -> Times:
    codes, distinct = pd.factorize(texts)
    found = [match for text in distinct if (match := _ISO.fullmatch(text))]
    if len(found) < len(distinct):
        return _detected_times(distinct, frequency, keys)[codes]
    try:
        times = np.array([match[1] for match in found], dtype="datetime64").astype("datetime64[s]")
    except ValueError as error:
        raise BebanError(f"A date does not exist ({error}). Correct it.") from None
    if keys.timezone and (offset := np.array([bool(match[2]) for match in found])).any():
        universal = pd.to_datetime(distinct[offset], format="ISO8601", utc=True)
        times[offset] = universal.tz_convert(zones(keys)[0]).tz_localize(None)
    if keys.stamps == "end" and frequency.sub_daily:
        times -= np.timedelta64(frequency.minutes, "m")
    return times[codes]


def _detected_times(texts: np.ndarray, frequency: Frequency, keys: DataKeys) -> Times:
    """Any form that a file of data may have: its reader gets the times, each with its position."""
    period = str(Frequency(frequency.minutes, frequency.months))
    keys = keys.updated(
        {"time": "time", "target": "position", "frequency": named_frequency(period) and period}
    )
    frame = pd.DataFrame({"time": texts, "position": np.arange(len(texts)) + 0.5})
    records = read_frame(frame, keys)[0]
    times = np.full(len(texts), "NaT", dtype="datetime64[s]")
    times[records.target.astype(int)] = records.times
    if np.isnat(times).any():
        raise BebanError(f"{texts[np.isnat(times)][0]} is not a time. Correct it.")
    return times
