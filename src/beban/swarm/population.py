"""What every swarm has: points in a box, their costs, and the best point yet.

Points are [member, coordinate, candidate]. With the long axis last, broadcasting is several times
faster than the other way round.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from beban.swarm.draws import Draws

PerMember = float | Sequence[float]


@dataclass(frozen=True)
class Space:
    """Independent searches, one for each seed. The bounds set their device and dtype."""

    low: Tensor  # [coordinate] or [member, coordinate]
    high: Tensor
    seeds: Sequence[int]  # [member]


class Population(ABC):
    """A minimiser driven by its caller: `ask` for points, then `tell` their costs.

    The first ask gives the starting points; each iteration after it takes `phases` asks.
    Every tensor attribute leads with the member dimension.
    """

    phases = 1

    def __init__(self, space: Space, size: int) -> None:
        self.low, self.high = (
            bound.expand(len(space.seeds), -1)[..., None].contiguous()
            for bound in (space.low, space.high)
        )
        self.draws = Draws(space.seeds, like=self.low)
        shares = self.draws.stream("uniform", self.low.shape[1], size)()
        self.points = self.confine(self.low + shares * (self.high - self.low))
        self.costs = torch.full_like(self.points[:, 0], torch.inf)  # [member, candidate]
        self.best_point = self.points[..., :1].clone()  # [member, coordinate, 1]
        self.best_cost = self.costs[:, 0].clone()  # [member]
        self.asked = self.points
        self.told = 0

    def ask(self) -> Tensor:
        """Points to evaluate, all within the bounds. They are valid until the next ask."""
        if self.told:
            self.asked = self.confine(self.propose())
        return self.asked

    def tell(self, costs: Tensor) -> None:
        """Take the costs [member, candidate] of the points asked. One not finite never wins."""
        costs = costs.nan_to_num(torch.inf, torch.inf, torch.inf)
        lowest, winner = costs.min(dim=1)
        improved = (lowest < self.best_cost)[:, None, None]
        self.best_point = pick(self.asked, winner[:, None]).where(improved, self.best_point)
        self.best_cost = torch.minimum(lowest, self.best_cost)
        self.absorb(self.asked, costs)
        self.told += 1

    def keep(self, members: Tensor) -> None:
        """Go on with these members only."""
        self.draws.keep(members)
        for name, value in vars(self).items():
            if isinstance(value, Tensor):
                setattr(self, name, value[members])

    @abstractmethod
    def propose(self) -> Tensor:
        """The next points, before they are confined to the bounds."""

    @abstractmethod
    def absorb(self, points: Tensor, costs: Tensor) -> None:
        """Update `points`, `costs` and any other state with what was just evaluated."""

    def confine(self, points: Tensor) -> Tensor:
        """Mirror points at the bounds. Clipping alone lets a whole swarm settle on a wall."""
        clipped = points.clamp_min(self.low).clamp_max_(self.high)
        return points.lerp_(clipped, 2).clamp_min_(self.low).clamp_max_(self.high)

    def per_member(self, setting: PerMember) -> Tensor:
        """[member, 1, 1]"""
        values = torch.tensor(setting, dtype=self.low.dtype, device=self.low.device)
        return values.expand(len(self.low)).reshape(-1, 1, 1)


def pick(points: Tensor, candidates: Tensor) -> Tensor:
    """Each member's points at its own indices [member, index]."""
    return points.gather(2, across(points, candidates))


def across(points: Tensor, candidates: Tensor) -> Tensor:
    """Indices [member, index], repeated for each coordinate of `points`."""
    return candidates[:, None].expand(-1, points.shape[1], -1)
