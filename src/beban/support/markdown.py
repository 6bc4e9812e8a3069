"""Markdown for model summaries and tables."""

import html
import math
import re
from collections.abc import Iterable, Sequence

from beban.support.text import one_line


def escaped(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    text = html.escape(one_line(text), quote=False)
    return re.sub(r"([\\`*|\[\]]|\b_|_\b)", r"\\\1", text)


def number(value: float) -> str:
    """Four significant digits, or all the whole ones; a dash for a missing value."""
    if not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        texts = (number(cell) if isinstance(cell, float) else escaped(str(cell)) for cell in cells)
        return "| " + " | ".join(texts) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])
