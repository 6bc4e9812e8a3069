"""Charts drawn with matplotlib, as PNG and SVG.

Drawing would be most of a short run's time, so no layout engine measures the text: margins come
from counts of characters, ticks are plain text, and a process reuses its axes.
"""

import io
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FixedFormatter,
    FixedLocator,
    MaxNLocator,
)
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike
from PIL import Image

from beban.plotting.charts import COLOURS, INK, Band, Chart, Trace
from beban.plotting.legend import LINE_HEIGHT, Legend
from beban.plotting.style import (
    DASHES,
    PRINT_DPI,
    ROUND,
    ShownFigure,
    colours_of,
    label_dates,
    label_logarithms,
    styled,
)
from beban.plotting.ticks import draw_ticks, draw_title, tick_labels
from beban.plotting.wording import MIN_WORDED, word_ticks
from beban.support.files import safe_name
from beban.support.text import shortened

DPI = 130
MAX_VECTOR_POINTS = 3000  # a larger cloud is an image inside the SVG
# In inches: a lone panel spans a journal's page, and a digit of a tick's label is about this wide.
_ALONE, _BESIDE, _AXES_HEIGHT, _DIGIT = 7.0, 4.6, 2.3, 0.08
_SHADE = 0.16  # a band's opacity
_AREA: dict = {"linewidth": 6, "solid_capstyle": "butt"}  # the key of a bar or a band
_RUG: dict = {"linestyle": "", "markersize": 5, "markerfacecolor": "none"}
_spare: dict[int, Figure] = {}  # by the number of panels


def figure_files(charts: Iterable[Chart], publication: bool = False) -> dict[str, bytes]:
    """A PNG and an SVG for each figure that the charts name, by file name.

    For `publication` there is also a PDF, the PNG is finer, and lines differ in grey too.
    """
    return {
        f"{safe_name(name)}.{kind}": content
        for name, group in _by_figure(charts).items()
        for kind, content in (_for_print(group) if publication else _rendered(group)).items()
    }


def print_files(figure: Figure, kinds: Sequence[str] = ("png", "pdf")) -> dict[str, bytes]:
    """By suffix. The same figure gives the same bytes."""
    metadata = {"pdf": {"CreationDate": None, "Creator": None}, "svg": {"Date": None}}
    with styled():
        files = {"png": png_of(figure)}
        figure.set_layout_engine(None)  # it is laid out by now
        for kind in (kind for kind in kinds if kind != "png"):
            figure.savefig(content := io.BytesIO(), format=kind, metadata=metadata[kind])
            files[kind] = content.getvalue()
    return files


def _for_print(charts: Sequence[Chart]) -> dict[str, bytes]:
    with styled():
        figure = _blank(len(charts))
        _fill(figure, charts, fixed=False, grey=True)
    figure.set_dpi(PRINT_DPI)
    return print_files(figure, ("png", "pdf", "svg"))


def draw(charts: Sequence[Chart]) -> Figure:
    """A new figure with a panel for each chart, which the caller may go on to change."""
    with styled():
        figure = _blank(len(charts))
        _fill(figure, charts, fixed=False)
    return figure


def png_of(figure: Figure) -> bytes:
    return _encoded(_pixels(figure), figure.dpi)


def _pixels(figure: Figure) -> Image.Image:
    # A canvas that is kept remembers the sizes of its texts.
    canvas = (
        figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    )
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _encoded(pixels: Image.Image, dpi: float) -> bytes:
    image = io.BytesIO()
    pixels.save(image, "png", compress_level=1, dpi=(dpi, dpi))
    return image.getvalue()


def _by_figure(charts: Iterable[Chart]) -> dict[str, list[Chart]]:
    grouped: dict[str, list[Chart]] = {}
    for chart in charts:
        grouped.setdefault(chart.figure, []).append(chart)
    return grouped


def _rendered(charts: Sequence[Chart]) -> dict[str, bytes]:
    with styled(), ThreadPoolExecutor(1) as meanwhile:
        figure = _spare.pop(len(charts), None) or _blank(len(charts))
        _fill(figure, charts, fixed=True)
        png, svg = meanwhile.submit(_encoded, _pixels(figure), DPI), io.BytesIO()
        figure.savefig(svg, format="svg", dpi=2 * DPI, metadata={"Date": None, "Creator": None})
        figure.artists.clear()
        for axes in figure.axes:
            _empty(axes)
    _spare[len(charts)] = figure
    return {"png": png.result(), "svg": svg.getvalue()}


def _blank(panels: int) -> Figure:
    figure = ShownFigure()
    figure.set_layout_engine("none")
    for _ in range(panels):
        figure.add_axes((0, 0, 1, 1))
    return figure


def _empty(axes: Axes) -> None:
    """`Axes.clear` would make every tick anew, which costs as much as new axes."""
    for artist in [*axes.lines, *axes.collections, *axes.patches]:
        artist.remove()
    axes.containers.clear()
    axes.set(xscale="linear", yscale="linear", xlim=(0, 1), ylim=(0, 1), autoscale_on=True)
    axes.dataLim.set(Bbox.null())
    axes.ignore_existing_data_limits = True


def _fill(figure: Figure, charts: Sequence[Chart], fixed: bool, grey: bool = False) -> None:
    columns = 1 if len(charts) == 1 else 2 if len(charts) <= 8 else 3
    width = _ALONE if len(charts) == 1 else _BESIDE
    colours = colours_of(_colour_name(trace) for chart in charts for trace in chart.traces)
    lefts, y_ticks, above, below = [], [], 0.0, 0.0
    for axes, chart in zip(figure.axes, charts, strict=True):
        keys = _plot(axes, chart, colours, grey)
        _scale(axes, chart, ticks=8 if len(charts) == 1 else 6)
        for axis in (axes.xaxis, axes.yaxis):
            word_ticks(axis, chart.language)
        y_ticks.append(tick_labels(axes.yaxis))
        lefts.append(0.42 + _DIGIT * max(map(len, y_ticks[-1].values()), default=1))
        legend = Legend(keys, width - lefts[-1])
        if legend.rows:
            (legend.draw if fixed else legend.attach)(axes)
        above = max(above, 0.16 + LINE_HEIGHT * _label(axes, chart, legend.room, fixed))
        below = max(below, 0.56 + LINE_HEIGHT * legend.rows)
    height = above + _AXES_HEIGHT + below
    size = np.array([width * columns, height * math.ceil(len(charts) / columns)])
    figure.set_dpi(DPI)
    figure.set_size_inches(*size)
    for position, axes in enumerate(figure.axes):
        row, column = divmod(position, columns)
        left = max(lefts[column::columns])
        corner = column * width + left, size[1] - (row + 1) * height + below
        extent = width - left - 0.3, _AXES_HEIGHT
        axes.set_position(Bbox.from_bounds(*corner / size, *extent / size))
        axes.xaxis.set_label_coords(0.5, -0.28 / _AXES_HEIGHT)
        axes.yaxis.set_label_coords((0.24 - left) / extent[0], 0.5)
        if fixed:
            draw_ticks(axes, y_ticks[position])


def _plot(axes: Axes, chart: Chart, colours: Mapping[str, str], grey: bool) -> dict[str, dict]:
    """Returns the legend's keys."""
    keys, bars = {}, [trace for trace in chart.traces if trace.style == "bars"]
    places, rugs = iter(range(len(bars))), cycle("vx+")
    look: dict
    for trace in chart.traces:
        y, colour = _numbers(trace.y), colours[_colour_name(trace)]
        if trace.style == "bars":
            width = 0.8 / len(bars)
            x = np.arange(len(y)) + (next(places) + 0.5) * width - 0.4
            axes.bar(x, y, width, color=colour, label=trace.label)
            keys[trace.label] = _AREA | {"color": colour}
        elif trace.style == "rug":
            keys[trace.label] = look = _RUG | {"color": colour, "marker": next(rugs)}
            x = _numbers(trace.x, _categories(chart))
            top = axes.get_xaxis_transform()
            axes.plot(x, np.full(len(x), 0.97), label=trace.label, transform=top, **look)
        else:
            keys[trace.label] = look = _look(trace, chart) | {"color": colour}
            if grey and trace.style == "line" and colour != INK:
                look["linestyle"] = DASHES[1 + COLOURS.index(colour) % (len(DASHES) - 1)]
            cloud = trace.style == "points" and len(y) > MAX_VECTOR_POINTS
            axes.plot(
                _numbers(trace.x, _categories(chart)),
                y,
                label=trace.label,
                rasterized=cloud,
                **look,
            )
    for band in chart.bands:
        x, low, high = map(_numbers, (band.x, band.low, band.high))
        name = band.colour_of or chart.traces[-1].label
        look = {"color": keys.get(name, {}).get("color", INK), "alpha": _SHADE}
        if len(x) > 1:
            axes.fill_between(x, low, high, linewidth=0, label=band.label, **look)
        else:
            axes.vlines(x, low, high, linewidth=7, label=band.label, **look)
        keys[band.label] = _AREA | look | {"alpha": 1 - (1 - _SHADE) ** _layers(band, chart)}
    for mark in chart.marks:
        keys[mark.label] = look = {"color": INK, "linestyle": ":", "linewidth": 1}
        axes.axvline(mark.x, label=mark.label, **look)
    return {label: look for label, look in keys.items() if label}


def _look(trace: Trace, chart: Chart) -> dict:
    count = np.size(trace.y)
    if trace.style == "rings":
        return {"linestyle": "", "marker": "o", "markersize": 8, "markerfacecolor": "none"}
    if trace.style != "points":
        dashes = "--" if trace.style == "dashed" else "-"
        marker = "." if count <= (12 if trace.style == "line" else 1) else ""
        return {"linestyle": dashes, "linewidth": 1.2, "marker": marker}
    size = 4 if count <= 300 else 2.4
    look = {"linestyle": "", "markersize": size, "alpha": 0.85, "zorder": 1.8}
    if trace is next(each for each in chart.traces if each.style == "points"):
        return look | {"marker": "o", "markeredgewidth": 0}
    return look | {"marker": "x", "markeredgewidth": size / 5}  # a dot beneath stays in sight


def _layers(band: Band, chart: Chart) -> int:
    """A band lies over the wider ones of its fan, and is as dark as all of them together."""

    def width(each: Band) -> float:
        return float(np.nansum(_numbers(each.high) - _numbers(each.low)))

    fan = (each for each in chart.bands if each.colour_of == band.colour_of)
    return sum(width(each) >= width(band) for each in fan)


def _scale(axes: Axes, chart: Chart, ticks: int) -> None:
    x = np.asarray(chart.traces[0].x if chart.traces else [])
    if chart.x_range:
        axes.update_datalim([(end, 0) for end in chart.x_range], updatey=False)
    axes.set_ymargin(0.14 if any(trace.style == "rug" for trace in chart.traces) else 0.05)
    if names := _categories(chart):
        every = math.ceil(sum(min(len(name), 30) + 1 for name in names) / (9 * ticks))
        axes.xaxis.set_major_locator(FixedLocator(list(range(0, len(names), every))))
        axes.xaxis.set_major_formatter(FixedFormatter([shortened(n, 30) for n in names[::every]]))
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif _is_time(x):
        worded = max(map(abs, axes.get_ylim())) >= MIN_WORDED  # such ticks narrow the panel
        label_dates(axes, ticks - 2 * worded)
    elif chart.log_x:
        axes.set_xscale("log")
        label_logarithms(axes.xaxis, *axes.get_xlim())
    else:
        whole = x.dtype.kind in "iu"
        axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=ROUND, integer=whole, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    if chart.log_y and any((_numbers(trace.y) > 0).any() for trace in chart.traces):
        axes.set_yscale("log")
        label_logarithms(axes.yaxis, *axes.get_ylim())


def _label(axes: Axes, chart: Chart, room: float, fixed: bool) -> int:
    """Returns the lines that the title takes, in a panel `room` inches wide."""
    title = textwrap.wrap(shortened(chart.title, 160), int(room / _DIGIT))
    timed = chart.traces and _is_time(np.asarray(chart.traces[0].x))
    (draw_title if fixed else Axes.set_title)(axes, "\n".join(title))
    axes.set_xlabel(shortened(chart.x_label or ("time" if timed else ""), 60))
    axes.set_ylabel(shortened(chart.y_label, 40))
    return len(title)


def _colour_name(trace: Trace) -> str:
    return trace.colour_of or trace.label


def _is_time(values: np.ndarray) -> bool:
    return values.dtype.kind == "M" or (values.size > 0 and hasattr(values.flat[0], "toordinal"))


def _categories(chart: Chart) -> list[str]:
    """The names along the x axis, if it has names and not numbers."""
    if bars := [trace for trace in chart.traces if trace.style == "bars"]:
        return [str(name) for name in np.asarray(bars[0].x)]
    xs = [np.asarray(trace.x) for trace in chart.traces]
    named = [x for x in xs if len(x) and isinstance(x[0], str)]
    return list(dict.fromkeys(str(name) for x in named for name in x))


def _numbers(values: ArrayLike, names: Sequence[str] = ()) -> np.ndarray:
    """Without units, which axes would remember."""
    values = np.asarray(values)
    if names and values.dtype.kind in "OU":
        return np.array([names.index(str(name)) for name in values], dtype=float)
    return np.asarray(date2num(values) if _is_time(values) else values, dtype=float)
