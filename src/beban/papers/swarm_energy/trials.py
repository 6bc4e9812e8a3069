"""Fitting before the test span and forecasting all of it, and the paper's tuning on that fit."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch

from beban.core.fitting import Fitted, fit_trials
from beban.core.history import History
from beban.core.method import Trial
from beban.data.panel import Panel, split_by_end
from beban.evaluation.metrics import percentage_errors
from beban.forecasting.fit_cache import seconds_since
from beban.methods.swarm.regression import SwarmRegression
from beban.support.arrays import Values, mean_of_finite
from beban.support.progress import progress

# The paper's starting values and order. Its candidates appear only in figures, so these are chosen
# to span those that its text names.
START = {
    "inertia": 0.7,
    "max_speed": 0.5,
    "locality": 0.005,
    "deviation": 0.7,
    "ants": 2,
    "size": 100,
    "iterations": 1000,
    "patience": 50,
}
STAGES: dict[tuple[str, ...], list[tuple[float, ...]]] = {
    ("cognitive", "social"): [(c, c) for c in (1.0, 1.25, 1.496, 1.75, 2.0, 2.05)],
    ("inertia",): [(w,) for w in (0.4, 0.5, 0.6, 0.7, 0.7298, 0.8, 0.9)],
    ("max_speed",): [(k / 10,) for k in range(1, 11)],
    ("locality",): [(q / 1000,) for q in range(1, 11)],
    ("deviation",): [(xi / 10,) for xi in range(1, 11)],
    ("ants",): [(m,) for m in (2, 4, 6, 8, 10)],
    ("size",): [(size,) for size in range(20, 121, 20)],
    ("iterations", "patience"): [(count, count // 20) for count in range(500, 2501, 500)],
}


@dataclass(frozen=True)
class Results:
    fits: list[list[Fitted]]  # [trial, group of series]
    forecast: Values  # [trial, series, step]
    mape: Values  # [trial]
    seconds: Values  # [trial]: its own if it ran alone, else an equal share of its batch

    def learned(self, field: str) -> Values:
        """A field of the swarms' forecasters, [trial, series]."""
        return _learned(self.fits, field)

    @property
    def gap(self) -> Values:
        """[trial]: by how many percent the training cost exceeds that of least squares."""
        ols = self.learned("ols_cost")
        return mean_of_finite(100 * (self.learned("cost") / np.where(ols > 0, ols, np.nan) - 1), 1)


@dataclass(frozen=True)
class Holdout:
    """Each group of series that end together, as it stood before the test span."""

    histories: list[History]
    actual: Values  # [series, step], group by group

    @classmethod
    def of(cls, panel: Panel, span: int, device: torch.device) -> Self:
        groups = split_by_end(panel)
        whole = [History.of(group, span, device) for group in groups]
        actual = [np.where(group.observed, group.target, np.nan)[:, -span:] for group in groups]
        return cls([each.rewind(np.arange(len(each)), span) for each in whole], np.vstack(actual))

    def fit(self, trials: Sequence[Trial]) -> list[list[Fitted]]:
        by_group = [fit_trials(trials, history) for history in self.histories]
        return [list(fits) for fits in zip(*by_group, strict=True)]

    def run(self, trials: Sequence[Trial], alone: bool = False) -> Results:
        fits, seconds = [], []
        for batch in [[trial] for trial in trials] if alone else [list(trials)]:
            started = time.perf_counter()
            fits += self.fit(batch)
            seconds += [seconds_since(started, self.histories[0].device) / len(batch)] * len(batch)
        forecast = np.stack([self._forecast(each) for each in fits])
        mape = mean_of_finite(percentage_errors(self.actual, forecast), axis=(1, 2))
        return Results(fits, forecast, mape, np.array(seconds))

    def _forecast(self, fits: Sequence[Fitted]) -> Values:
        parts = [
            fit.predict(history, history.indices(range(len(history))))
            for fit, history in zip(fits, self.histories, strict=True)
        ]
        return torch.cat(parts).cpu().numpy()


def tune(
    method: SwarmRegression, seeds: Sequence[int], split: Holdout
) -> tuple[SwarmRegression, pd.DataFrame]:
    """One setting at a time, carrying forward the value with the lowest mean training cost."""
    keys = method.to_keys()
    start: dict[str, Any] = {key: value for key, value in START.items() if key in keys}
    stages = {names: options for names, options in STAGES.items() if names[0] in keys}
    method, rows = replace(method, **start), []
    with progress("Tuning", len(stages)) as advance:
        for names, options in stages.items():
            changes: list[dict[str, Any]] = [dict(zip(names, o, strict=True)) for o in options]
            candidates = [replace(method, **change) for change in changes]
            fits = split.fit([Trial(each, seed) for each in candidates for seed in seeds])
            costs = _learned(fits, "cost").reshape(len(candidates), -1).mean(axis=1)
            best = int(np.nan_to_num(costs, nan=np.inf).argmin())
            method = candidates[best]
            rows += [
                (" and ".join(names), option[0], cost, int(place == best))
                for place, (option, cost) in enumerate(zip(options, costs, strict=True))
            ]
            advance(1)
    return method, pd.DataFrame(rows, columns=["setting", "value", "mean_cost", "chosen"])


def _learned(fits: Sequence[Sequence[Fitted]], field: str) -> Values:
    values = [torch.cat([getattr(fit.forecaster, field) for fit in groups]) for groups in fits]
    return torch.stack(values).cpu().numpy()
