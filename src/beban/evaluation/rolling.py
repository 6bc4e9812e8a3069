"""The one loop that fits and forecasts from rolling origins, for every method."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch

from beban.core.fitting import fit_trials, needs_of
from beban.core.history import History, Indices
from beban.core.method import Curve, Needs, Trial
from beban.evaluation.metrics import Values
from beban.evaluation.task import BacktestPlan
from beban.support.compute import Compute
from beban.support.progress import progress


@dataclass(frozen=True)
class Rolled:
    forecasts: Values  # [trial, series, window, step]
    fit_seconds: float
    curves: list[dict[str, Curve]]  # for each trial, from its first batch of fits


def roll(history: History, trials: Sequence[Trial], plan: BacktestPlan, compute: Compute) -> Rolled:
    """Forecast the last windows of `history` with trials of one kind of method.

    Each series at each origin where it is fitted is a row, and rows are fitted in batches.
    """
    methods = {id(method): method for method, _ in trials}.values()
    needs = _greatest([needs_of(method, history.outline) for method in methods], history.length)
    pooled, back = trials[0].method.pooled, plan.back
    every = plan.refit or plan.windows
    forecasts = np.full((len(trials), len(history), plan.windows, plan.horizon), np.nan)
    curves: dict[int, dict[str, Curve]] = {}
    seconds = 0.0
    fitted_at = np.arange(0, plan.windows, every)
    batches = list(_batches(len(trials), len(history), fitted_at, needs, pooled, compute))
    with progress("Backtest", len(batches)) as advance:
        for chosen, series, first in batches:
            started = time.perf_counter()
            fits = fit_trials(trials[chosen], history.rewind(series, back[first], needs.training))
            seconds += seconds_since(started, history.device)
            for trial, fit in enumerate(fits, chosen.start):
                if trial not in curves:
                    curves[trial] = fit.curves()
            # Each fit serves its own window and those up to the next fit.
            rows, later = np.nonzero(first[:, None] + np.arange(every) < plan.windows)
            numbers = needs.width * ((needs.lookback or 0) + plan.steps)
            for part in compute.chunks(len(rows), numbers):
                which, windows = series[rows[part]], first[rows[part]] + later[part]
                known = history.rewind(which, back[windows], needs.lookback)
                for trial, fit in enumerate(fits, chosen.start):
                    forecast = fit.predict(known, history.indices(rows[part]))
                    forecasts[trial, which, windows] = forecast[:, plan.gap :].cpu().numpy()
            advance(1)
    return Rolled(forecasts, seconds, [curves[trial] for trial in range(len(trials))])


def seconds_since(started: float, device: torch.device) -> float:
    getattr(torch, device.type).synchronize()
    return time.perf_counter() - started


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
