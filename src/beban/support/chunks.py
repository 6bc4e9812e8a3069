"""Cutting work into chunks that keep to `memory_mb`.

A size that bears on a result, such as that of a random draw, is a constant where it is used.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from beban.support.context import run_context

# Numbers in one of a method's working arrays. Larger ones gain no speed, and miss the cache.
SMALL, MEDIUM, LARGE = 2**19, 2**21, 2**23
WORKING_ARRAYS = 8  # that such a method holds at once


def chunk_size(numbers_each: int, array: int | None = None) -> int:
    """How many items fit the whole budget, or else one working `array`. At least one does."""
    budget = run_context().memory_mb * 2**20 // 8
    return max(
        1, (min(array, budget // WORKING_ARRAYS) if array else budget) // max(1, numbers_each)
    )


def chunks(
    count: int, numbers_each: int, array: int | None = None, origins: NDArray | None = None
) -> list[slice]:
    """Slices of `count` items. Neighbours with equal `origins` stay together, even over budget."""
    size = chunk_size(numbers_each, array)
    if origins is None:
        return [slice(first, min(count, first + size)) for first in range(0, count, size)]
    parts: list[slice] = []
    for first, stop in pairwise([*np.sort(np.unique(origins, return_index=True)[1]), count]):
        joins = parts and stop - parts[-1].start <= size
        parts.append(slice(parts.pop().start if joins else int(first), int(stop)))
    return parts
