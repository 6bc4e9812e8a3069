"""Rows that are out of place: between the periods of the data, or out of order in their day."""

import numpy as np
import pandas as pd

from beban.data.frequency import Times
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.timeline.spacing import (
    DAY,
    RUN,
    Whole,
    commonest,
    neighbours,
    whole_minutes,
)
from beban.data.records import Indices, Mask
from beban.support.errors import listed

MIN_VALUES = 6  # for the values alone, without the empty rows, to show the frequency
MAX_EXTRA = 0.2  # the share of a series' readings that may be left out as extra
SAMPLE = 5000  # records that are looked at first
SHORTEST_MONTH = 28 * DAY
MAX_DAYS = 0.8  # the share of days on which two hours must be swapped, for it to be a habit
MAX_DRIFT = 0.1  # of a period, by which a logger's usual step may miss it
MIN_FREE = 0.2  # of a period, in which a drifting logger never writes
_STEPS = 60 * np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 360])


def on_grid(
    times: Times, series: Indices, rows: Indices, measured: Mask, decisions: Decisions
) -> Mask:
    """False for an empty row between the periods, and for an odd reading beside the regular one."""
    seconds = whole_minutes(times)
    basis = measured if measured.sum() >= MIN_VALUES else np.ones(len(times), bool)
    slots, between = _slots(seconds, series, basis)
    # 10:24:40 would be rounded to 10:25, where a clock that does not wander has a reading already.
    inexact = times.view(np.int64) != seconds
    if inexact.mean() <= MAX_EXTRA:
        between |= inexact & _taken(slots, series, ~inexact & measured, inexact)
    if not between.any():
        return ~between
    extra, empty = between & measured, between & ~measured
    if extra.any() and not _are_extra(slots, series, extra, measured & ~between):
        return np.ones(len(times), bool)  # the spacing is refused, with its cause
    if where := tuple(pd.unique(rows[empty]).tolist()):
        note = f"Left out rows with no value that fall between the periods: row {listed(where)}."
        decisions.note(Rule.EMPTY_ROWS_OFF_GRID, where, note)
    if where := tuple(pd.unique(rows[extra]).tolist()):
        decisions.note(
            Rule.EXTRA_READINGS,
            where,
            f"Left out extra readings between the regular ones: row {listed(where)}. "
            "data.frequency with data.duplicates=mean or sum merges them in.",
        )
    return ~between


def without_drift(times: Times, series: Indices, decisions: Decisions) -> Times | None:
    """A logger's times on the clock's periods, if it drifts but gives each period one reading."""
    seconds = times.view(np.int64)
    earlier, later = neighbours(seconds, series)
    if len(earlier) < MIN_VALUES:
        return None
    usual = np.median(later - earlier)
    step = int(_STEPS[np.abs(np.log(_STEPS / usual)).argmin()])
    phases, counts = np.unique(seconds % step, return_counts=True)
    if abs(usual - step) > MAX_DRIFT * step or counts.max() > (1 - MAX_EXTRA) * len(seconds):
        return None
    # The periods part where no reading falls, so that a clock which passes the half hour stays.
    free = np.diff(phases, append=phases[0] + step)
    first = phases[(free.argmax() + 1) % len(phases)]
    middle = first + np.median((seconds - first) % step)
    rounded = ((seconds - first) // step + round(middle / step)) * step
    if free.max() < MIN_FREE * step or len(neighbours(rounded, series)[0]) < len(earlier):
        return None
    moved = int(np.abs(rounded - seconds).max())
    note = (
        f"The clock drifts, so times were rounded to {step // 60} minutes, by up to {moved} "
        "seconds. data.frequency rounds them down instead."
    )
    decisions.note(Rule.DRIFTING_CLOCK, step // 60, note)
    return rounded.astype("datetime64[s]")


def _slots(seconds: Whole, series: Indices, basis: Mask) -> tuple[Whole, Mask]:
    """The number of each record's nearest period, and whether the record lies off it."""
    nowhere = seconds, np.zeros(len(seconds), bool)
    head = np.flatnonzero(basis)[:SAMPLE]
    earlier, later = neighbours(seconds[head], series[head])
    if len(earlier) and not ((seconds - earlier[0]) % commonest(later - earlier)).any():
        return nowhere
    earlier, later = neighbours(seconds[basis], series[basis])
    if not len(earlier):
        return nowhere
    step = commonest(later - earlier)
    if step >= SHORTEST_MONTH and (later - earlier != SHORTEST_MONTH).any():
        seconds = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    elif step > DAY / 2 and (earlier // DAY != later // DAY).all():
        seconds = seconds // DAY
    elif step % 60 or (DAY % step and step % DAY):
        return nowhere
    earlier, later = neighbours(seconds[basis], series[basis])
    if not len(earlier):
        return nowhere
    step = commonest(later - earlier)
    since = seconds - commonest(seconds[basis] % step)
    return (since + step // 2) // step, since % step != 0


def _taken(slots: Whole, series: Indices, regular: Mask, asked: Mask) -> Mask:
    """For the `asked` records, whether a regular one of their series has their period."""
    taken = np.zeros(len(slots), bool)
    if asked.any():
        key = (slots - slots.min()) * (series.max() + 1) + series
        taken[asked] = pd.Series(key[asked]).isin(key[regular])
    return taken


def _are_extra(slots: Whole, series: Indices, odd: Mask, regular: Mask) -> bool:
    """Whether the odd readings are few, each beside a regular one, and no finer stretch."""
    read = odd | regular
    if (pd.Series(odd[read]).groupby(series[read]).mean() > MAX_EXTRA).any():
        return False
    if not _taken(slots, series, regular, odd)[odd].all():
        return False
    earlier, later = neighbours(slots[odd], series[odd])
    adjacent = np.append(later - earlier == 1, np.zeros(RUN, bool))
    return bool(np.convolve(adjacent, np.ones(RUN - 1), "valid").max() < RUN - 1)


def warn_of_swapped_hours(
    days: Times, seconds: np.ndarray, series: Indices, decisions: Decisions
) -> None:
    """A 12-hour clock that was converted wrongly gives 12, 1, ..., 11, 24, 13, ..., 23."""
    own = np.flatnonzero(series == series[0])[:SAMPLE]
    hours = (seconds[own] // 3600).astype(int)
    by_day = np.split(hours, np.flatnonzero(days[own][1:] != days[own][:-1]) + 1)
    pairs = [_out_of_place(pd.unique(day)) for day in by_day if len(set(day)) > 12]
    pair = max(set(pairs), key=pairs.count, default=())
    habit = len(pair) == 2 and pairs.count(pair) >= MAX_DAYS * len(pairs)
    if habit and (len(pairs) > 1 or pair[1] - pair[0] == 12):
        decisions.warn(
            Rule.HOURS_OUT_OF_PLACE,
            pair,
            f"hours {pair[0]} and {pair[1]} are out of place every day, and their values were "
            "moved to the hours as written. If the rows were in the right order, correct those "
            "hours in the file.",
        )


def _out_of_place(hours: Whole) -> tuple[int, ...]:
    """The hours that follow on from neither neighbour, if the rest of the day is in order."""

    def in_order(hours: Whole) -> bool:
        return len(set(np.sign(np.diff(hours)))) <= 1

    linked = np.pad(abs(np.diff(hours)) == 1, 1)
    alone = ~linked[:-1] & ~linked[1:]
    if in_order(hours) or not in_order(hours[~alone]):
        return ()
    return tuple(sorted(hours[alone].tolist()))
