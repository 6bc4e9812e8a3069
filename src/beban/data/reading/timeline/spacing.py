"""The frequency of a set of times, and the start of each one's period."""

import numpy as np
from numpy.typing import NDArray

from beban.data.frequency import DAILY, MONTHLY, Frequency, Times, named_frequency
from beban.data.records import Indices
from beban.support.errors import BebanError

DAY = 86400
Whole = NDArray[np.int64]
RUN = 8  # so many steps in a row at another spacing are a change of frequency
_MERGE = "set data.frequency (and data.duplicates=mean or sum, to merge the rows of a period)"


def find_spacing(
    times: Times, series: Indices, rows: Indices, months: int | None
) -> tuple[Frequency, Times]:
    """The frequency, and the times on its grid. `months` is the period that the labels name."""
    seconds = whole_minutes(times)
    earlier, later = neighbours(seconds, series)
    if not len(earlier):
        if months:
            return Frequency(months=months), times
        raise BebanError(
            f"Each series has only one time, such as {times[0]}, which is too little to forecast "
            "from. If the file holds more, check data.time and data.series."
        )
    steps = later - earlier
    step = commonest(steps)
    month_steps = (
        MONTHLY.periods(_times(earlier), _times(later)) if step >= 20 * DAY else np.zeros(1, int)
    )
    if month_steps.all() and np.median(steps) >= 28 * DAY and (steps != 28 * DAY).any():
        frequency = _in_months(month_steps, months)
        starts = (frequency if frequency.months <= 12 else Frequency(months=12)).floor(times)
        _check_even(month_steps // frequency.months, earlier, frequency)
        return frequency, starts
    if step > DAY / 2 and (earlier // DAY != later // DAY).all():
        seconds, steps = seconds // DAY * DAY, (later // DAY - earlier // DAY) * DAY
        step = commonest(steps)
    if step % 60 or (DAY % step and step % DAY):
        raise BebanError(
            f"The times are mostly {step / 60:g} minutes apart, which does not divide a day. "
            f"Check data.time, or {_MERGE}."
        )
    frequency = Frequency(minutes=step // 60)
    phase = commonest(phases := seconds % step)
    if (stray := phases != phase).any():
        raise BebanError(
            f"The times are {frequency}, but row {rows[stray.argmax()]} falls between them, at "
            f"{times[stray.argmax()]}. Correct it, or {_merge_into(frequency)}."
        )
    _check_even(steps // step, earlier, frequency)
    # 00:59 and 00:01 both stand for the hour from 00:00.
    if step > 120 and frequency.per_day and (phase <= 60 or step - phase <= 60):
        seconds = seconds - phase
    return frequency, _times(seconds)


def whole_minutes(times: Times) -> Whole:
    """In seconds, rounded to the minute: a logger's clock wanders."""
    seconds = times.view(np.int64)
    if (seconds % 60).any() and (seconds % 60 != 59).any():
        return (seconds + 30) // 60 * 60
    return seconds


def _times(seconds: Whole) -> Times:
    return seconds.astype("datetime64[s]")


def neighbours(seconds: Whole, series: Indices) -> tuple[Whole, Whole]:
    """Each pair of successive, different times within a series."""
    first = seconds.min()
    bits = int(seconds.max() - first).bit_length()
    keys = np.sort((series << bits) + (seconds - first), kind="stable")
    owner, moment = keys >> bits, keys & ((1 << bits) - 1)
    pairs = (owner[1:] == owner[:-1]) & (moment[1:] > moment[:-1])
    return moment[:-1][pairs] + first, moment[1:][pairs] + first


def commonest(values: Whole) -> int:
    if (values == values[0]).mean() > 0.5:
        return int(values[0])
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _merge_into(frequency: Frequency) -> str:
    if not named_frequency(str(frequency)):
        return _MERGE
    return f"merge each period's rows with data.frequency={frequency} data.duplicates=mean (or sum)"


def _in_months(steps: Whole, labelled: int | None) -> Frequency:
    months = int(np.gcd.reduce(steps))
    if labelled and (len(steps) < 3 or (12 % months and months % 12)):
        months = labelled
    if 12 % months and months % 12:
        raise BebanError(f"The times are {months} months apart. Check data.time, or {_MERGE}.")
    return Frequency(months=months)


def _check_even(steps: Whole, earlier: Whole, frequency: Frequency) -> None:
    """Refuse a stretch at a coarser frequency: filling it in would invent most of its values."""
    if len(steps) < RUN or steps.max() == 1:
        return
    coarse = np.convolve((steps[1:] == steps[:-1]) & (steps[1:] > 1), np.ones(RUN - 1), "valid")
    if (coarse == RUN - 1).any():
        place = (coarse == RUN - 1).argmax()
        since = (frequency if frequency.minutes else DAILY).labels(_times(earlier[place]))
        step = int(steps[place])
        coarser = Frequency(step * frequency.minutes, step * frequency.months)
        raise BebanError(
            f"The times are {frequency}, but from {since} they are {step} periods apart. "
            f"Keep one part with data.start, data.end or data.only, or {_merge_into(coarser)}."
        )
