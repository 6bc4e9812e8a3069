"""Where tensors live, and how many are held at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, Literal

import torch

from beban.support.errors import BebanError
from beban.support.settings import Count, Settings

WORTH_THREADS = 2**15  # numbers in an operation, below which torch does not split most of them


@dataclass(frozen=True, kw_only=True)
class Compute(Settings):
    section: ClassVar[str] = ""

    device: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    memory_mb: Count = 1024

    def torch_device(self) -> torch.device:
        # auto passes over MPS, whose lack of float64 would change the results.
        if self.device == "auto":
            return torch.device("cuda" if torch.cuda.is_available() else "cpu")
        if not getattr(torch, self.device).is_available():
            raise BebanError(f"device={self.device} is not available here. Use device=cpu.")
        return torch.device(self.device)

    def chunks(self, count: int, numbers_each: int) -> list[slice]:
        """Split `count` items, each holding so many numbers, to fit the memory budget."""
        size = max(1, self.memory_mb * 2**20 // (8 * max(1, numbers_each)))
        return [slice(first, min(count, first + size)) for first in range(0, count, size)]


@contextmanager
def threads_for(numbers: int) -> Iterator[None]:
    """One thread for small operations: more gain nothing, and on busy cores wait for each other."""
    threads = torch.get_num_threads()
    if threads == 1 or numbers >= WORTH_THREADS:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
