"""The one loop that fits and forecasts from rolling origins, for every method."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from beban.config.compute import Compute
from beban.core.fitting import needs_of
from beban.core.history import History, Indices
from beban.core.method import Curve, Needs, Trial
from beban.forecasting.fit_cache import require_memory, timed_fits
from beban.forecasting.fit_cache import seconds_since as seconds_since
from beban.forecasting.plan import BacktestPlan
from beban.forecasting.prediction import Prediction
from beban.forecasting.predictor import Predictor
from beban.forecasting.scenarios import ScenarioArchive, with_future
from beban.support.arrays import Values
from beban.support.context import muted
from beban.support.progress import progress


@dataclass(frozen=True)
class Rolled:
    predictions: list[Prediction]  # for each trial, [series, window, step]
    fit_seconds: float
    curves: list[dict[str, Curve]]  # for each trial, from its first batch of fits


def roll(
    history: History,
    trials: Sequence[Trial],
    plan: BacktestPlan,
    compute: Compute,
    archive: ScenarioArchive | None = None,
    wanted: NDArray[np.bool_] | None = None,
) -> Rolled:
    """Forecast the last windows of `history` with trials of one kind of method.

    Each series at each origin where it is fitted is a row, and rows are fitted in batches.
    `wanted` [window, step] marks the steps that count, where windows differ in length.
    """
    methods = {id(method): method for method, _ in trials}.values()
    needs = _greatest([needs_of(method, history.outline) for method in methods], history.length)
    require_memory(trials[0].method, needs, history.length, compute)
    pooled, back = trials[0].method.pooled, plan.back
    every = min(plan.refit or plan.windows, plan.windows)
    arrays: list[dict[str, Values]] = [{} for _ in trials]
    curves: dict[int, dict[str, Curve]] = {}
    seconds = 0.0
    fitted_at = np.arange(0, plan.windows, every)
    batches = list(_batches(len(trials), len(history), fitted_at, needs, pooled, compute))
    with progress("Backtest", len(batches)) as advance:
        for chosen, series, first in batches:
            training = history.rewind(series, back[first], needs.training)
            with muted(when=curves):
                fits, took = timed_fits(
                    trials[chosen], with_future(training, plan.scenarios, np.nan)
                )
            seconds += took
            for trial, fit in enumerate(fits, chosen.start):
                if trial not in curves:
                    curves[trial] = fit.curves()
            # Each fit serves its own window and those up to the next fit.
            rows, later = np.nonzero(first[:, None] + np.arange(every) < plan.windows)
            numbers = needs.width * ((needs.lookback or 0) + plan.steps)
            for part in compute.chunks(len(rows), numbers):
                which, windows = series[rows[part]], first[rows[part]] + later[part]
                known = history.rewind(which, back[windows], needs.lookback)
                steps = None if wanted is None else wanted[windows]
                for trial, fit in enumerate(fits, chosen.start):
                    prediction = Predictor(fit, plan.gap, compute, archive)(
                        known, rows[part], steps
                    )
                    store(arrays[trial], (len(history), plan.windows), (which, windows), prediction)
            advance(1)
    predictions = [Prediction(**each) for each in arrays]
    return Rolled(predictions, seconds, [curves[trial] for trial in range(len(trials))])


def store(
    arrays: dict[str, Values], shape: tuple[int, ...], where: tuple[Indices, ...], part: Prediction
) -> None:
    """Put some rows' predictions into `arrays`, which are made with leading axes of `shape`."""
    for name, values in part.arrays().items():
        if name not in arrays:
            arrays[name] = np.full((*shape, *values.shape[values.ndim - _AXES[name] :]), np.nan)
        arrays[name][where] = values


_AXES = {"forecast": 1, "oracle_forecast": 1, "learned": 2, "scenarios": 2}  # from the step on


def _batches(
    trials: int, series: int, windows: Indices, needs: Needs, pooled: bool, compute: Compute
) -> Iterator[tuple[slice, Indices, Indices]]:
    """Trials, and the series and window of each row, that are fitted together."""
    row_size = needs.width * (needs.training or 0)
    all_windows, all_series = np.repeat(windows, series), np.tile(np.arange(series), len(windows))
    if pooled:
        origins = [slice(first, first + series) for first in range(0, len(all_series), series)]
        pairs = list(product(compute.chunks(trials, row_size * series), origins))
    else:
        pairs = [
            (chosen, rows)
            for chosen in compute.chunks(trials, row_size)
            for rows in compute.chunks(len(all_series), row_size * (chosen.stop - chosen.start))
        ]
    return ((chosen, all_series[rows], all_windows[rows]) for chosen, rows in pairs)


def _greatest(needs: Sequence[Needs], length: int) -> Needs:
    return Needs(
        minimum=max(each.minimum for each in needs),
        lookback=min(length, max(each.lookback or length for each in needs)),
        training=min(length, max(each.training or length for each in needs)),
        width=max(each.width for each in needs),
    )
