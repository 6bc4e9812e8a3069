"""A row of the leaderboard: one model with one set of settings, over its seeds."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from beban.evaluation.significance import tied
from beban.report.comparison.labels import RunLabel
from beban.report.comparison.runs import Run
from beban.support.arrays import mean_of_finite
from beban.support.text import one_line

UNCHECKED = "‡"  # marks a row whose code was not checked for look-ahead


@dataclass(frozen=True, eq=False)
class Entry:
    name: str  # the model, and the settings that tell it from its other entries, in any task
    settings: dict[str, str]  # those, and any others that are not the defaults
    runs: list[Run]  # by seed

    @property
    def label(self) -> str:
        return self.name if self.whole else f"{self.name} (partial)"

    @property
    def checked(self) -> bool:
        return all(run.checked for run in self.runs)

    @property
    def marked(self) -> str:
        """Its label as people are shown it."""
        return self.label if self.checked else f"{self.label} {UNCHECKED}"

    @property
    def model(self) -> str:
        return one_line(str(self.runs[0].metrics["model"]))

    @property
    def whole(self) -> bool:
        return self.runs[0].whole

    def scores(self, name: str) -> np.ndarray:
        return np.array([run.scores.get(name, math.nan) for run in self.runs])

    def score(self, name: str) -> float:
        return float(self.scores(name).mean())

    def spread(self, name: str) -> float:
        """The sample standard deviation over seeds."""
        return float(self.scores(name).std(ddof=1)) if len(self.runs) > 1 else math.nan

    def recorded(self, key: str) -> float:
        """The mean over seeds of a number in metrics.json, which earlier releases may lack."""
        values = [run.metrics.get(key) for run in self.runs]
        return float(mean_of_finite(np.array(values, dtype=float)))

    def errors(self, by: str, metric: str) -> pd.Series:
        """The mean over seeds. Empty unless all of them kept it."""
        if not all(by in run.errors for run in self.runs):
            return pd.Series([], dtype=float)
        tables = [run.errors[by][metric] for run in self.runs]
        return pd.Series(np.mean(tables, axis=0), index=tables[0].index)

    @property
    def drawn(self) -> Run | None:
        """The first seed that kept its forecasts."""
        return next((run for run in self.runs if run.has_forecasts), None)


def entries_of(runs: Sequence[Run], labels: Mapping[Run, RunLabel]) -> list[Entry]:
    """Gather the runs of one task that differ only in their seed."""
    rows: dict[tuple[str, bool, int], list[Run]] = {}
    results: dict[tuple[str, int], list[Run]] = {}
    for run in sorted(runs, key=lambda x: (x.metrics["seed"], not x.checked, not x.has_forecasts)):
        identity = labels[run].identity
        seen = results.setdefault((identity, run.metrics["seed"]), [])
        if any(_repeats(run, other) for other in seen):
            continue  # which would shrink the spread
        # Another result from the same settings and seed means that the code has changed.
        rows.setdefault((identity, run.whole, len(seen)), []).append(run)
        seen.append(run)
    entries, used = [], Counter[tuple[str, bool]]()
    for (_, whole, _), seeds in rows.items():
        label = labels[seeds[0]]
        used[label.text, whole] += 1
        again = used[label.text, whole]
        entries.append(Entry(label.text + f" ({again})" * (again > 1), label.shown, seeds))
    return entries


def _repeats(run: Run, other: Run) -> bool:
    """Of two with the same settings and seed. Other hardware rounds otherwise."""
    moved = run.hardware != other.hardware and run.whole == other.whole
    return bool(tied(run.scores["mae"], other.scores["mae"])) or (
        moved and run.checked == other.checked
    )
