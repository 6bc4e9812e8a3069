"""Ticks as a reader of a language writes them: 7.3 billion or 7,3 miliar, and never 7.3e9."""

import math
import re
from collections.abc import Sequence

from matplotlib.axis import Axis
from matplotlib.ticker import FixedFormatter, Formatter, ScalarFormatter

MIN_WORDED, MAX_WORDED = 1e7, 1e16  # languages have no common words beyond trillions


class _Numbers(Formatter):
    """All the ticks of an axis share a word, such as million, and their count of decimals."""

    def __init__(self, language: str) -> None:
        self.language, self.unit, self.word, self.pattern = language, 1, "", "#,##0"

    def set_locs(self, locs: Sequence[float]) -> None:
        from babel.numbers import format_compact_decimal  # most runs need none of babel

        largest = max(map(abs, locs), default=0)
        self.unit = 1000 ** min(4, int(math.log10(largest) // 3)) if largest >= MIN_WORDED else 1
        two = format_compact_decimal(2 * self.unit, format_type="long", locale=self.language)
        self.word = two.removeprefix("2")
        fractions = (f"{at / self.unit:.10f}".rstrip("0").partition(".")[2] for at in locs)
        self.pattern = f"#,##0.{'0' * max(map(len, fractions), default=0)}".rstrip(".")

    def __call__(self, x: float, pos: int | None = None) -> str:
        from babel.numbers import format_decimal

        value = round(x / self.unit, 10) + 0.0  # which is never -0.0
        text = self.fix_minus(format_decimal(value, self.pattern, locale=self.language))
        return text + self.word if value else text


class _Translated(Formatter):
    """Another formatter's labels, with a language's months or its decimal mark."""

    def __init__(self, english: Formatter, language: str) -> None:
        from babel.dates import get_month_names
        from babel.numbers import format_decimal

        self.english = english
        own, usual = (get_month_names("abbreviated", locale=each) for each in (language, "en"))
        self.words = {usual[month]: own[month] for month in own}
        self.words["."] = format_decimal(0.5, locale=language)[1]

    def format_ticks(self, values: list[float]) -> list[str]:
        return [self._translated(text) for text in self.english.format_ticks(values)]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._translated(self.english(x, pos))

    def _translated(self, text: str) -> str:
        return re.sub(r"[A-Z][a-z]{2}|\.", lambda found: self.words.get(found[0], found[0]), text)


def word_ticks(axis: Axis, language: str) -> None:
    """Once the axis has its limits and its formatter. Small English numbers stay as they are."""
    formatter, largest = axis.get_major_formatter(), max(map(abs, axis.get_view_interval()))
    if isinstance(formatter, FixedFormatter):  # names, which are the chart's own
        return
    plain = isinstance(formatter, ScalarFormatter) and 1e-8 < largest < MAX_WORDED
    if plain and (largest >= MIN_WORDED or language != "en"):
        axis.set_major_formatter(_Numbers(language))
    elif language != "en" and not isinstance(formatter, ScalarFormatter):
        axis.set_major_formatter(_Translated(formatter, language))
