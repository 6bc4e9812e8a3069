"""Backtest every applicable model on five public tasks, and print the tables of docs/accuracy.md.

    .venv/bin/python scripts/benchmark_accuracy.py [--tasks NAME ...] [--models NAME ...]

Each result is kept in a file of its own, so a repeated command resumes. Delete a file, or give
another --out, to measure again.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch

from beban.core.fitting import resolve_auto
from beban.core.method import Method, Trial
from beban.data.datasets.catalogue import panama_operator_forecast
from beban.data.loading import panel_from_config
from beban.evaluation.backtest import Backtest, run_backtest
from beban.evaluation.task import Task
from beban.runs.compose import composed
from beban.support.compute import Compute
from beban.support.configs import config_names
from beban.support.errors import BebanError, NotApplicable, collected_warnings
from beban.support.files import write_json
from beban.support.markdown import table

# Each is the overrides of a `beban run` command.
TASKS = {
    "isone": "data=isone data.end=2006-12-30 task.windows=365 task.refit=false",
    "panama_day": "data=panama data.end=2019-03-31 task.windows=365 task.refit=false",
    "panama_week": "data=panama data.end=2019-04-05 data.known=[holiday] task.horizon=168 "
    "task.gap=72 task.windows=52 task.refit=false",
    "europe35": "data=europe35 task.windows=1",
    "us_states": "data=us_states task.windows=3 task.refit=true",
}
MODELS = {name: f"model={name}" for name in config_names("model")} | {
    "deep_ets_theta": "model=combination model.models=[deep_ensemble,auto_ets,auto_theta]"
}
MONTHLY_ONLY = {"deep_ets_theta"}  # its last two models read no temperature, and know no weekday
MONTHLY_TASKS = {"europe35", "us_states"}
OPERATOR = "operator"  # Panama's grid operator, whose forecast is scored on `panama_week`

Result = dict[str, Any]


def overrides(task: str, model: str) -> list[str]:
    return [*TASKS[task].split(), *MODELS[model].split()]


def backtest_of(config: dict[str, Any]) -> Backtest:
    """The backtest that `beban run` makes of this config, without its final fit and its files."""
    panel, method = panel_from_config(config["data"]), Method.from_target(config["model"])
    plan = Task.from_keys(config["task"]).plan(panel, method.refits)
    trial = Trial(resolve_auto(method, panel, plan.steps, plan.held_out), config["seed"])
    return run_backtest(panel, trial, plan, Compute(device=config["device"]))


def measure(config: dict[str, Any]) -> Result:
    try:
        with collected_warnings() as notes:
            backtest = backtest_of(config)
    except NotApplicable as error:
        return {"not_applicable": str(error)}
    return backtest.scores | {
        "median_mape": float(backtest.by_series["mape"].median()),
        "series": len(backtest.names),
        "diverged": backtest.diverged,
        "fit_seconds": backtest.fit_seconds,
        "threads": torch.get_num_threads(),
        "notes": notes,
    }


def operator_result() -> Result:
    frame = backtest_of(composed(overrides("panama_week", "naive"))).frame
    forecast = panama_operator_forecast().loc[frame["time"]].to_numpy()
    return {"mape": 100 * float(np.nanmean(np.abs(forecast / frame["actual"] - 1))), "series": 1}


def kept_or_measured(task: str, model: str, folder: Path) -> Result:
    """A kept result counts only if it came from the same settings."""
    config, path = composed(overrides(task, model)), folder / f"{task}.{model}.json"
    settings = {key: config[key] for key in ("data", "model", "task", "seed")}
    if path.exists():
        kept: Result = json.loads(path.read_text(encoding="utf-8"))
        if kept["settings"] == settings:
            return kept
    print("beban run", *overrides(task, model), file=sys.stderr, flush=True)
    result = measure(config) | {"settings": settings}
    write_json(path, result)
    return result


def mape_cell(result: Result) -> str:
    median = f" ({result['median_mape']:.2f})" if result["series"] > 1 else ""
    return f"{result['mape']:.2f}{median}" + " †" * bool(result.get("diverged"))


def report(results: dict[str, dict[str, Result]], tasks: list[str]) -> str:
    """From results[model][task]."""

    def rows(key: str, cell: Any) -> list[list[str]]:
        return [
            [model, *(cell(mine[task]) if key in mine.get(task, {}) else "–" for task in tasks)]
            for model, mine in results.items()
            if any(key in result for result in mine.values())
        ]

    header = ["Model", *tasks]
    parts = [
        "MAPE in percent, with the median over series in brackets",
        table(header, rows("mape", mape_cell)),
        "Seconds spent fitting",
        table(header, rows("fit_seconds", lambda result: f"{result['fit_seconds']:.1f}")),
    ]
    if any(result.get("diverged") for mine in results.values() for result in mine.values()):
        parts.insert(2, "† Some forecasts diverged, and are left out.")
    bands = [
        [model, *(f"{mine['isone'][f'coverage_{level}']:.1f}" for level in (80, 95))]
        for model, mine in results.items()
        if "coverage_80" in mine.get("isone", {})
    ]
    if bands:
        parts += ["Coverage on isone in percent", table(["Model", "80% band", "95% band"], bands)]
    return "\n\n".join(parts)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for option, choices in (("--tasks", list(TASKS)), ("--models", list(MODELS))):
        named = ", ".join(choices)
        parser.add_argument(
            option, nargs="+", choices=choices, default=choices, metavar="NAME", help=named
        )
    parser.add_argument("--out", type=Path, default=Path("outputs/accuracy"), metavar="DIR")
    chosen = parser.parse_args(arguments)
    chosen.out.mkdir(parents=True, exist_ok=True)
    results: dict[str, dict[str, Result]] = {model: {} for model in chosen.models}
    failures = []
    for model in chosen.models:
        for task in chosen.tasks:
            if model in MONTHLY_ONLY and task not in MONTHLY_TASKS:
                continue
            try:
                results[model][task] = kept_or_measured(task, model, chosen.out)
            except BebanError as error:
                failures.append(f"{model} failed on {task}: {error}")
    if "panama_week" in chosen.tasks:
        try:
            results[OPERATOR] = {"panama_week": operator_result()}
        except BebanError as error:
            failures.append(f"The operator's forecast was not scored: {error}")
    print(report(results, chosen.tasks), *failures, sep="\n\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
