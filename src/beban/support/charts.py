"""A picture as plain data, so that a method can offer one without importing a plotting library."""

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Trace:
    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "points", "bars"] = "line"


@dataclass(frozen=True)
class Band:
    """A shaded range, in the colour of the chart's last trace."""

    label: str
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike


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
