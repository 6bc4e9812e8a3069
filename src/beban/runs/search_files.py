"""A search's table, and its candidates in TensorBoard."""

from typing import Any

import pandas as pd

from beban.evaluation.search import SearchResult, candidate_name
from beban.runs.folder import RunFolder
from beban.runs.hparams import model_columns, run_columns
from beban.runs.job import Job
from beban.runs.run_events import CANDIDATE, leading_score, logged_curves
from beban.runs.tensorboard import TensorBoardLogger
from beban.support.files import safe_name, write_csv

_ALSO_SHOWN = ("mae", "rmse", "mase", "mse", "mape")


def write_search(
    folder: RunFolder, job: Job, result: SearchResult, metrics: dict[str, Any]
) -> None:
    """`search.csv`, and a TensorBoard run for each candidate, averaged over its seeds."""
    write_csv(folder.file("search.csv"), result.table)
    parent, repeats, taken = folder.file("search"), result.search.repeats, set()
    means = result.table[result.scores].groupby(result.table.index // repeats).mean()
    shared = run_columns(job, metrics)
    for number, settings in enumerate(result.candidates):
        name = safe_name(candidate_name(settings))
        logger = TensorBoardLogger(parent / (f"{name}_{number}" if name in taken else name))
        taken.add(name)
        outcomes = result.outcomes[number * repeats : (number + 1) * repeats]
        seconds = sum(each.fit_seconds for each in outcomes) / repeats
        logged_curves(logger, CANDIDATE, [each.curves for each in outcomes], seconds)
        status = next((each.status for each in outcomes if each.status != "ok"), "ok")
        # Where the method refused the settings, the trial holds it as it was.
        method, scores = result.trials[number * repeats].method, means.loc[number]
        own = model_columns(method, settings if status == "failed" else {})
        leading = _opening_scores(scores, result.metric.name, seconds)
        leading |= leading_score(metrics) if number == result.best // repeats else {}
        logger.result(
            shared | own | {"status": status},
            {f"validation/{name}": score for name, score in scores.items()} | leading,
        )


def _opening_scores(scores: pd.Series, metric: str, seconds: float) -> dict[str, float]:
    """HParams opens on the first five tags, and draws a line only for a row that has all five."""
    others = [name for name in _ALSO_SHOWN if name != metric and pd.notna(scores[name])][:3]
    secondary = {f"hp/secondary_{name}": scores[name] for name in others}
    return {f"hp/search_{metric}": scores[metric], **secondary, "hp/seconds": seconds}
