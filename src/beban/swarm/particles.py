"""Particle swarm optimisation (Kennedy and Eberhart 1995), with inertia and a speed limit.

v ← w·v + c1·r1·(personal best − x) + c2·r2·(global best − x),  r1, r2 ~ U(0, 1)
v is clamped to ±k·(high − low)/2
x ← x + v
"""

import torch
from torch import Tensor

from beban.swarm.population import PerMember, Population, Space


class ParticleSwarm(Population):
    def __init__(
        self,
        space: Space,
        size: int = 130,
        inertia: PerMember = 0.7298,
        cognitive: PerMember = 1.496,
        social: PerMember = 1.496,
        max_speed: PerMember = 0.6,
    ) -> None:
        super().__init__(space, size)
        self.inertia = self.per_member(inertia)
        self.cognitive = self.per_member(cognitive)
        self.social = self.per_member(social)
        self.speed_limit = self.per_member(max_speed) * (self.high - self.low) / 2
        self.velocity = torch.zeros_like(self.points)
        self.personal_points = self.points.clone()
        self.personal_costs = self.costs.clone()
        self.pulls = self.draws.stream("coarse", 2, *self.points.shape[1:])

    def propose(self) -> Tensor:
        r1, r2 = self.pulls().unbind(dim=1)
        x, v = self.points, self.velocity
        v.mul_(self.inertia)
        v.addcmul_(r1.mul_(self.cognitive), self.personal_points - x)
        v.addcmul_(r2.mul_(self.social), self.best_point - x)
        v.clamp_min_(-self.speed_limit).clamp_max_(self.speed_limit)
        return x + v

    def absorb(self, points: Tensor, costs: Tensor) -> None:
        self.points, self.costs = points, costs
        improved = (costs < self.personal_costs)[:, None]
        self.personal_points = points.where(improved, self.personal_points)
        self.personal_costs = torch.minimum(costs, self.personal_costs)
