"""A chart's legend, below its axes where it hides nothing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import BboxTransformTo, ScaledTranslation, Transform

from beban.plotting.text import CachedText
from beban.support.text import shortened

LINE_HEIGHT = 0.17  # inches, as are the rest
_BELOW, _KEY, _LETTER = 0.48, 0.2, 0.064


@dataclass(frozen=True)
class Legend:
    keys: Mapping[str, dict]  # for each label, the keywords of a line that stands for it
    room: float  # the width of the axes

    @property
    def labels(self) -> list[str]:
        return [shortened(label, int(self.room / _LETTER) - 6) for label in self.keys]

    @property
    def widths(self) -> list[float]:
        """Of as many columns as fit."""
        widths = np.array([2 * _KEY + _LETTER * len(label) for label in self.labels])
        for rows in range(1, len(widths) + 1):
            columns = [widths[top : top + rows].max() for top in range(0, len(widths), rows)]
            if sum(columns) <= self.room:
                break
        return columns

    @property
    def rows(self) -> int:
        return math.ceil(len(self.keys) / len(self.widths)) if len(self.keys) > 1 else 0

    def attach(self, axes: Axes) -> None:
        """As matplotlib's own, which its user can move or restyle."""
        handles = [Line2D([], [], **look) for look in self.keys.values()]
        look: dict = {"ncols": len(self.widths), "columnspacing": 1, "handlelength": 1.6}
        legend = axes.legend(handles, self.labels, loc="upper center", borderaxespad=0, **look)
        legend.set_bbox_to_anchor((0, 0.04 - _BELOW), self._inches(axes))

    def draw(self, axes: Axes) -> None:
        """Draw plain lines and text: matplotlib's legend takes as long as the rest of a panel."""
        inches, widths, rows = self._inches(axes), self.widths, self.rows
        lefts = np.cumsum([0, *widths]) - sum(widths) / 2
        for position, (label, look) in enumerate(zip(self.labels, self.keys.values(), strict=True)):
            column, row = divmod(position, rows)
            x, y = lefts[column], -_BELOW - (row + 0.5) * LINE_HEIGHT
            key = Line2D(x + np.linspace(0, _KEY, 3), [y] * 3, markevery=[1], **look)
            for artist in key, CachedText(x + _KEY + 0.06, y - 0.04, label, fontsize=8):
                artist.set_transform(inches)
                axes.figure.add_artist(artist)

    def _inches(self, axes: Axes) -> Transform:
        """From the middle of the x axis."""
        middle = ScaledTranslation(0.5, 0, BboxTransformTo(axes.bbox))
        return axes.figure.dpi_scale_trans + middle
