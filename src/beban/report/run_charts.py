"""The charts that every run has: its forecast, its error by step and its learning curves."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from beban.core.method import Curve
from beban.data.panel import Panel, spans
from beban.evaluation.backtest import Backtest
from beban.evaluation.intervals import LEVELS
from beban.support.charts import Band, Chart, Trace
from beban.support.curves import mean_curve

MOST_SERIES = 6
Lines = dict[str, tuple[NDArray, NDArray]]  # steps and values, by name


def mean_lines(fits: Sequence[Mapping[str, Curve]]) -> Lines:
    """Each learning curve, averaged over the rows of all `fits`."""
    grouped: dict[str, list[tuple[NDArray, NDArray]]] = {}
    for curves in fits:
        for name, curve in curves.items():
            pair = curve.steps.cpu().numpy(), curve.values.detach().cpu().numpy()
            grouped.setdefault(name, []).append(pair)
    lines = {name: mean_curve(pairs) for name, pairs in grouped.items()}
    return {name: line for name, line in lines.items() if len(line[0])}


def learning_charts(lines: Lines, series: int) -> list[Chart]:
    label = "mean over series" if series > 1 else ""
    return [
        Chart("learning", name, "step", label, (Trace(name, *line),), log_y=True)
        for name, line in lines.items()
    ]


def step_chart(backtests: Mapping[str, Backtest], metric: str) -> Chart:
    tables = {name: backtest.by_step for name, backtest in backtests.items()}
    traces = tuple(Trace(name, table["step"], table[metric]) for name, table in tables.items())
    unit = "MAPE, %" if metric == "mape" else metric.upper()
    return Chart("error_by_step", "Backtest error by step", "step", unit, traces)


def forecast_charts(
    panel: Panel, backtest: Backtest | None, forecast: pd.DataFrame | None
) -> list[Chart]:
    """For the first few series: the latest actuals, the backtest over them, and the forecast."""
    starts, stops = spans(panel)
    horizon = backtest.plan.horizon if backtest else 0
    if forecast is not None:
        horizon = int(forecast["step"].max())
    shown = max(6 * horizon, 2 * panel.frequency.season, 60)
    charts = []
    for row, name in enumerate(panel.names[:MOST_SERIES]):
        span = slice(max(starts[row], stops[row] - shown), stops[row])
        times = panel.times[span]
        traces, bands = [Trace("actual", times, panel.target[row, span])], []
        if backtest:
            traces.append(_backtest_trace(backtest, row, times[0]))
        if forecast is not None:
            ahead = forecast[forecast["series"] == name]
            traces.append(Trace("forecast", ahead["time"], ahead["forecast"]))
            bands = [
                Band(f"{level}% band", ahead["time"], ahead[f"lo_{level}"], ahead[f"hi_{level}"])
                for level in LEVELS
                if ahead[f"lo_{level}"].notna().any()
            ]
        more = f" (series {row + 1} of {len(panel.names)})" if len(panel.names) > 1 else ""
        label = panel.target_name
        charts.append(Chart("forecast", name + more, "", label, tuple(traces), bands=tuple(bands)))
    return charts


def _backtest_trace(backtest: Backtest, row: int, since: np.datetime64) -> Trace:
    """Where windows overlap, the forecast from the latest origin."""
    times, latest = np.unique(backtest.times[row].ravel()[::-1], return_index=True)
    values = backtest.forecast[row].ravel()[::-1][latest]
    apart = backtest.plan.step > backtest.plan.horizon
    return Trace(
        "backtest", times[times >= since], values[times >= since], "points" if apart else "line"
    )
