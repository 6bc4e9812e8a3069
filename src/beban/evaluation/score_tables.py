"""A backtest's scores by every built-in metric, added up a few series at a time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from beban.evaluation.metrics import METRIC_TABLE, METRICS, MeanLoss
from beban.evaluation.points import Points
from beban.support.arrays import Values, mean_of_finite

_MEANS = {n: each.scorer for n, each in METRIC_TABLE.items() if isinstance(each.scorer, MeanLoss)}


@dataclass(frozen=True)
class ScoreTables:
    overall: dict[str, float]  # `METRICS`, the counts of points, and any other metric with a value
    by_window: pd.DataFrame  # a column for each of those metrics
    by_series: pd.DataFrame  # `METRICS` and the counts
    by_step: pd.DataFrame

    @classmethod
    def of(cls, parts: Iterable[Points], windows: int, horizon: int) -> Self:
        """Each part holds whole series, in the order [series, window, step]."""
        cells: dict[str, list[Values]] = {name: [] for name in _MEANS}  # [term, series, window]
        steps = {name: np.zeros((2, horizon)) for name in METRICS}  # [term, step]
        with np.errstate(over="ignore", invalid="ignore"):
            for points in parts:
                for name, mean in _MEANS.items():
                    terms = [each.reshape(-1, windows, horizon) for each in mean.terms(points)]
                    cells[name].append(np.stack([each.sum(axis=2) for each in terms]))
                    if name in steps:
                        steps[name] += np.stack([each.sum(axis=(0, 1)) for each in terms])
            sums = {name: np.concatenate(each, axis=1) for name, each in cells.items()}
            by_window = {name: _MEANS[name].of_sums(*sums[name].sum(axis=1)) for name in sums}
            by_series = _table({name: sums[name].sum(axis=2) for name in METRICS})
            whole = _table({name: sums[name].sum(axis=(1, 2))[:, None] for name in METRICS})
            overall = {str(name): column.item() for name, column in whole.items()}
            for name, mean in _MEANS.items():
                pooled = mean.of_sums(*sums[name].sum(axis=(1, 2)))
                score = float(mean_of_finite(by_window[name]) if mean.per_window else pooled)
                overall |= {name: score} if math.isfinite(score) else {}
        kept = {name: values for name, values in by_window.items() if name in overall}
        return cls(overall, pd.DataFrame(kept), by_series, _table(steps))


def _table(sums: dict[str, Values]) -> pd.DataFrame:
    """From each metric's sums [term, row]."""
    scores = {name: _MEANS[name].of_sums(*each) for name, each in sums.items()}
    counts = {"points": sums["mae"][1].astype(int), "mape_points": sums["mape"][1].astype(int)}
    return pd.DataFrame(scores | counts)
