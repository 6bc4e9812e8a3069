"""Fuzzy time series against pyFTS: fit and 12 steps for 1,000 series of 180 months.

Both use Yu's weights, which they define alike, on the same equal intervals, and both count each
forecast's transition. They can part only where a forecast falls exactly on an edge.
"""

import numpy as np
from speed.result import Result, timed

import beban
from beban.data.frequency import MONTHLY
from beban.data.panel import Panel

SERIES, MONTHS, STEPS, INTERVALS = 1000, 180, 12, 9


def against_pyfts() -> list[Result]:
    np.int = int  # pyFTS 1.6 still uses this alias
    past, actual = np.split(_series(), [MONTHS], axis=1)
    _ours(past[:2]), _theirs(past[:2])  # imports are not timed
    ours, seconds = timed(lambda: _ours(past))
    theirs, peer_seconds = timed(lambda: _theirs(past))
    mape, peer_mape = (100 * np.mean(np.abs(each / actual - 1)) for each in (ours, theirs))
    equal = np.isclose(ours, theirs, rtol=1e-9)
    return [
        Result(
            work=f"Fuzzy time series: fit and {STEPS} steps, {SERIES:,} series of {MONTHS} months",
            peer="pyFTS",
            seconds=seconds,
            peer_seconds=peer_seconds,
            target=20,
            quality=f"MAPE {mape:.2f}% and {peer_mape:.2f}%; {equal.mean():.1%} of forecasts equal",
            same_quality=bool(equal[:, 0].all() and mape <= 1.01 * peer_mape),
        )
    ]


def _series() -> np.ndarray:
    """Monthly loads with a season and a wandering level."""
    random = np.random.default_rng(0)
    shape = (SERIES, MONTHS + STEPS)
    phase = 2 * np.pi * (np.arange(shape[1]) / 12 + random.random((SERIES, 1)))
    level = random.normal(0.002, 0.01, shape).cumsum(axis=1) + random.normal(7, 1, (SERIES, 1))
    return np.exp(level + 0.08 * np.sin(phase) + random.normal(0, 0.02, shape))


def _ours(past: np.ndarray) -> np.ndarray:
    names = tuple(f"s{row}" for row in range(len(past)))
    panel = Panel(names, np.datetime64("2000-01-01", "s"), MONTHLY, past, np.isfinite(past))
    method = beban.build_method("cheng", weighting="yu", intervals=INTERVALS, split=False)
    forecast = beban.fit(panel, method, horizon=STEPS, device="cpu").predict()
    return forecast["forecast"].to_numpy().reshape(len(past), STEPS)


def _theirs(past: np.ndarray) -> np.ndarray:
    from pyFTS.common.FLR import FLR
    from pyFTS.models.yu import WeightedFTS
    from pyFTS.partitioners.Grid import GridPartitioner

    forecasts = []
    for values in past:
        # pyFTS centres its sets on a grid from `min`: put that grid on our midpoints.
        grid = GridPartitioner(npart=INTERVALS, preprocess=False)
        half = np.ptp(values) / INTERVALS / 2
        grid.min, grid.max = values.min() + half, values.max() + half
        grid.sets = dict(list(grid.build(values).items())[:INTERVALS])
        grid.ordered_sets = list(grid.sets)
        model = WeightedFTS(partitioner=grid)
        model.fit(values)
        ahead = [values[-1]]
        for _ in range(STEPS):
            ahead += model.forecast(ahead[-1:])
            source, successor = grid.fuzzyfy(ahead[-2:], method="maximum", mode="sets")
            model.generate_FLRG([FLR(source, successor)])
            model.flrgs[source].w = None  # its cached weights
        forecasts.append(ahead[1:])
    return np.array(forecasts)


COMPARISONS = {"fuzzy": against_pyfts}
