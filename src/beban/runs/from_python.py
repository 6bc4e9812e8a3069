"""A backtest that was made in Python, as the files that a comparison reads of a run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from beban.config.compute import Compute
from beban.core.method import Trial
from beban.data.panel import Panel, fingerprint
from beban.evaluation.backtest import Backtest
from beban.evaluation.metrics import default_metric
from beban.report.run_charts import curve_table
from beban.runs.folder import CONFIG_FILE, FORMAT, METRICS_FILE, config_text
from beban.runs.job import naive_backtests
from beban.runs.timed_csv import write_timed_csv
from beban.support.files import write_json, write_text


@dataclass(frozen=True, eq=False)
class BacktestRun(Backtest):
    """A backtest with what it was made from."""

    panel: Panel = field(repr=False)
    trial: Trial = field(repr=False)


def write_for_comparison(run: BacktestRun, folder: Path, label: str | None = None) -> None:
    panel, (method, seed) = run.panel, run.trial
    baselines = naive_backtests(panel, run.plan, Compute(device="cpu"))
    baseline = next(iter(baselines.values())).frame[["forecast"]]
    tables = {"backtest": run.frame, "baseline": baseline, "by_series": run.by_series}
    if (curves := curve_table([run.curves])) is not None:
        tables["scored_curves"] = curves
    folder.mkdir()
    for name, frame in tables.items():
        write_timed_csv(folder / f"{name}.csv", frame, panel.frequency)
    keys = json.loads(json.dumps({"_target_": type(method), **method.to_keys()}, default=_plain))
    config = {"data": {}, "model": {} if label else keys, "search": {"grid": {}}}
    write_text(folder / CONFIG_FILE, config_text(config))
    record = {
        "format": FORMAT,
        "status": "partial" if run.diverged else "ok",
        "model": label or method.name,
        "data": panel.names[0] if len(panel.names) == 1 else panel.target_name,
        "target": panel.target_name,
        **run.scores,
        "rank_by": default_metric(panel.target),
        "fit_seconds": run.fit_seconds,
        "forecast_seconds": run.forecast_seconds,
        "parameters": run.parameters,
        "baselines": {name: each.point_scores for name, each in baselines.items()},
        "protocol": run.plan.record(),
        "backtest_rows": len(tables["backtest"]),
        "frequency": str(panel.frequency),
        "series": len(panel.names),
        "seed": seed,
        "search": None,
        "fingerprint": fingerprint(panel),
        "look_ahead_checked": True,
    }
    write_json(folder / METRICS_FILE, record)


def _plain(value: Any) -> Any:
    """A class or a function as its import path."""
    if isinstance(value, Mapping):
        return dict(value)
    named = hasattr(value, "__qualname__")
    return f"{value.__module__}.{value.__qualname__}" if named else repr(value)
