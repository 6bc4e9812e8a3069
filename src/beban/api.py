"""Backtesting, fitting, searching and comparing from Python, with no Hydra and no run folder."""

import os
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from beban.config.compute import Compute
from beban.core.method import Method, build_method
from beban.data.loading import read_data
from beban.data.panel import Panel
from beban.evaluation.backtest import Backtest, run_backtest
from beban.evaluation.metrics import MetricFunction
from beban.evaluation.planning import planned
from beban.evaluation.search import Search, SearchResult, run_search
from beban.evaluation.task import Seeded, Task
from beban.forecasting.plan import BacktestPlan
from beban.model import Model, fit_model
from beban.runs.from_python import BacktestRun, write_for_comparison
from beban.support.errors import BebanError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from beban.report.comparison.result import Comparison

Horizon = int | Literal["month"] | None
Run = Backtest | str | os.PathLike[str]
Quantiles = int | Sequence[float] | None


def backtest(
    data: Panel | pd.DataFrame,
    method: Method | str,
    *,
    horizon: Horizon = None,
    windows: int | None = None,
    step: int | None = None,
    gap: int = 0,
    refit: bool | int | None = None,
    quantiles: Quantiles = None,
    scenarios: Sequence[str] = (),
    seed: int = 0,
    device: str = "auto",
    **task: Any,
) -> Backtest:
    """Forecast the last `windows` windows, each from what was known at its origin."""
    task |= {"horizon": horizon, "windows": windows, "step": step, "gap": gap, "refit": refit}
    task |= {"quantiles": quantiles, "scenarios": scenarios}
    panel, method, plan, _ = _planned(data, method, task)
    if not plan.windows:
        raise BebanError("A backtest needs one or more windows.")
    trial = Search().first_trial(method, Seeded(seed=seed).seed, panel, plan)
    with (compute := Compute(device=device)).settings():
        result = run_backtest(panel, trial, plan, compute)
    return BacktestRun(**_fields_of(result), panel=panel, trial=trial)


def fit(
    data: Panel | pd.DataFrame,
    method: Method | str,
    *,
    horizon: Horizon = None,
    gap: int = 0,
    quantiles: Quantiles = None,
    scenarios: Sequence[str] = (),
    seed: int = 0,
    device: str = "auto",
    **task: Any,
) -> Model:
    """Learn from all of the data to forecast `horizon` periods, after a `gap`."""
    if "windows" in task:
        raise BebanError("fit learns from all of the data, and takes no windows. Use backtest.")
    task |= {"horizon": horizon, "windows": 0, "gap": gap}
    task |= {"quantiles": quantiles, "scenarios": scenarios}
    panel, method, plan, left_out = _planned(data, method, task)
    trial = Search().first_trial(method, Seeded(seed=seed).seed, panel, plan)
    with (compute := Compute(device=device)).settings():
        return fit_model(panel, trial, plan, compute, left_out=left_out)


class SearchReport(SearchResult):
    """What `search` found. Public: `method`, `seed`, `settings`, `table`, `fit_seconds`, `plot`."""

    def plot(self) -> "Figure":
        """The validation score against each setting."""
        from beban.plotting.plots import draw
        from beban.report.search_charts import search_charts

        found = self.record()
        keys = found["keys"] or ["seed"]
        if not (
            charts := search_charts(
                self.table, keys, found["metric"], found["log"], found["ranges"]
            )
        ):
            raise BebanError("No setting differs among the scored trials, so there is no plot.")
        return draw(charts)


def search(
    data: Panel | pd.DataFrame,
    method: Method | str,
    *,
    grid: Mapping[str, Any] = {},
    space: Mapping[str, Any] = {},
    trials: int | None = None,
    sampler: Literal["tpe", "random"] = "tpe",
    group: int | None = None,
    prune: bool = True,
    repeats: int = 1,
    validation_windows: int | None = None,
    metric: str | MetricFunction | None = None,
    seed: int = 0,
    device: str = "auto",
    **task: Any,
) -> SearchReport:
    """Choose settings on windows before those that `backtest` would test with the same `task`."""
    if not (grid or space or repeats != 1):
        raise BebanError("There is nothing to search. Give grid, space or repeats.")
    keys = Search(
        grid=dict(grid),
        space=dict(space),
        trials=trials,
        sampler=sampler,
        group=group,
        prune=prune,
        repeats=repeats,
        windows=validation_windows,
        metric=metric,
    )
    panel, method, plan, _ = _planned(data, method, task, final=False)
    keys.check(method)
    trial = keys.first_trial(method, Seeded(seed=seed).seed, panel, plan)
    with (compute := Compute(device=device)).settings():
        found = run_search(panel, trial, keys, plan, compute)
    return SearchReport(**_fields_of(found))


def compare(
    *runs: Run | Iterable[Run] | Mapping[str, Backtest | Iterable[Backtest]],
    metric: str | MetricFunction | Sequence[str | MetricFunction] | None = None,
    rows: Sequence[str] | None = None,
    names: Mapping[str, str] | None = None,
    reference: str | None = None,
    columns: Sequence[str] | None = None,
    figure: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> "Comparison":
    """Rank backtests, and the runs under folders. A mapping gives its backtests their names.

    The keywords are the settings of `beban compare`, as in `figure={"width": 3.4}`. With `out`,
    its files are written there.
    """
    from beban.runs.comparison import compare_folders

    if not (named := list(_named(runs))):
        raise BebanError("There is nothing to compare. Give backtests, or folders of runs.")
    choices: dict[str, Any] = {"rows": rows, "names": names, "reference": reference}
    choices |= {"columns": columns, "figure": figure}
    scratch, folders = TemporaryDirectory(), []
    try:
        for number, (label, run) in enumerate(named, 1):
            if isinstance(run, BacktestRun):
                folders.append(Path(scratch.name, f"backtest_{number}"))
                write_for_comparison(run, folders[-1], label)
            else:
                folders.append(Path(run).expanduser())
        comparison = compare_folders(
            folders, metric, Path(out).expanduser() if out else None, **choices
        )
    except BaseException:
        scratch.cleanup()
        raise
    weakref.finalize(comparison, scratch.cleanup)  # its plots read the files again
    return comparison


def _named(runs: Any, label: str | None = None) -> Iterator[tuple[str | None, Any]]:
    if isinstance(runs, BacktestRun) or (isinstance(runs, str | os.PathLike) and not label):
        yield label, runs
    elif isinstance(runs, Mapping):
        for name, each in runs.items():
            yield from _named(each, str(name))
    elif isinstance(runs, Iterable) and not isinstance(runs, str | pd.DataFrame):
        for each in runs:
            yield from _named(each, label)
    else:
        wanted = "backtests" if label else "backtests or folders of runs"
        raise BebanError(f"compare takes {wanted}, not a {type(runs).__name__}.")


def _fields_of(result: Backtest | SearchResult) -> dict[str, Any]:
    return {each.name: getattr(result, each.name) for each in fields(result)}


def _planned(
    data: Panel | pd.DataFrame, method: Method | str, task: Mapping[str, Any], final: bool = True
) -> tuple[Panel, Method, BacktestPlan, tuple[str, ...]]:
    """The data, the method, their plan, and the names of the series that are too short."""
    method = method if isinstance(method, Method) else build_method(method)
    panel = data if isinstance(data, Panel) else read_data(data)
    panel, plan, left_out = planned(Task.from_keys(task), panel, method, final)
    return panel, method, plan, left_out
