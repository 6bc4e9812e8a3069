"""What a finished run adds to TensorBoard: the rest of its curves, its scores and its settings."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from beban.core.method import Curve
from beban.evaluation.metrics import METRIC_TABLE
from beban.report import run_charts
from beban.runs.job import Job, Outcome
from beban.runs.tensorboard import TensorBoardLogger

Fits = Sequence[Mapping[str, Curve]]


def logged_curves(logger: TensorBoardLogger, prefix: str, fits: Fits) -> pd.DataFrame | None:
    """The curves as a table. TensorBoard gets the points that it was not given live."""
    frames = []
    for name, (steps, values) in run_charts.mean_lines(fits).items():
        logger.line(prefix + name, steps.tolist(), values.tolist())
        kept = pd.array([run_charts.kept_step(fits, name)] * len(steps), dtype="Int64")
        frames.append(pd.DataFrame({"curve": name, "step": steps, "value": values, "kept": kept}))
    return pd.concat(frames) if frames else None


def log_result(
    logger: TensorBoardLogger, job: Job, outcome: Outcome, metrics: dict[str, Any]
) -> None:
    if backtest := outcome.backtest:
        for metric in ("mape", "mae"):
            logger.line(f"step_error/{metric}", backtest.by_step["step"], backtest.by_step[metric])
    logger.result(_hparams(metrics), _final_scalars(outcome, metrics))


def leading_score(metrics: dict[str, Any]) -> dict[str, float]:
    """HParams shows its columns in the order of their tags, and `hp/` sorts before the others."""
    name = metrics["rank_by"]
    return {f"hp/test_{name}": metrics[name]} if metrics["backtest_rows"] else {}


def _hparams(metrics: dict[str, Any]) -> dict[str, Any]:
    return {
        **{key: metrics[key] for key in ("data", "model", "seed")},
        **{f"task.{key}": value for key, value in metrics["protocol"].items()},
        **{f"model.{key}": value for key, value in metrics["settings"].items()},
    }


def _final_scalars(outcome: Outcome, metrics: dict[str, Any]) -> dict[str, float]:
    scalars = {"time/fit_seconds": metrics["fit_seconds"]}
    if outcome.backtest:
        names = [name for name in metrics if name in METRIC_TABLE or name.startswith("coverage_")]
        scalars |= {f"score/{name}": metrics[name] for name in names}
    return scalars | leading_score(metrics)
