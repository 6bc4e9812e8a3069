"""One run: its checked settings and data, and the work that it does."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from beban.core.fitting import FutureNotGiven, resolve_auto
from beban.core.method import Method, Trial
from beban.data.loading import panel_from_config
from beban.data.panel import Panel, require_unbroken, spans
from beban.evaluation.backtest import Backtest, run_backtest, run_backtests
from beban.evaluation.rolling import seconds_since
from beban.evaluation.search import Search, SearchResult, run_search
from beban.evaluation.task import BacktestPlan, Seeded, Task
from beban.methods.baselines.naive import Naive, SeasonalNaive
from beban.model import Model, fit_model
from beban.papers.contract import Paper, PaperReport, Study
from beban.support.compute import Compute
from beban.support.errors import BebanError, suggestion, warn

KEYS = ("data", "model", "task", "search", "paper", "seed", "device", "memory_mb", "out")


@dataclass(frozen=True)
class Job:
    config: dict[str, Any]
    panel: Panel
    method: Method
    seed: int
    plan: BacktestPlan
    search: Search
    paper: Paper | None
    compute: Compute

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """Check every setting and read the data, before anything is written."""
        for key in config:
            if key not in KEYS:
                raise BebanError(f"There is no setting {key}. {suggestion(key, KEYS)}")
        for key in ("data", "model", "task", "search"):
            if not isinstance(config.get(key), Mapping):
                raise BebanError(f"{key} is a group of settings. Set its keys, as in {key}.KEY=...")
        paper = _paper(config.get("paper"), config["model"])
        method, task = Method.from_target(config["model"]), Task.from_keys(config["task"])
        search, seed = Search.from_keys(config["search"]), Seeded(seed=config["seed"]).seed
        searched = search.grid.items()
        unlisted = (key for key, values in searched if getattr(method, key, None) not in values)
        method.refuse_changed(*unlisted, because="while search.grid sets it")
        compute = Compute(device=config["device"], memory_mb=config["memory_mb"])
        compute.torch_device()
        panel = panel_from_config(config["data"])
        require_unbroken(panel)
        plan = task.plan(panel, method.refits)
        if paper and not plan.windows:
            raise BebanError("An experiment is scored out of sample, so task.windows cannot be 0.")
        return cls(dict(config), panel, method, seed, plan, search, paper, compute)


@dataclass(frozen=True)
class Outcome:
    trial: Trial  # the method and seed that were used
    search: SearchResult | None
    backtest: Backtest | None
    baselines: dict[str, Backtest]
    model: Model
    final_fit_seconds: float
    forecast: pd.DataFrame | None  # None where the known future is not given
    paper: PaperReport | None


def run_job(job: Job) -> Outcome:
    """Search, backtest, fit on all the data, and forecast."""
    panel, plan, compute = job.panel, job.plan, job.compute
    trial, search, backtest, baselines, paper = _first_trial(job), None, None, {}, None
    if job.search.wanted:
        search = run_search(panel, trial, job.search, plan, compute)
        trial = search.trials[search.best]
    if plan.windows:
        backtest = run_backtest(panel, trial, plan, compute)
        baselines = naive_backtests(panel, plan, compute)
    started = time.perf_counter()
    model = fit_model(panel, trial, plan, compute, backtest)
    seconds = seconds_since(started, compute.torch_device())
    try:
        forecast = model.predict()
    except FutureNotGiven as error:
        if backtest is None:
            raise
        forecast = None
        warn(f"No forecast.csv is written: {error}")
    if job.paper and backtest:
        study = Study(panel, trial.method, job.seed, plan, job.search, compute, backtest)
        paper = job.paper.report(study)
    return Outcome(trial, search, backtest, baselines, model, seconds, forecast, paper)


def naive_backtests(panel: Panel, plan: BacktestPlan, compute: Compute) -> dict[str, Backtest]:
    """The last value and, where the data holds a season before the windows, the last season."""
    starts, stops = spans(panel)
    seasonal = 1 < panel.frequency.season <= (stops - starts).min() - plan.held_out
    once = replace(plan, refit=0)
    return {
        method.name: run_backtests(panel, [Trial(method, 0)], once, compute)[0]
        for method in ([SeasonalNaive(), Naive()] if seasonal else [Naive()])
    }


def _first_trial(job: Job) -> Trial:
    method = job.paper.adapted(job.method, job.panel) if job.paper else job.method
    if "lags" in job.search.grid:
        return Trial(method, job.seed)
    held_out = job.plan.held_out
    if job.search.wanted:
        held_out += job.search.plan(job.panel, job.plan).held_out
    return Trial(resolve_auto(method, job.panel, job.plan.steps, held_out), job.seed)


def _paper(config: Mapping[str, Any] | None, model: Mapping[str, Any]) -> Paper | None:
    if config is None:
        return None
    paper = Paper.from_target(config)
    if (name := Method.target_class(model).name) not in paper.models:
        raise BebanError(
            f"This experiment is for model={' or '.join(paper.models)}. "
            f"Run model={name} without experiment=."
        )
    return paper
