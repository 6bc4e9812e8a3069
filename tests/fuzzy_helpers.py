"""Fitting and forecasting for the tests of the fuzzy and coefficient methods."""

import torch

from beban.config.compute import Compute
from beban.core.fitting import fit_trials
from beban.core.history import History
from beban.core.method import Trial
from beban.evaluation.backtest import run_backtest
from beban.evaluation.search import Search
from beban.forecasting.plan import BacktestPlan
from beban.papers.contract import Study


def history_of(panel, steps=1):
    return History.of(panel, steps, torch.device("cpu"))


def fitted(method, history):
    return fit_trials([Trial(method, 0)], history)[0]


def forecasts(method, history):
    """[row, step], each row fitted on its own past."""
    return fitted(method, history).predict(history, torch.arange(len(history))).numpy()


def report_of(paper, panel, method, horizon, windows):
    """A paper's report, and its tables by name."""
    plan, compute = BacktestPlan(horizon, windows, horizon, refit=1), Compute(device="cpu")
    backtest = run_backtest(panel, Trial(method, 0), plan, compute)
    report = paper.report(Study(panel, method, 0, plan, Search(), compute, backtest))
    return report, {table.name: table.frame for table in report.tables}
