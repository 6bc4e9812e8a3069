"""From the parts of each record's time to the start of its period on a regular grid."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from beban.data.findings import WARNING
from beban.data.frequency import Frequency, Times
from beban.data.keys import DataKeys
from beban.data.panel import Values
from beban.data.reading.cells.stamps import END
from beban.data.reading.timeline import clock_changes
from beban.data.reading.timeline.spacing import DAY, find_spacing
from beban.data.records import Indices, Mask
from beban.support.errors import BebanError

SECOND = np.timedelta64(1, "s")


class Timeline(NamedTuple):
    frequency: Frequency
    starts: Times
    repeated: Mask


def find_timeline(
    days: Times,
    stamps: pd.DataFrame,
    series: Indices,
    rows: Indices,
    wanted: Mask,
    keys: DataKeys,
    notes: list[str],
) -> Timeline:
    """Only the `wanted` records, those that the keys will keep, decide the frequency."""
    times = days.astype("datetime64[s]")
    ending = keys.stamps == "end"
    if "second" in stamps:
        seconds = _with_late_midnights(times, stamps["second"].fillna(0).to_numpy())
        ending = ending or (keys.stamps is None and _are_ends(stamps, seconds))
        times = times + seconds.astype("timedelta64[s]")
        if ending and "counted" in stamps:
            step = stamps["counted"].max()
            length = np.timedelta64(int(step), "s")
            times = clock_changes.recount(times - length, days, series, step, keys, notes) + length
        if (late := times > days + np.timedelta64(DAY, "s")).any():
            raise BebanError(
                f"Row {rows[late.argmax()]} has a time past 24:00 on {days[late.argmax()]}. "
                "Correct it, or set data.timezone if the clocks changed that day."
            )
    elif "edge" in stamps and keys.stamps is None:
        ending = True
    if "offset" in stamps and stamps["offset"].notna().any():
        times = clock_changes.on_local_clock(
            times, stamps["offset"].to_numpy(), series, keys, notes
        )
    elif "second" not in stamps:
        keys.refuse_changed("timezone", because="on dates with no time of day")
    frequency, starts = _periods(times, stamps, series, rows, wanted, ending, keys)
    repeated = np.zeros(len(times), bool)
    if ending:
        notes.append("Each time is read as the end of its period (data.stamps).")
    if frequency.sub_daily:
        if not ending and keys.stamps is None and _spans_whole_days(starts, frequency):
            notes.append(
                f"{WARNING}the times stop at a midnight, as ends of periods do, but were read as "
                "starts. Set data.stamps=end or data.stamps=start."
            )
        repeated = clock_changes.repeated_hours(starts, series, stamps, keys)
        clock_changes.note_skipped_hours(starts, frequency, keys, notes)
    return Timeline(frequency, starts, repeated)


def _periods(
    times: Times,
    stamps: pd.DataFrame,
    series: Indices,
    rows: Indices,
    wanted: Mask,
    ending: bool,
    keys: DataKeys,
) -> tuple[Frequency, Times]:
    if frequency := keys.period("frequency"):
        return frequency, frequency.floor(times - SECOND if ending else times)
    dated = any(part in stamps for part in ("day", "week", "second"))
    months = None if dated else int(stamps["months"].min())
    if months:
        keys.refuse_changed("stamps", because="where each label names a whole period")
    try:
        frequency, starts = find_spacing(times, series, rows, months)
    except BebanError:
        if wanted.all() or not wanted.any():
            raise
        frequency, kept = find_spacing(times[wanted], series[wanted], rows[wanted], months)
        starts = frequency.shift(kept[0], frequency.periods(kept[0], times))
        starts[wanted] = kept
    if ending and frequency.sub_daily:  # 00:59 has already become 00:00
        earlier = starts - np.timedelta64(frequency.minutes * 60, "s")
        starts = np.where(times - starts > 60 * SECOND, starts, earlier)
    elif ending and frequency.minutes > 1440:  # a week is labelled by its last day
        starts = starts - np.timedelta64(frequency.minutes * 60 - DAY, "s")
    elif ending:  # a day or a month that ends at midnight is the one before
        starts = frequency.floor(times - SECOND)
    return frequency, starts


def _with_late_midnights(days: Times, seconds: Values) -> Values:
    """00:00 that comes after the evening of the same date is that date's 24:00."""
    midnight = seconds == 0
    if midnight.all() or not midnight.any():
        return seconds
    changes = np.flatnonzero(np.append(True, (np.diff(seconds) != 0) | (days[1:] != days[:-1])))
    clock, date = seconds[changes], days[changes]
    rising = np.mean(np.diff(clock) > 0)
    if 0.2 < rising < 0.8:
        return seconds
    if rising <= 0.2:
        clock, date = clock[::-1], date[::-1]
    late = (clock[1:] == 0) & (clock[:-1] >= 20 * 3600) & (date[1:] == date[:-1])
    return np.where(midnight, DAY, seconds) if late.sum() > 0.9 * (clock == 0).sum() else seconds


def _are_ends(stamps: pd.DataFrame, seconds: Values) -> bool:
    if "edge" in stamps and stamps["edge"].notna().any():
        return bool(stamps["edge"].max() == END)
    return bool((seconds == DAY).any() and not (seconds == 0).any())


def _spans_whole_days(starts: Times, frequency: Frequency) -> bool:
    """Whether the times run from one period past a midnight up to a midnight."""
    first, last = starts.min().astype(np.int64), starts.max().astype(np.int64)
    return bool(first % DAY == frequency.minutes * 60 and last % DAY == 0)
