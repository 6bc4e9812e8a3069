"""The `data.*` keys."""

import re
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from beban.config.settings import Settings
from beban.data.frequency import Frequency, named_frequency
from beban.support.errors import BebanError
from beban.support.settings import Count, Whole

Names = str | tuple[str, ...] | None

# Those that say where a file is, and then those that say how to read a table.
FILE_KEYS = ("path", "sheet", "encoding", "delimiter", "header", "last_row")
TABLE_KEYS = (
    *("layout", "time", "series", "decimal", "missing"),
    *("date_order", "stamps", "timezone", "frequency", "duplicates"),
    *("cumulative", "gaps"),
)


@dataclass(frozen=True, kw_only=True)
class DataKeys(Settings):
    section: ClassVar[str] = "data"

    name: str = "file"
    target: Names = None
    known: Names = ()
    past: Names = ()
    static: Names = ()
    holidays: str | None = None
    start: str | None = None
    end: str | None = None
    only: Names = ()
    resample: str | None = None
    aggregate: Literal["sum", "mean", "peak"] = "sum"
    max_gap: Whole | None = None
    closed: Literal["auto", "none"] = "auto"

    path: str | None = None
    sheet: Names = None
    encoding: str | None = None
    delimiter: str | None = None
    header: Whole | tuple[Count, Count] | None = None
    last_row: Count | None = None
    layout: Literal["down", "across"] | None = None
    time: Names = None
    series: Names = None
    decimal: Literal["dot", "comma", ".", ","] | None = None
    missing: Names = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    stamps: Literal["start", "end"] | None = None
    timezone: str | None = None
    frequency: str | None = None
    duplicates: Literal["sum", "mean", "first", "last"] | None = None
    cumulative: bool = False
    gaps: Literal["fill", "zero"] | None = None
    other_columns: Literal["known", "past"] | None = None

    def __post_init__(self) -> None:
        for key in ("start", "end"):
            object.__setattr__(self, key, _as_text(key, getattr(self, key)))
        super().__post_init__()
        if self.resample is None:
            self.refuse_changed("aggregate", because="without data.resample")
        if self.cumulative:
            self.refuse_changed("gaps", because="on a meter's running total")
        self.period("resample")
        self.period("frequency")
        first, after = self.span()
        if first >= after:
            raise BebanError(f"data.start={self.start} is after data.end={self.end}. Swap them.")

    def given(self) -> dict[str, Any]:
        """The keys that are not at their defaults."""
        values = ((each, getattr(self, each.name)) for each in fields(self))
        return {each.name: value for each, value in values if value != each.default}

    def names(self, *keys: str) -> tuple[str, ...]:
        """Keys that take one name or a list, as one list."""
        values = (value for key in keys if (value := getattr(self, key)) is not None)
        return tuple(name for x in values for name in ((x,) if isinstance(x, str) else x))

    def period(self, key: str) -> Frequency | None:
        if (name := getattr(self, key)) is None:
            return None
        if frequency := named_frequency(name):
            return frequency
        raise BebanError(
            f"data.{key}={name} is not a period. Give hourly, daily, weekly, monthly, quarterly, "
            "annual, or minutes that divide a day, such as 30min."
        )

    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The first moment kept, and the first one after `end`: a date includes its whole day."""
        first, last = _moment("start", self.start or "0001"), _moment("end", self.end or "9999")
        return first.astype("datetime64[s]"), (last + 1).astype("datetime64[s]")


def _as_text(key: str, value: Any) -> Any:
    """A time of pandas, NumPy or `datetime`, as the command line would write it."""
    if isinstance(value, pd.Period):
        value = value.start_time if key == "start" else value.end_time
    if isinstance(value, np.datetime64):
        return str(value)[:19]
    if getattr(value, "tzinfo", None):
        raise BebanError(
            f"data.{key}={value} has a time zone. Give it without one, on the data's own clock."
        )
    return value.isoformat()[:19] if isinstance(value, date) else value


def _moment(key: str, text: str) -> np.datetime64:
    try:
        if re.fullmatch(r"\d{4}(-\d\d(-\d\d([T ]\d\d(:\d\d){0,2})?)?)?", text):
            return np.datetime64(text)
    except ValueError:
        pass
    raise BebanError(
        f"data.{key}={text} is not a date. Write it as 2020, 2020-06, 2020-06-30 or "
        "2020-06-30T18:00."
    )
