"""Each swarm against its formulas, written as plain loops and given the same draws."""

import numpy as np
import pytest
import torch

from beban.swarm.ants import AntColony
from beban.swarm.draws import Draws
from beban.swarm.hybrid import HybridSwarm
from beban.swarm.particles import ParticleSwarm
from beban.swarm.population import Space

HIGH = np.array([4.0, 1.0])
SPACE = Space(torch.tensor(-HIGH), torch.tensor(HIGH), [5])
PULLS = {"inertia": 0.6, "cognitive": 1.2, "social": 1.9, "max_speed": 0.5}
ANTS = {"ants": 4, "locality": 0.4, "deviation": 0.8}


def cost(point):
    return (point[0] - 3) ** 2 + 5 * (point[1] - 0.9) ** 2


def step(swarm):
    points = swarm.ask()[0]
    swarm.tell(cost(points)[None])
    return points.T.numpy().copy()


def recorded(swarm, name):
    draws, stream = [], getattr(swarm, name)

    def record():
        draws.append(stream()[0].numpy())
        return torch.tensor(draws[-1])[None]

    setattr(swarm, name, record)
    return draws


def mirrored(point):
    return np.clip(2 * np.clip(point, -HIGH, HIGH) - point, -HIGH, HIGH)


def ants_around(points, spins, noise):
    ranked, k = np.array(sorted(points, key=cost)), len(points)
    weights = np.exp(-(np.arange(k) ** 2) / (2 * 0.4**2 * k**2))
    for spin, z in zip(spins, noise.T, strict=True):
        guide = ranked[np.argmax(np.cumsum(weights / weights.sum()) >= spin)]
        yield mirrored(guide + z * 0.8 * np.abs(ranked - guide).sum(axis=0) / (k - 1))


def test_ant_colony_follows_its_formulas():
    colony = AntColony(SPACE, size=20, **ANTS)
    spins, noise = recorded(colony, "spins"), recorded(colony, "noise")
    archive = list(step(colony))
    for _ in range(20):
        asked = step(colony)
        ants = list(ants_around(archive, spins[-1], noise[-1]))
        assert asked == pytest.approx(np.array(ants))
        archive = sorted(archive + ants, key=cost)[:20]


@pytest.mark.parametrize("hybrid", [False, True])
def test_particles_follow_their_formulas(hybrid):
    swarm = HybridSwarm(SPACE, 8, **PULLS, **ANTS) if hybrid else ParticleSwarm(SPACE, 8, **PULLS)
    pulls = recorded(swarm, "pulls")
    if hybrid:
        spins, noise = recorded(swarm, "spins"), recorded(swarm, "noise")
    x = step(swarm)
    v, personal = np.zeros_like(x), x.copy()
    for _ in range(20):
        asked, best = step(swarm), min(personal, key=cost).copy()
        for i, (r1, r2) in enumerate(pulls[-1].transpose(2, 0, 1)):
            v[i] = 0.6 * v[i] + 1.2 * r1 * (personal[i] - x[i]) + 1.9 * r2 * (best - x[i])
            v[i] = np.clip(v[i], -0.5 * HIGH, 0.5 * HIGH)
            x[i] = mirrored(x[i] + v[i])
            personal[i] = min(personal[i], x[i], key=cost)
        assert asked == pytest.approx(x)
        if hybrid:
            step(swarm)
            for ant in sorted(ants_around(x, spins[-1], noise[-1]), key=cost):
                worst = np.argmax(cost(x.T))
                if cost(ant) < cost(x[worst]):
                    x[worst], personal[worst] = ant, min(personal[worst], ant, key=cost)
        assert swarm.points[0].T.numpy() == pytest.approx(x)
        assert swarm.best_point[0, :, 0].numpy() == pytest.approx(min(personal, key=cost))


def test_coarse_draws_are_uniform_and_independent():
    stream = Draws([0, 1], like=torch.zeros(1, dtype=torch.float64)).stream("coarse", 7)
    draws = torch.stack([stream().flatten() for _ in range(10_000)])
    assert draws.min() > 0 and draws.max() < 1
    assert (draws.histc(10, 0, 1) / draws.numel()).tolist() == pytest.approx([0.1] * 10, abs=0.004)
    assert (draws.T.corrcoef() - torch.eye(14)).abs().max() < 0.04
