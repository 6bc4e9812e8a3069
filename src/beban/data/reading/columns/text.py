"""Covariates that are written in words: yes and no, or the names of categories."""

from collections import Counter
from dataclasses import replace

import numpy as np

from beban.data.names import spelling
from beban.data.reading.cells.kinds import Kind, kind_of
from beban.data.reading.formats.grid import Column, tidy
from beban.data.records import Mask
from beban.support.arrays import Values

NONE = "none"  # the category of the days with no event
BLANK_SHARE = 0.3  # with more empty cells than this, a column names events, and nothing is missing
_FLAGS = {"true": 1, "yes": 1, "ya": 1, "y": 1, "false": 0, "no": 0, "tidak": 0, "n": 0}
_TICKS = {"x", "yes", "ya", "y", "true"}  # with no word for no, an empty cell is one
_NOTHING = ("none", "nil", "tidak ada")


def as_flags(column: Column) -> Column:
    """Yes and no as 1 and 0."""
    known = {text.casefold() in _FLAGS for text in column.sample if kind_of(text) != Kind.MISSING}
    if known != {True}:
        return column
    places, texts = column.distinct
    flags = Column.of([_FLAGS.get(text.strip().casefold(), text) for text in texts])
    return replace(flags.take(places), name=column.name)


def is_text(columns: list[Column], wanted: Mask, missing: tuple[str, ...]) -> bool:
    """Whether words outnumber numbers. A few words among numbers are mistakes."""
    marks = {mark.casefold() for mark in missing}
    rows = slice(None) if wanted.all() else np.flatnonzero(wanted)
    parts = [column.take(rows) for column in columns]
    ticks = {text.casefold() for part in parts for text in part.sample} - marks
    blank = 1 - np.mean([part.filled for part in parts])
    if ticks and ticks <= _TICKS and blank > BLANK_SHARE:
        return True
    cells = (text for part in parts for text in as_flags(part).sample)
    kinds = Counter(kind_of(text) for text in cells if text.casefold() not in marks)
    return kinds[Kind.TEXT] + kinds[Kind.TIME] > kinds[Kind.NUMBER]


def category_codes(
    columns: list[Column], wanted: Mask, missing: tuple[str, ...]
) -> tuple[list[Values], tuple[str, ...]]:
    """Each column's cells as places in one sorted list of labels; NaN where a cell is missing."""
    marks = {mark.casefold() for mark in missing}
    spellings: dict[str, str] = {}

    def label(text: str) -> str:
        if text.casefold() in _NOTHING and text.casefold() not in marks:
            text = NONE
        elif text.casefold() in marks or _is_blank(text):
            return ""
        return spellings.setdefault(spelling(text), text)

    cells = []
    for column in columns:
        places, texts = column.take(np.flatnonzero(wanted)).distinct
        cells.append(np.array([label(tidy(text)) for text in texts], object)[places])
    labels = np.array(cells)
    if (labels == "").mean() > BLANK_SHARE:
        labels[labels == ""] = NONE
    names = sorted(set(labels.ravel()) - {""})
    places_of = {name: float(place) for place, name in enumerate(names)}
    codes = np.full((len(columns), len(wanted)), np.nan)
    codes[:, wanted] = [[places_of.get(name, np.nan) for name in own] for own in labels]
    return list(codes), tuple(names)


def _is_blank(text: str) -> bool:
    """Among words, an `x` is a tick and not a missing value."""
    return kind_of(text) in (Kind.EMPTY, Kind.MISSING) and not (len(text) == 1 and text.isalpha())
