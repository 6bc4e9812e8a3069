"""Choosing settings and a seed on validation windows that end before the test begins."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from beban.core.method import Method, Trial
from beban.data.panel import Panel, spans
from beban.evaluation.backtest import DIVERGENCE_CURE, Backtest, run_backtests
from beban.evaluation.metrics import METRICS, mean_of_finite
from beban.evaluation.task import BacktestPlan, Task, windows_within
from beban.support.compute import Compute
from beban.support.errors import BebanError, warn
from beban.support.settings import Count, Settings

MOST_TRIALS = 100_000


@dataclass(frozen=True, kw_only=True)
class Search(Settings):
    section: ClassVar[str] = "search"

    grid: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    repeats: Count = 1
    windows: Count | None = None
    metric: Literal["mape", "mae", "mse", "rmse", "mase"] = "mape"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.wanted:
            self.refuse_changed(
                "windows", "metric", because="without search.grid or search.repeats"
            )
        for key, values in self.grid.items():
            if not values or len(set(map(repr, values))) < len(values):
                raise BebanError(f"search.grid.{key} must list one or more distinct values.")
        if (count := self.repeats * math.prod(map(len, self.grid.values()))) > MOST_TRIALS:
            raise BebanError(
                f"The search has {count:,} trials, and the limit is {MOST_TRIALS:,}. "
                "Shorten search.grid or lower search.repeats."
            )

    @property
    def wanted(self) -> bool:
        return bool(self.grid) or self.repeats > 1

    @property
    def candidates(self) -> list[dict[str, Any]]:
        return [dict(zip(self.grid, each, strict=True)) for each in product(*self.grid.values())]

    def trials(self, method: Method, seed: int) -> list[Trial]:
        """Each candidate with each seed. Runs with different seeds share none of theirs."""
        if self.repeats > 1 and not method.random:
            raise BebanError(
                f"search.repeats has no effect: {method.name} draws nothing at random."
            )
        seeds = range(seed * self.repeats, (seed + 1) * self.repeats)
        methods = (method.from_keys(method.to_keys() | each) for each in self.candidates)
        return [Trial(method, seed) for method in methods for seed in seeds]

    grid_trials = trials

    def plan(self, panel: Panel, test: BacktestPlan) -> BacktestPlan:
        """Windows like the test's, and as many, within a third of the earlier data."""
        starts, stops = spans(panel)
        most = test.windows or Task(horizon=test.horizon, gap=test.gap).plan(panel).windows
        length = int((stops - starts).min()) - test.held_out
        windows = self.windows or windows_within(length, test.steps, test.step, most)
        return replace(test, windows=windows)

    def table(self, trials: list[Trial], backtests: list[Backtest]) -> pd.DataFrame:
        """A row per trial: its settings, seed and scores, which a diverged trial lacks."""
        candidates = self.candidates
        return pd.DataFrame(
            {
                **{key: _cell(value) for key, value in candidates[row // self.repeats].items()},
                "seed": trial.seed,
                "status": "diverged" if result.diverged else "ok",
                **{
                    name: np.nan if result.diverged else result.point_scores[name]
                    for name in METRICS
                },
            }
            for row, (trial, result) in enumerate(zip(trials, backtests, strict=True))
        )


@dataclass(frozen=True)
class SearchResult:
    search: Search
    trials: list[Trial]  # candidate by candidate, `search.repeats` seeds each
    backtests: list[Backtest]
    table: pd.DataFrame
    best: int  # the chosen trial

    @property
    def settings(self) -> dict[str, Any]:
        return self.search.candidates[self.best // self.search.repeats]

    @property
    def fit_seconds(self) -> float:
        return sum(result.fit_seconds for result in self.backtests)


def run_search(
    panel: Panel, trial: Trial, search: Search, test: BacktestPlan, compute: Compute
) -> SearchResult:
    """The candidate with the best mean over its seeds wins, and then its best seed."""
    trials = search.trials(*trial)
    backtests = run_backtests(panel, trials, search.plan(panel, test), compute, test.held_out)
    table = search.table(trials, backtests)
    if diverged := int((table["status"] == "diverged").sum()):
        if diverged == len(trials):
            raise BebanError(f"Every candidate of the search diverged. {DIVERGENCE_CURE}")
        warn(f"{diverged} of the search's {len(trials)} trials diverged, and were passed over.")
    scores = table[search.metric].to_numpy().reshape(-1, search.repeats)
    if np.isnan(scores).all():
        raise BebanError(
            f"The validation windows give no {search.metric}: their values are zero, constant or "
            "filled in. Use search.metric=mae, or more search.windows."
        )
    candidate = np.lexsort((mean_of_finite(scores, axis=1), np.isnan(scores).sum(axis=1)))[0]
    best = int(candidate * search.repeats + np.nanargmin(scores[candidate]))
    table["chosen"] = (table.index == best).astype(int)
    return SearchResult(search, trials, backtests, table, best)


def candidate_name(settings: dict[str, Any]) -> str:
    return ",".join(f"{key}={_cell(value)}" for key, value in settings.items()) or "defaults"


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return f"[{','.join(str(_cell(item)) for item in value)}]"
    return "null" if value is None else str(value) if isinstance(value, dict) else value
