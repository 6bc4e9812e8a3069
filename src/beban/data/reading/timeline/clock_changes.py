"""Offsets and daylight saving: every time becomes a reading of the local clock."""

import datetime as dt
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from beban.data.frequency import Frequency, Times
from beban.data.keys import DataKeys
from beban.data.names import spaced
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.vocabulary import ZONE_HINTS, has
from beban.data.records import Indices, Mask
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed

SECOND, HOUR = np.timedelta64(1, "s"), np.timedelta64(3600, "s")
_EARLIEST, _LATEST = np.datetime64("1900"), np.datetime64("2200")
# Between them these change their clocks on the days that nearly all zones do.
_ZONES = (
    *("Europe/Berlin", "America/New_York", "Australia/Sydney", "Europe/London", "Europe/Athens"),
    *("Pacific/Auckland", "America/Mexico_City", "America/Sao_Paulo", "America/Santiago"),
    *("Asia/Jerusalem", "Asia/Tehran", "Africa/Cairo", "Africa/Casablanca"),
)


def zones(keys: DataKeys) -> list[ZoneInfo]:
    """The zone given, or those whose clock changes the data may show."""
    try:
        return [ZoneInfo(name) for name in ([keys.timezone] if keys.timezone else _ZONES)]
    except (KeyError, ValueError, OSError):
        raise BebanError(
            f"data.timezone={keys.timezone} is unknown. Give a name such as Asia/Jakarta."
        ) from None


def on_local_clock(
    times: Times,
    offsets: Values,
    series: Indices,
    ending: bool,
    keys: DataKeys,
    decisions: Decisions,
) -> Times:
    """A period that ends just as the clocks change keeps the clock on which it began."""
    given = ~np.isnan(offsets)
    universal = times - np.nan_to_num(offsets).astype("timedelta64[s]")
    if keys.timezone:
        moment = ending * SECOND
        local = pd.DatetimeIndex(universal - moment, tz="UTC").tz_convert(zones(keys)[0])
        note = f"Times were moved to the clock of {keys.timezone}."
        decisions.settle("timezone", keys.timezone, Rule.GIVEN, note)
        return np.where(given, _naive(local) + moment, times)
    if np.nanmax(offsets) - np.nanmin(offsets) > 3600:
        by_series = pd.Series(offsets).groupby(series)
        if (by_series.max() - by_series.min()).max() > 3600:
            raise BebanError(
                "The times have offsets more than an hour apart, so there is no one local clock. "
                "Choose it with data.timezone, such as Asia/Jakarta."
            )
    if not offsets[given].any():
        note = "Times are in UTC; data.timezone moves them to a local clock."
        decisions.note(Rule.UTC_OFFSETS, "UTC", note)
    if ending:
        times = times.copy()
        for instant, old, new in _offset_changes(universal[given], offsets[given], series[given]):
            times[(universal == instant) & (offsets == new)] -= int(new - old) * SECOND
    return times


def _offset_changes(
    universal: Times, offsets: Values, series: Indices
) -> list[tuple[np.datetime64, float, float]]:
    """The records that fall on the very instant of a change: its time, and the two offsets."""
    order = np.lexsort((universal, series))
    instants, offsets = universal[order], offsets[order]
    changed = np.flatnonzero((np.diff(offsets) != 0) & (np.diff(series[order]) == 0))
    found = {(instants[at + 1], offsets[at], offsets[at + 1]) for at in changed}
    names = [*_ZONES, *available_timezones()] if found else []

    def is_real(instant: np.datetime64, old: float, new: float) -> bool:
        moments = [
            dt.datetime.fromtimestamp(int(instant.astype(np.int64)) + x, dt.UTC) for x in (-1, 0)
        ]
        wanted = [dt.timedelta(seconds=old), dt.timedelta(seconds=new)]
        return any(
            [x.astimezone(ZoneInfo(name)).utcoffset() for x in moments] == wanted for name in names
        )

    return [change for change in found if is_real(*change)]


def ends_on_the_old_clock(times: Times, series: Indices, keys: DataKeys) -> Times:
    """The same for ends with no offset, where the zone is given or its day settles the hour."""
    times = times.copy()
    changes: dict[np.datetime64, set[tuple[np.datetime64, np.datetime64]]] = {}
    hours = times[(times.astype(np.int64) % 3600 == 0) & (times > _EARLIEST) & (times < _LATEST)]
    hours = np.unique(hours[hours.astype(np.int64) % 86400 <= 4 * 3600])
    for zone in zones(keys) if len(hours) else []:
        # The second of an hour that comes twice is the one that begins with the change.
        after = pd.DatetimeIndex(hours).tz_localize(zone, np.zeros(len(hours), bool), "NaT")
        old = _naive(after - pd.Timedelta(seconds=1)) + SECOND
        for at in np.flatnonzero((old != hours) & ~np.isnat(old)):
            changes.setdefault(hours[at].astype("datetime64[D]"), set()).add((hours[at], old[at]))
    for found in changes.values():
        for new, before in found if len(found) == 1 else ():
            labelled, there = np.flatnonzero(times == new), series[times == before]
            for own in np.unique(series[labelled]):
                rows = labelled[series[labelled] == own]
                # In spring the old reading is missing; in autumn the new one is there twice.
                if len(rows) == 1 + (before > new) and (there == own).sum() == (before > new):
                    times[rows[-1]] = before
    return times


def recount(
    starts: Times,
    days: Times,
    series: Indices,
    step: float,
    headings: str,
    keys: DataKeys,
    decisions: Decisions,
) -> Times:
    """Where a day's periods are numbered through 23 or 25 hours, their times on the clock."""
    elapsed = starts - days
    groups = pd.Series(elapsed.astype(np.int64)).groupby([series, days.astype(np.int64)])
    length = groups.transform("max").to_numpy() + step
    odd = np.isin(length, (23 * 3600, 25 * 3600)) & (days < days.max())
    odd |= length == 25 * 3600
    if not odd.any():
        return starts
    readings: dict[str, tuple[int, Times]] = {}  # the rows that a zone explains, and their times
    for zone in zones(keys):
        midnight, next_midnight = (
            pd.DatetimeIndex(days[odd] + later).tz_localize(zone, "NaT", "NaT") for later in (0, 1)
        )
        fits = (next_midnight - midnight).total_seconds() == length[odd]
        moved = _naive(midnight + pd.to_timedelta(elapsed[odd]))
        readings[zone.key] = int(fits.sum()), np.where(fits, moved, starts[odd])
    most = max(count for count, _ in readings.values())
    if not most:
        return starts
    fitting = {zone: times for zone, (count, times) in readings.items() if count == most}
    starts = starts.copy()
    starts[odd] = fitting[_choose_zone(fitting, step, headings, decisions)]
    return starts


def _choose_zone(
    fitting: dict[str, Times], step: float, headings: str, decisions: Decisions
) -> str:
    """Europe changes its clocks on one day but at three local hours, so the day is not enough."""
    hinted = [zone for zone in fitting if has(spaced(headings), ZONE_HINTS.get(zone, frozenset()))]
    # Of these markets, the British and the Irish number their half-hours.
    british = [zone for zone in fitting if zone == "Europe/London" and step == 1800]
    if step != 1800:  # others speak of settlement too
        hinted = [zone for zone in hinted if zone != "Europe/London"]
    chosen = (hinted or british or list(fitting))[0]
    rivals = [zone for zone, times in fitting.items() if (times != fitting[chosen]).any()]
    note = f"Clock change: periods are counted from midnight, as in {chosen} (data.timezone)."
    decisions.settle("timezone", chosen, Rule.ZONE_FROM_CLOCK_CHANGE, note)
    if rivals and len(hinted) != 1:
        decisions.warn(
            Rule.ZONE_UNSETTLED,
            tuple(rivals),
            f"the clocks changed on the same days in {listed([chosen, *rivals])}, but at different "
            f"hours. {chosen} was taken: set data.timezone.",
        )
    return chosen


def repeated_hours(times: Times, series: Indices, stamps: pd.DataFrame, keys: DataKeys) -> Mask:
    """The rows of an hour that came twice: by their offsets, a mark, or the date of a change."""
    seconds = times.view(np.int64) - times.view(np.int64).min()
    key = series * (seconds.max() + 1) + seconds
    repeated = np.zeros(len(times), bool)
    if (np.diff(np.sort(key, kind="stable")) > 0).all():
        return repeated
    twice = np.flatnonzero(pd.Series(key).duplicated(keep=False))
    groups = stamps.reindex(columns=["offset", "marked"]).take(twice).groupby(key[twice])
    told = (groups["offset"].transform("nunique") > 1) | (groups["marked"].transform("count") > 0)
    # Hour-ending labels put the repeat an hour off. A day that repeats whole is something else.
    distinct, place = np.unique(times[twice], return_inverse=True)
    _, day, per_day = np.unique(
        distinct.astype("datetime64[D]"), return_inverse=True, return_counts=True
    )
    spread = (
        pd.Series(distinct).groupby(day).transform(np.ptp).to_numpy()
        if per_day.max() > 1
        else 0 * HOUR
    )
    on_a_change = _near_change(distinct, keys, autumn=True) & (spread < HOUR)
    repeated[twice] = told.to_numpy() | on_a_change[place]
    return repeated


def skipped_periods(
    times: Times, offsets: Values | None, frequency: Frequency, keys: DataKeys, decisions: Decisions
) -> Times:
    """The periods of each hour that is missing because the clocks went forward."""
    order = np.argsort(times.view(np.int64), kind="stable")
    period = frequency.minutes * 60 * SECOND
    at = np.flatnonzero(np.diff(times[order]) == HOUR + period)
    hours = times[order[at]] + period
    if offsets is not None and not np.isnan(offsets).any():
        # The last period before the change may be labelled by its end, on the new clock.
        earlier = times[order].searchsorted(hours - 2 * period, "right").clip(1) - 1
        hours = hours[offsets[order[at + 1]] > offsets[order[earlier]]]
    else:
        hours = hours[_near_change(hours, keys, autumn=False)]
    # Clocks go forward every spring: in years of data, a lone missing hour is a gap.
    if not len(hours) or (
        not keys.timezone and 2 * len(hours) < np.ptp(times.view(np.int64)) // (366 * 86400)
    ):
        return hours[:0]
    labels = np.datetime_as_string(hours, unit="m")
    note = f"Clock change: the hour from {listed(labels)} is skipped."
    decisions.note(Rule.SKIPPED_HOUR, tuple(labels.tolist()), note)
    return (hours[:, None] + period * np.arange(HOUR // period)).ravel()


def _near_change(times: Times, keys: DataKeys, autumn: bool) -> Mask:
    near = np.zeros(len(times), bool)
    sane = (times > _EARLIEST) & (times < _LATEST)
    for zone in zones(keys) if sane.any() else []:
        for shift in (-HOUR, 0 * HOUR, HOUR):
            index = pd.DatetimeIndex(times[sane] + shift)
            if autumn:
                near[sane] |= index.tz_localize(zone, "NaT", "shift_forward").isna()
            else:
                near[sane] |= index.tz_localize(zone, np.ones(len(index), bool), "NaT").isna()
    return near


def _naive(times: pd.DatetimeIndex) -> Times:
    return times.tz_localize(None).to_numpy().astype("datetime64[s]")
