"""Which clock a table's times are on, as far as its UTC offsets or `data.timezone` tell."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Self
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from beban.data.frequency import Times
from beban.support.arrays import Values

MAX_SAMPLES = 60
# Of the many zones that keep one clock, a message names one that its reader knows.
_FAMILIAR = (
    *("UTC", "Asia/Jakarta", "Asia/Makassar", "Asia/Jayapura", "Asia/Kolkata", "Australia/Sydney"),
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles"),
)


@dataclass(frozen=True)
class Clock:
    instants: Times  # in UTC, spread over the data and clear of its clock changes
    offsets: Values  # the seconds that the clock was ahead of UTC at each
    zone: str | None = None  # where it was named

    @classmethod
    def of(cls, times: Times, offsets: Values, zone: str | None) -> Self | None:
        """From local `times` and the offsets that came with them. None if nothing tells."""
        sane = (times > np.datetime64("1900")) & (times < np.datetime64("2200"))
        if not (given := sane & (np.isfinite(offsets) | bool(zone))).any():
            return None
        rows = pd.DataFrame({"time": times[given], "offset": offsets[given]})
        days = rows.groupby(times[given].astype("datetime64[D]"))
        local = days["time"].first().to_numpy().astype("datetime64[s]")
        low, high = days["offset"].min().to_numpy(), days["offset"].max().to_numpy()
        if zone:
            instants = _thinned(local)
            return cls(instants, _offsets(zone, instants), zone)
        around = np.pad(np.stack([low, high]), ((0, 0), (1, 1)), mode="edge")
        steady = np.ptp(np.vstack([around[:, :-2], around[:, 1:-1], around[:, 2:]]), axis=0) == 0
        kept = _thinned(np.flatnonzero(steady))
        return (
            cls(local[kept] - low[kept].astype("timedelta64[s]"), low[kept]) if len(kept) else None
        )

    @property
    def is_utc(self) -> bool:
        return not self.offsets.any()

    def zones(self) -> Iterator[str]:
        """The zones that keep this clock, familiar ones first."""
        if self.zone:
            yield self.zone
            return
        yield from filter(self.kept_by, _FAMILIAR)
        yield from filter(self.kept_by, sorted(available_timezones(), key=_obscurity))

    def plainest_zone(self) -> str | None:
        """One that keeps this clock, and has no daylight saving unless the data shows it."""
        year = self.instants[-1] + np.timedelta64(30, "D") * np.arange(12)
        fixed = (zone for zone in self.zones() if not np.ptp(_offsets(zone, year)))
        return next(fixed, None) or next(self.zones(), None)

    def kept_by(self, zone: str) -> bool:
        return bool((_offsets(zone, self.instants) == self.offsets).all())

    def could_be(self, other: Self) -> bool:
        """Whether one clock explains both, as it does a winter's data and a summer's."""
        if not (self.zone or np.ptp(np.append(self.offsets, other.offsets))):
            return True
        return any(map(other.kept_by, self.zones()))

    def rival_of(self, zone: str, other: Self) -> str | None:
        """A familiar zone that keeps this clock too, but parts from `zone` at `other`'s times."""
        ours = replace(other, offsets=_offsets(zone, other.instants))
        rivals = (name for name in _FAMILIAR if self.kept_by(name) and not ours.kept_by(name))
        return None if self.zone or self.is_utc else next(rivals, None)


def converted(times: Times, source: str, zone: str) -> Times:
    """Readings of one zone's clock as another's. A repeated hour is taken to be the first."""
    index = pd.DatetimeIndex(times).tz_localize(
        ZoneInfo(source), ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
    )
    return index.tz_convert(ZoneInfo(zone)).tz_localize(None).to_numpy().astype("datetime64[s]")


def _offsets(zone: str, instants: Times) -> Values:
    moments = (each.replace(tzinfo=UTC).astimezone(ZoneInfo(zone)) for each in instants.tolist())
    return np.array([each.utcoffset().total_seconds() for each in moments])


def _thinned(values: np.ndarray) -> np.ndarray:
    """Evenly spaced, and ending with the last."""
    return values[:: -(1 + len(values) // MAX_SAMPLES)][::-1]


def _obscurity(zone: str) -> tuple[bool, str]:
    return not zone.startswith("Etc/GMT"), zone
