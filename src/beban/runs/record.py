"""Writing a run's outcome to its folder and to TensorBoard."""

import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd
import torch

from beban.core.method import Curve
from beban.data.forecast_files import forecast_digest
from beban.evaluation.backtest import Backtest
from beban.evaluation.metrics import METRIC_TABLE, METRICS, default_metric
from beban.evaluation.points import quantile_columns
from beban.evaluation.search import SearchResult, candidate_name
from beban.papers.contract import PaperReport
from beban.plotting.charts import Chart
from beban.plotting.plots import figure_files as figures
from beban.report import run_charts
from beban.report.search_charts import search_charts
from beban.runs.folder import CONFIG_FILE, RunFolder, config_text
from beban.runs.job import FINAL, SCORED, Job, Outcome
from beban.runs.summary import paper_text, summary_text
from beban.runs.tensorboard import TensorBoardLogger
from beban.runs.timed_csv import write_timed_csv
from beban.storage import archive
from beban.storage.paths import MODEL_FILE
from beban.support.errors import plain_message
from beban.support.files import atomic, safe_name, synced_together, write_csv, write_text

Fits = Sequence[Mapping[str, Curve]]
_LIBRARIES = ("beban", "torch", "numpy", "pandas", "hydra-core", "holidays", "statsforecast")


def write_config(folder: RunFolder, config: dict[str, Any]) -> None:
    # Without `out`, the file repeats the run into a new folder.
    write_text(folder.file(CONFIG_FILE), config_text(config | {"out": None}))


def write_outcome(
    folder: RunFolder,
    logger: TensorBoardLogger,
    job: Job,
    outcome: Outcome,
    notes: list[str],
    digests: dict[str, Any],
) -> list[str]:
    """Write every file, and `metrics.json` last. Returns the notes, with any that this adds."""
    with synced_together():
        metrics = _write_files(folder, logger, job, outcome, notes)
    folder.record(metrics | digests)
    return list(metrics["notes"])


def _write_files(
    folder: RunFolder, logger: TensorBoardLogger, job: Job, outcome: Outcome, notes: list[str]
) -> dict[str, Any]:
    """Returns the metrics."""
    backtest, final = outcome.backtest, [part.fitted.curves() for part in outcome.model.parts]
    tables = {"forecast": outcome.forecast} if outcome.forecast is not None else {}
    if backtest:
        tables |= _backtest_tables(backtest, next(iter(outcome.baselines.values())))
        for metric in ("mape", "mae"):
            logger.line(
                f"step_error/{metric}", tables["by_step"]["step"], tables["by_step"][metric]
            )
        if (scored := _logged_curves(logger, SCORED, [backtest.curves])) is not None:
            tables["scored_curves"] = scored
    if (curves := _logged_curves(logger, FINAL, final)) is not None:
        tables["curves"] = curves.drop(columns="kept")
    for name, frame in tables.items():
        write_timed_csv(folder.file(f"{name}.csv"), frame, job.panel.frequency)
    notes = [*notes, *_save_model(folder, outcome)]
    metrics = _metrics(job, outcome, notes)
    if outcome.search:
        _write_search(folder, outcome.search, metrics)
    if outcome.paper:
        _write_paper(folder, logger, outcome.paper)
    for name, content in figures(_charts(job, outcome, metrics, tables, final)).items():
        with atomic(folder.file(name)) as scratch:
            scratch.write_bytes(content)
        if name.endswith(".png"):
            logger.image(name.removesuffix(".png"), content)
    summary = summary_text(job, outcome, notes)
    write_text(folder.file("summary.md"), summary)
    logger.text("summary", summary)
    logger.result(_hparams(metrics), _final_scalars(outcome, metrics))
    return metrics


def _backtest_tables(backtest: Backtest, baseline: Backtest) -> dict[str, pd.DataFrame]:
    if baseline.plan.quantiles:
        theirs = baseline.frame
        theirs = theirs[["forecast", *quantile_columns(theirs.columns).values()]]
    else:  # which spares its bands
        theirs = pd.DataFrame({"forecast": baseline.forecast[baseline.in_window]})
    tables = {"backtest": backtest.frame, "baseline": theirs}
    return tables | {"by_series": backtest.by_series, "by_step": backtest.by_step}


def _logged_curves(logger: TensorBoardLogger, prefix: str, fits: Fits) -> pd.DataFrame | None:
    """The curves as a table. TensorBoard gets the points that it was not given live."""
    frames = []
    for name, (steps, values) in run_charts.mean_lines(fits).items():
        logger.line(prefix + name, steps.tolist(), values.tolist())
        kept = pd.array([run_charts.kept_step(fits, name)] * len(steps), dtype="Int64")
        frames.append(pd.DataFrame({"curve": name, "step": steps, "value": values, "kept": kept}))
    return pd.concat(frames) if frames else None


def _save_model(folder: RunFolder, outcome: Outcome) -> list[str]:
    """A model that cannot be saved costs the run nothing else."""
    try:
        archive.save(outcome.model, folder.file(MODEL_FILE))
    except Exception as error:
        cause = plain_message(error) or f"{type(error).__name__}: {error}"
        return [f"Warning: The model was not saved, so beban forecast cannot use this run. {cause}"]
    return []


def _charts(
    job: Job,
    outcome: Outcome,
    metrics: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    final: Fits,
) -> list[Chart]:
    backtest, search = outcome.backtest, outcome.search
    metric = metrics["rank_by"] if metrics.get("mape_points", 1) else "mae"
    fits, title = ([backtest.curves], "Scored fit") if backtest else (final, "Fit on all the data")
    frame = tables.get("backtest")
    charts = [
        *run_charts.forecast_charts(job.panel, job.plan.horizon, frame, outcome.forecast),
        *run_charts.learning_charts(fits, title, metric),
        *outcome.model.parts[0].fitted.charts(0),
        *(outcome.paper.charts if outcome.paper else ()),
    ]
    if backtest:
        rivals = {job.method.name: backtest} | outcome.baselines
        charts.append(run_charts.step_chart(rivals, metric))
        if job.plan.quantiles:
            charts += run_charts.quantile_charts(backtest, tables["backtest"])
    if search:
        found = metrics["search"]
        charts += search_charts(search.table, found["keys"], found["metric"], found["log"])
    return charts


def _metrics(job: Job, outcome: Outcome, notes: list[str]) -> dict[str, Any]:
    backtest, search, forecast = outcome.backtest, outcome.search, outcome.forecast
    incomplete = forecast is not None and forecast["forecast"].isna().any()
    return {
        "status": "partial" if incomplete or (backtest and backtest.diverged) else "ok",
        "model": job.method.name,
        "data": _data_name(job.config["data"]),
        "target": job.panel.target_name,
        **(backtest.scores if backtest else dict.fromkeys(METRICS)),
        "rank_by": default_metric(job.panel.target),
        "fit_seconds": backtest.fit_seconds if backtest else outcome.model.fit_seconds,
        "final_fit_seconds": outcome.model.fit_seconds,
        "baselines": {name: result.point_scores for name, result in outcome.baselines.items()},
        "protocol": job.plan.record(),
        "backtest_rows": int(backtest.in_window.sum()) if backtest else 0,
        "frequency": str(job.panel.frequency),
        "series": len(job.panel.names),
        "left_out": list(job.left_out),
        "settings": outcome.trial.method.to_keys(),
        "seed": job.seed,
        "search": search and search.record(),
        "paper": outcome.paper and outcome.paper.headline,
        "notes": notes,
        "forecast_digest": forecast_digest(job.config["model"]),
        "device": job.compute.torch_device().type,
        "threads": torch.get_num_threads(),
        "versions": _versions(),
    }


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def _data_name(data: dict[str, Any]) -> str:
    return Path(data["path"]).name if data.get("path") else str(data.get("name"))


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
    return scalars | _test_score(metrics)


def _test_score(metrics: dict[str, Any]) -> dict[str, float]:
    """HParams shows its columns in the order of their tags, and `hp/` sorts before the others."""
    name = metrics["rank_by"]
    return {f"hp/test_{name}": metrics[name]} if metrics["backtest_rows"] else {}


def _write_search(folder: RunFolder, result: SearchResult, metrics: dict[str, Any]) -> None:
    """`search.csv`, and a TensorBoard run for each candidate, averaged over its seeds."""
    write_csv(folder.file("search.csv"), result.table)
    parent, repeats, taken = folder.file("search"), result.search.repeats, set()
    means = result.table[result.scores].groupby(result.table.index // repeats).mean()
    for number, settings in enumerate(result.candidates):
        name = safe_name(candidate_name(settings))
        logger = TensorBoardLogger(parent / (f"{name}_{number}" if name in taken else name))
        taken.add(name)
        _logged_curves(logger, FINAL, result.curves[number * repeats : (number + 1) * repeats])
        method, scores = result.trials[number * repeats].method, means.loc[number]
        leading = {f"hp/search_{result.metric.name}": scores[result.metric.name]}
        # TensorBoard shows no score for the top folder of --logdir that no run below it has.
        leading |= _test_score(metrics) if number == result.best // repeats else {}
        logger.result(
            {"data": metrics["data"], "model": method.name}
            | {f"model.{key}": value for key, value in method.to_keys().items()},
            {f"validation/{name}": score for name, score in scores.items()} | leading,
        )


def _write_paper(folder: RunFolder, logger: TensorBoardLogger, report: PaperReport) -> None:
    text = paper_text(report)
    write_text(folder.file("paper.md"), text)
    logger.text("paper", text)
    for table in report.tables:
        write_csv(folder.file(f"paper_{safe_name(table.name)}.csv"), table.frame)
    for name, curves in report.curves.items():
        _logged_curves(TensorBoardLogger(folder.file("paper") / safe_name(name)), FINAL, [curves])
