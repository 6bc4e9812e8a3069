"""From records to a panel: cut, one value a period, short gaps filled, resampled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from beban.data import limits
from beban.data.calendar import calendar_gaps
from beban.data.closed import without_closed
from beban.data.filling import default_max_gap, filled
from beban.data.findings import (
    WARNING,
    describe_gaps,
    describe_span,
    ended_series,
    leading_zeros,
    stray_series,
    suspect_stretches,
)
from beban.data.keys import DataKeys
from beban.data.ledgers import doubt_of_a_ledger, is_ledger, with_zeros
from beban.data.names import find, plain
from beban.data.panel import Panel, category_column
from beban.data.records import Indices, Records
from beban.data.registers import differenced, running_totals
from beban.data.resampling import resample
from beban.data.static import static_values, without_static
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed

MAX_LABELS = 50


def assemble(records: Records, keys: DataKeys, notes: list[str]) -> Panel:
    """`notes` holds what the source has to say, and gains what is found here."""
    source, records = records, without_static(records, keys)
    if keys.other_columns and not keys.names("known", "past"):
        keys = keys.updated({keys.other_columns: tuple(records.covariates)})
    records = _cut(records, keys)
    last_row, records = records.times.max(), _with_values(records, keys, notes)
    panel, coarse = _placed(records, keys, last_row, notes), keys.period("resample")
    panel = replace(panel, static=static_values(source, keys, panel.names))
    if keys.cumulative:
        panel = differenced(panel, records.skipped, coarse, notes)
    else:
        notes += running_totals(panel)
    absent = np.zeros_like(panel.observed)
    if keys.closed == "auto":
        panel, absent = without_closed(panel, bool(coarse), notes)
    may_be_a_ledger = keys.gaps is None and keys.duplicates == "sum" and not keys.cumulative
    written = None  # the values without a ledger's zeros, which are not suspect
    if keys.gaps == "zero" or (may_be_a_ledger and is_ledger(records, panel)):
        written, (panel, absent) = panel, with_zeros(panel, absent, coarse, notes)
    elif may_be_a_ledger and coarse and keys.aggregate == "sum":
        notes += doubt_of_a_ledger(panel, absent)
    panel = _one_hot(filled(panel, keys.max_gap, notes))
    judged = written or panel
    found = describe_gaps(panel, absent) + suspect_stretches(judged) + leading_zeros(judged)
    notes += found + stray_series(panel) + ended_series(panel)
    if coarse:
        occurrences = _occurrences(records, panel, keys)
        panel = resample(panel, coarse, keys.aggregate, notes, absent, occurrences)
    if panel.holidays:  # an unknown country is refused now, not in the middle of a run
        notes += [WARNING + gap for gap in calendar_gaps(panel.holidays, *panel.times[[0, -1]])]
    panel = replace(panel, clock=records.clock, read_with=keys.given())
    return replace(panel, notes=tuple(dict.fromkeys([describe_span(panel), *notes])))


def _occurrences(records: Records, panel: Panel, keys: DataKeys) -> Values | None:
    """[series, time]: 2 in the hour that the clocks repeated, 0 in the one skipped, and else 1."""
    # The rows of a repeated hour that were summed, or readings, already hold both hours' use.
    twice = records.repeated & ~np.isnan(records.target)
    twice &= keys.duplicates != "sum" and not keys.cumulative
    if not (twice.any() or len(records.skipped)):
        return None
    times = panel.times
    counts = np.where(np.isin(times, records.skipped) & ~panel.observed, 0.0, 1.0)
    rows = pd.DataFrame({"series": records.series[twice], "time": records.times[twice]})
    rows = rows[rows.duplicated() & rows["time"].isin(times)]
    counts[rows["series"], times.searchsorted(rows["time"].to_numpy())] = 2
    return counts


def _placed(records: Records, keys: DataKeys, last_row: np.datetime64, notes: list[str]) -> Panel:
    """One value a period, with nothing filled. A category is still its label's number."""
    frequency, start = records.frequency, records.times.min()
    position = frequency.periods(start, records.times)
    _check_span(records, position)
    length, width = int(position[~np.isnan(records.target)].max()) + 1, int(position.max()) + 1
    # A few empty rows that end a known future are a gap in it. Many are a blank form.
    empty = int(frequency.periods(start, last_row)) + 1 - width
    if width > length and empty <= default_max_gap(frequency):
        width += empty
    slots = records.series * width + position

    def placed(name: str, values: Values, rule: str | None, notes: list[str]) -> Values:
        grid = np.full((len(records.names), width), np.nan)
        where, single = _one_per_slot(records, slots, name, values, rule, notes)
        grid.ravel()[where] = single
        return grid

    def covariate(name: str) -> Values:
        # Rows that add up to one target value share a temperature; they do not add it up.
        merged = "first" if name in records.categories else "mean"
        own = merged if rule in ("sum", "mean", "max") else rule
        return placed(name, records.covariates[name], own, [])

    # Of the readings that data.frequency puts in one period, the last closes it.
    rule = "max" if keys.cumulative and keys.frequency else keys.duplicates
    target = placed(records.target_name, records.target, rule, notes)[:, :length]
    observed = ~np.isnan(target)
    marked = records.filled & (position < length)
    observed[records.series[marked], position[marked]] = False
    return Panel(
        names=records.names,
        start=start,
        frequency=frequency,
        target=target,
        observed=observed,
        known={name: covariate(name) for name in keys.names("known")},
        past={name: covariate(name)[:, :length] for name in keys.names("past")},
        holidays=keys.holidays,
        target_name=records.target_name,
        title=records.title,
        categories=dict(records.categories),
        stamps=records.stamps,
    )


def _one_hot(panel: Panel) -> Panel:
    """Each category as a 0/1 column for each label that it takes."""
    categories = {}

    def columns(name: str, values: Values) -> dict[str, Values]:
        if name not in panel.categories:
            return {name: values}
        codes = np.unique(values[np.isfinite(values)]).astype(int).tolist()
        if not 0 < len(codes) <= MAX_LABELS:
            raise BebanError(
                f"{name} is text with {len(codes):,} different values, and a category may have 1 "
                f"to {MAX_LABELS}. Group them, or take it out of data.known and data.past."
            )
        limits.PANEL_VALUES.check(values.size * len(codes), name, "Group its values.")
        categories[name] = tuple(panel.categories[name][code] for code in codes)
        return {
            category_column(name, label): (values == code) + 0 * values
            for code, label in zip(codes, categories[name], strict=True)
        }

    known, past = (
        {
            key: flags
            for name, values in group.items()
            for key, flags in columns(name, values).items()
        }
        for group in (panel.known, panel.past)
    )
    return replace(panel, known=known, past=past, categories=categories)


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
