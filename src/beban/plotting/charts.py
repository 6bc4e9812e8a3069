"""A picture as plain data, so that a method can offer one without importing a plotting library."""

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

# Okabe and Ito's colours, which the colour-blind can tell apart, then a few more.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6a3d9a", "#8c6d31", "#9aa800", "#e7298a"),
)
INK = "#1c2128"


@dataclass(frozen=True)
class Trace:
    """A label has one colour in every panel of a figure. Points are drawn beneath lines.

    A rug marks its x along the top edge, and has no y.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "points", "rings", "bars", "rug"] = "line"
    colour_of: str = ""  # a name whose colour it takes, in place of its label's


@dataclass(frozen=True)
class Band:
    """A shaded range. Nested ones make a fan."""

    label: str  # empty to stay out of the legend
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour_of: str = ""  # a trace's label; by default the last trace's


@dataclass(frozen=True)
class Mark:
    """A vertical line, such as the epoch whose weights were kept."""

    label: str
    x: float


@dataclass(frozen=True)
class Chart:
    """One pair of axes. Charts with the same `figure` are drawn together in `<figure>.png`."""

    figure: str
    title: str
    x_label: str
    y_label: str
    traces: tuple[Trace, ...]
    log_y: bool = False
    bands: tuple[Band, ...] = ()
    marks: tuple[Mark, ...] = ()
    log_x: bool = False
    x_range: tuple[float, float] | None = None  # that is in view, whatever the traces reach
    language: str = "en"  # of the numbers and months along the axes
