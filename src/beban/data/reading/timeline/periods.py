"""From the parts of each record's time to the start of its period on a regular grid."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from beban.data.frequency import DAILY, Frequency, Times, named_frequency
from beban.data.keys import DataKeys
from beban.data.reading.cells.stamps import END
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.timeline import clock_changes, strays
from beban.data.reading.timeline.spacing import DAY, commonest, find_spacing
from beban.data.records import Indices, Mask
from beban.support.arrays import Values
from beban.support.errors import BebanError

SECOND = np.timedelta64(1, "s")
WEEK = 7 * 1440  # minutes
IN_ORDER = 0.8  # the share of steps that go one way, in rows that are sorted by time
LATE_SHARE = 0.9  # of the midnights must follow their date's evening, for all to be 24:00
EVENING = 20 * 3600
MAX_OFFSET = 14 * 3600  # of any zone, ahead of UTC


class Dated(NamedTuple):
    """Records whose days are known. Each array has an entry per record."""

    days: Times
    stamps: pd.DataFrame
    series: Indices
    rows: Indices
    measured: Mask  # has a value of the target
    wanted: Mask  # the keys will keep it
    headings: str


class Timeline(NamedTuple):
    frequency: Frequency
    starts: Times
    repeated: Mask
    on_grid: Mask  # the other records are to be left out
    skipped: Times  # the periods that a clock change left out
    ending: bool  # the times were written as the periods' ends


def find_timeline(dated: Dated, keys: DataKeys, decisions: Decisions) -> Timeline:
    times, ending = clock_times(dated, keys, decisions)
    stamps, series = dated.stamps, dated.series
    kept = np.ones(len(times), bool)
    if frequency := keys.period("frequency") or _days_of_a_ledger(times, keys):
        starts = frequency.floor(times - SECOND if ending else times)
    else:
        kept = strays.on_grid(times, series, dated.rows, dated.measured, decisions)
        try:
            frequency, starts = _periods(times, dated, kept, ending, keys)
        except BebanError:
            if not kept.all() or (steady := strays.without_drift(times, series, decisions)) is None:
                raise
            times = steady
            frequency, starts = _periods(times, dated, kept, ending, keys)
        _record_frequency(frequency, starts, times - SECOND if ending else times, kept, decisions)
    if not (frequency.sub_daily or ending or keys.timezone):
        starts = _from_local_midnights(times, starts, frequency, stamps, decisions)
    if ending:
        note = "Each time is read as the end of its period (data.stamps)."
        decisions.settle("stamps", "end", Rule.LABELLED_BY_ENDS, note)
    elif frequency.minutes == WEEK and "week" not in stamps and not (keys.stamps or keys.frequency):
        weekday = pd.Timestamp(starts[kept][0]).day_name()
        note = (
            f"Each date, a {weekday}, is read as the first day of its week. "
            "If it is the last, set data.stamps=end."
        )
        decisions.settle("stamps", "start", Rule.WEEK_STARTS_ON_ITS_DATE, note)
    own = slice(None) if kept.all() else np.flatnonzero(kept)
    # Under data.frequency, the file's own times may be finer than the periods.
    written = times if keys.frequency else starts[own]
    if "second" in stamps and not (ending or keys.stamps) and _spans_whole_days(written):
        decisions.warn(
            Rule.STOPS_AT_MIDNIGHT,
            "start",
            "the times stop at a midnight, as ends of periods do, but were read as "
            "starts. Set data.stamps=end or data.stamps=start.",
        )
    repeated, skipped = np.zeros(len(times), bool), starts[:0]
    if frequency.sub_daily:
        repeated[own] = clock_changes.repeated_hours(
            starts[own], series[own], stamps.iloc[own], keys
        )
        read = kept & dated.measured
        offsets = (
            stamps["offset"].to_numpy()[read] if "offset" in stamps and not keys.timezone else None
        )
        skipped = clock_changes.skipped_periods(starts[read], offsets, frequency, keys, decisions)
    return Timeline(frequency, starts, repeated, kept, skipped, ending)


def clock_times(dated: Dated, keys: DataKeys, decisions: Decisions) -> tuple[Times, bool]:
    """Each record's time on the local clock, and whether those are the ends of periods."""
    days, stamps, series, rows = dated[:4]
    times = days.astype("datetime64[s]")
    ending = keys.stamps == "end"
    if "second" in stamps:
        written = stamps["second"].fillna(0).to_numpy()
        strays.warn_of_swapped_hours(days, written, series, decisions)
        seconds = _with_late_midnights(times, written)
        ending = ending or (keys.stamps is None and _are_ends(stamps, seconds))
        # A meter that is read at a time of day has counted up to that time.
        ending |= (
            keys.cumulative and not (keys.stamps or "edge" in stamps) and bool(np.ptp(seconds))
        )
        times = times + seconds.astype("timedelta64[s]")
        if ending and "counted" in stamps:
            step = stamps["counted"].max()
            length = np.timedelta64(int(step), "s")
            starts = clock_changes.recount(
                times - length, days, series, step, dated.headings, keys, decisions
            )
            times = starts + length
        if (late := times > days + np.timedelta64(DAY, "s")).any():
            raise BebanError(
                f"Row {rows[late.argmax()]} has a time past 24:00 on {days[late.argmax()]}. "
                "Correct it, or set data.timezone if the clocks changed that day."
            )
    elif "edge" in stamps and keys.stamps is None:
        ending = True
    if "offset" in stamps and stamps["offset"].notna().any():
        offsets = stamps["offset"].to_numpy()
        times = clock_changes.on_local_clock(times, offsets, series, ending, keys, decisions)
    elif ending and "second" in stamps and "counted" not in stamps:
        times = clock_changes.ends_on_the_old_clock(times, series, keys)
    elif "second" not in stamps:
        keys.refuse_changed("timezone", because="on dates with no time of day")
    return times, ending


def _days_of_a_ledger(times: Times, keys: DataKeys) -> Frequency | None:
    """Dates of sales that are to be summed need not be evenly spaced, nor mostly a day apart."""
    if not (keys.gaps == "zero" or (keys.duplicates == "sum" and keys.resample)):
        return None
    steps = np.diff(distinct := np.unique(times).astype(np.int64))
    if not len(steps) or np.median(steps) >= strays.SHORTEST_MONTH:
        return None
    if (distinct % DAY).any():  # with the time of each sale
        coarse = keys.period("resample")
        uneven = (steps == commonest(steps)).mean() < strays.MAX_EXTRA < steps.std() / steps.mean()
        return DAILY if uneven and coarse and not coarse.per_day else None
    return DAILY if (steps % commonest(steps) > 0).mean() > strays.MAX_EXTRA else None


def _from_local_midnights(
    times: Times, starts: Times, frequency: Frequency, stamps: pd.DataFrame, decisions: Decisions
) -> Times:
    """East of Greenwich, the midnight that opens a day or a month is the day before in UTC."""
    if "offset" not in stamps or stamps["offset"].any():
        return starts
    clocks = np.unique(times.astype(np.int64) % DAY)
    if clocks[0] < DAY - MAX_OFFSET or np.ptp(clocks) > 3600 or (clocks % 900).any():
        return starts
    if frequency.months:
        later = frequency.floor(times + MAX_OFFSET * SECOND)
        if (later == starts).any():
            return starts
        starts = later
    example = f"{np.datetime_as_string(times.min(), unit='m')} UTC"
    decisions.warn(
        Rule.LOCAL_MIDNIGHTS_IN_UTC,
        str(frequency),
        f"the times may be local midnights, stored in UTC. {example} was read as the period from "
        f"{frequency.labels(starts.min())}. Set data.timezone, such as Asia/Jakarta or UTC.",
    )
    return starts


def _record_frequency(
    frequency: Frequency, starts: Times, within: Times, kept: Mask, decisions: Decisions
) -> None:
    """`data.frequency` means the calendar's periods, so it cannot say weeks from Sunday."""
    sample = slice(None, None, 1 + len(starts) // strays.SAMPLE)
    calendar = kept.all() and (frequency.floor(within[sample]) == starts[sample]).all()
    if calendar and named_frequency(str(frequency)):
        decisions.settle("frequency", str(frequency), Rule.COMMONEST_STEP)
    else:
        decisions.note(Rule.COMMONEST_STEP, str(frequency), "")


def _periods(
    times: Times, dated: Dated, kept: Mask, ending: bool, keys: DataKeys
) -> tuple[Frequency, Times]:
    """If the records have no one frequency, those that the keys will keep decide it."""
    stamps = dated.stamps
    months = None if {"day", "week", "second"} & set(stamps) else int(stamps["months"].min())
    if months:
        keys.refuse_changed("stamps", because="where each label names a whole period")

    def spacing(own: Mask) -> tuple[Frequency, Times]:
        if own.all():
            return find_spacing(times, dated.series, dated.rows, months)
        frequency, found = find_spacing(times[own], dated.series[own], dated.rows[own], months)
        starts = frequency.shift(found[0], frequency.periods(found[0], times))
        starts[own] = found
        return frequency, starts

    try:
        frequency, starts = spacing(kept)
    except BebanError:
        if dated.wanted.all() or not (kept & dated.wanted).any():
            raise
        frequency, starts = spacing(kept & dated.wanted)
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
    if 1 - IN_ORDER < rising < IN_ORDER:
        return seconds
    if rising < IN_ORDER:
        clock, date = clock[::-1], date[::-1]
    late = (clock[1:] == 0) & (clock[:-1] >= EVENING) & (date[1:] == date[:-1])
    habit = late.sum() > LATE_SHARE * (clock == 0).sum()
    return np.where(midnight, DAY, seconds) if habit else seconds


def _are_ends(stamps: pd.DataFrame, seconds: Values) -> bool:
    if "edge" in stamps and stamps["edge"].notna().any():
        return bool(stamps["edge"].max() == END)
    return bool((seconds == DAY).any() and not (seconds == 0).any())


def _spans_whole_days(times: Times) -> bool:
    """Whether the times run from one step past a midnight up to a midnight."""
    first, last = times.min().astype(np.int64) % DAY, times.max().astype(np.int64) % DAY
    return bool(
        first and not last and first == commonest(np.diff(np.unique(times)).astype(np.int64))
    )
