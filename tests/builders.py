"""Small panels for tests."""

import numpy as np

from beban.data.frequency import MONTHLY
from beban.data.panel import Panel


def panel_of(values, frequency=MONTHLY, start="2010-01-01", known=None, past=None, holidays=None):
    """A panel from one series or a [series, time] array. Series are named s0, s1, …"""
    target = np.atleast_2d(np.asarray(values, dtype=float))

    def covariates(given):
        arrays = {name: np.asarray(array, dtype=float) for name, array in (given or {}).items()}
        return {
            name: np.broadcast_to(array, (len(target), array.shape[-1])).copy()
            for name, array in arrays.items()
        }

    return Panel(
        names=tuple(f"s{row}" for row in range(len(target))),
        start=np.datetime64(start, "s"),
        frequency=frequency,
        target=target,
        observed=np.isfinite(target),
        known=covariates(known),
        past=covariates(past),
        holidays=holidays,
    )


def seasonal(length, period=12, series=1, noise=0.01, seed=0):
    """Positive series [series, time] with a trend, a cycle and noise."""
    random = np.random.default_rng(seed)
    time = np.arange(length)
    level = 100 * (1 + np.arange(series))[:, None] * (1 + 0.3 * time / length)
    cycle = 1 + 0.2 * np.sin(2 * np.pi * time / period + random.uniform(0, 6, (series, 1)))
    return level * cycle * (1 + noise * random.standard_normal((series, length)))
