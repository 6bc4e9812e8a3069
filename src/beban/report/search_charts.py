"""A search's validation score against each setting."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from beban.evaluation.metrics import METRIC_TABLE
from beban.plotting.charts import Chart, Trace

MAX_KEYS = 12


def search_charts(
    table: pd.DataFrame,
    keys: Sequence[str],
    metric: str,
    log: Collection[str] = (),
    ranges: Mapping[str, Sequence[float]] = {},
) -> list[Chart]:
    """A panel for each of `keys` that varies in a search's table, and a mark for each trial.

    `metric` is the column of scores, and `log` has the keys that were drawn on a log scale.
    """
    scores = table[metric].to_numpy(dtype=float)
    label = f"Validation {METRIC_TABLE[metric].title if metric in METRIC_TABLE else metric}"
    scored, chosen = np.isfinite(scores), table["chosen"].to_numpy(dtype=bool)
    # A few wild trials would flatten the rest.
    wide = bool(scored.any() and 0 < 5 * scores[scored].min() < scores[scored].max())
    status = np.array(table.get("status", ["diverged"] * len(table)), dtype=object)
    status[status == "ok"] = "no score"
    charts = []
    for key in [key for key in keys if table[key].astype(str).nunique() > 1][:MAX_KEYS]:
        x = _settings(table[key])
        order = np.argsort(x, kind="stable")
        trials = order[scored[order]]
        traces = [
            Trace("trial", x[trials], scores[trials], "points"),
            Trace("chosen", x[chosen], scores[chosen], "rings"),
            *(
                Trace(kind, x[~scored & (status == kind)], [], "rug")
                for kind in sorted(set(status[~scored]), reverse=True)
            ),
        ]
        values = ", ".join(dict.fromkeys(_brief(value) for value in x[chosen].tolist()))
        chart = Chart(
            "search", f"Score against {key} (chosen: {values})", key, label, tuple(traces)
        )
        ends = (ranges[key][0], ranges[key][1]) if key in ranges else None
        charts.append(replace(chart, log_y=wide, log_x=key in log, x_range=ends))
    return charts


def _brief(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _settings(column: pd.Series) -> np.ndarray:
    """Numbers where all are, and otherwise names."""
    numbers = pd.to_numeric(column.astype(str), errors="coerce")
    return numbers.to_numpy() if numbers.notna().all() else column.to_numpy(dtype=str)
