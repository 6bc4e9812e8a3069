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


class AntColony(Population):
    def __init__(
        self,
        space: Space,
        size: int = 300,
        ants: int = 130,
        locality: PerMember = 0.001,
        deviation: PerMember = 1.0,
    ) -> None:
        super().__init__(space, size)
        self.wheel = roulette_wheel(self.per_member(locality), size)
        self.deviation = self.per_member(deviation)
        self.spins = self.draws.stream("uniform", ants)
        self.noise = self.draws.stream("normal", self.points.shape[1], ants)

    def propose(self) -> Tensor:
        return sample_ants(self.points, self.wheel, self.deviation, self.spins(), self.noise())

    def absorb(self, points: Tensor, costs: Tensor) -> None:
        if self.told:
            points = torch.cat([self.points, points], dim=2)
            costs = torch.cat([self.costs, costs], dim=1)
        size = self.costs.shape[1]
        costs, order = costs.sort(dim=1, stable=True)
        self.points, self.costs = pick(points, order[:, :size]), costs[:, :size]


def roulette_wheel(locality: Tensor, size: int) -> Tensor:
    """The cumulative probability of each rank, [member, rank]."""
    rank = torch.arange(size, dtype=locality.dtype, device=locality.device)
    cumulative = (-0.5 * (rank / (locality[:, 0] * size)) ** 2).exp().cumsum(dim=1)
    return cumulative / cumulative[:, -1:]


def sample_ants(
    ranked: Tensor, wheel: Tensor, deviation: Tensor, spins: Tensor, noise: Tensor
) -> Tensor:
    """Ants around `ranked` points, from uniform `spins` [member, ant] and normal `noise`."""
    guides = torch.searchsorted(wheel, spins)
    # With the usual q a handful of ranks guide every ant, and only those need a σ.
    leaders = ranked[..., : int(guides.max()) + 1]
    distances = [
        (ranked[:, :, None] - some[..., None]).abs_().sum(dim=3)
        for some in leaders.split(RANKS_AT_ONCE, dim=2)
    ]
    sigma = deviation * torch.cat(distances, dim=2) / (ranked.shape[2] - 1)
    return pick(ranked, guides).addcmul_(pick(sigma, guides), noise)
