"""One run: its checked settings and data, and the work that it does."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from beban.config.compute import Compute
from beban.core.fitting import FutureNotGiven
from beban.core.guards.repair import without_repair
from beban.core.method import Method, Trial
from beban.data.loading import panel_from_config
from beban.data.panel import Panel, spans
from beban.evaluation.backtest import Backtest, run_backtest, run_backtests
from beban.evaluation.planning import planned
from beban.evaluation.search import Search, SearchResult, run_search
from beban.evaluation.task import Seeded, Task
from beban.forecasting.plan import MAX_POINTS, BacktestPlan
from beban.methods.baselines.naive import Naive, SeasonalNaive
from beban.model import Model, fit_model
from beban.papers.contract import Paper, PaperReport, Study
from beban.papers.room import Setup
from beban.runs.output import Output
from beban.support.context import muted, run_context, use_context
from beban.support.errors import BebanError, collected_warnings, require_settings, warn
from beban.support.logger import PrefixedLogger

_COMPUTE_KEYS = ("device", "memory_mb", "deterministic")
_OUTPUT_KEYS = ("keep", "excel", "language", "trusted", "out")
KEYS = ("data", "model", "task", "search", "paper", "seed", *_COMPUTE_KEYS, *_OUTPUT_KEYS)
SCORED, FINAL = "scored/", "training/"  # TensorBoard's prefixes for the backtest's fit and the last
MAX_BANDED_POINTS = 1_000_000  # with keep=scores. The bands of more would be most of the work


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
    left_out: tuple[str, ...] = ()  # series too short for the windows
    notes: tuple[str, ...] = ()
    output: Output = field(default_factory=Output)
    asked: Setup | None = None  # an experiment's method, plan and search, before any was cut

    @property
    def scores_only(self) -> bool:
        return self.config.get("keep") == "scores"

    @property
    def banded(self) -> bool:
        """Whether the backtest's bands are made and scored."""
        points = len(self.panel.names) * self.plan.windows * self.plan.horizon
        return not self.scores_only or bool(self.plan.quantiles) or points <= MAX_BANDED_POINTS

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """Check every setting and read the data, before anything is written."""
        require_settings(config, KEYS)
        for key in ("data", "model", "task", "search"):
            if not isinstance(config.get(key), Mapping):
                raise BebanError(f"{key} is a group of settings. Set its keys, as in {key}.KEY=...")
        paper = _paper(config.get("paper"), config["model"])
        method, task = Method.from_target(config["model"]), Task.from_keys(config["task"])
        search, seed = Search.from_keys(config["search"]), Seeded(seed=config["seed"]).seed
        search.check(method)
        compute = Compute(**{key: config[key] for key in _COMPUTE_KEYS if key in config})
        compute.torch_device()
        output, asked = Output.of(config), None
        panel = panel_from_config(config["data"])
        with collected_warnings() as notes:
            panel, plan, left_out = planned(task, panel, method, not (search.wanted or paper))
            _check_keep(config.get("keep", "all"), plan, paper, len(panel.names))
            if paper:
                run = paper.prepared(asked := Setup(panel, method, plan, search), task)
                method, plan, search = run.method, run.plan, run.search
            elif output.language != "en":
                warn("language is for a paper's tables and figures, so it needs experiment=.")
        parts = dict(config), panel, method, seed, plan, search, paper, compute
        return cls(*parts, left_out=left_out, notes=tuple(notes), output=output, asked=asked)


@dataclass(frozen=True)
class Outcome:
    trial: Trial  # the method and seed that were used
    search: SearchResult | None
    backtest: Backtest | None
    baselines: dict[str, Backtest]
    model: Model | None  # None with keep=scores
    forecast: pd.DataFrame | None  # None where the known future is not given
    paper: PaperReport | None


def run_job(job: Job) -> Outcome:
    """Search, backtest, fit on all the data, and forecast."""
    panel, plan, compute = job.panel, job.plan, job.compute
    trial = job.search.first_trial(job.method, job.seed, panel, plan)
    search, backtest, baselines = None, None, {}
    if job.search.wanted:
        search = run_search(panel, trial, job.search, plan, compute)
        trial = search.trials[search.best]
    if plan.windows:
        with use_context(logger=PrefixedLogger(run_context().logger, SCORED)):
            backtest = run_backtest(panel, trial, plan, compute)
        baselines = naive_backtests(panel, plan, compute, both=job.banded)
    if job.scores_only:
        return Outcome(trial, search, backtest, baselines, model=None, forecast=None, paper=None)
    with use_context(logger=PrefixedLogger(run_context().logger, FINAL)):
        # A backtest that was cut short does not shorten the forecast, nor can it give its bands.
        ahead = job.asked.plan if job.asked and job.asked.plan.horizon != plan.horizon else plan
        model = fit_model(
            panel, trial, ahead, compute, backtest if ahead is plan else None, job.left_out
        )
    try:
        forecast = model.predict()
    except FutureNotGiven as error:
        if not (backtest or job.paper):
            raise
        forecast = None
        warn(f"No forecast.csv is written: {error}")
    paper = _paper_report(job, trial.method, backtest)
    return Outcome(trial, search, backtest, baselines, model, forecast, paper)


def naive_backtests(
    panel: Panel, plan: BacktestPlan, compute: Compute, both: bool = True
) -> dict[str, Backtest]:
    """The last season, where the data holds one before the windows; then the last value."""
    starts, stops = spans(panel)
    seasonal = 1 < panel.frequency.season <= (stops - starts).min() - plan.held_out
    once = replace(plan, refit=0)
    return {
        method.name: run_backtests(panel, [Trial(method, 0)], once, compute)[0]
        for method in [SeasonalNaive()] * bool(seasonal) + [Naive()] * (both or not seasonal)
    }


def _check_keep(keep: object, plan: BacktestPlan, paper: Paper | None, series: int) -> None:
    if keep not in ("all", "scores"):
        raise BebanError(f"keep={keep} is neither all nor scores.")
    if keep == "all" and (rows := series * plan.windows * plan.horizon) > MAX_POINTS:
        raise BebanError(
            f"backtest.csv would have {rows:,} rows, and the limit is {MAX_POINTS:,}. "
            "Set keep=scores, or raise task.step."
        )
    if keep == "scores" and not plan.windows:
        raise BebanError("With task.windows=0 there are no scores, so keep=scores keeps nothing.")
    if keep == "scores" and paper:
        raise BebanError(
            "An experiment writes a paper's tables and figures. Leave out keep=scores."
        )


def _paper_report(job: Job, method: Method, backtest: Backtest | None) -> PaperReport | None:
    if not (job.paper and (asked := job.asked)):
        return None
    method, given = map(without_repair, (method, asked.method))  # no paper's protocol has one
    study = Study(
        job.panel, method, job.seed, asked.plan, asked.search, job.compute, backtest, given
    )
    with muted():
        report = job.paper.report(study)
    for departure in report.all_departures:
        warn(departure)
    return report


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
