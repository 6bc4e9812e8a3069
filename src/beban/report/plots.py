"""Charts drawn as PNG images."""

import io
import math
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from beban.support.charts import Chart
from beban.support.files import safe_name

STYLE: dict = {
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "date.converter": "concise",
    "font.size": 9,
    "grid.alpha": 0.3,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "text.parse_math": False,  # a series may be named "$ per kWh"
}


class _PlainLog(LogFormatter):
    """Labels the ticks that LogFormatter would, as 0.3 and not 3e-01."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def figures(charts: Iterable[Chart]) -> dict[str, bytes]:
    """A PNG for each figure that the charts name."""
    grouped: dict[str, list[Chart]] = {}
    for chart in charts:
        grouped.setdefault(chart.figure, []).append(chart)
    return {name: _png(group) for name, group in grouped.items()}


def figure_files(charts: Iterable[Chart]) -> dict[str, bytes]:
    """The files of each figure that the charts name, by file name."""
    return {f"{safe_name(name)}.png": png for name, png in figures(charts).items()}


def draw(charts: Sequence[Chart]) -> Figure:
    """A new figure, with a panel for each chart."""
    columns = 1 if len(charts) == 1 else 2 if len(charts) <= 8 else 3
    rows = math.ceil(len(charts) / columns)
    size = (9, 4) if len(charts) == 1 else (5.5 * columns, 3.5 * rows)
    with rc_context(STYLE):
        figure = Figure(figsize=size, dpi=100, layout="constrained")
        for position, chart in enumerate(charts, 1):
            _draw(figure.add_subplot(rows, columns, position), chart)
    return figure


def label_dates(axes: Axes) -> None:
    """Each tick has its year: matplotlib's one label at the end misleads across a new year."""
    locator = AutoDateLocator(minticks=3, maxticks=8)
    year, month, day, time = "%Y", "%b %Y", "%d %b %y", "%H:%M"
    formats, at_starts = [year, month, day, time, time, time], [year, month, day, day, time, time]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, formats=formats, zero_formats=at_starts, show_offset=False)
    )


def _png(charts: Sequence[Chart]) -> bytes:
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = draw(charts)
        image = io.BytesIO()
        figure.savefig(image, format="png", metadata={"Software": None})
    return image.getvalue()


def _draw(axes: Axes, chart: Chart) -> None:
    bars = [trace for trace in chart.traces if trace.style == "bars"]
    drawn = 0
    for colour, trace in enumerate(chart.traces):
        x, y = np.asarray(trace.x), np.asarray(trace.y, dtype=float)
        look: dict = {"label": trace.label, "color": f"C{colour % 10}"}
        if trace.style == "bars":
            width = 0.8 / len(bars)
            axes.bar(np.arange(len(x)) + (drawn + 0.5) * width - 0.4, y, width, **look)
            axes.set_xticks(np.arange(len(x)), [str(label) for label in x])
            drawn += 1
            continue
        if trace.style == "points":
            axes.plot(x, y, "o", markersize=3.5, alpha=0.8, **look)
        else:
            axes.plot(x, y, linewidth=1.2, marker="." if len(x) <= 12 else "", **look)
        if x.dtype.kind in "iu":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        elif x.dtype.kind == "M":
            label_dates(axes)
    for band in chart.bands:
        x, low, high = (np.asarray(values) for values in (band.x, band.low, band.high))
        look = {"label": band.label, "color": f"C{len(chart.traces) - 1}", "alpha": 0.17}
        if len(x) > 1:
            axes.fill_between(x, low, high, linewidth=0, **look)
        else:
            axes.vlines(x, low, high, linewidth=7, **look)
    if chart.log_y and any((np.asarray(trace.y, dtype=float) > 0).any() for trace in chart.traces):
        axes.set_yscale("log")
        # The default labels are mathematical text, which is switched off.
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(_PlainLog(minor_thresholds=(1, 0.4)))
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    if len(chart.traces) > 1:
        # Below the axes, where it hides nothing.
        longest = max(len(trace.label) for trace in chart.traces)
        below = (0.5, -0.2 if chart.x_label else -0.1)
        axes.legend(loc="upper center", bbox_to_anchor=below, ncols=max(1, 80 // (longest + 8)))
