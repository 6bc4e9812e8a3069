"""Backtesting and fitting from Python, with no Hydra and no run folder."""

from typing import Literal

import pandas as pd

from beban.core.fitting import resolve_auto
from beban.core.method import Method, Trial
from beban.core.registry import build_method
from beban.data.loading import read_data
from beban.data.panel import Panel
from beban.evaluation.backtest import Backtest, run_backtest
from beban.evaluation.task import Seeded, Task
from beban.model import Model, fit_model
from beban.support.compute import Compute
from beban.support.errors import BebanError

Device = Literal["auto", "cpu", "cuda", "mps"]


def backtest(
    data: Panel | pd.DataFrame,
    method: Method | str,
    *,
    horizon: int | None = None,
    windows: int | None = None,
    step: int | None = None,
    gap: int = 0,
    refit: bool | int | None = None,
    seed: int = 0,
    device: Device = "auto",
) -> Backtest:
    """Forecast the last `windows` windows, each from what was known at its origin."""
    panel, method = _resolved(data, method)
    task = Task(horizon=horizon, windows=windows, step=step, gap=gap, refit=refit)
    plan = task.plan(panel, method.refits)
    if not plan.windows:
        raise BebanError("A backtest needs one or more windows.")
    trial = Trial(resolve_auto(method, panel, plan.steps, plan.held_out), Seeded(seed=seed).seed)
    return run_backtest(panel, trial, plan, Compute(device=device))


def fit(
    data: Panel | pd.DataFrame,
    method: Method | str,
    *,
    horizon: int | None = None,
    gap: int = 0,
    seed: int = 0,
    device: Device = "auto",
) -> Model:
    """Learn from all of the data to forecast `horizon` periods, after a `gap`."""
    panel, method = _resolved(data, method)
    plan = Task(horizon=horizon, windows=0, gap=gap).plan(panel)
    trial = Trial(resolve_auto(method, panel, plan.steps), Seeded(seed=seed).seed)
    return fit_model(panel, trial, plan, Compute(device=device))


def _resolved(data: Panel | pd.DataFrame, method: Method | str) -> tuple[Panel, Method]:
    return (
        data if isinstance(data, Panel) else read_data(data),
        method if isinstance(method, Method) else build_method(method),
    )
