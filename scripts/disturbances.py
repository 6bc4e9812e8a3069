"""A seeded generator of the disturbances that utilities' data has, injected into real series."""

import math
from dataclasses import replace

import numpy as np

from beban.data.panel import Panel

KINDS = ("dip", "outage", "step", "unit", "covariate")


def longest(panel: Panel) -> int:
    """The periods of the longest dip or outage: two weeks of days, or a third of a year."""
    frequency = panel.frequency
    return 2 * frequency.season if frequency.per_day else math.ceil(frequency.season / 3)


def disturbed(panel: Panel, kind: str, by: int, seed: int) -> Panel:
    """Each series with a disturbance of its own size, length and timing.

    A dip or an outage ends, and a lasting change begins, within the day before position `by`.
    For data that is not finer than daily, that is at `by` itself.
    """
    random = np.random.default_rng([seed, KINDS.index(kind)])
    day, (count, length) = max(1, panel.frequency.per_day), panel.target.shape
    target, tariff = panel.target.copy(), np.empty((count, length))
    for row in range(count):
        edge = by - int(random.integers(day))
        span = int(random.integers(day, longest(panel) + 1))
        if kind == "dip":
            target[row, edge - span : edge] *= 1 - _dip(random, span)
        elif kind == "outage":
            target[row, edge - span : edge] *= random.choice([0, 0, 0.03])  # or a standby load
        elif kind == "step":
            target[row, edge:] *= random.uniform(1.15, 2) ** random.choice([-1, 1])
        elif kind == "unit":
            target[row, edge:] *= random.choice([1e-3, 1e-3, 1e3, 1e3, 3.6, 100])
        else:
            tariff[row] = _tariff(random, length, edge)
    known = panel.known | ({"tariff": tariff} if kind == "covariate" else {})
    return replace(panel, target=target, known=known)


def _dip(random: np.random.Generator, span: int) -> np.ndarray:
    """The share of the load that is lost. Half of the dips come and go gradually, like Lebaran."""
    depth, inside = random.uniform(0.15, 0.7), np.arange(1, span + 1)
    ramp = random.choice([1, max(1, span / 3)])
    return depth * (np.minimum(inside, inside[::-1]) / ramp).clip(max=1)


def _tariff(random: np.random.Generator, length: int, edge: int) -> np.ndarray:
    """A price that the load ignores. It is revised by a little now and then, and then jumps."""
    revised = random.random(length) < random.choice([0, 6 / length, 20 / length, 1])
    size = 10 ** random.uniform(-3.3, -1.7)
    price = (
        1
        + (size * random.standard_normal(length))[
            np.maximum.accumulate(revised * np.arange(length))
        ]
    )
    price[edge:] *= random.choice([1.05, 1.2, 1.5, 3, 0.5, 1000])
    return 1400 * price
