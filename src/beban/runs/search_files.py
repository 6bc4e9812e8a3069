"""A search's table, and its candidates in TensorBoard."""

from typing import Any

from beban.evaluation.search import SearchResult, candidate_name
from beban.runs.folder import RunFolder
from beban.runs.hparams import model_columns, run_columns
from beban.runs.job import Job
from beban.runs.run_events import CANDIDATE, leading_score, logged_curves
from beban.runs.tensorboard import TensorBoardLogger
from beban.support.files import safe_name, write_csv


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
        leading = {f"hp/search_{result.metric.name}": scores[result.metric.name]}
        leading |= leading_score(metrics) if number == result.best // repeats else {}
        logger.result(
            shared | own | {"status": status},
            {f"validation/{name}": score for name, score in scores.items()} | leading,
        )
