"""First-order fuzzy relations Ai → Aj, grouped by Ai and weighted, for many rows at once."""

from dataclasses import dataclass
from typing import Literal, Self

import torch
from torch import Tensor

# cheng: plain counts. chen (1996): each successor once. yu (2005): 1, 2, … in time order.
Weighting = Literal["cheng", "chen", "yu"]


@dataclass(frozen=True)
class Relations:
    weighting: Weighting
    weights: Tensor  # [row, from, to], whole numbers
    departures: Tensor  # [row, from], the transitions counted

    @classmethod
    def count(cls, sets: Tensor, valid: Tensor, size: int, weighting: Weighting) -> Self:
        """From sequences [row, time] of sets below `size`. Both ends must be valid to count."""
        source, successor = sets[:, :-1], sets[:, 1:]
        counted = (valid[:, :-1] & valid[:, 1:]).long()
        departures = sets.new_zeros(len(sets), size).scatter_add_(1, source, counted)
        if weighting == "yu":
            counted = counted * _turns(source.where(counted > 0, size), departures)
        weights = sets.new_zeros(len(sets), size * size)
        weights.scatter_add_(1, source * size + successor, counted)
        if weighting == "chen":
            weights.clamp_(max=1)
        return cls(weighting, weights.view(-1, size, size), departures)

    def select(self, rows: Tensor) -> Self:
        """A copy, which `append_` may change."""
        return type(self)(self.weighting, self.weights[rows], self.departures[rows])

    def append_(self, source: Tensor, successor: Tensor) -> None:
        """Count one more transition [row] for each row, in place."""
        rows = torch.arange(len(source), device=source.device)
        self.departures[rows, source] += 1
        if self.weighting == "chen":
            self.weights[rows, source, successor] = 1
        else:
            weight = self.departures[rows, source] if self.weighting == "yu" else 1
            self.weights[rows, source, successor] += weight

    def defuzzify(self, source: Tensor, midpoints: Tensor) -> Tensor:
        """The weighted mean of the successors' midpoints; a set with none gives its own."""
        rows = torch.arange(len(source), device=source.device)
        weights = self.weights[rows, source]
        total = weights.sum(dim=1)
        mean = (weights * midpoints).sum(dim=1) / total
        return mean.where(total > 0, midpoints[rows, source])


def _turns(source: Tensor, departures: Tensor) -> Tensor:
    """For each transition, 1 if it is the first from its set, 2 if the second, and so on."""
    ordered, order = source.sort(dim=1, stable=True)
    earlier_sets = torch.nn.functional.pad(departures.cumsum(dim=1), (1, 0))
    place = torch.arange(1, source.shape[1] + 1, device=source.device)
    return torch.empty_like(source).scatter_(1, order, place - earlier_sets.gather(1, ordered))
