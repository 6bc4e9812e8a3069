"""Times of the week that never occur in the data, such as weekends and closed hours."""

from calendar import day_abbr
from dataclasses import replace

import numpy as np

from beban.data.calendar import calendar_covariates
from beban.data.findings import WARNING
from beban.data.frequency import Frequency
from beban.data.panel import Panel, in_span, in_words, select, spans, stretches
from beban.data.records import Mask
from beban.support.arrays import Values
from beban.support.errors import listed

MIN_WEEKS = 3  # in which a time of the week must be missing
MIN_DAYS = 5  # on which a time of day must be
STRAY_SHARE = 0.1  # of the weeks, in which a closed time may yet have a value
DENSE_SHARE = 0.8  # of the other periods, which must have one: sparse data has no timetable


def without_closed(panel: Panel, summed: bool, notes: list[str]) -> tuple[Panel, Mask]:
    """The unfilled panel on a time axis of open periods, and where on it a series is closed.

    Data that is to be `summed` keeps every period that ever has a value.
    """
    frequency, given = panel.frequency, np.isfinite(panel.target)
    if not frequency.per_day or not (in_span(panel) & ~given).any():
        return panel, np.zeros_like(given)
    closed, seen = _closed_slots(panel)
    used = seen if summed else seen & ~closed
    shut = np.asarray(closed.any(axis=0) & ~used.any(axis=0))
    if shut.any():
        notes.append(
            f"There are no values on {describe_slots(frequency, shut)}: these periods are not "
            "filled, summed or forecast (data.closed)."
        )
        if (strays := given & shut[frequency.week_slots(panel.times)]).any():
            notes.append(
                f"{WARNING}left out values at times that otherwise have none: "
                f"{listed(in_words(panel, strays))}. data.closed=none keeps them."
            )
        panel = regridded(panel, replace(frequency, open=tuple(np.flatnonzero(~shut).tolist())))
    own = closed & ~shut
    if not summed:
        if len(rows := np.flatnonzero(own.any(axis=1))):
            notes.append(
                f"{WARNING}{listed(panel.names[row] for row in rows)} never has values at times "
                f"when other series do ({describe_slots(frequency, own[rows[0]])}), so these count "
                "as gaps. Run it apart, with data.only."
            )
        return panel, np.zeros_like(panel.observed)
    absent = own[:, frequency.week_slots(panel.times)] | _closed_holidays(panel)
    return panel, absent & in_span(panel) & np.isnan(panel.target)


def regridded(panel: Panel, frequency: Frequency) -> Panel:
    """The panel under a frequency that differs only in which periods occur. New ones are NaN."""
    old = panel.frequency
    start = frequency.shift([panel.start - np.timedelta64(frequency.minutes, "m")], 1)[0]

    def moved(values: Values) -> Values:
        count = frequency.periods(start, old.shift(panel.start, values.shape[1] - 1)) + 1
        times = frequency.shift(start, np.arange(int(count)))
        position = old.periods(panel.start, times)
        return np.where(old.shift(panel.start, position) == times, values[:, position], np.nan)

    panel = replace(
        panel,
        start=start,
        frequency=frequency,
        target=moved(panel.target),
        observed=moved(panel.observed.astype(float)) == 1,
        known={name: moved(values) for name, values in panel.known.items()},
        past={name: moved(values) for name, values in panel.past.items()},
    )
    starts, stops = spans(panel)
    return select(panel, np.arange(len(starts)), starts.min(), stops.max())


def describe_slots(frequency: Frequency, slots: Mask) -> str:
    """Such as `Mon, Tue 00:00-08:00; Sun`, for a mask over the periods of a whole week."""
    days: dict[str, list[str]] = {}
    for name, day in zip(day_abbr, slots.reshape(7, -1), strict=True):
        edges = [(first, last + 1) for _, first, last in stretches(day[None])]
        clock = [
            "-".join("{:02}:{:02}".format(*divmod(at * frequency.minutes, 60)) for at in pair)
            for pair in edges
        ]
        if edges:
            days.setdefault("" if day.all() else f" {listed(clock, 3)}", []).append(name)
    return "; ".join(
        ("any day" if len(names) == 7 else ", ".join(names)) + hours
        for hours, names in days.items()
    )


def _closed_slots(panel: Panel) -> tuple[Mask, Mask]:
    """[series, period of the week]: whether it is closed, and whether it ever has a value."""
    week, given = panel.frequency.season, np.isfinite(panel.target)
    first = int(panel.frequency.week_slots(panel.start))

    def count(mask: Mask) -> Values:
        whole = np.pad(mask, ((0, 0), (first, -(first + mask.shape[1]) % week)))
        return whole.reshape(len(mask), -1, week).sum(axis=1)

    def by_time_of_day(counts: Values) -> Values:
        return np.tile(counts.reshape(len(counts), 7, -1).sum(axis=1), 7)

    chances, seen = count(in_span(panel)), count(given)
    lately = count(given & (np.arange(given.shape[1]) >= spans(panel)[1][:, None] - 3 * week))
    closed = (chances >= MIN_WEEKS) & (seen <= STRAY_SHARE * chances) & (lately < 2)
    closed |= (by_time_of_day(chances) >= MIN_DAYS) & (by_time_of_day(seen) == 0)
    dense = (seen * ~closed).sum(axis=1) >= DENSE_SHARE * (chances * ~closed).sum(axis=1)
    return closed & (dense & (seen * ~closed).any(axis=1))[:, None], seen > 0


def _closed_holidays(panel: Panel) -> Mask:
    """[series, time]: the calendar's days off, for a series that never has a value on one."""
    closed = np.zeros_like(panel.observed)
    if panel.holidays:
        calendar = calendar_covariates(panel.holidays, panel.frequency, panel.times)
        for name in {"holiday", "joint_leave"} & set(calendar):
            off = calendar[name] > 0
            closed |= off & ~(off & np.isfinite(panel.target)).any(axis=1, keepdims=True)
    return closed
