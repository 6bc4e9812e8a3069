"""PSO beside pyswarms, and ACO_R beside mealpy.

Every side minimises the same sum of squared errors, over the 40 training years of `indonesia`, in
the paper's bounds and for all 2,000 iterations.
"""

import contextlib
import tempfile
from collections.abc import Callable

import numpy as np
import torch
from speed.result import Result, timed

import beban
from beban.swarm.ants import AntColony
from beban.swarm.minimise import minimise
from beban.swarm.particles import ParticleSwarm
from beban.swarm.population import Population, Space

ITERATIONS = 2000
BOUNDS = np.array([100.0, 10, 10, 10, 10, 10])


class Problem:
    def __init__(self) -> None:
        panel = beban.read_data("indonesia")
        drivers = [values[0, :40] for values in panel.known.values()]
        self.inputs, self.target = np.column_stack([np.ones(40), *drivers]), panel.target[0, :40]
        self.least = self.cost(np.linalg.lstsq(self.inputs, self.target, rcond=None)[0])

    def cost(self, points: np.ndarray) -> np.ndarray:
        """Of one point, or of a point in each row."""
        return np.square(points @ self.inputs.T - self.target).sum(axis=-1)

    def gap(self, costs: np.ndarray) -> float:
        """By how many percent the median cost exceeds that of least squares."""
        return float(100 * (np.median(costs) / self.least - 1))

    def ours(self, swarm: Callable[[Space], Population], trials: int) -> np.ndarray:
        inputs = torch.tensor(self.inputs).expand(trials, -1, -1).contiguous()
        target, bounds = torch.tensor(self.target)[:, None], torch.tensor(BOUNDS)

        def cost(points: torch.Tensor, members: torch.Tensor) -> torch.Tensor:
            return torch.bmm(inputs, points).sub_(target).square_().sum(dim=1)

        return minimise(cost, swarm(Space(-bounds, bounds, range(trials))), ITERATIONS).cost.numpy()


def pso() -> list[Result]:
    problem, trials = Problem(), 30
    # pyswarms opens a log file in the working folder, on import and for each optimiser.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        from pyswarms.single import GlobalBestPSO

        def peer(seed: int) -> float:
            np.random.seed(seed)
            optimizer = GlobalBestPSO(
                n_particles=130,
                dimensions=len(BOUNDS),
                options={"w": 0.7298, "c1": 1.496, "c2": 1.496},
                bounds=(-BOUNDS, BOUNDS),
                velocity_clamp=(-0.6 * BOUNDS, 0.6 * BOUNDS),
            )
            return optimizer.optimize(problem.cost, ITERATIONS, verbose=False)[0]

        theirs, peer_seconds = timed(lambda: np.array([peer(seed) for seed in range(trials)]))
    ours, seconds = timed(lambda: problem.ours(ParticleSwarm, trials))
    gaps = problem.gap(ours), problem.gap(theirs)
    return [
        Result(
            work="PSO: 30 trials of 130 particles, 2,000 iterations",
            peer="pyswarms, vectorised cost",
            seconds=seconds,
            peer_seconds=peer_seconds,
            target=5,
            quality="median SSE {:.3f}% and {:.3f}% above least squares".format(*gaps),
            same_quality=gaps[0] < gaps[1] + 0.1,
        )
    ]


def acor() -> list[Result]:
    from mealpy import ACOR, FloatVar

    problem, trials = Problem(), 10
    task = {
        "obj_func": problem.cost,
        "bounds": FloatVar(lb=-BOUNDS, ub=BOUNDS),
        "minmax": "min",
        "log_to": None,
    }
    peer = ACOR.OriginalACOR(ITERATIONS, 300, sample_count=130, intent_factor=0.001, zeta=1.0)
    best, sample_seconds = timed(lambda: peer.solve(task, seed=0))
    ours, seconds = timed(lambda: problem.ours(AntColony, trials))
    gaps = problem.gap(ours), problem.gap(best.target.fitness)
    return [
        Result(
            work="ACO_R: 10 trials, archive 300, 130 ants, 2,000 iterations",
            peer="mealpy, scaled up from one trial",
            seconds=seconds,
            peer_seconds=trials * sample_seconds,
            target=100,
            quality="median SSE {:.3f}% and {:.3f}% above least squares".format(*gaps),
            # One trial of ACO_R is too erratic a yardstick, so ours is held to least squares.
            same_quality=gaps[0] < 2,
        )
    ]


COMPARISONS = {"pso": pso, "acor": acor}
