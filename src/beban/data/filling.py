"""Filling gaps, always from earlier values."""

from dataclasses import replace

import numpy as np

from beban.data.findings import WARNING
from beban.data.frequency import Frequency
from beban.data.panel import Panel, in_words, spans, until_last
from beban.data.records import Indices
from beban.support.arrays import Values
from beban.support.errors import listed


def default_max_gap(frequency: Frequency) -> int:
    """Six hours, and at least three periods."""
    return max(3, 360 // frequency.minutes if frequency.minutes else 0)


def filled(panel: Panel, max_gap: int | None, notes: list[str]) -> Panel:
    """Fill the target's and the covariates' gaps of up to `max_gap` periods."""
    frequency, length = panel.frequency, panel.target.shape[1]
    short = default_max_gap(frequency)
    longest = short if max_gap is None else max_gap
    stops = spans(panel)[1]
    day = (frequency.per_day,) if frequency.sub_daily else ()

    def covariate(name: str, given: Values, stops: Indices) -> Values:
        # Weather follows the day. A flag or a category holds until it is changed.
        steady = name in panel.categories or np.isin(given[np.isfinite(given)], (0, 1)).all()
        values = fill_gaps(given, longest, stops, () if steady else day, short)
        if count := int(np.isnan(given).sum() - np.isnan(values).sum()):
            notes.append(f"Filled {count:,} missing values of {name} from earlier ones.")
        if (lacking := np.isnan(values[:, :length]) & panel.observed).any():
            notes.append(
                f"{WARNING}{name} is missing beside {int(lacking.sum()):,} values of the target: "
                f"{listed(in_words(panel, lacking), 3)}."
            )
        return values

    def known(name: str, given: Values) -> Values:
        # A future that is not given at all is not made up.
        begun = until_last(np.isfinite(given)).sum(axis=1) > stops
        values = covariate(name, given, np.where(begun, given.shape[1], stops))
        guessed = np.isfinite(values) & ~until_last(np.isfinite(given)) & begun[:, None]
        if guessed.any():
            when = listed(in_words(panel, guessed), 3)
            notes.append(f"{WARNING}filled {name} for the last rows from earlier ones: {when}.")
        return values

    target = fill_gaps(panel.target, longest, None, (frequency.season, *day), short)
    ended = ~until_last(np.isfinite(target))
    return replace(
        panel,
        target=target,
        known={name: known(name, values) for name, values in panel.known.items()},
        past={
            name: np.where(ended, np.nan, covariate(name, np.where(ended, np.nan, values), stops))
            for name, values in panel.past.items()
        },
    )


def fill_gaps(
    values: Values,
    longest: int,
    stops: Indices | None = None,
    cycles: tuple[int, ...] = (),
    short: int = 0,
) -> Values:
    """Fill each gap of at most `longest` periods: inner ones, and a last one up to `stops` [row].

    A gap of up to `short` periods takes the value before it. A longer one repeats the first of
    `cycles` that has a value so far back.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    length = values.shape[1]
    position = np.arange(length, dtype=np.int32)
    before = np.maximum.accumulate(np.where(missing, -1, position), axis=1)
    after = np.minimum.accumulate(np.where(missing, length, position)[:, ::-1], axis=1)[:, ::-1]
    after = np.where(after < length, after, 0 if stops is None else stops[:, None])
    size = after - before - 1
    wanted = missing & (before >= 0) & (position < after) & (size <= min(longest, length))
    result = np.where(wanted, np.take_along_axis(values, before, axis=1), values)
    long = wanted & (size > short)
    # In time order, since a gap may repeat one that was filled before it.
    for time in np.flatnonzero(long.any(axis=0)) if cycles else ():
        for cycle in reversed([cycle for cycle in cycles if cycle <= time]):
            rows = long[:, time] & np.isfinite(result[:, time - cycle])
            result[rows, time] = result[rows, time - cycle]
    return result
