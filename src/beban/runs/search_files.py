"""A search's table, and its candidates in TensorBoard."""

from typing import Any

from beban.evaluation.search import SearchResult, candidate_name
from beban.runs.folder import RunFolder
from beban.runs.job import FINAL
from beban.runs.run_events import leading_score, logged_curves
from beban.runs.tensorboard import TensorBoardLogger
from beban.support.files import safe_name, write_csv


def write_search(folder: RunFolder, result: SearchResult, metrics: dict[str, Any]) -> None:
    """`search.csv`, and a TensorBoard run for each candidate, averaged over its seeds."""
    write_csv(folder.file("search.csv"), result.table)
    parent, repeats, taken = folder.file("search"), result.search.repeats, set()
    means = result.table[result.scores].groupby(result.table.index // repeats).mean()
    for number, settings in enumerate(result.candidates):
        name = safe_name(candidate_name(settings))
        logger = TensorBoardLogger(parent / (f"{name}_{number}" if name in taken else name))
        taken.add(name)
        logged_curves(logger, FINAL, result.curves[number * repeats : (number + 1) * repeats])
        method, scores = result.trials[number * repeats].method, means.loc[number]
        leading = {f"hp/search_{result.metric.name}": scores[result.metric.name]}
        # TensorBoard shows no score for the top folder of --logdir that no run below it has.
        leading |= leading_score(metrics) if number == result.best // repeats else {}
        logger.result(
            {"data": metrics["data"], "model": method.name}
            | {f"model.{key}": value for key, value in method.to_keys().items()},
            {f"validation/{name}": score for name, score in scores.items()} | leading,
        )
