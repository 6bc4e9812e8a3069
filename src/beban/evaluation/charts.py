"""Fan charts and the calibration plot, from the tables of a backtest and a forecast."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from beban.data.frequency import Frequency, Times
from beban.data.panel import Panel, spans
from beban.evaluation.points import quantile_columns
from beban.forecasting.prediction import LEVELS
from beban.plotting.charts import Band, Chart, Trace
from beban.support.arrays import Values
from beban.support.errors import BebanError, suggestion

MAX_SERIES = 6
MAX_FAN_BANDS = 4


def chosen_series(names: Sequence[str], asked: str | Sequence[str] | None) -> list[str]:
    chosen = [asked] if isinstance(asked, str) else list(asked or names[:MAX_SERIES])
    for name in chosen:
        if name not in names:
            raise BebanError(f"There is no series {name}. {suggestion(str(name), names)}")
    return chosen


def shown_periods(frequency: Frequency, horizon: int) -> int:
    most = 2 if horizon > 2 * frequency.season else 6
    return max(most * horizon, 2 * frequency.season, 60)


def latest_values(panel: Panel, name: str, horizon: int) -> tuple[Times, Values]:
    row, (starts, stops) = panel.names.index(name), spans(panel)
    span = slice(max(starts[row], stops[row] - shown_periods(panel.frequency, horizon)), stops[row])
    return panel.times[span], panel.target[row, span]


def forecast_charts(
    actuals: Mapping[str, tuple[Times, Values]],
    backtest: pd.DataFrame | None,
    forecast: pd.DataFrame | None,
    frequency: Frequency,
    unit: str,
) -> list[Chart]:
    """For each series: its latest actuals, the backtest over them, and the forecast's fan."""
    charts = []
    for name, (times, values) in actuals.items():
        traces, bands = [Trace("actual", times, values)], []
        if backtest is not None:
            rows = _latest_forecasts(backtest, name)
            traces.append(_trace("backtest", rows[rows["time"] >= times[0]], frequency))
        if forecast is not None:
            ahead = forecast[forecast["series"] == name]
            traces.append(Trace("forecast", ahead["time"], ahead["forecast"]))
            bands = fan_bands(ahead)
        charts.append(Chart("forecast", name, "", unit, tuple(traces), bands=tuple(bands)))
    return charts


def backtest_charts(
    frame: pd.DataFrame, series: Sequence[str], frequency: Frequency, unit: str
) -> list[Chart]:
    """For each series, the fan of the latest windows over what happened."""
    charts, shown = [], shown_periods(frequency, int(frame["step"].max()))
    for name in series:
        rows = _latest_forecasts(frame, name).tail(shown)
        traces = Trace("actual", rows["time"], rows["actual"]), _trace("backtest", rows, frequency)
        charts.append(Chart("backtest", name, "", unit, traces, bands=tuple(fan_bands(rows))))
    return charts


def calibration_chart(frame: pd.DataFrame) -> Chart:
    """The share of actuals at or below each quantile. Calibrated ones lie on the diagonal."""
    columns = quantile_columns(frame.columns)
    scored = frame.dropna(subset=["actual", *columns.values()])
    shares = [100 * (scored["actual"] <= scored[name]).mean() for name in columns.values()]
    traces = (
        Trace("calibrated", [0.0, 100.0], [0.0, 100.0], "dashed", colour_of="actual"),
        Trace("backtest", 100 * np.array(list(columns)), shares),
    )
    title = f"Calibration over {len(scored):,} points"
    return Chart("calibration", title, "quantile, %", "actuals at or below it, %", traces)


def _latest_forecasts(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Where windows overlap, the forecast from the latest origin."""
    return frame[frame["series"] == name].drop_duplicates("time", keep="last").sort_values("time")


def _trace(label: str, rows: pd.DataFrame, frequency: Frequency) -> Trace:
    times = rows["time"].to_numpy()
    apart = (frequency.periods(times[:-1], times[1:]) > 1).any()
    return Trace(label, times, rows["forecast"], "points" if apart else "line")


def fan_bands(rows: pd.DataFrame) -> list[Band]:
    """A few nested ranges of the quantiles, or else the two bands."""
    ranges = {f"{level}% band": (f"lo_{level}", f"hi_{level}") for level in LEVELS}
    columns = quantile_columns(rows.columns)
    levels = list(columns)
    if pairs := list(zip(levels[: len(levels) // 2], levels[::-1], strict=False)):
        picked = np.unique(np.linspace(0, 0.75 * len(pairs), MAX_FAN_BANDS).astype(int))
        ranges = {
            f"{100 * low:g} to {100 * high:g}%": (columns[low], columns[high])
            for low, high in (pairs[position] for position in picked[::-1])
        }
    return [
        Band(label, rows["time"], rows[low], rows[high])
        for label, (low, high) in ranges.items()
        if rows[low].notna().any()
    ]
