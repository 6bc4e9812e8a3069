"""The charts that every run has: its forecast, its error by step and its learning curves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd
from numpy.typing import NDArray

from beban.core.method import Curve
from beban.data.panel import Panel
from beban.evaluation import charts
from beban.evaluation.backtest import Backtest
from beban.plotting.charts import Chart, Mark, Trace
from beban.support.curves import mean_curve

Lines = dict[str, tuple[NDArray, NDArray]]  # steps and values, by name
_NOT_DRAWN = ("learning_rate", "gradient_norm")  # TensorBoard has them


def mean_lines(fits: Sequence[Mapping[str, Curve]]) -> Lines:
    """Each learning curve, averaged over the rows of all `fits`."""
    grouped: dict[str, list[tuple[NDArray, NDArray]]] = {}
    for curves in fits:
        for name, curve in curves.items():
            pair = curve.steps.cpu().numpy(), curve.values.detach().cpu().numpy()
            grouped.setdefault(name, []).append(pair)
    lines = {name: mean_curve(pairs) for name, pairs in grouped.items()}
    return {name: line for name, line in lines.items() if len(line[0])}


def curve_table(fits: Sequence[Mapping[str, Curve]]) -> pd.DataFrame | None:
    """The mean lines, as `scored_curves.csv` holds them."""
    frames = []
    for name, (steps, values) in mean_lines(fits).items():
        kept = pd.array([kept_step(fits, name)] * len(steps), dtype="Int64")
        frames.append(pd.DataFrame({"curve": name, "step": steps, "value": values, "kept": kept}))
    return pd.concat(frames) if frames else None


def learning_charts(fits: Sequence[Mapping[str, Curve]], title: str, metric: str) -> list[Chart]:
    """A loss shares its axis with its validation loss. `metric` picks the validation error."""
    lines = mean_lines(fits)
    panels: dict[tuple[str, str], list[str]] = {}
    for name in lines:
        part, _, last = name.rpartition("/")
        error = last.startswith(("validation_mae", "validation_mape"))
        if last.startswith(_NOT_DRAWN) or (error and not last.startswith(f"validation_{metric}")):
            continue
        quantity = "loss" if last == "validation_loss" else last
        panels.setdefault((part, quantity), []).append(name)
    drawn = []
    for (part, quantity), names in panels.items():
        labels = {"loss": "training" if len(names) > 1 else "loss", "validation_loss": "validation"}
        lasts = [name.rpartition("/")[2] for name in names]
        traces = [
            Trace(labels.get(last, last), *lines[name])
            for name, last in zip(names, lasts, strict=True)
        ]
        unit = quantity.replace("validation_mape", "validation MAPE, %")
        unit = unit.replace("validation_mae", "validation MAE").replace("_", " ")
        if unit.startswith("validation"):
            traces = [replace(trace, label="validation") for trace in traces]
        kept = kept_step(fits, names[0])
        marks = () if kept is None else (Mark("kept step", kept),)
        heading = f"{title}: {part}" if part else title
        drawn.append(Chart("learning", heading, "step", unit, tuple(traces), True, marks=marks))
    return drawn


def kept_step(fits: Sequence[Mapping[str, Curve]], name: str) -> int | None:
    """The step whose weights were kept, if a curve of the same part of the method tells it."""
    part = name.rpartition("/")[0]
    steps = (curve.kept for key, curve in fits[0].items() if key.rpartition("/")[0] == part)
    return next((step for step in steps if step is not None), None)


def step_chart(backtests: Mapping[str, Backtest], metric: str) -> Chart:
    tables = {name: backtest.by_step for name, backtest in backtests.items()}
    traces = tuple(Trace(name, table["step"], table[metric]) for name, table in tables.items())
    unit = "MAPE, %" if metric == "mape" else metric.upper()
    return Chart("error_by_step", "Backtest error by step", "step", unit, traces)


def forecast_charts(
    panel: Panel, horizon: int, backtest: pd.DataFrame | None, forecast: pd.DataFrame | None
) -> list[Chart]:
    """For the first few series: the latest actuals, the backtest over them, and the forecast."""
    names = charts.chosen_series(panel.names, None)
    actuals = {name: charts.latest_values(panel, name, horizon) for name in names}
    drawn = charts.forecast_charts(actuals, backtest, forecast, panel.frequency, panel.target_name)
    if len(panel.names) == 1:
        return drawn
    return [
        replace(chart, title=f"{chart.title} (series {number} of {len(panel.names)})")
        for number, chart in enumerate(drawn, 1)
    ]


def quantile_charts(backtest: Backtest, frame: pd.DataFrame) -> list[Chart]:
    names = charts.chosen_series(backtest.names, None)
    fans = charts.backtest_charts(frame, names, backtest.frequency, backtest.target_name)
    return [*fans, charts.calibration_chart(frame)]
