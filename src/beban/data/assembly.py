"""From records to a panel: cut, one value a period, short gaps filled, resampled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from beban.data import limits
from beban.data.findings import (
    WARNING,
    describe_gaps,
    describe_span,
    stray_series,
    suspect_stretches,
)
from beban.data.frequency import Frequency
from beban.data.keys import DataKeys
from beban.data.names import find, plain
from beban.data.panel import Panel, Values, known_covariates, until_last
from beban.data.records import Indices, Records
from beban.data.resampling import resample
from beban.support.errors import BebanError, listed


def assemble(records: Records, keys: DataKeys, notes: list[str]) -> Panel:
    """`notes` holds what the source has to say, and gains what is found here."""
    records = _with_values(_cut(records, keys), keys, notes)
    frequency, start = records.frequency, records.times.min()
    position = frequency.periods(start, records.times)
    _check_span(records, position)
    shape = (len(records.names), int(position.max()) + 1)
    length = int(position[~np.isnan(records.target)].max()) + 1
    slots = records.series * shape[1] + position
    longest = default_max_gap(frequency) if keys.max_gap is None else keys.max_gap

    def placed(name: str, values: Values, rule: str | None, notes: list[str]) -> Values:
        grid = np.full(shape, np.nan)
        where, single = _one_per_slot(records, slots, name, values, rule, notes)
        grid.ravel()[where] = single
        return grid

    def covariate(name: str) -> Values:
        # Rows that add up to one target value share a temperature; they do not add it up.
        rule = "mean" if keys.duplicates == "sum" else keys.duplicates
        given = placed(name, records.covariates[name], rule, [])
        values = fill_short_gaps(given, longest)
        if count := int(np.isnan(given).sum() - np.isnan(values).sum()):
            notes.append(f"Filled {count:,} missing values of {name} from the value before.")
        if count := int((np.isnan(values[:, :length]) & observed).sum()):
            notes.append(f"{WARNING}{name} is missing beside {count:,} values of the target.")
        return values

    given = placed(records.target_name, records.target, keys.duplicates, notes)[:, :length]
    observed = ~np.isnan(given)
    marked = records.filled & (position < length)
    observed[records.series[marked], position[marked]] = False
    panel = Panel(
        names=records.names,
        start=start,
        frequency=frequency,
        target=fill_short_gaps(given, longest),
        observed=observed,
        known={name: covariate(name) for name in keys.names("known")},
        past={name: covariate(name)[:, :length] for name in keys.names("past")},
        holidays=keys.holidays,
        target_name=records.target_name,
    )
    for values in panel.past.values():
        values[~until_last(~np.isnan(panel.target))] = np.nan
    notes += describe_gaps(panel) + suspect_stretches(panel) + stray_series(panel)
    if coarse := keys.period("resample"):
        panel = resample(panel, coarse, keys.aggregate, notes)
    known_covariates(panel, 1)  # an unknown country is refused now, not in the middle of a run
    return replace(panel, notes=tuple(dict.fromkeys([describe_span(panel), *notes])))


def default_max_gap(frequency: Frequency) -> int:
    """Six hours, and at least three periods."""
    return max(3, frequency.per_day // 4)


def fill_short_gaps(values: Values, longest: int) -> Values:
    """Carry the last value over each inner gap of at most `longest` periods."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    length = values.shape[1]
    position = np.arange(length, dtype=np.int32)
    before = np.maximum.accumulate(np.where(missing, -1, position), axis=1)
    after = np.minimum.accumulate(np.where(missing, length, position)[:, ::-1], axis=1)[:, ::-1]
    short = (before >= 0) & (after < length) & (after - before - 1 <= min(longest, length))
    return np.where(short, np.take_along_axis(values, before, axis=1), values)


def _cut(records: Records, keys: DataKeys) -> Records:
    if only := keys.names("only"):
        chosen = [find(name, records.names, "only", "series", partly=False) for name in only]
        records = _keep_series(records, np.array(list(dict.fromkeys(chosen))))
    if keys.start is None and keys.end is None:
        return records
    first, after = keys.span()
    later = records.times >= after
    times = records.times[~np.isnan(records.target)]
    if len(times) and not ((times >= first) & (times < after)).any():
        earliest, latest = records.frequency.labels([times.min(), times.max()])
        raise BebanError(
            f"data.start and data.end leave nothing: the data runs from {earliest} to {latest}."
        )
    records = replace(records, target=np.where(later, np.nan, records.target))
    return records.take(records.times >= first)


def _with_values(records: Records, keys: DataKeys, notes: list[str]) -> Records:
    """Without empty series, and without what lies before a target or is not known after it."""
    given = ~np.isnan(records.target)
    if not given.any():
        raise BebanError(f"{records.target_name} holds no values. Choose another data.target.")
    seconds = records.times.view(np.int64)
    first = np.full(len(records.names), np.iinfo(np.int64).max)
    np.minimum.at(first, records.series[given], seconds[given])
    wanted = given.copy()
    for name, values in records.covariates.items():
        in_reach = name in keys.names("known") or seconds <= seconds[given].max()
        wanted |= ~np.isnan(values) & in_reach
    records = records.take(wanted & (seconds >= first[records.series]))
    empty = first > seconds.max()
    if not empty.any():
        return records
    names = [name for name, gone in zip(records.names, empty, strict=True) if gone]
    if wanted_names := set(map(plain, keys.names("only"))) & set(map(plain, names)):
        raise BebanError(f"data.only names {listed(wanted_names)}, which has no values here.")
    notes.append(f"Left out series with no values: {listed(names)}.")
    return _keep_series(records, np.flatnonzero(~empty))


def _keep_series(records: Records, chosen: Indices) -> Records:
    renumbered = np.full(len(records.names), -1)
    renumbered[chosen] = np.arange(len(chosen))
    names = tuple(records.names[place] for place in chosen)
    records = replace(records, names=names, series=renumbered[records.series])
    return records.take(records.series >= 0)


def _check_span(records: Records, position: Indices) -> None:
    span = int(position.max()) + 1
    if span > limits.EMPTY_PERIODS.most and span > (present := len(pd.unique(position))):
        ends = [position.argmin(), position.argmax()]
        first, last = records.frequency.labels(records.times[ends])
        rows = records.rows[ends]
        limits.EMPTY_PERIODS.check(
            span - present,
            f"From {first} (row {rows[0]}) to {last} (row {rows[1]}) the data",
            "Correct a mistyped year, or cut it off with data.start or data.end.",
        )
    size = span * len(records.names) * (1 + len(records.covariates))
    limits.PANEL_VALUES.check(size, "The data", "Cut it with data.only, data.start or data.end.")


def _one_per_slot(
    records: Records, slots: Indices, name: str, values: Values, rule: str | None, notes: list[str]
) -> tuple[Indices, Values]:
    """Each slot that has a value, and that value: repeats are merged, or refused."""
    given = np.flatnonzero(~np.isnan(values))
    crowded = np.bincount(slots[given])[slots[given]] > 1
    if not crowded.any():
        return slots[given], values[given]
    alone, shared = given[~crowded], given[crowded]
    groups = pd.Series(values[shared], index=shared).groupby(slots[shared])
    if rule:
        notes.append(f"Took the {rule} of the rows that share a time, at {len(groups):,} times.")
        merged = groups.agg(rule)
    else:
        _check_repeats(records, shared, slots[shared], name, values[shared], notes)
        # The mean of equal values can differ from them in the last digit.
        merged = groups.mean().where(groups.min() < groups.max(), groups.first())
    return np.append(slots[alone], merged.index), np.append(values[alone], merged)


def _check_repeats(
    records: Records, shared: Indices, slots: Indices, name: str, values: Values, notes: list[str]
) -> None:
    rows = pd.DataFrame({"slot": slots, "value": values}, index=shared)
    clock_change = records.repeated[shared]
    distinct = rows.drop_duplicates()
    allowed = np.where(records.repeated[distinct.index], 2, 1)
    clashing = distinct[distinct.groupby("slot").cumcount() >= allowed]
    if len(clashing):
        second = clashing.index[0]
        first = distinct.index[distinct["slot"] == clashing["slot"].iloc[0]][0]
        raise BebanError(
            f"Rows {records.rows[first]} and {records.rows[second]} give different values of "
            f"{name} for {records.frequency.labels(records.times[first])}: "
            f"{rows['value'][first]:.10g} and {rows['value'][second]:.10g}.\n"
            "Correct one, name what tells them apart in data.series or data.time, or merge them "
            "with data.duplicates=sum, mean, first or last."
        )
    if clock_change.any():
        days = np.unique(records.times[shared[clock_change]].astype("datetime64[D]"))
        notes.append(f"Clock change: averaged the repeated hour on {listed(days)}.")
    if len(copies := shared[rows.duplicated().to_numpy() & ~clock_change]):
        notes.append(f"Dropped exact duplicates: row {listed(np.unique(records.rows[copies]))}.")
