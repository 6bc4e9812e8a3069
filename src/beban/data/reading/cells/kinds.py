"""What kind of thing one cell holds."""

from enum import Enum, auto
from functools import lru_cache

from beban.data.reading.cells.numbers import is_missing, is_number
from beban.data.reading.cells.stamps import parse_stamp


class Kind(Enum):
    EMPTY = auto()
    MISSING = auto()
    NUMBER = auto()
    TIME = auto()
    TEXT = auto()


@lru_cache(maxsize=1 << 14)
def kind_of(text: str) -> Kind:
    if not text:
        return Kind.EMPTY
    if is_missing(text):
        return Kind.MISSING
    if is_number(text):
        return Kind.NUMBER
    return Kind.TIME if parse_stamp(text) else Kind.TEXT
