"""Rows that `data.duplicates` must not merge with the others: their totals and forecasts."""

import numpy as np
import pandas as pd

from beban.data.reading.cells.numbers import rough_values
from beban.data.reading.columns.derived import (
    AGREEING_SHARE,
    EXACT_TOLERANCE,
    MIN_SUMS,
    SUM_TOLERANCE,
    forecasts_and_errors,
    says_total,
)
from beban.data.reading.columns.labels import time_key
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.grid import Column, tidy
from beban.data.reading.layout.detection import Layout, Variable
from beban.data.reading.vocabulary import is_summary
from beban.data.records import Indices, Mask
from beban.support.errors import listed

COMPARED_TIMES = 30  # at which a total is checked against its parts
MAX_LABELS = 1000  # a column with more holds remarks or the numbers of invoices


def summary_rows(
    layout: Layout, target: Variable, series: Indices, merged: list[Column], decisions: Decisions
) -> Mask:
    """Among the rows of one series and time, those whose label in `merged` makes them no part.

    `series` is -1 for the rows of other indicators.
    """
    left_out, time = np.zeros(len(series), bool), time_key(layout.down)
    group = pd.factorize(time * (series.max() + 2) + series + 1)[0]
    for label in merged:
        codes, texts = label.distinct
        texts = [tidy(text) for text in texts]
        derived = forecasts_and_errors(texts, of_rows=True) if len(texts) <= MAX_LABELS else set()
        marked = np.array([text in derived or is_summary(text) for text in texts])
        early = np.flatnonzero((series >= 0) & (time < COMPARED_TIMES) & ~marked[codes] & ~left_out)
        if len(early):
            named = np.array([says_total(text) for text in texts])
            marked[_sums(target, early, group[early], codes[early], named)] = True
        own = marked[codes] & (series >= 0)
        # A total with no parts in its series is all that is known of it, or is the grand total.
        if (alone := own & (np.bincount(group, ~own)[group] == 0)).any():
            rows = np.flatnonzero((series >= 0) & (time < COMPARED_TIMES) & (alone | ~own))
            grand = _sums(target, rows, time[rows], codes[rows], marked) if len(rows) else rows
            own &= ~alone | np.isin(codes, grand)
        if own.any():
            names = tuple(texts[code] or "(empty)" for code in pd.unique(codes[own]))
            note = (
                f"Left out as totals or forecasts, and not merged: the rows {listed(names)} of "
                f"{label.name}. To keep them, add {label.name} to data.series."
            )
            decisions.note(Rule.TOTAL_ROWS, names, note)
        left_out |= own
    return left_out


def _sums(target: Variable, rows: Indices, group: Indices, codes: Indices, named: Mask) -> Indices:
    """The labels whose rows are the sum of the others in their group.

    Those that are `named` like totals may share that sum, as the subtotals of several blocks do.
    """
    columns = list(target.columns.values())[:COMPARED_TIMES]
    values = pd.Series(np.nansum([rough_values(column.take(rows)) for column in columns], axis=0))
    plain = values.where(~named[codes], 0)
    parts, count = (each.groupby(group).transform("sum") for each in (plain, plain != 0))
    totals = (values - plain).groupby(group).transform("sum")
    by_word = np.isclose(values, parts, SUM_TOLERANCE) | np.isclose(totals, parts, SUM_TOLERANCE)
    by_value = np.isclose(2 * values, parts, EXACT_TOLERANCE) & (count > 2)
    agreeing = (
        pd.Series(np.where(named[codes], by_word, by_value)).groupby(codes).agg(["mean", "size"])
    )
    enough = named[agreeing.index] | (agreeing["size"] >= MIN_SUMS)
    return agreeing.index[enough & (agreeing["mean"] >= AGREEING_SHARE)].to_numpy()
