"""Ant colony optimisation for continuous domains, ACO_R (Socha and Dorigo 2008).

An archive holds k points, best first. Each ant picks one guide g by rank and samples around it:

    P(g = i) ∝ exp(−(i − 1)² / (2·q²·k²))
    σ = ξ · Σ_i |s_i − s_g| / (k − 1)     for each coordinate
    ant = s_g + σ·z,  z ~ N(0, 1)

The best k of the archive and the ants are the next archive.
"""

import torch
from torch import Tensor

from beban.swarm.population import PerMember, Population, Space, pick

RANKS_AT_ONCE = 8  # bounds the table of distances when a large q spreads the guides widely


class WithAnts(Population):
    def _add_ants(self, ants: int, locality: PerMember, deviation: PerMember) -> None:
        size, q = self.points.shape[2], self.per_member(locality)[:, 0]
        rank = torch.arange(size, dtype=q.dtype, device=q.device)
        cumulative = (-0.5 * (rank / (q * size)) ** 2).exp().cumsum(dim=1)
        self.wheel = cumulative / cumulative[:, -1:]  # [member, rank]
        self.deviation = self.per_member(deviation)
        self.spins = self.draws.stream("uniform", ants)
        self.noise = self.draws.stream("normal", self.points.shape[1], ants)

    def _sample_ants(self, ranked: Tensor) -> Tensor:
        guides = torch.searchsorted(self.wheel, self.spins())
        # With the usual q a handful of ranks guide every ant, and only those need a σ.
        leaders = ranked[..., : int(guides.max()) + 1]
        distances = [
            (ranked[:, :, None] - some[..., None]).abs_().sum(dim=3)
            for some in leaders.split(RANKS_AT_ONCE, dim=2)
        ]
        sigma = self.deviation * torch.cat(distances, dim=2) / (ranked.shape[2] - 1)
        return pick(ranked, guides).addcmul_(pick(sigma, guides), self.noise())


class AntColony(WithAnts):
    def __init__(
        self,
        space: Space,
        size: int = 300,
        ants: int = 130,
        locality: PerMember = 0.001,
        deviation: PerMember = 1.0,
    ) -> None:
        super().__init__(space, size)
        self._add_ants(ants, locality, deviation)

    def propose(self) -> Tensor:
        return self._sample_ants(self.points)

    def absorb(self, points: Tensor, costs: Tensor) -> None:
        if self.told:
            points = torch.cat([self.points, points], dim=2)
            costs = torch.cat([self.costs, costs], dim=1)
        size = self.costs.shape[1]
        costs, order = costs.sort(dim=1, stable=True)
        self.points, self.costs = pick(points, order[:, :size]), costs[:, :size]
