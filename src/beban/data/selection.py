"""Leaving out the series that are too short to learn from."""

import numpy as np

from beban.data.frequency import Frequency
from beban.data.panel import Panel, select, spans
from beban.support.errors import listed, warn

NEARLY_AS_LONG = 0.75  # of the longest series


def min_rows_to_learn(frequency: Frequency) -> int:
    """Four weeks, or two years and at least eight values: what the models' defaults need."""
    return 4 * frequency.season if frequency.per_day else max(8, 2 * frequency.season)


def without_short_series(panel: Panel, held_out: int) -> tuple[Panel, tuple[str, ...]]:
    """The panel without its short series, and their names.

    The rule knows no model, so that all are scored on the same series. A series nearly as long as
    the longest stays: then the data as a whole is short, and each model says what it needs.
    """
    starts, stops = spans(panel)
    rows, needed = stops - starts, min_rows_to_learn(panel.frequency) + held_out
    short = (rows < needed) & (rows < NEARLY_AS_LONG * rows.max())
    if not short.any():
        return panel, ()
    names = tuple(panel.names[row] for row in np.flatnonzero(short))
    counted = (f"{name} ({count})" for name, count in zip(names, rows[short], strict=True))
    warn(
        f"Left out series with fewer than {needed} rows, too few to learn from"
        f"{' and score' if held_out else ''}: {listed(counted)}. "
        "Run them apart, with data.only and a simple model."
    )
    return select(panel, np.flatnonzero(~short), starts[~short].min(), stops[~short].max()), names
