"""Forecasts and learning curves for a paper: legible at a column's width, and in grey."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from beban.plotting.charts import INK
from beban.plotting.style import (
    DASHES,
    MARKERS,
    PRINT_DPI,
    ShownFigure,
    label_dates,
    label_logarithms,
    styled,
)
from beban.report.comparison.entries import Entry
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.traces import forecast_lines, has_span, learning_curves
from beban.support.text import shortened

Colours = Mapping[str, str]  # by an entry's name
Keys = dict[str, Artist]  # of a legend, by label
GREY = "#aab2bb"  # of the entries that have no colour
MAX_PANELS, MAX_BEST, MAX_UNASKED, MAX_LINES = 6, 3, 6, 10
COLUMN, PAGE = 3.4, 7.0  # inches
SMALL_TYPE: dict = {"font.size": 8, "axes.titlesize": 8.5, "legend.fontsize": 7.5}
_LETTER = 0.06  # inches, in that type
_SHADE = 0.16  # a band's opacity
# The first of these that some row has is drawn.
_CURVES = {
    "validation_mape": "Validation MAPE, %",
    "validation_mae": "Validation MAE",
    "validation_loss": "Validation loss",
    "best_cost": "Best cost",
    "loss": "Training loss",
}


def forecast_panels(rankings: Sequence[Ranking]) -> list[tuple[Ranking, str]]:
    """Each task's first series; or the tasks that have the series and times that were asked for."""
    figure = rankings[0].choices.figure
    drawable = [r for r in rankings if any(e.drawn for e in r.whole) and has_span(r, figure)]
    if not figure.series:
        return [(each, each.series[0]) for each in drawable][:MAX_PANELS]
    return [(each, name) for each in drawable for name in figure.series if name in each.series]


def forecast_figure(panels: Sequence[tuple[Ranking, str]], colours: Colours) -> Figure:
    keys: Keys = {}
    with styled(), rc_context(SMALL_TYPE):
        figure, grid, room = _grid(len(panels), panels[0][0].choices.figure.width)
        for axes, (ranking, series) in zip(grid, panels, strict=True):
            keys |= draw_forecasts(axes, ranking, series, colours, room)
            name = ranking.task + f": {series}" * (len(ranking.series) > 1)
            axes.set_title(shortened(name, int(0.85 * room / _LETTER)))
        _add_legend(figure, keys)
    return figure


def draw_forecasts(
    axes: Axes, ranking: Ranking, series: str, colours: Colours, room: float
) -> Keys:
    """Each row's first seed, over the actuals, in a panel `room` inches wide."""
    entries = _shown(ranking, [entry for entry in ranking.whole if entry.drawn], MAX_BEST)
    banded = ranking.anchor if ranking.anchor in entries else entries[0]
    keys: Keys = {}
    for place, entry in enumerate(entries):
        line, look = _line_in_view(ranking, entry, series, room), _look(entry, place, colours)
        time, label = line["time"], _label(entry)
        if not keys:
            dot = "." * (len(line) <= 12)
            (keys["Actual"],) = axes.plot(time, line["actual"], color=INK, lw=1.7, marker=dot)
        every = _marked(place, len(entries), len(line))
        (keys[label],) = axes.plot(time, line["forecast"], markevery=every, **look)
        if entry is banded and line["lo_80"].notna().any():
            shade: dict = {"color": look["color"], "alpha": _SHADE, "linewidth": 0}
            band = axes.fill_between(time, line["lo_80"], line["hi_80"], **shade)
            keys[f"80% band of {label}"] = band
    axes.set_ylabel(shortened(ranking.axis_label, 28))
    axes.margins(x=0.01)
    axes.locator_params(axis="y", nbins=5)
    label_dates(axes, most=max(3, int(1.3 * room)))
    return keys


def learning_panels(rankings: Sequence[Ranking]) -> list[tuple[Ranking, str, dict[Entry, dict]]]:
    """For each task in which a row learns by steps: the curve's name, and the rows' lines."""
    panels = []
    for ranking in rankings:
        curves = {entry: learning_curves(entry)[0] for entry in ranking.whole}
        names = [name for name in _CURVES if any(name in own for own in curves.values())]
        percentages = ranking.metric.title.endswith("%") or "validation_mae" not in names
        if name := next((x for x in names if percentages or x != "validation_mape"), None):
            learners = [entry for entry in curves if name in curves[entry]]
            shown = _shown(ranking, learners, MAX_UNASKED)
            panels.append((ranking, name, {entry: curves[entry][name] for entry in shown}))
        if len(panels) == MAX_PANELS:
            break
    return panels


def learning_figure(
    panels: Sequence[tuple[Ranking, str, dict[Entry, dict]]], colours: Colours
) -> Figure:
    keys: Keys = {}
    with styled(), rc_context(SMALL_TYPE):
        figure, grid, room = _grid(len(panels), panels[0][0].choices.figure.width)
        for axes, (ranking, name, lines) in zip(grid, panels, strict=True):
            for place, (entry, line) in enumerate(lines.items()):
                look, x = _look(entry, place, colours), line["x"]
                look["markevery"] = _marked(place, len(lines), len(x))
                (keys[_label(entry)],) = axes.plot(x, np.array(line["y"], dtype=float), **look)
                if "band" in line:
                    low, high = np.array(line["band"], dtype=float)
                    axes.fill_between(x, low, high, color=look["color"], alpha=_SHADE, linewidth=0)
            axes.locator_params(nbins=5)
            low, high = axes.dataLim.intervaly
            if 0 < 4 * low < high:  # the first steps would flatten the rest
                axes.set_yscale("log")
                label_logarithms(axes.yaxis, *axes.get_ylim())
            axes.set(xlabel="Step or epoch", ylabel=_CURVES[name])
            axes.set_title(shortened(ranking.task, int(0.85 * room / _LETTER)))
        if any("band" in line for *_, lines in panels for line in lines.values()):
            keys["Range over seeds"] = Patch(color=INK, alpha=_SHADE, linewidth=0)
        _add_legend(figure, keys)
    return figure


def legend_columns(labels: Sequence[str], room: float) -> int:
    """As many as fit in `room` inches."""
    for count in range(len(labels), 1, -1):
        columns = np.array_split([len(label) for label in labels], count)
        if sum(0.5 + _LETTER * column.max() for column in columns) <= room:
            return count
    return 1


def _shown(ranking: Ranking, entries: Sequence[Entry], best: int) -> list[Entry]:
    """The rows that were asked for; or the reference, the user's own models and the best."""
    if ranking.choices.rows:
        return list(entries[:MAX_LINES])
    own = [entry for entry in entries if entry.runs[0].outside_code][:MAX_BEST]
    return [each for each in entries if each in (ranking.anchor, *own, *entries[:best])]


def _line_in_view(ranking: Ranking, entry: Entry, series: str, room: float) -> pd.DataFrame:
    assert entry.drawn
    line, figure = forecast_lines(entry.drawn, [series], 1 << 40)[0], ranking.choices.figure
    usual = int(np.clip(2 * ranking.record["protocol"]["horizon"], 10 * room, 60 * room))
    if not (figure.start or figure.end) or not has_span(ranking, figure):
        return line.tail(usual)
    within = line["time"].between(figure.start or ranking.span[0], figure.end or ranking.span[1])
    return line[within] if figure.start else line[within].tail(usual)


def _look(entry: Entry, place: int, colours: Colours) -> dict:
    """A row has one colour, dash and marker in every panel."""
    order = list(colours).index(entry.name) if entry.name in colours else place
    look = {"color": colours.get(entry.name, GREY), "linestyle": DASHES[order % len(DASHES)]}
    marker = {"marker": MARKERS[order], "markersize": 3.2, "markeredgewidth": 0.8}
    return look | marker | {"markerfacecolor": "white", "linewidth": 1.1}


def _marked(place: int, lines: int, points: int) -> tuple[int, int]:
    """A few markers on each line, at other points than those of the others."""
    every = max(1, points // 5) if points > 12 else 1
    return place * every // lines, every


def _label(entry: Entry) -> str:
    return shortened(entry.marked, 36)


def _grid(panels: int, width: float | None) -> tuple[Figure, list[Axes], float]:
    """The figure, its panels, and the width of each."""
    width = width or (COLUMN if panels <= 3 else PAGE)
    columns = max(1, min(panels, int(width / 2.3)))
    columns = math.ceil(panels / (rows := math.ceil(panels / columns)))
    size = width, 0.3 + rows * min(3.0, max(1.5, 0.4 * width / columns))
    figure = ShownFigure(figsize=size, dpi=PRINT_DPI, layout="constrained")
    grid = [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]
    return figure, grid, width / columns


def _add_legend(figure: Figure, keys: Keys) -> None:
    """Below the panels, in height of its own."""
    width, height = figure.get_size_inches()
    order = sorted(keys, key=lambda label: label.startswith("80% band"))
    labels = [textwrap.fill(label, int((width - 0.6) / _LETTER)) for label in order]
    columns = legend_columns(order, width)
    look: dict = {"ncols": columns, "handlelength": 2.8, "columnspacing": 1}
    figure.legend([keys[label] for label in order], labels, loc="outside lower center", **look)
    figure.set_size_inches(width, height + 0.1 + 0.16 * math.ceil(len(labels) / columns))
