"""A ledger has a row for each sale, so a period with no row is a zero and not a gap."""

from dataclasses import replace

import numpy as np

from beban.data.findings import WARNING
from beban.data.frequency import Frequency
from beban.data.panel import Panel, in_span, in_words, spans, stretches
from beban.data.records import Mask, Records
from beban.support.arrays import Values
from beban.support.errors import listed

# Meters give every period about as many rows, and fail seldom. Sales do neither.
MIN_CHANGING, MIN_SPREAD = 0.3, 0.25  # of the counts of rows: how often, and how far, they change
# Empty periods, and stretches of them, for each period. Loggers drop hours more often than days.
MIN_EMPTY_DAYS, MIN_EMPTY_HOURS = (0.05, 0.02), (0.2, 0.04)


def is_ledger(records: Records, panel: Panel) -> bool:
    """Whether periods have uneven numbers of rows, or often none. `panel` is not yet filled."""
    given = ~np.isnan(records.target)
    slots = records.frequency.periods(records.times.min(), records.times[given])
    counts = np.unique(records.series[given] * (slots.max() + 1) + slots, return_counts=True)[1]
    changing = np.count_nonzero(np.diff(counts)) > MIN_CHANGING * len(counts)
    if changing and counts.std() > MIN_SPREAD * counts.mean():
        return True
    min_empty, min_stretches = MIN_EMPTY_HOURS if panel.frequency.sub_daily else MIN_EMPTY_DAYS
    periods, empty = in_span(panel).sum(), in_span(panel) & np.isnan(panel.target)
    scattered = len(stretches(empty)) >= max(3, min_stretches * periods)
    return bool(empty.sum() >= min_empty * periods and scattered)


def doubt_of_a_ledger(panel: Panel, absent: Mask) -> list[str]:
    """A few days with no row may be days with no sale, which filling would make up."""
    days = in_words(panel, in_span(panel) & np.isnan(panel.target) & ~absent)
    doubt = (
        f"{WARNING}periods with no row are taken as missing: {listed(days, 3)}. Set data.gaps=zero "
        "if nothing was sold or used then, or data.gaps=fill to confirm."
    )
    return [doubt] if days and not panel.frequency.sub_daily else []


def with_zeros(
    panel: Panel, absent: Mask, coarse: Frequency | None, notes: list[str]
) -> tuple[Panel, Mask]:
    """Zero for each period with no value, unless the series is `absent` then, being closed.

    A series reaches the data's end, and the edges of a `coarse` period, if that takes no longer a
    pause than it has had: the ledger of June need not end with a sale on the 30th.
    """
    frequency, length = panel.frequency, panel.target.shape[1]
    pauses = np.zeros(len(panel.names), int)
    for row, first, last in stretches(in_span(panel) & np.isnan(panel.target)):
        pauses[row] = max(pauses[row], last + 1 - first)
    starts, stops = spans(panel)
    stops = np.where(length - stops <= pauses, length, stops)
    if coarse:
        since = coarse.floor(frequency.shift(panel.start, starts))
        after = coarse.shift(coarse.floor(frequency.shift(panel.start, stops - 1)), 1)
        opens, closes = (frequency.periods(panel.start, edge - 1) + 1 for edge in (since, after))
        starts = np.where(starts - opens <= pauses, opens, starts)
        stops = np.where(closes - spans(panel)[1] <= pauses, closes, stops)
    before, later = -int(starts.min()), int(stops.max()) - length

    def widened(values: Values, after: int = later) -> Values:
        return np.pad(values, ((0, 0), (before, after)), constant_values=np.nan)

    target, absent = widened(panel.target), np.pad(absent, ((0, 0), (before, later)))
    position = np.arange(-before, length + later)
    empty = np.isnan(target) & ~absent & (position >= starts[:, None]) & (position < stops[:, None])
    if empty.any():
        notes.append(
            f"Counted {int(empty.sum()):,} periods with no value as 0, as in a ledger. If their "
            "values are missing, set data.gaps=fill."
        )
    return replace(
        panel,
        start=frequency.shift(panel.start, [-before])[0],
        target=np.where(empty, 0, target),
        observed=(widened(panel.observed.astype(float)) == 1) | empty,
        known={
            name: widened(values, max(0, length + later - values.shape[1]))
            for name, values in panel.known.items()
        },
        past={name: widened(values) for name, values in panel.past.items()},
    ), absent
