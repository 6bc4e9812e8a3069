from functools import partial

import pytest
import torch

from beban.support.context import use_context
from beban.support.logger import Logger
from beban.swarm.ants import AntColony
from beban.swarm.hybrid import HybridSwarm
from beban.swarm.minimise import minimise
from beban.swarm.particles import ParticleSwarm
from beban.swarm.population import Space

SWARMS = [ParticleSwarm, AntColony, HybridSwarm]
SMALL = [
    partial(ParticleSwarm, size=9),
    partial(AntColony, size=9, ants=5, locality=0.3),
    partial(HybridSwarm, size=9, ants=3, locality=0.3),
]


def box(seeds, coordinates=3, dtype=torch.float64):
    high = torch.full((coordinates,), 5.0, dtype=dtype)
    return Space(-high, high, seeds)


def sphere(points, members):
    return (points - 1).square().sum(dim=1)


def rosenbrock(points, members):
    x, following = points[:, :-1], points[:, 1:]
    return (100 * (following - x**2) ** 2 + (1 - x) ** 2).sum(dim=1)


@pytest.mark.parametrize("swarm", SWARMS)
@pytest.mark.parametrize(("cost", "coordinates"), [(sphere, 10), (rosenbrock, 2)])
def test_solves_the_standard_problems(swarm, cost, coordinates):
    found = minimise(cost, swarm(box(range(3), coordinates)), 600, patience=100)
    assert found.cost.max() < 1e-8
    assert (found.point - 1).abs().max() < 1e-3


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("swarm", SMALL)
def test_points_are_in_bounds_and_the_best_finite_cost_is_returned(swarm, dtype):
    low, high = torch.tensor([[-1, 0.1, 3], [2, 0.7, 3]], dtype=dtype)
    tried = []

    def treacherous(points, members):
        costs = -points.sum(dim=1)
        costs = costs.where(points[:, 0] < 1.5, torch.nan).where(points[:, 0] > -0.5, -torch.inf)
        tried.append((points.clone(), costs))
        return costs

    found = minimise(treacherous, swarm(Space(low, high, range(4))), 60)
    points, costs = (torch.cat(each, dim=-1) for each in zip(*tried, strict=True))
    assert ((points >= low[:, None]) & (points <= high[:, None])).all()
    assert costs.isnan().any() and costs.isinf().any()
    assert torch.equal(found.cost, costs.where(costs.isfinite(), torch.inf).amin(dim=1))
    assert torch.equal(found.cost, treacherous(found.point[..., None], None)[:, 0])


@pytest.mark.parametrize("swarm", SMALL)
def test_a_member_with_no_finite_cost_says_so_and_the_others_go_on(swarm):
    def cost(points, members):
        return sphere(points, members).where(members[:, None] != 0, torch.nan)

    found = minimise(cost, swarm(box([0, 1])), 80, patience=30)
    assert found.iterations.tolist() == [30, 80]
    assert found.cost[0] == torch.inf and found.cost[1] < 0.1


@pytest.mark.parametrize("swarm", SMALL)
def test_a_member_depends_on_its_own_seed_cost_and_patience_alone(swarm, monkeypatch):
    monkeypatch.setattr("beban.swarm.draws.BLOCK", 100)
    seeds, patience, centres = [7, 3, 7, 9], [2, 12, 30, 5], torch.tensor([0.0, 1, 2, 3])

    def search(chosen):
        def cost(points, members):
            offsets = points - centres[chosen][members, None, None]
            return offsets.square().sum(dim=1).round(decimals=4)

        space = box([seeds[member] for member in chosen])
        return minimise(cost, swarm(space), 150, [patience[member] for member in chosen])

    together = search([0, 1, 2, 3])
    assert len(together.iterations.unique()) > 2
    for member in range(4):
        torch.manual_seed(member)
        alone = search([member])
        assert alone.iterations[0] == together.iterations[member]
        torch.testing.assert_close(alone.point[0], together.point[member])
        torch.testing.assert_close(alone.curves[0], together.curves[member], equal_nan=True)


def test_patience_counts_from_the_last_improvement():
    calls = []

    def falling_until_the_seventh(points, members):
        calls.append(None)
        return torch.full_like(points[:, 0], -min(len(calls) - 1, 7))

    found = minimise(falling_until_the_seventh, ParticleSwarm(box([0])), 100, patience=5)
    assert found.iterations.item() == 12 == len(calls) - 1
    assert torch.equal(found.curves[0, 0].isfinite(), found.steps <= 12)


@pytest.mark.parametrize("swarm", SWARMS)
def test_curves_follow_the_population(swarm):
    best, mean, spread = minimise(sphere, swarm(box([0])), 100).curves[0]
    assert (best.diff() <= 0).all() and (mean >= best).all()
    # Uniform points lie a quarter of the box from its centre, and E(x − 1)² is 25/3 + 1.
    assert spread[0] == pytest.approx(0.25, abs=0.02) and spread[-1] < 0.01
    assert mean[0] == pytest.approx(28, rel=0.15)


def test_curves_are_logged_while_the_search_goes_on():
    logged, calls = {}, []

    class Listener(Logger):
        active = True

        def scalars(self, step, values):
            logged[step] = (len(calls), values["best_cost"])

    def sphere(points, members):
        calls.append(None)
        return points.square().sum(dim=1)

    high = torch.ones(3, dtype=torch.float64)
    with use_context(logger=Listener()):
        found = minimise(sphere, ParticleSwarm(Space(-high, high, [0, 1]), size=10), 30)
    for step, best in zip(found.steps.tolist(), found.curves[:, 0].mean(dim=0), strict=True):
        assert logged[step] == (step + 1, pytest.approx(float(best)))
