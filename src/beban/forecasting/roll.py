"""The one loop that fits and forecasts from rolling origins, for every method."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from beban.core.fitting import Fitted, needs_of
from beban.core.history import History, Indices
from beban.core.method import Curve, Needs, Trial
from beban.forecasting.fit_cache import require_memory, timed_fits
from beban.forecasting.fit_curves import joined_curves, of_rows
from beban.forecasting.look_ahead import joined, outside_modules, without_look_ahead
from beban.forecasting.plan import BacktestPlan
from beban.forecasting.prediction import Prediction
from beban.forecasting.predictor import Predictor
from beban.forecasting.replay import rewound
from beban.forecasting.scenarios import ScenarioArchive, with_future
from beban.support.arrays import Values
from beban.support.chunks import chunk_size, chunks
from beban.support.context import muted
from beban.support.progress import progress


@dataclass(frozen=True)
class Rolled:
    predictions: list[Prediction]  # for each trial, [series, window, step]
    fit_seconds: float
    curves: list[dict[str, Curve]]  # for each trial, from the first origin's fit
    parameters: list[int | None]  # for each trial, of the network that forecasts a series
    forecast_seconds: float  # for one window of all series, as the mean over trials


def roll(
    history: History,
    trials: Sequence[Trial],
    plan: BacktestPlan,
    archive: ScenarioArchive | None = None,
    wanted: NDArray[np.bool_] | None = None,
) -> Rolled:
    """Forecast the last windows of `history` with trials of one kind of method.

    `wanted` [window, step] marks the steps that count, where windows differ in length.
    """
    roller, windows = _Roller(history, trials, plan, archive, wanted), np.arange(plan.windows)
    if roller.checked:
        method, every = trials[0].method, roller.every
        # A pooled fit has one origin anyway, so only the windows that it serves share a batch.
        groups = np.split(windows, windows[every::every]) if method.pooled else [windows]
        parts = [without_look_ahead(roller, x, method.name, roller.kept.clear) for x in groups]
        predictions = joined(parts)
    else:
        predictions = roller(windows)
    return Rolled(
        predictions=predictions,
        fit_seconds=roller.seconds,
        curves=[joined_curves(parts) for parts in roller.curves],
        parameters=roller.parameters,
        forecast_seconds=roller.seconds_a_window,
    )


class _Roller:
    """Each series at each origin where it is fitted is a row, and rows are fitted in batches."""

    def __init__(
        self,
        history: History,
        trials: Sequence[Trial],
        plan: BacktestPlan,
        archive: ScenarioArchive | None,
        wanted: NDArray[np.bool_] | None,
    ) -> None:
        self.history, self.trials, self.plan = history, trials, plan
        self.archive, self.wanted, self.back = archive, wanted, plan.back
        methods = {id(method): method for method, _ in trials}.values()
        self.needs = _greatest([needs_of(x, history.outline) for x in methods], history.length)
        require_memory(trials[0].method, self.needs, history.length)
        self.every = min(plan.refit or plan.windows, plan.windows)
        self.checked = any(any(outside_modules(method)) for method in methods)
        self.kept: dict[tuple[int, ...], list[Fitted]] = {}  # the latest origin's, while checking
        self.curves: list[list[dict[str, Curve]]] = [[] for _ in trials]
        self.described = np.zeros((len(trials), len(history)), dtype=bool)  # whose curves are in
        self.parameters: list[int | None] = [None] * len(trials)
        self.seconds = 0.0
        # By the windows of a call. The check for look-ahead makes small calls beside the real ones.
        self.forecasting: dict[int, list[float]] = defaultdict(list)

    @property
    def seconds_a_window(self) -> float:
        windows = max(self.forecasting)
        return float(np.mean(self.forecasting[windows])) / windows / len(self.trials)

    def __call__(self, windows: Indices) -> list[Prediction]:
        """For each trial, arrays [series, window, ...] of these windows, which must not fall."""
        history, shape = self.history, (len(self.history), len(windows))
        fitted_at, starts = windows, np.arange(len(windows))
        if self.every > 1:  # each fit serves its own window and those up to the next fit
            fitted_at, starts = np.unique(windows - windows % self.every, return_index=True)
        served = np.diff(starts, append=len(windows))
        arrays: list[dict[str, Values]] = [{} for _ in self.trials]
        pooled = self.trials[0].method.pooled
        batches = list(_batches(len(arrays), len(history), len(starts), self.needs, pooled))
        forecasting = 0.0
        with progress("Backtest", len(batches)) as advance:
            for chosen, series, fit_number in batches:
                keep = self.checked and len(fitted_at) == 1
                fits = self._fits(chosen, series, fitted_at[fit_number], keep)
                rows, later = np.nonzero(np.arange(served.max()) < served[fit_number, None])
                which, places = series[rows], starts[fit_number[rows]] + later
                started = time.perf_counter()
                for part, known in rewound(history, which, self.back[windows[places]], self.needs):
                    steps = None if self.wanted is None else self.wanted[windows[places[part]]]
                    for trial, fit in enumerate(fits, chosen.start):
                        predictor = Predictor(fit, self.plan.gap, self.archive)
                        where = which[part], places[part]
                        store(arrays[trial], shape, where, predictor(known, rows[part], steps))
                forecasting += time.perf_counter() - started
                advance(1)
        self.forecasting[len(windows)].append(forecasting)
        return [Prediction(**each) for each in arrays]

    def _fits(self, chosen: slice, series: Indices, windows: Indices, keep: bool) -> list[Fitted]:
        key = windows[0], chosen.start, series[0]
        if keep and key in self.kept:
            return self.kept[key]
        training = self.history.rewind(series, self.back[windows], self.needs.training)
        with muted(when=self.described.any()):
            unknown = with_future(training, self.plan.scenarios, np.nan)
            fits, seconds = timed_fits(self.trials[chosen], unknown)
        self.seconds += seconds
        for trial, fit in enumerate(fits, chosen.start):
            self._describe(trial, fit, series)
        if keep:
            for earlier in [each for each in self.kept if each[0] != key[0]]:
                del self.kept[earlier]
            self.kept[key] = fits
        return fits

    def _describe(self, trial: int, fit: Fitted, series: Indices) -> None:
        """Keep the curves of each series' first fit, in whichever batch that is made."""
        new = np.zeros(len(series), dtype=bool)
        new[np.unique(series, return_index=True)[1]] = True
        if not (new := new & ~self.described[trial, series]).any():
            return
        pooled = self.trials[trial].method.pooled
        if not self.curves[trial] and (module := fit.module()) is not None:
            count = sum(each.numel() for each in module.parameters())
            self.parameters[trial] = count if pooled else count // len(series)
        self.curves[trial].append(fit.curves() if pooled else of_rows(fit.curves(), new))
        self.described[trial, series] = True


def store(
    arrays: dict[str, Values], shape: tuple[int, ...], where: tuple[Indices, ...], part: Prediction
) -> None:
    """Put some rows' predictions into `arrays`, which are made with leading axes of `shape`."""
    for name, values in part.arrays().items():
        if name not in arrays:
            arrays[name] = np.full((*shape, *values.shape[1 + len(shape) - len(where) :]), np.nan)
        arrays[name][where] = values


def _batches(
    trials: int, series: int, fits: int, needs: Needs, pooled: bool
) -> Iterator[tuple[slice, Indices, Indices]]:
    """Trials, and the series of each row and which of the `fits` it is in, that go together."""
    row_size = needs.width * (needs.training or 0)
    all_fits, all_series = np.divmod(np.arange(fits * series), series)
    if pooled:
        origins = chunks(len(all_series), chunk_size(1), origins=all_fits)  # one at a time
        pairs = list(product(chunks(trials, row_size * series), origins))
    else:
        pairs = [
            (chosen, rows)
            for chosen in chunks(trials, row_size)
            for rows in chunks(len(all_series), row_size * (chosen.stop - chosen.start))
        ]
    return ((chosen, all_series[rows], all_fits[rows]) for chosen, rows in pairs)


def _greatest(needs: Sequence[Needs], length: int) -> Needs:
    return Needs(
        minimum=max(each.minimum for each in needs),
        lookback=min(length, max(each.lookback or length for each in needs)),
        training=min(length, max(each.training or length for each in needs)),
        width=max(each.width for each in needs),
        joint=any(each.joint for each in needs),
    )
