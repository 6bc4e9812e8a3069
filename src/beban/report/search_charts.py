"""A search's validation score against each setting."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from beban.evaluation.metrics import METRIC_TABLE
from beban.plotting.charts import Chart, Trace

MAX_KEYS = 12


def search_charts(
    table: pd.DataFrame, keys: Sequence[str], metric: str, log: Collection[str] = ()
) -> list[Chart]:
    """A panel for each of `keys` that varies in a search's table, and a point for each trial.

    `metric` is the column of scores, and `log` has the keys that were drawn on a log scale.
    """
    scored = table[table[metric].notna()]
    scores = scored[metric].to_numpy(dtype=float)
    label = f"Validation {METRIC_TABLE[metric].title if metric in METRIC_TABLE else metric}"
    # A few wild trials would flatten the rest.
    wide = bool(len(scores) and 0 < 5 * scores.min() < scores.max())
    chosen, charts = scored["chosen"].to_numpy(dtype=bool), []
    for key in [key for key in keys if scored[key].astype(str).nunique() > 1][:MAX_KEYS]:
        x = _settings(scored[key])
        order = np.argsort(x, kind="stable")
        trials = Trace("trial", x[order], scores[order], "points")
        best = Trace("chosen", x[chosen], scores[chosen], "rings")
        title = f"Score against {key}"
        charts.append(Chart("search", title, key, label, (trials, best), wide, log_x=key in log))
    return charts


def _settings(column: pd.Series) -> np.ndarray:
    """Numbers where all are, and otherwise names."""
    numbers = pd.to_numeric(column.astype(str), errors="coerce")
    return numbers.to_numpy() if numbers.notna().all() else column.to_numpy(dtype=str)
