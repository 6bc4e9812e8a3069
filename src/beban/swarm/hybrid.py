"""PSO and ACO_R in sequence, as Febrianto, Dewi and Rahayudi use them.

Each iteration is a PSO step, and then m ants drawn with the ranked particles as their archive.
An ant that beats the worst particle takes its place, and may become that place's personal best.
"""

import torch
from torch import Tensor

from beban.swarm.ants import WithAnts
from beban.swarm.particles import ParticleSwarm
from beban.swarm.population import PerMember, Space, across, pick


class HybridSwarm(ParticleSwarm, WithAnts):
    phases = 2

    def __init__(
        self,
        space: Space,
        size: int = 120,
        inertia: PerMember = 0.7298,
        cognitive: PerMember = 1.496,
        social: PerMember = 1.496,
        max_speed: PerMember = 0.6,
        ants: int = 10,
        locality: PerMember = 0.007,
        deviation: PerMember = 1.0,
    ) -> None:
        super().__init__(space, size, inertia, cognitive, social, max_speed)
        self._add_ants(ants, locality, deviation)
        self.order = torch.zeros_like(self.costs, dtype=torch.int64)  # particles, best first

    @property
    def ants_turn(self) -> bool:
        return self.told > 0 and self.told % 2 == 0

    def propose(self) -> Tensor:
        if not self.ants_turn:
            return super().propose()
        self.order = self.costs.argsort(dim=1, stable=True)
        ranked = pick(self.points, self.order)
        return self._sample_ants(ranked)

    def absorb(self, points: Tensor, costs: Tensor) -> None:
        if self.ants_turn:
            points, costs = self._with_ants(points, costs)
        super().absorb(points, costs)

    def _with_ants(self, ants: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
        """The particles and their costs, once ants have replaced the worst.

        Setting the best ant against the worst particle, the second against the second worst and
        so on keeps the same points as admitting the ants one at a time.
        """
        costs, best_first = costs.sort(dim=1, stable=True)
        places = self.order[:, -costs.shape[1] :].flip(1)
        held = self.costs.gather(1, places)
        winners = pick(ants, best_first).where((costs < held)[:, None], pick(self.points, places))
        return (
            self.points.scatter(2, across(ants, places), winners),
            self.costs.scatter(1, places, torch.minimum(costs, held)),
        )
