"""Forecasts from earlier origins: `roll` fits as it goes, and `replay` uses one fit."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from beban.core.continuation import latest_rows, origin_periods, same
from beban.core.fitting import needs_of
from beban.core.history import History, Indices
from beban.core.method import Curve, Needs, Trial
from beban.forecasting.fit_cache import require_memory, timed_fits
from beban.forecasting.plan import BacktestPlan
from beban.forecasting.prediction import Prediction
from beban.forecasting.predictor import Predictor
from beban.forecasting.scenarios import ScenarioArchive, with_future
from beban.support.arrays import Values
from beban.support.chunks import chunk_size, chunks
from beban.support.context import muted
from beban.support.errors import BebanError, collected_warnings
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
    archive: ScenarioArchive | None = None,
    wanted: NDArray[np.bool_] | None = None,
) -> Rolled:
    """Forecast the last windows of `history` with trials of one kind of method.

    Each series at each origin where it is fitted is a row, and rows are fitted in batches.
    `wanted` [window, step] marks the steps that count, where windows differ in length.
    """
    methods = {id(method): method for method, _ in trials}.values()
    needs = _greatest([needs_of(method, history.outline) for method in methods], history.length)
    require_memory(trials[0].method, needs, history.length)
    pooled, back, shape = trials[0].method.pooled, plan.back, (len(history), plan.windows)
    every = min(plan.refit or plan.windows, plan.windows)
    arrays: list[dict[str, Values]] = [{} for _ in trials]
    curves: dict[int, dict[str, Curve]] = {}
    seconds = 0.0
    fitted_at = np.arange(0, plan.windows, every)
    batches = list(_batches(len(trials), len(history), fitted_at, needs, pooled))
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
            which, windows = series[rows], first[rows] + later
            for part, known in rewound(history, which, back[windows], needs):
                steps = None if wanted is None else wanted[windows[part]]
                for trial, fit in enumerate(fits, chosen.start):
                    prediction = Predictor(fit, plan.gap, archive)(known, rows[part], steps)
                    store(arrays[trial], shape, (which[part], windows[part]), prediction)
            advance(1)
    predictions = [Prediction(**each) for each in arrays]
    return Rolled(predictions, seconds, [curves[trial] for trial in range(len(trials))])


def rewound(
    history: History, rows: Indices, back: Indices, needs: Needs
) -> Iterator[tuple[Indices, History]]:
    """Some of the windows at a time: their places, and what was known `back` before `rows`."""
    order = np.argsort(-back, kind="stable") if needs.joint else np.arange(len(rows))
    numbers = needs.width * ((needs.lookback or history.length) + history.outline.steps)
    for part in chunks(len(rows), numbers, origins=back[order] if needs.joint else None):
        yield order[part], history.rewind(rows[order[part]], back[order[part]], needs.lookback)


def replay(
    predict: Callable[[History, Tensor], Tensor],
    needs: Needs,
    history: History,
    learned: Tensor,
    windows: tuple[Indices, Indices],
    made: Tensor | None = None,
) -> Tensor:
    """[window, step], for `windows` of a row and how far before its origin. NaN where one fails.

    `learned` is `predict`'s rows. A window that several rows share, as they do in a backtest, is
    forecast once; and not at all if it is among the rows' own forecasts, `made` [row, step].
    """
    length, steps, now = history.length, history.outline.steps, origin_periods(history)
    leaders = latest_rows(history, learned, max(1, history.outline.frequency.per_day))
    behind = now[leaders] - now
    own = leaders * 2 * length + behind
    keys, place = np.unique(own[windows[0]] + windows[1], return_inverse=True)
    rows, back = np.divmod(keys, 2 * length)
    forecasts = history.target.new_full((len(keys), steps), torch.nan)
    gaps = history.known_columns(needs.known).isnan().any(dim=2)
    lacking = ~gaps[_periods(history, rows, back)].any(dim=1).cpu().numpy()
    for row in np.flatnonzero(np.isin(own, keys)).tolist():
        true_future = history.known[leaders[row], length - behind[row] :][:steps]  # no scenario
        if made is not None and same(history.known[row, length:], true_future).all():
            key = keys.searchsorted(own[row])
            forecasts[key], lacking[key] = made[row], False
    (rest,) = lacking.nonzero()
    for part, earlier in rewound(history, rows[rest], back[rest], needs):
        # Warnings would be about forecasts that nobody sees. A past covariate may be missing.
        with collected_warnings(), suppress(BebanError):
            where = history.indices(rest[part])
            forecasts[where] = predict(earlier, learned[history.indices(rows[rest[part]])])
    return forecasts[history.indices(place)]


def actuals_of(history: History, rows: Indices, back: Indices) -> Tensor:
    """[window, step], NaN where a value was filled or has not yet come."""
    observed = history.target.where(history.observed, torch.nan)
    return pad(observed, (0, history.outline.steps), value=torch.nan)[_periods(history, rows, back)]


def _periods(history: History, rows: Indices, back: Indices) -> tuple[Tensor, Tensor]:
    times = history.length - back[:, None] + np.arange(history.outline.steps)
    return history.indices(rows[:, None]), history.indices(times)


def store(
    arrays: dict[str, Values], shape: tuple[int, ...], where: tuple[Indices, ...], part: Prediction
) -> None:
    """Put some rows' predictions into `arrays`, which are made with leading axes of `shape`."""
    for name, values in part.arrays().items():
        if name not in arrays:
            arrays[name] = np.full((*shape, *values.shape[1 + len(shape) - len(where) :]), np.nan)
        arrays[name][where] = values


def _batches(
    trials: int, series: int, windows: Indices, needs: Needs, pooled: bool
) -> Iterator[tuple[slice, Indices, Indices]]:
    """Trials, and the series and window of each row, that are fitted together."""
    row_size = needs.width * (needs.training or 0)
    all_windows, all_series = np.repeat(windows, series), np.tile(np.arange(series), len(windows))
    if pooled:
        origins = chunks(len(all_series), chunk_size(1), origins=all_windows)  # one at a time
        pairs = list(product(chunks(trials, row_size * series), origins))
    else:
        pairs = [
            (chosen, rows)
            for chosen in chunks(trials, row_size)
            for rows in chunks(len(all_series), row_size * (chosen.stop - chosen.start))
        ]
    return ((chosen, all_series[rows], all_windows[rows]) for chosen, rows in pairs)


def _greatest(needs: Sequence[Needs], length: int) -> Needs:
    return Needs(
        minimum=max(each.minimum for each in needs),
        lookback=min(length, max(each.lookback or length for each in needs)),
        training=min(length, max(each.training or length for each in needs)),
        width=max(each.width for each in needs),
        joint=any(each.joint for each in needs),
    )
