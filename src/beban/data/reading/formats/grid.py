"""Cells in rows and columns, whatever kind of file held them."""

import datetime as dt
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from beban.data import limits
from beban.data.records import Indices, Mask
from beban.support.arrays import Values
from beban.support.files import original_text

Texts = NDArray[np.object_]
SAMPLE = 600  # cells by which a column's kind is judged


@dataclass(frozen=True, eq=False)
class Column:
    """A cell is a text or, where the source stored it as one, a number."""

    texts: Texts  # "" where the cell is empty or a number
    numbers: Values  # NaN where it is not a number
    name: str = ""
    levels: tuple[str, ...] = ()  # its header cells, from the top

    @classmethod
    def of(cls, cells: Sequence[Any]) -> Self:
        plain = [cell if type(cell) is float else plain_cell(cell) for cell in cells]
        texts = np.array([cell if type(cell) is str else "" for cell in plain], dtype=object)
        return cls(texts, np.array([np.nan if type(cell) is str else cell for cell in plain]))

    def __len__(self) -> int:
        return len(self.texts)

    def text(self, row: int | np.integer) -> str:
        return tidy(self.texts[row]) or number_text(self.numbers[row])

    def take(self, rows: Indices | slice) -> Self:
        part = replace(self, texts=self.texts[rows], numbers=self.numbers[rows])
        if "filled" in vars(self):  # slow to find again
            vars(part)["filled"] = self.filled[rows]
        return part

    @cached_property
    def filled(self) -> Mask:
        filled = ~np.isnan(self.numbers)
        rest = np.flatnonzero(~filled) if filled.any() else slice(None)
        filled[rest] = self.texts[rest].astype(bool)
        return filled

    @cached_property
    def sample(self) -> list[str]:
        """The first filled cells, and some from all along the column."""
        rows = np.flatnonzero(self.filled)
        if len(rows) > SAMPLE:
            spread = np.random.default_rng(0).integers(SAMPLE // 2, len(rows), SAMPLE // 2)
            rows = np.append(rows[: SAMPLE // 2], rows[np.unique(spread)])
        return [self.text(row) for row in rows]

    @cached_property
    def distinct(self) -> tuple[Indices, list[str]]:
        """Each cell's place in a list of the different cells, as untidied text."""
        stored = ~np.isnan(self.numbers)
        codes, texts = pd.factorize(self.texts[~stored] if stored.any() else self.texts)
        if not stored.any():
            return codes, texts.tolist()
        number_codes, numbers = pd.factorize(self.numbers[stored])
        places = np.empty(len(self), np.intp)
        places[~stored], places[stored] = codes, number_codes + len(texts)
        return places, [*texts, *map(number_text, numbers.tolist())]


@dataclass(frozen=True)
class Grid:
    columns: list[Column]
    name: str = ""  # of the sheet
    delimiter: str | None = None  # None where the source is not text
    header_rows: int | None = None  # where the source knows
    widths: Indices | None = None  # the number of fields on the first lines of a text
    dated: bool = False  # one of several sheets that are named by their periods

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]], name: str = "") -> Self:
        width = max(map(len, rows), default=0)
        check_size(len(rows), width)
        padded = (row if len(row) == width else [*row, *[""] * (width - len(row))] for row in rows)
        return cls([Column.of(cells) for cells in zip(*padded, strict=True)], name)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0


def check_size(rows: int, columns: int) -> None:
    limits.ROWS.check(rows, "The table")
    limits.COLUMNS.check(columns, "The table")
    limits.CELLS.check(rows * columns, "The table", "Split it, or delete stray cells far from it.")


def tidy(text: str) -> str:
    if not text.isascii():
        text = text.translate(dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\u00ad")))
        text = unicodedata.normalize("NFC", text)  # macOS writes é as e and an accent
    if text.startswith('="') and text.endswith('"'):  # how exports keep Excel from converting
        text = text[2:-1]
    return " ".join(original_text(text).split())


def number_text(number: float) -> str:
    return "" if number != number else f"{number:.15g}"


def plain_cell(cell: Any) -> str | float:
    """A number, or text: dates and times of day take their ISO form."""
    if isinstance(cell, str):
        return str(cell).strip()
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, pd.Period):
        return str(cell).partition("/")[0]
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)
