"""Aggregating a panel to a coarser period."""

from dataclasses import replace

import numpy as np

from beban.data.frequency import Frequency
from beban.data.panel import Panel, filled_in, in_span, in_words, select, spans, unfilled
from beban.data.records import Mask
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed

# One filled hour, as on a clock change, should not keep a whole day or month from being scored.
OBSERVED_SHARE = 0.9


def resample(
    panel: Panel,
    coarse: Frequency,
    aggregate: str,
    notes: list[str],
    absent: Mask | None = None,
    occurrences: Values | None = None,
) -> Panel:
    """The target by sum, mean or peak, and covariates by mean. Only whole periods count.

    Where a series is `absent` [series, time] it was closed, and has no value to count. A sum of
    whole days takes a period as often as the clocks showed it: `occurrences` [series, time].
    """
    fine = panel.frequency
    if not _nests(fine, coarse):
        raise BebanError(
            f"The data is {fine}, and data.resample={coarse} is not a whole number of several "
            "such periods. Choose a coarser one, or leave it out."
        )
    if coarse.per_day:
        slots = sorted({slot * fine.minutes // coarse.minutes for slot in fine.open})
        coarse = replace(coarse, open=tuple(slots) if len(slots) < coarse.season else ())
    start = coarse.floor([panel.start])[0]
    absent = np.zeros_like(panel.observed) if absent is None else absent

    def reduced(values: Values, how: str) -> Values:
        count = coarse.periods(start, fine.shift(panel.start, values.shape[1] - 1)) + 1
        # Each coarse period begins with the first fine one that starts inside it.
        edges = fine.periods(panel.start, coarse.shift(start, np.arange(int(count) + 1)) - 1) + 1
        margins = ((0, 0), (-edges[0], edges[-1] - values.shape[1]))
        whole = np.pad(values, margins, constant_values=np.nan)
        operation = np.maximum if how == "peak" else np.add
        totals = operation.reduceat(whole, edges[:-1] - edges[0], axis=1)
        return totals / np.diff(edges) if how == "mean" else totals

    def counted(values: Values, how: str) -> Values:
        if not absent.any():
            return reduced(values, how)
        result = reduced(np.where(absent, -np.inf if how == "peak" else 0, values), how)
        share = reduced((~absent).astype(float), "mean")
        if how == "mean":
            result /= np.where(share > 0, share, 1)
        return np.where(share == 0, 0, result)

    values, guessed = panel.target, filled_in(panel) & ~absent
    if occurrences is not None and aggregate == "sum" and not coarse.sub_daily:
        values = np.where((occurrences == 0) & in_span(panel), 0, values * occurrences)
        guessed &= occurrences > 0
        notes.append("A day on which the clocks change is summed over its 23 or 25 hours.")
    target = counted(values, aggregate)
    whole = np.isfinite(target).any(axis=1)
    if not whole.any() and (gaps := in_words(panel, unfilled(panel) & ~absent)):
        raise BebanError(
            f"No {coarse} period is whole, as the data has gaps: {listed(gaps, 3)}.\n"
            "If nothing was used or sold then, set data.gaps=zero. Else raise data.max_gap."
        )
    if not whole.any():
        raise BebanError(f"The data holds no whole {coarse} period. Choose a finer data.resample.")
    if not whole.all():
        names = np.asarray(panel.names)[~whole]
        notes.append(f"Left out series with no whole {coarse} period: {listed(names)}.")
    notes.append(
        f"Resampled from {fine} to {coarse} by {aggregate} (data.aggregate), whole periods only."
        + " Filled values are part of the sums, unless data.gaps=zero."
        * bool(aggregate == "sum" and guessed.any())
    )
    observed = counted(panel.observed.astype(float), "mean") >= OBSERVED_SHARE
    panel = replace(
        panel,
        start=start,
        frequency=coarse,
        target=target,
        observed=observed & np.isfinite(target),
        known={name: reduced(values, "mean") for name, values in panel.known.items()},
        past={name: reduced(values, "mean") for name, values in panel.past.items()},
    )
    starts, stops = spans(panel)
    return select(panel, np.flatnonzero(whole), starts[whole].min(), stops[whole].max())


def _nests(fine: Frequency, coarse: Frequency) -> bool:
    if fine.months:
        return coarse.months > fine.months and coarse.months % fine.months == 0
    if coarse.months:
        return fine.per_day > 0
    return coarse.minutes > fine.minutes and coarse.minutes % fine.minutes == 0
