"""What a finished run adds to TensorBoard: the rest of its curves, its scores and its settings."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from beban.core.method import Curve
from beban.evaluation.metrics import METRIC_TABLE
from beban.report import run_charts
from beban.runs.folder import RunFolder, config_text
from beban.runs.hparams import model_columns, run_columns
from beban.runs.job import Job, Outcome
from beban.runs.sweep.folder import is_sweep
from beban.runs.tensorboard import TensorBoardLogger

Fits = Sequence[Mapping[str, Curve]]
# The prefixes of fits that are neither the run's scored one nor its last.
CANDIDATE, TRIAL = "search_fit/", "trial/"
SCORES_RUN = "scores"


def logged_curves(
    logger: TensorBoardLogger, prefix: str, fits: Fits, seconds: float = 0
) -> pd.DataFrame | None:
    """The mean curves of fits that took `seconds`, as a table. TensorBoard gets the same."""
    lines = run_charts.mean_lines(fits)
    logger.curves({prefix + name: line for name, line in lines.items()}, seconds)
    return run_charts.curve_table(fits)


def log_result(
    folder: RunFolder,
    logger: TensorBoardLogger,
    job: Job,
    outcome: Outcome,
    metrics: dict[str, Any],
) -> None:
    if backtest := outcome.backtest:
        for metric in ("mape", "mae"):
            logger.line(f"step_error/{metric}", backtest.by_step["step"], backtest.by_step[metric])
    logger.text("config", textwrap.indent(config_text(job.config), "    "))
    settings = run_columns(job, metrics) | model_columns(outcome.trial.method)
    settings["status"] = metrics["status"]
    scalars, row = _final_scalars(outcome, metrics), ""
    # TensorBoard finds no scores for the very folder that --logdir names, as a single run's may.
    if not is_sweep(folder.path.parent):
        row = f"{folder.path.name} in {folder.path.absolute().parent}"
        TensorBoardLogger(folder.file(SCORES_RUN)).result(settings, scalars, row)
    logger.result(settings, scalars, row)
    logger.finish()


def leading_score(metrics: dict[str, Any]) -> dict[str, float]:
    """HParams shows its columns in the order of their tags, and `hp/` sorts before the others."""
    name = metrics["rank_by"]
    return {f"hp/test_{name}": metrics[name]} if metrics["backtest_rows"] else {}


def _final_scalars(outcome: Outcome, metrics: dict[str, Any]) -> dict[str, float]:
    scalars = {"time/fit_seconds": metrics["fit_seconds"]}
    if outcome.backtest:
        names = [name for name in metrics if name in METRIC_TABLE or name.startswith("coverage_")]
        scalars |= {f"score/{name}": metrics[name] for name in names}
    test = leading_score(metrics)
    if not outcome.search:  # so that it is in view beside the candidates of other runs' searches
        scalars |= {tag.replace("hp/test_", "hp/score_"): value for tag, value in test.items()}
    return scalars | test
