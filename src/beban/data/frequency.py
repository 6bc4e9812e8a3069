"""The spacing of a regular series, and arithmetic on its time labels."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Times = NDArray[np.datetime64]  # local clock time at the start of each period, in seconds

MINUTES_A_DAY = 1440
_MONDAY = np.datetime64("1970-01-05", "s")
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
    """A period of so many minutes, or of so many calendar months.

    Where only some periods of the week occur, as on business days, all arithmetic skips the rest.
    """

    minutes: int = 0
    months: int = 0
    # The periods that occur, counted from Monday 00:00; none are listed if all do.
    open: tuple[int, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        plain = f"{self.months}-month" if self.months else f"{self.minutes}-minute"
        return _NAMES.get((self.minutes, self.months), plain)

    @property
    def sub_daily(self) -> bool:
        return 0 < self.minutes < MINUTES_A_DAY

    @property
    def per_day(self) -> int:
        """Periods in a day; 0 where a period is longer than a day."""
        if self.open:
            return len(self.day_slots)
        return MINUTES_A_DAY // self.minutes if self.minutes else 0

    @cached_property
    def day_slots(self) -> tuple[int, ...]:
        """The periods of the day that occur, on any day, counted from 00:00."""
        day = MINUTES_A_DAY // self.minutes if self.minutes else 0
        return tuple(sorted({slot % day for slot in self.open}) if self.open else range(day))

    @property
    def weekdays(self) -> tuple[int, ...]:
        """The days that occur, counted from Monday."""
        days = {slot * self.minutes // MINUTES_A_DAY for slot in self.open}
        return tuple(sorted(days) or range(7))

    @property
    def even_days(self) -> bool:
        """Whether every day that occurs has the same periods."""
        return self.season == len(self.weekdays) * self.per_day

    @property
    def season(self) -> int:
        """Periods in the main cycle: a week up to daily data, a year beyond."""
        if self.per_day:
            return len(self.open) or 7 * self.per_day
        return max(1, 12 // self.months if self.months else 365 * MINUTES_A_DAY // self.minutes)

    @property
    def default_horizon(self) -> int:
        if self.sub_daily:
            return self.per_day
        if self.per_day:
            return self.season
        return 5 if self.season == 1 else min(self.season, 13)

    def shift(self, times: ArrayLike, steps: ArrayLike) -> Times:
        """`times` moved by whole periods. The two broadcast."""
        moves = np.asarray(steps, dtype=np.int64)
        if self.months:
            return (_in("M", times) + moves * self.months).astype("datetime64[s]")
        if self.open:
            weeks, place = np.divmod(self._index(times) + moves, len(self.open))
            slots = weeks * self._whole_week + np.array(self.open)[place]
            return _MONDAY + slots * self.minutes * 60 + self._offset(times)
        return _in("s", times) + moves * self.minutes * 60

    def periods(self, since: ArrayLike, until: ArrayLike) -> NDArray[np.int64]:
        """Whole periods from `since` to `until`, rounded down. The two broadcast."""
        if self.open:
            return self._index(_in("s", until) - self._offset(since)) - self._index(since)
        unit, length = ("M", self.months) if self.months else ("s", self.minutes * 60)
        return (_in(unit, until) - _in(unit, since)).astype(np.int64) // length

    def floor(self, times: ArrayLike) -> Times:
        """The start of the calendar period that holds each time. Weeks start on Monday."""
        anchor = np.datetime64("1970-01-01", "s") if self.months else _MONDAY
        return self.shift(anchor, self.periods(anchor, times))

    def week_slots(self, times: ArrayLike) -> NDArray[np.int64]:
        """Periods since Monday 00:00, whether they occur or not. For daily or finer data."""
        return self._since_monday(times) // (self.minutes * 60) % self._whole_week

    def slots(self, times: ArrayLike) -> NDArray[np.int64]:
        """Each time's place among the periods of its day, below `per_day`; 0 for coarser data."""
        if not self.sub_daily:
            return np.zeros(np.shape(times), dtype=np.int64)
        slots = self.week_slots(times) % (self._whole_week // 7)
        return np.searchsorted(self.day_slots, slots) if self.open else slots

    def occurs(self, times: ArrayLike) -> NDArray[np.bool_]:
        if not self.open:
            return np.ones(np.shape(times), dtype=bool)
        return np.isin(self.week_slots(times), self.open)

    def labels(self, times: ArrayLike) -> NDArray[np.str_]:
        """ISO labels: dates, with the time of day where a period is shorter than a day."""
        return np.datetime_as_string(_in("s", times), unit="s" if self.sub_daily else "D")

    @property
    def _whole_week(self) -> int:
        return 7 * MINUTES_A_DAY // self.minutes

    def _since_monday(self, times: ArrayLike) -> NDArray[np.int64]:
        return (_in("s", times) - _MONDAY).astype(np.int64)

    def _offset(self, times: ArrayLike) -> NDArray[np.int64]:
        """Seconds into the period, as for hours that are labelled at half past."""
        return self._since_monday(times) % (self.minutes * 60)

    def _index(self, times: ArrayLike) -> NDArray[np.int64]:
        """The number of the open period that holds each time, or of the last one before it."""
        weeks, slots = np.divmod(self._since_monday(times) // (self.minutes * 60), self._whole_week)
        return weeks * len(self.open) + np.searchsorted(self.open, slots, side="right") - 1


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
