"""The look that all figures share: type, colours, dates and labels."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from beban.plotting.charts import COLOURS, INK

PRINT_DPI = 300
ROUND = [1, 2, 5, 10]  # steps between ticks
# What tells lines apart in grey, in the order of COLOURS.
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.2, 2.2)), (0, (8, 2)))
MARKERS = "os^DvPX<>*"

_STYLE: dict = {
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or each draw measures what a title might overlap
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],  # an SVG lists them for each text
    "font.size": 9,
    "grid.color": "#e6e9ed",
    "legend.fontsize": 8,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "beban",  # the same figure gives the same bytes
    "text.parse_math": False,  # a series may be named "$ per kWh"
    "ytick.left": False,
}


class _SpacedDates(AutoDateLocator):
    """Days are counted anew in each month, which can put the 31st right before the 1st."""

    def __init__(self, most: int) -> None:
        # Asked for fewer, matplotlib finds no interval for some spans, and warns.
        super().__init__(minticks=2, maxticks=max(6, most))
        self._most = most

    def __call__(self) -> Sequence[float]:
        ticks = np.asarray(super().__call__())
        if len(ticks) < 3:
            return list(ticks)
        gaps = np.diff(ticks, append=np.inf)
        ticks = ticks[gaps > 0.75 * np.median(gaps[:-1])]
        return list(ticks[:: 2 if self._most < 6 and len(ticks) > self._most + 1 else 1])


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class ShownFigure(Figure):
    """For a user. A notebook shows a plain one only once pyplot has been used."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with styled():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """A colour for each name, in order of appearance. The actuals are black."""
    others = dict.fromkeys(name for name in names if name != "actual")
    return dict(zip(others, cycle(COLOURS))) | {"actual": INK}


def label_dates(axes: Axes, most: int = 8) -> None:
    """Each tick has its year: matplotlib's one label at the end misleads across a new year."""
    locator = _SpacedDates(most)
    year, month, day, time = "%Y", "%b %Y", "%d %b %y", "%H:%M"
    formats, at_starts = [year, month, day, time, time, time], [year, month, day, day, time, time]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, formats=formats, zero_formats=at_starts, show_offset=False)
    )


def label_logarithms(axis: Axis, low: float, high: float) -> None:
    axis.set_major_locator(
        MaxNLocator(5, steps=ROUND)
        if high < 5 * low
        else LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=8)
    )
    axis.set_minor_locator(NullLocator())
    # The default labels are mathematical text, which is switched off.
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
