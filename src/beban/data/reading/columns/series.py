"""The series of each row, and the rows that are left out."""

import numpy as np
import pandas as pd

from beban.data.keys import DataKeys
from beban.data.names import find, matches
from beban.data.reading.cells.numbers import rough_values
from beban.data.reading.columns.derived import forecasts_and_errors, totals_among
from beban.data.reading.columns.labels import label_codes, separating, time_key
from beban.data.reading.columns.subtotals import COMPARED_TIMES, summary_rows
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.grid import Column
from beban.data.reading.layout.detection import Layout, Variable
from beban.data.reading.vocabulary import UNITS, is_just, is_summary
from beban.data.records import Indices, Mask
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed


def find_series(
    layout: Layout,
    target: Variable,
    used: Mask,
    indicator: Column | None,
    keys: DataKeys,
    decisions: Decisions,
) -> tuple[Indices, list[str]]:
    """Each row's series, -1 to leave the row out, and their names: [""] if nothing names them.

    `used` marks the target's rows, and `indicator` is the label that chose them, if one did.
    """
    labels, series, parts = series_by_labels(layout, used, indicator, keys)
    names = [" / ".join(filter(None, own)) for own in parts]
    by = tuple(label.name for label in labels)
    note = f"Series by {' + '.join(by)} (data.series)." if len(parts) > 1 else ""
    if labels:
        decisions.settle("series", by, Rule.LABELS_PART_THE_TIMES, note)
    if keys.duplicates:
        merged = [label for label in layout.labels if label not in (*labels, indicator)]
        summaries = summary_rows(layout, target, np.where(used, series, -1), merged, decisions)
        series, used = np.where(summaries, -1, series), used & ~summaries
    if len(parts) == 1:
        return series, names
    # With several targets, a series is called `label / target`.
    only = [*keys.names("only"), *(name.rpartition(" / ")[0] for name in keys.names("only"))]
    asked = {at for name in only if name for at in matches(name, names, partly=False)}
    derived = forecasts_and_errors(names, of_rows=True)
    forecasts = [at for at, name in enumerate(names) if name in derived and at not in asked]
    if len(derived) == len(set(names) - {""}):
        forecasts = []
    sums = set(
        totals_among(
            names,
            lambda: _by_series(layout, target, series, used, len(names), keys.duplicates == "sum"),
        )
    )
    sums |= {at for at, own in enumerate(parts) if any(map(is_summary, own))}
    totals = sorted(sums - asked - set(forecasts))
    if len(parts) - len(forecasts) - len(totals) < 2:
        totals = []
    for rule, kind, places in (
        (Rule.TOTAL_ROWS, "totals", totals),
        (Rule.FORECAST_ROWS, "forecasts or their errors", forecasts),
    ):
        if left_out := tuple(names[at] for at in places):
            decisions.note(rule, left_out, f"Left out as {kind}: {listed(left_out)} (data.only).")
    unnamed = [at for at, name in enumerate(names) if not name]
    if rows := tuple(layout.rows[np.isin(series, unnamed) & used].tolist()):
        decisions.warn(
            Rule.UNLABELLED_ROWS, rows, f"left out for naming no series: row {listed(rows)}."
        )
    return np.where(np.isin(series, totals + forecasts + unnamed), -1, series), names


def series_by_labels(
    layout: Layout, used: Mask, indicator: Column | None, keys: DataKeys
) -> tuple[list[Column], Indices, list[tuple[str, ...]]]:
    """The columns that tell the series apart, each row's series, and each series' labels."""
    if keys.series is None:
        labels = separating(layout, used, indicator)
    else:
        spare = [*layout.labels, *layout.others]
        spare += [one.columns[0] for one in layout.variables if len(layout.across) == 1]
        names = [column.name for column in spare]
        labels = [spare[find(name, names, "series", "column")] for name in keys.names("series")]
    series = np.zeros(len(used), np.intp)
    parts: list[tuple[str, ...]] = [()]
    for label in labels:
        codes, texts = label_codes(label)
        series, pairs = pd.factorize(series * len(texts) + codes)
        parts = [(*parts[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs]
    return labels, series, parts


def _by_series(
    layout: Layout, target: Variable, series: Indices, used: Mask, count: int, summed: bool
) -> Values:
    """The target at its first times, as [series, time]."""
    time = time_key(layout.down)
    rows = np.flatnonzero(used & (time < COMPARED_TIMES))
    columns = list(target.columns.values())[:COMPARED_TIMES]
    table = np.full((count, time[rows].max(initial=0) + 1, len(columns)), np.nan)
    for period, column in enumerate(columns if len(rows) else []):
        sums = pd.Series(rough_values(column.take(rows))).groupby([series[rows], time[rows]])
        sums = sums.sum(min_count=1) if summed else sums.last()
        table[sums.index.get_level_values(0), sums.index.get_level_values(1), period] = sums
    return table.reshape(len(table), -1)


def check_one_unit(layout: Layout, series: Indices) -> None:
    """Refuse a series whose rows name different units."""
    for label in layout.labels:
        if len(named := set(label.sample)) > 1 and all(is_just(text, UNITS) for text in named):
            codes, texts = label_codes(label)
            used = (series >= 0) & label.filled
            first = pd.Series(codes[used]).groupby(series[used]).transform("first").to_numpy()
            if len(changed := np.flatnonzero(codes[used] != first)):
                at = changed[0]
                raise BebanError(
                    f"Row {layout.rows[used][at]} is in {texts[codes[used][at]]}, and earlier rows "
                    f"of its series in {texts[first[at]]}. Convert them to one unit."
                )
