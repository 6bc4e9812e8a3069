"""An axis as plain lines and text, which draw faster than matplotlib's ticks."""

from collections.abc import Mapping

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter
from matplotlib.transforms import ScaledTranslation

from beban.plotting.text import CachedText

# Inches from an axis to the baselines of its labels, and from the y axis to their ends.
_BELOW, _BESIDE, _HALF_A_DIGIT = 0.19, 0.1, 0.045
_ABOVE = 0.085  # and from the axes to their title


def tick_labels(axis: Axis) -> dict[float, str]:
    """Of the ticks in view, by their place."""
    low, high = sorted(axis.get_view_interval())
    places, formatter = axis.get_majorticklocs(), axis.get_major_formatter()
    texts = formatter.format_ticks(list(places))
    power = "" if isinstance(formatter, FixedFormatter) else formatter.get_offset()[1:]
    return {
        at: text + power if at else text
        for at, text in zip(places, texts, strict=True)
        if low <= at <= high
    }


def draw_ticks(axes: Axes, y_ticks: Mapping[float, str]) -> None:
    """In place of both axes, once their labels have their places."""
    x_ticks, inches = tick_labels(axes.xaxis), axes.figure.dpi_scale_trans
    along, up = axes.get_xaxis_transform(), axes.get_yaxis_transform()
    below = along + ScaledTranslation(0, -_BELOW, inches)
    beside = up + ScaledTranslation(-_BESIDE, -_HALF_A_DIGIT, inches)
    marks = Line2D(list(x_ticks), np.zeros(len(x_ticks)), linestyle="", clip_on=False)
    marks.set(marker=TICKDOWN, color="black", markersize=3.5, markeredgewidth=0.8, transform=along)
    grid = Line2D(np.tile([0, 1, np.nan], len(y_ticks)), np.repeat(list(y_ticks), 3))
    grid.set(color=rcParams["grid.color"], linewidth=0.8, transform=up, zorder=0.5)
    axes.add_artist(marks)
    axes.add_artist(grid)
    for text in (
        *(CachedText(at, 0, text, ha="center", transform=below) for at, text in x_ticks.items()),
        *(CachedText(0, at, text, ha="right", transform=beside) for at, text in y_ticks.items()),
        *(_copied(axis.label) for axis in (axes.xaxis, axes.yaxis)),
    ):
        axes.figure.add_artist(text)
    axes.xaxis.set_visible(False)
    axes.yaxis.set_visible(False)


def draw_title(axes: Axes, title: str) -> None:
    above = axes.transAxes + ScaledTranslation(0, _ABOVE, axes.figure.dpi_scale_trans)
    size = rcParams["axes.titlesize"]
    axes.figure.add_artist(CachedText(0, 1, title, fontsize=size, transform=above))


def _copied(label: Text) -> CachedText:
    text = CachedText(*label.get_position(), label.get_text())
    text.update_from(label)
    text.set_rotation_mode(label.get_rotation_mode())
    return text
