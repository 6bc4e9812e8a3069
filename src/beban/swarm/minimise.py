"""The loop that drives any swarm: each member stops by its own rule, and then costs nothing."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from beban.support.context import run_context
from beban.support.curves import thinned_steps
from beban.support.progress import progress
from beban.swarm.population import Population

# From points [member, coordinate, candidate], and which of the original members these are,
# to costs [member, candidate].
Cost = Callable[[Tensor, Tensor], Tensor]

CURVES = ("best_cost", "mean_cost", "spread")
LOG_SECONDS = 2.0  # at most, between two points of a live curve


@dataclass(frozen=True)
class Minimum:
    steps: Tensor  # [step], the iterations at which the curves were sampled
    point: Tensor  # [member, coordinate]
    cost: Tensor  # [member], infinite if no point tried had a finite cost
    iterations: Tensor  # [member]
    curves: Tensor  # [member, curve, step], in the order of CURVES; NaN once a member has stopped

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The members of several searches with the same iteration limit."""
        columns = zip(*(part._by_member() for part in parts), strict=True)
        return cls(parts[0].steps, *map(torch.cat, columns))

    def split(self, members: int) -> list[Self]:
        parts = zip(*(values.split(members) for values in self._by_member()), strict=True)
        return [type(self)(self.steps, *part) for part in parts]

    def _by_member(self) -> tuple[Tensor, ...]:
        return self.point, self.cost, self.iterations, self.curves


@torch.no_grad()
def minimise(
    cost: Cost, swarm: Population, iterations: int, patience: int | Sequence[int] | None = None
) -> Minimum:
    """Run a new swarm for `iterations`, or until `patience` of them bring no improvement.

    The mean of the members' curves goes to the current logger as the search goes on.
    """
    device, count = swarm.low.device, len(swarm.low)
    steps = thinned_steps(iterations)
    found = Minimum(
        point=torch.empty_like(swarm.best_point[..., 0]),
        cost=torch.empty_like(swarm.best_cost),
        iterations=torch.zeros(count, dtype=torch.int64, device=device),
        steps=torch.tensor(steps, device=device),
        curves=swarm.low.new_full((count, len(CURVES), len(steps)), torch.nan),
    )
    columns = {step: column for column, step in enumerate(steps)}
    members = torch.arange(count, device=device)
    allowed = torch.tensor(patience or iterations, device=device).expand(count)
    improved_at = torch.zeros_like(members)
    next_stop, logger, logged_at = 0, run_context().logger, time.monotonic()
    latest = found.curves[..., 0].clone()  # a member that has stopped keeps its last values

    with progress("Searching", iterations + 1) as advance:
        for iteration in range(iterations + 1):
            before = swarm.best_cost
            for _ in range(swarm.phases if iteration else 1):
                swarm.tell(cost(swarm.ask(), members))
            improved_at.masked_fill_(swarm.best_cost < before, iteration)
            due = logger.active and time.monotonic() - logged_at > LOG_SECONDS
            if due or iteration in columns:
                latest[members] = measures = _measures(swarm)
                if iteration in columns:
                    found.curves[members, :, columns[iteration]] = measures
                if logger.active:
                    means = latest.where(latest.isfinite(), torch.nan).nanmean(dim=0).tolist()
                    logger.scalars(iteration, dict(zip(CURVES, means, strict=True)))
                    logged_at = time.monotonic()
            advance(1)
            # A deadline only ever moves later, so nothing needs checking before the earliest.
            if iteration < next_stop:
                continue
            deadline = (improved_at + allowed[members]).clamp_max(iterations)
            found.point[members], found.cost[members] = swarm.best_point[..., 0], swarm.best_cost
            found.iterations[members] = iteration
            going = (deadline > iteration).nonzero()[:, 0]
            if not len(going):
                break
            next_stop = int(deadline[going].min())
            if len(going) < len(members):
                members, improved_at = members[going], improved_at[going]
                swarm.keep(going)
    return found


def _measures(swarm: Population) -> Tensor:
    """[member, curve]. Spread is the points' mean distance from their centre, in box widths."""
    mean_cost = swarm.costs.where(swarm.costs.isfinite(), torch.nan).nanmean(dim=1)
    offsets = (swarm.points - swarm.points.mean(dim=2, keepdim=True)) / (swarm.high - swarm.low)
    return torch.stack([swarm.best_cost, mean_cost, offsets.abs().nanmean(dim=(1, 2))], dim=1)
