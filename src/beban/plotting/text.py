"""Text that is turned into pixels once. A sweep's figures repeat nearly all of theirs."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

_MARGIN = 3  # pixels


class CachedText(Text):
    """For a PNG or an SVG, in the style's font and colour."""

    def draw(self, renderer: RendererBase) -> None:
        if not (words := self.get_text()):
            return None
        x, y = self.get_transform().transform(self.get_position())
        if not isinstance(renderer, RendererAgg):
            if self.get_verticalalignment() != "baseline" or self.get_rotation() or "\n" in words:
                return super().draw(renderer)
            # SVG aligns a plain line by itself, so it need not be measured.
            font, down = self.get_fontproperties(), renderer.get_canvas_width_height()[1] - y
            return renderer.draw_text(renderer.new_gc(), x, down, words, font, 0.0, mtext=self)
        pixels, left, bottom = _pixels(
            words,
            renderer.dpi,
            fontsize=self.get_fontsize(),
            ha=self.get_horizontalalignment(),
            va=self.get_verticalalignment(),
            rotation=self.get_rotation(),
            rotation_mode=self.get_rotation_mode(),
        )
        return renderer.draw_image(renderer.new_gc(), round(x) + left, round(y) + bottom, pixels)


@lru_cache(maxsize=1024)
def _pixels(words: str, dpi: float, **look: Any) -> tuple[np.ndarray, int, int]:
    """The image, and its corner's place from the text's anchor."""
    figure, measurer = _scratch(dpi)
    text = Text(0, 0, words, figure=figure, **look)
    box = text.get_window_extent(measurer).padded(_MARGIN)
    left, bottom = math.floor(box.x0), math.floor(box.y0)
    renderer = RendererAgg(math.ceil(box.width), math.ceil(box.height), dpi)
    text.set_position((-left, -bottom))
    text.draw(renderer)
    return np.asarray(renderer.buffer_rgba())[::-1].copy(), left, bottom


@lru_cache(maxsize=1)
def _scratch(dpi: float) -> tuple[Figure, RendererAgg]:
    return Figure(dpi=dpi), RendererAgg(1, 1, dpi)
