"""A universe cut into intervals, each the core of one fuzzy set, for many rows at once.

A set has membership 1 on its own interval and 0.5 on its neighbours, so a value's strongest set is
that of the interval that holds it.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor


@dataclass(frozen=True)
class Partition:
    """Intervals closed on the left. A row with fewer of them repeats its last edge."""

    edges: Tensor  # [row, set + 1], rising
    sizes: Tensor  # [row], the sets in use

    @classmethod
    def equal(cls, low: Tensor, high: Tensor, sizes: Tensor) -> Self:
        """Cut each row's [low, high] into `sizes` intervals of one length."""
        cuts = torch.arange(int(sizes.max()) + 1, device=sizes.device)
        edges = low[:, None] + (high - low)[:, None] * cuts / sizes[:, None]
        return cls(edges.where(cuts < sizes[:, None], high[:, None]), sizes)

    @property
    def midpoints(self) -> Tensor:
        return (self.edges[:, :-1] + self.edges[:, 1:]) / 2

    def select(self, rows: Tensor) -> Self:
        return type(self)(self.edges[rows], self.sizes[rows])

    def fuzzify(self, values: Tensor) -> Tensor:
        """The set of each of values [row, time]; outside the universe, the nearest end set."""
        # The mean of two midpoints is often exactly an edge: rounding must not choose its side.
        slack = 32 * torch.finfo(values.dtype).eps * self.edges.abs().amax(dim=1, keepdim=True)
        above = torch.searchsorted(self.edges - slack, values.contiguous(), right=True)
        return (above - 1).clamp(min=0).minimum(self.sizes[:, None] - 1)

    def tally(self, sets: Tensor, valid: Tensor) -> Tensor:
        """How many valid values [row, time] each set holds, as [row, set]."""
        counts = sets.new_zeros(len(sets), self.edges.shape[1] - 1)
        return counts.scatter_add_(1, sets, valid.long())

    def halve_crowded(self, values: Tensor, valid: Tensor) -> Self:
        """Halve, once, each interval that holds more than the mean count."""
        counts = self.tally(self.fuzzify(values), valid)
        crowded = counts * self.sizes[:, None] > counts.sum(dim=1, keepdim=True)
        sizes = self.sizes + crowded.sum(dim=1)
        added = self.midpoints.where(crowded, self.edges[:, -1:])
        edges = torch.cat([self.edges, added], dim=1).sort(dim=1).values
        return type(self)(edges[:, : int(sizes.max()) + 1], sizes)


def sturges(counts: Tensor) -> Tensor:
    """1 + log2(count), rounded up, in whole numbers so that a power of two is exact."""
    powers = 2 ** torch.arange(40, device=counts.device)
    return 1 + (powers < counts[:, None]).sum(dim=1)
