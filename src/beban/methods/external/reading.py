"""A file of forecasts, through the reader of data. Nothing is filled in or left out."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from beban.data.frequency import Frequency, Times
from beban.data.keys import DataKeys
from beban.data.reading.columns.entries import Entries
from beban.data.reading.decisions import Decisions
from beban.data.reading.formats.grid import Column
from beban.data.reading.layout.time_columns import given_times
from beban.data.reading.reader import dated_entries, file_entries
from beban.data.reading.timeline.dates import find_days
from beban.data.reading.timeline.periods import clock_times
from beban.methods.external.columns import ForecastColumns
from beban.methods.external.table import forecast_entries
from beban.support.arrays import Values
from beban.support.errors import BebanError


@dataclass(frozen=True)
class ForecastFile:
    """Arrays have an entry for each forecast."""

    columns: ForecastColumns
    series: np.ndarray  # of names
    origins: Times | None
    times: Times
    values: Values  # [entry, the forecast and then each of `columns.beside`]
    actual: Values | None
    doubts: tuple[str, ...]


@lru_cache(maxsize=1)  # a run fits once for its backtest, and once more at the end
def read_forecasts(
    content: bytes, column: str | None, frequency: Frequency, keys: DataKeys
) -> ForecastFile:
    decisions = Decisions(keys)
    read_table = partial(forecast_entries, column=column, sub_daily=frequency.sub_daily)
    entries = file_entries(content, keys, decisions, read_table)
    named = {entries.target_name: entries.target} | entries.covariates
    columns = ForecastColumns.among(list(named), column)
    origins = _origin_entries(entries, columns.origin) if columns.origin else None
    # A few origins seldom show whether the day comes first, and the times may not either.
    ordered = [each for each in (entries, origins) if each and "order" in each.stamps]
    if ordered:
        stamps = pd.concat([each.stamps for each in ordered])
        find_days(stamps, np.concatenate([each.rows for each in ordered]), keys, decisions)
        keys = keys.updated({x.key: x.value for x in decisions if x.key == "date_order"})
    times, ending = _period_times(entries, frequency, keys, decisions)
    kept, made = ~np.isnat(times), None
    if origins:
        keys = keys.updated({"stamps": "end" if ending else "start"})
        made = _period_times(origins, frequency, keys, decisions)[0][kept]
    return ForecastFile(
        columns=columns,
        series=np.array(entries.names, dtype=object)[entries.series[kept]],
        origins=made,
        times=times[kept],
        values=np.stack([named[name][kept] for name in (columns.forecast, *columns.beside)], 1),
        actual=named[columns.actual][kept] if columns.actual else None,
        doubts=tuple(decisions.doubts()),
    )


def _origin_entries(entries: Entries, name: str) -> Entries:
    """The same entries, each at its origin."""
    codes, cells = pd.factorize(entries.covariates[name])
    if (codes < 0).any():
        raise BebanError(f"Row {entries.rows[codes.argmin()]} has no {name}. Fill it in.")
    if labels := entries.categories.get(name):
        cells = [labels[int(code)] for code in cells]
    (origin,) = given_times([replace(Column.of(list(cells)), name=name)])
    if (unread := (stamps := origin.stamps()).reindex(columns=["year"])["year"].isna()).any():
        raise BebanError(f"The {name} {cells[unread.argmax()]} is not a time. Correct it.")
    return replace(entries, stamps=stamps.take(codes).reset_index(drop=True))


def _period_times(
    entries: Entries, frequency: Frequency, keys: DataKeys, decisions: Decisions
) -> tuple[Times, bool]:
    """A time within each entry's period, or NaT; and whether the file gives the periods' ends."""
    # A key that bears on the times alone, or on the origins alone, is no mistake.
    needs = {"date_order": "order", "timezone": "second"}
    keys = keys.updated({key: None for key, part in needs.items() if part not in entries.stamps})
    dated, kept = dated_entries(entries, keys, decisions)
    times = np.full(len(entries.rows), "NaT", dtype="datetime64[s]")
    times[kept], ending = clock_times(dated, keys, decisions)
    if ending and "day" in entries.stamps:
        times -= np.timedelta64(60 * frequency.minutes if frequency.sub_daily else 1, "s")
    return times, ending
