"""Writing a run's outcome to its folder and to TensorBoard."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import torch
import yaml

from beban.data.panel import fingerprint
from beban.evaluation.metrics import METRICS
from beban.evaluation.search import SearchResult, candidate_name
from beban.model import MODEL_FILE
from beban.papers.contract import PaperReport
from beban.report import run_charts
from beban.runs.folder import CONFIG_FILE, RunFolder
from beban.runs.identity import identity
from beban.runs.job import Job, Outcome
from beban.runs.summary import paper_text, summary_text
from beban.runs.tensorboard import TensorBoardLogger
from beban.runs.timed_csv import write_timed_csv
from beban.support import storage
from beban.support.files import atomic, safe_name, write_csv, write_text
from beban.support.plots import figures


def write_config(folder: RunFolder, config: dict[str, Any]) -> None:
    # Without `out`, the file repeats the run into a new folder.
    text = yaml.safe_dump(config | {"out": None}, sort_keys=False, allow_unicode=True)
    write_text(folder.file(CONFIG_FILE), text.replace("${", r"\${"))


def write_outcome(
    folder: RunFolder, job: Job, outcome: Outcome, notes: list[str]
) -> dict[str, Any]:
    """Write every file, and `metrics.json` last. Returns what that holds."""
    logger, metrics = TensorBoardLogger(), _metrics(job, outcome, notes)
    storage.save(outcome.model, folder.file(MODEL_FILE))
    lines = run_charts.mean_lines([part.fitted.curves() for part in outcome.model.parts])
    charts = [
        *run_charts.forecast_charts(job.panel, outcome.backtest, outcome.forecast),
        *run_charts.learning_charts(lines, len(job.panel.names)),
        *outcome.model.parts[0].fitted.charts(0),
    ]
    tables = {"forecast": outcome.forecast} if outcome.forecast is not None else {}
    if backtest := outcome.backtest:
        steps = backtest.by_step
        tables |= {"backtest": backtest.frame, "by_series": backtest.by_series, "by_step": steps}
        rivals = {job.method.name: backtest} | outcome.baselines
        charts.append(run_charts.step_chart(rivals, "mape" if metrics["mape_points"] else "mae"))
        for metric in ("mape", "mae"):
            logger.line(f"step_error/{metric}", steps["step"], steps[metric])
    if lines:
        tables["curves"] = pd.concat(
            pd.DataFrame({"curve": name, "step": steps, "value": values})
            for name, (steps, values) in lines.items()
        )
    for name, frame in tables.items():
        write_timed_csv(folder.file(f"{name}.csv"), frame, job.panel.frequency)
    if outcome.search:
        _write_search(folder, outcome.search)
    if outcome.paper:
        _write_paper(folder, logger, outcome.paper)
        charts += outcome.paper.charts
    for name, png in figures(charts).items():
        with atomic(folder.file(f"{safe_name(name)}.png")) as scratch:
            scratch.write_bytes(png)
        logger.image(name, png)
    summary = summary_text(job, outcome, notes)
    write_text(folder.file("summary.md"), summary)
    logger.text("summary", summary)
    _log_lines(logger, lines)
    scores = {f"score/{name}": metrics[name] for name in METRICS if backtest}
    logger.result(_hparams(metrics), scores | {"time/fit_seconds": metrics["fit_seconds"]})
    logger.write(folder.path)
    folder.record(metrics)
    return metrics


def _metrics(job: Job, outcome: Outcome, notes: list[str]) -> dict[str, Any]:
    backtest, search, forecast = outcome.backtest, outcome.search, outcome.forecast
    incomplete = forecast is not None and forecast["forecast"].isna().any()
    digest = fingerprint(job.panel)
    return {
        "status": "partial" if incomplete or (backtest and backtest.diverged) else "ok",
        "model": job.method.name,
        "data": _data_name(job.config["data"]),
        "target": job.panel.target_name,
        **(backtest.scores if backtest else dict.fromkeys(METRICS)),
        "fit_seconds": backtest.fit_seconds if backtest else outcome.final_fit_seconds,
        "final_fit_seconds": outcome.final_fit_seconds,
        "baselines": {name: result.point_scores for name, result in outcome.baselines.items()},
        "protocol": job.plan.record(),
        "frequency": str(job.panel.frequency),
        "series": len(job.panel.names),
        "settings": outcome.trial.method.to_keys(),
        "seed": job.seed,
        "search": search
        and {
            "chosen": search.settings,
            "seed": outcome.trial.seed,
            "trials": len(search.trials),
            "windows": search.backtests[0].plan.windows,
            "fit_seconds": search.fit_seconds,
        },
        "paper": outcome.paper and outcome.paper.headline,
        "notes": notes,
        "fingerprint": digest,
        "identity": identity(job.config, digest),
        "device": job.compute.torch_device().type,
        "threads": torch.get_num_threads(),
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("beban", "torch", "numpy", "pandas", "hydra-core")},
    }


def _data_name(data: dict[str, Any]) -> str:
    return Path(data["path"]).name if data.get("path") else str(data.get("name"))


def _refit_key(every: int) -> bool | int:
    """As `task.refit` would be written."""
    return every if every > 1 else bool(every)


def _hparams(metrics: dict[str, Any]) -> dict[str, Any]:
    return {
        **{key: metrics[key] for key in ("data", "model", "seed")},
        **{f"task.{key}": value for key, value in metrics["protocol"].items()},
        **{f"model.{key}": value for key, value in metrics["settings"].items()},
    }


def _log_lines(logger: TensorBoardLogger, lines: run_charts.Lines) -> None:
    for name, (steps, values) in lines.items():
        logger.line(f"training/{name}", steps.tolist(), values.tolist())


def _write_search(folder: RunFolder, result: SearchResult) -> None:
    """`search.csv`, and a TensorBoard run for each candidate, averaged over its seeds."""
    write_csv(folder.file("search.csv"), result.table)
    parent, repeats, taken = folder.file("search"), result.search.repeats, set()
    means = result.table[list(METRICS)].groupby(result.table.index // repeats).mean()
    for number, settings in enumerate(result.search.candidates):
        logger, seeds = (
            TensorBoardLogger(),
            result.backtests[number * repeats : (number + 1) * repeats],
        )
        _log_lines(logger, run_charts.mean_lines([backtest.curves for backtest in seeds]))
        method = result.trials[number * repeats].method
        logger.result(
            {"model": method.name}
            | {f"model.{key}": value for key, value in method.to_keys().items()},
            {f"validation/{name}": score for name, score in means.loc[number].items()},
        )
        name = safe_name(candidate_name(settings))
        logger.write(parent / (f"{name}_{number}" if name in taken else name))
        taken.add(name)


def _write_paper(folder: RunFolder, logger: TensorBoardLogger, report: PaperReport) -> None:
    text = paper_text(report)
    write_text(folder.file("paper.md"), text)
    logger.text("paper", text)
    for table in report.tables:
        write_csv(folder.file(f"paper_{safe_name(table.name)}.csv"), table.frame)
    for name, curves in report.curves.items():
        own = TensorBoardLogger()
        _log_lines(own, run_charts.mean_lines([curves]))
        own.write(folder.file("paper") / safe_name(name))
