"""One row of the speed table.

Each module of this folder lists its comparisons in `COMPARISONS`: a dict from a short name to a
function that takes nothing and returns a list of results.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Result:
    work: str
    peer: str  # says so where its time is scaled up from a sample
    seconds: float
    peer_seconds: float  # for the whole work
    target: float  # the ratio to reach
    quality: str  # what both sides scored, ours first
    same_quality: bool

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.seconds


def timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started
