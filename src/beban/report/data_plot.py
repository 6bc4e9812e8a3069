"""Pictures of a panel as it was read: one for a file, and one for the terminal."""

import numpy as np

from beban.data.findings import suspect_values
from beban.data.panel import Panel, filled_in
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import Values

MAX_SERIES = 8
MAX_POINTS = 4000
_BARS = "▁▂▃▄▅▆▇█"


def data_charts(panel: Panel) -> list[Chart]:
    """A chart for each of a few series, those with suspect or filled values first."""
    suspect = np.any(list(suspect_values(panel).values()), axis=0)
    filled = filled_in(panel)
    order = np.lexsort((~filled.any(axis=1), ~suspect.any(axis=1)))
    times, charts = panel.times, []
    for row in np.sort(order[:MAX_SERIES]):
        values = panel.target[row]
        shown = _outline(values)
        traces = [Trace("as read", times[shown], values[shown])]
        for label, mask in (("filled", filled[row]), ("suspect", suspect[row])):
            if len(marked := np.flatnonzero(mask)):
                marked = marked[:: 1 + len(marked) // MAX_POINTS]
                traces.append(Trace(label, times[marked], values[marked], "points"))
        title = f"{panel.names[row][:70]}, {panel.frequency}"
        charts.append(Chart("data", title, "", panel.target_name[:40], tuple(traces)))
    return charts


def sparkline(values: Values, width: int = 48) -> str:
    """A bar for the mean of each stretch, and a space where it has no value."""
    parts = [part[~np.isnan(part)] for part in np.array_split(values, min(width, len(values)))]
    means = np.array([part.mean() if len(part) else np.nan for part in parts])
    heights = (means - np.nanmin(means)) / ((np.nanmax(means) - np.nanmin(means)) or 1)
    return "".join(" " if np.isnan(each) else _BARS[round(each * 7)] for each in heights)


def _outline(values: Values) -> np.ndarray:
    """The positions of each stretch's lowest and highest value, so that no spike is thinned out."""
    size = 1 + 2 * len(values) // MAX_POINTS
    blocks = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    # Both stop at a NaN, which keeps a gap open.
    ends = np.stack([blocks.argmin(axis=1), blocks.argmax(axis=1)]) + size * np.arange(len(blocks))
    return np.unique(ends)
