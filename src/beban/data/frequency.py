"""The spacing of a regular series, and arithmetic on its time labels."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Times = NDArray[np.datetime64]  # local clock time at the start of each period, in seconds

MINUTES_A_DAY = 1440
_NAMES = {
    (30, 0): "half-hourly",
    (60, 0): "hourly",
    (MINUTES_A_DAY, 0): "daily",
    (7 * MINUTES_A_DAY, 0): "weekly",
    (0, 1): "monthly",
    (0, 3): "quarterly",
    (0, 12): "annual",
}


@dataclass(frozen=True)
class Frequency:
    """A period of so many minutes, or of so many calendar months."""

    minutes: int = 0
    months: int = 0

    def __str__(self) -> str:
        plain = f"{self.months}-month" if self.months else f"{self.minutes}-minute"
        return _NAMES.get((self.minutes, self.months), plain)

    @property
    def sub_daily(self) -> bool:
        return 0 < self.minutes < MINUTES_A_DAY

    @property
    def per_day(self) -> int:
        """Periods in a day; 0 where a period is longer than a day."""
        return MINUTES_A_DAY // self.minutes if self.minutes else 0

    @property
    def season(self) -> int:
        """Periods in the main cycle: a week up to daily data, a year beyond."""
        if self.per_day:
            return 7 * self.per_day
        return max(1, 12 // self.months if self.months else 365 * MINUTES_A_DAY // self.minutes)

    @property
    def default_horizon(self) -> int:
        if self.sub_daily:
            return self.per_day
        if self.per_day:
            return 7
        return 5 if self.season == 1 else min(self.season, 13)

    def shift(self, times: ArrayLike, steps: ArrayLike) -> Times:
        """`times` moved by whole periods. The two broadcast."""
        moves = np.asarray(steps, dtype=np.int64)
        if self.months:
            return (_in("M", times) + moves * self.months).astype("datetime64[s]")
        return _in("s", times) + moves * self.minutes * 60

    def periods(self, since: ArrayLike, until: ArrayLike) -> NDArray[np.int64]:
        """Whole periods from `since` to `until`, rounded down. The two broadcast."""
        unit, length = ("M", self.months) if self.months else ("s", self.minutes * 60)
        return (_in(unit, until) - _in(unit, since)).astype(np.int64) // length

    def floor(self, times: ArrayLike) -> Times:
        """The start of the calendar period that holds each time. Weeks start on Monday."""
        anchor = np.datetime64("1970-01-01" if self.months else "1970-01-05", "s")
        return self.shift(anchor, self.periods(anchor, times))

    def labels(self, times: ArrayLike) -> NDArray[np.str_]:
        """ISO labels: dates, with the time of day where a period is shorter than a day."""
        return np.datetime_as_string(_in("s", times), unit="s" if self.sub_daily else "D")


def named_frequency(name: str) -> Frequency | None:
    """The frequency called `monthly`, `15min` and so on, if there is one."""
    for (minutes, months), known in _NAMES.items():
        if name.casefold() == known:
            return Frequency(minutes, months)
    match = re.fullmatch(r"([1-9]\d{0,3})-?min(ute)?", name)
    return Frequency(int(match[1])) if match and MINUTES_A_DAY % int(match[1]) == 0 else None


def _in(unit: str, times: ArrayLike) -> NDArray:
    return np.asarray(times, dtype="datetime64[s]").astype(f"datetime64[{unit}]")


HOURLY = Frequency(minutes=60)
DAILY = Frequency(minutes=MINUTES_A_DAY)
MONTHLY = Frequency(months=1)
ANNUAL = Frequency(months=12)
