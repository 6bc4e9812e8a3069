"""What a search found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from beban.core.method import Curve, Method, Trial
from beban.evaluation.metrics import METRICS, Metric
from beban.evaluation.search.settings import Candidate, Search
from beban.forecasting.plan import BacktestPlan
from beban.support import markdown
from beban.support.arrays import mean_of_finite

MAX_SHOWN = 10


class TrialOutcome(NamedTuple):
    status: Literal["ok", "diverged", "pruned", "failed"]
    scores: dict[str, float]  # empty unless it is ok
    fit_seconds: float
    curves: dict[str, Curve]
    error: str | None = None  # why it failed


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The trials of a search, and its choice.

    Public: `method`, `seed`, `settings`, `table` and `fit_seconds`.
    """

    search: Search
    plan: BacktestPlan  # the validation windows
    metric: Metric = field(repr=False)
    candidates: list[Candidate] = field(repr=False)  # in the order tried
    trials: list[Trial] = field(repr=False)  # candidate by candidate, `search.repeats` seeds each
    outcomes: list[TrialOutcome] = field(repr=False)

    @cached_property
    def best(self) -> int:
        """The candidate with the best mean over its seeds wins, and then its best seed."""
        scores = np.array([each.scores.get(self.metric.name, np.nan) for each in self.outcomes])
        losses = self.metric.loss(scores).reshape(-1, self.search.repeats)
        candidate = np.lexsort((mean_of_finite(losses, axis=1), np.isnan(losses).sum(axis=1)))[0]
        return int(candidate * self.search.repeats + np.nanargmin(losses[candidate]))

    @property
    def settings(self) -> Candidate:
        return self.candidates[self.best // self.search.repeats]

    @property
    def method(self) -> Method:
        return self.trials[self.best].method

    @property
    def seed(self) -> int:
        return self.trials[self.best].seed

    @property
    def scores(self) -> list[str]:
        """The table's columns of scores."""
        return list(dict.fromkeys([*METRICS, self.metric.name]))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per trial: its settings, seed, status and, if it is ok, its scores."""
        repeats, names = self.search.repeats, self.scores
        return pd.DataFrame(
            {
                **{key: _cell(value) for key, value in self.candidates[row // repeats].items()},
                "seed": trial.seed,
                "status": outcome.status,
                **{name: outcome.scores.get(name, np.nan) for name in names},
                "chosen": int(row == self.best),
            }
            for row, (trial, outcome) in enumerate(zip(self.trials, self.outcomes, strict=True))
        )

    @cached_property
    def curves(self) -> list[dict[str, Curve]]:
        return [outcome.curves for outcome in self.outcomes]

    @property
    def fit_seconds(self) -> float:
        return sum(outcome.fit_seconds for outcome in self.outcomes)

    def count(self, status: str) -> int:
        return sum(outcome.status == status for outcome in self.outcomes)

    def record(self) -> dict[str, Any]:
        """The search's entry in `metrics.json`."""
        return {
            "chosen": self.settings,
            "seed": self.seed,
            "trials": len(self.trials),
            "windows": self.plan.windows,
            "fit_seconds": self.fit_seconds,
            "metric": self.metric.name,
            "sampler": self.search.sampler if self.search.space else "grid",
            "keys": self.search.keys,
            "log": [key for key, each in self.search.ranges.items() if each.log],
            "ranges": {key: [each.low, each.high] for key, each in self.search.ranges.items()},
            "pruned": self.count("pruned"),
        }

    def _repr_markdown_(self) -> str:
        name, total = self.metric.name, len(self.trials)
        scored = self.table[self.table["status"] == "ok"]
        best = scored.sort_values(name, key=self.metric.loss, kind="stable").head(MAX_SHOWN)
        columns = [*self.search.keys, "seed"]
        rows = best[[*columns, name]].itertuples(index=False)
        chosen = markdown.escaped(candidate_name(self.settings))
        return (
            f"**Search of {self.method.name}** chose {chosen}. Validation: {self.plan}. "
            f"Of {total} trials, {len(scored)} were scored, and these are the best.\n\n"
            + markdown.table([*columns, self.metric.title], rows)
        )


def candidate_name(settings: Candidate) -> str:
    return ",".join(f"{key}={_brief(value)}" for key, value in settings.items()) or "defaults"


def _brief(value: Any) -> Any:
    """A drawn number has 17 digits, of which a name needs few."""
    return f"{value:.4g}" if isinstance(value, float) and len(repr(value)) > 12 else _cell(value)


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return f"[{','.join(str(_cell(item)) for item in value)}]"
    return "null" if value is None else str(value) if isinstance(value, dict) else value
