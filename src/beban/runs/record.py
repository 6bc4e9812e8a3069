"""Writing a run's outcome to its folder and to TensorBoard."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd
import torch

from beban.data.forecast_files import forecast_digest
from beban.evaluation.backtest import Backtest
from beban.evaluation.metrics import METRICS, default_metric
from beban.evaluation.points import quantile_columns
from beban.model import Model
from beban.plotting.charts import Chart
from beban.plotting.plots import figure_files as figures
from beban.report import run_charts
from beban.report.search_charts import search_charts
from beban.report.workbook import WORKBOOK_FILE, write_workbook
from beban.runs.excel import run_sheets
from beban.runs.folder import CONFIG_FILE, RunFolder, config_text
from beban.runs.job import FINAL, SCORED, Job, Outcome
from beban.runs.paper_files import PAPER_MODEL_FILE, paper_charts, paper_model, write_paper
from beban.runs.run_events import Fits, log_result, logged_curves
from beban.runs.search_files import write_search
from beban.runs.summary import summary_text
from beban.runs.tensorboard import TensorBoardLogger
from beban.runs.timed_csv import write_timed_csv
from beban.storage import archive
from beban.storage.paths import MODEL_FILE
from beban.support.errors import plain_message
from beban.support.files import atomic, synced_together, write_text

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
        metrics = _write_files(folder, logger, job, outcome, notes, digests)
    folder.record(metrics)
    return list(metrics["notes"])


def _write_files(
    folder: RunFolder,
    logger: TensorBoardLogger,
    job: Job,
    outcome: Outcome,
    notes: list[str],
    digests: dict[str, Any],
) -> dict[str, Any]:
    """Returns the metrics."""
    backtest, model = outcome.backtest, outcome.model
    final = [part.fitted.curves() for part in model.parts] if model else []
    tables = {"forecast": outcome.forecast} if outcome.forecast is not None else {}
    if backtest:
        tables |= {"by_series": backtest.by_series, "by_step": backtest.by_step}
        if job.scores_only:
            tables["by_window"] = backtest.by_window
        else:
            tables |= _forecast_tables(backtest, next(iter(outcome.baselines.values())))
        scored = logged_curves(logger, SCORED, [backtest.curves], backtest.fit_seconds)
        if scored is not None:
            tables["scored_curves"] = scored
    if model and (curves := logged_curves(logger, FINAL, final, model.fit_seconds)) is not None:
        tables["curves"] = curves.drop(columns="kept")
    for name, frame in tables.items():
        write_timed_csv(folder.file(f"{name}.csv"), frame, job.panel.frequency)
    for name, each in {MODEL_FILE: model, PAPER_MODEL_FILE: paper_model(outcome)}.items():
        notes = [*notes, *(_save_model(folder.file(name), each) if each else ())]
    metrics = _metrics(job, outcome, notes) | digests
    if outcome.search:
        write_search(folder, job, outcome.search, metrics)
    charts = [] if job.scores_only else _charts(job, outcome, metrics, tables, final)
    _write_figures(folder, logger, figures(charts))
    if outcome.paper:
        write_paper(folder, logger, job, outcome.paper)
        _write_figures(folder, logger, figures(paper_charts(job, outcome.paper), publication=True))
    if job.output.excel:
        write_workbook(folder.file(WORKBOOK_FILE), run_sheets(job, outcome, notes))
    summary = summary_text(job, outcome, notes)
    write_text(folder.file("summary.md"), summary)
    logger.text("summary", summary)
    log_result(folder, logger, job, outcome, metrics)
    return metrics


def _write_figures(folder: RunFolder, logger: TensorBoardLogger, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        with atomic(folder.file(name)) as scratch:
            scratch.write_bytes(content)
        if name.endswith(".png"):
            logger.image(name.removesuffix(".png"), content)


def _forecast_tables(backtest: Backtest, baseline: Backtest) -> dict[str, pd.DataFrame]:
    if baseline.plan.quantiles:
        theirs = baseline.frame
        theirs = theirs[["forecast", *quantile_columns(theirs.columns).values()]]
    else:  # which spares its bands
        theirs = pd.DataFrame({"forecast": baseline.forecast[baseline.in_window]})
    return {"backtest": backtest.frame, "baseline": theirs}


def _save_model(path: Path, model: Model) -> list[str]:
    """A model that cannot be saved costs the run nothing else."""
    try:
        archive.save(model, path)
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
    own = outcome.model.parts[0].fitted.charts(0) if outcome.model else []  # they know no names
    charts = [
        *run_charts.forecast_charts(job.panel, job.plan.horizon, frame, outcome.forecast),
        *run_charts.learning_charts(fits, title, metric),
        *(replace(x, y_label=job.panel.target_name) if x.y_label == "target" else x for x in own),
    ]
    if backtest:
        rivals = {job.method.name: backtest} | outcome.baselines
        charts.append(run_charts.step_chart(rivals, metric))
        if job.plan.quantiles:
            charts += run_charts.quantile_charts(backtest, tables["backtest"])
    if search:
        found = metrics["search"]
        charts += search_charts(
            search.table, found["keys"], found["metric"], found["log"], found["ranges"]
        )
    return charts


def _metrics(job: Job, outcome: Outcome, notes: list[str]) -> dict[str, Any]:
    backtest, search, forecast = outcome.backtest, outcome.search, outcome.forecast
    incomplete = forecast is not None and forecast["forecast"].isna().any()
    final_seconds = outcome.model and outcome.model.fit_seconds
    return {
        "status": "partial" if incomplete or (backtest and backtest.diverged) else "ok",
        "model": job.method.name,
        "data": _data_name(job.config["data"]),
        "target": job.panel.target_name,
        **_scores(job, backtest),
        "rank_by": default_metric(job.panel.target),
        "fit_seconds": backtest.fit_seconds if backtest else final_seconds,
        "final_fit_seconds": final_seconds,
        "forecast_seconds": backtest and backtest.forecast_seconds,
        "parameters": backtest and backtest.parameters,
        "baselines": {name: result.point_scores for name, result in outcome.baselines.items()},
        "protocol": job.plan.record(),
        "backtest_rows": int(backtest.in_window.sum()) if backtest else 0,
        "span": backtest and [str(time) for time in backtest.span],
        "keep": "scores" if job.scores_only else "all",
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


def _scores(job: Job, backtest: Backtest | None) -> Mapping[str, float | None]:
    if backtest is None:
        return dict.fromkeys(METRICS)
    return backtest.scores if job.banded else backtest.point_scores


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def _data_name(data: dict[str, Any]) -> str:
    return Path(data["path"]).name if data.get("path") else str(data.get("name"))
