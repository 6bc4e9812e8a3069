"""The paper's fit beside its rivals: by weekday, by influence range, and hour by hour."""

from dataclasses import replace

import numpy as np
import pandas as pd

from beban.config.compute import Compute
from beban.core.history import Outline
from beban.core.method import Trial
from beban.data.panel import Panel, split_by_end
from beban.evaluation.backtest import Backtest, run_backtests
from beban.evaluation.metrics import percentage_errors
from beban.forecasting.plan import BacktestPlan
from beban.methods.baselines.naive import SeasonalNaive
from beban.papers.fsc_daily.design import Design
from beban.papers.fsc_daily.fits import DIGITS
from beban.papers.headings import WEEKDAYS
from beban.papers.language import phrase
from beban.papers.room import shortest

IN_SAMPLE = phrase("paper's fit, in-sample")
REUSED = phrase("paper's fit, a week later")
CHECKED = phrase("paper's fit, check set")
MEDIAN = phrase("a week later, median")
RIVALS = ("subclust", "load_coefficient", "seasonal_naive")
OUTPUT = ["series", "time", "actual", "output", "method"]


def kept_outputs(points: pd.DataFrame) -> pd.DataFrame:
    """The paper's fits at the ranges that they keep. The check set goes by the day of its fit."""
    own, reused = points[points["fitted_best"]], points[points["reused_best"]]
    frames = [
        own.assign(output=own["fitted"], method=IN_SAMPLE),
        reused.assign(output=reused["reused"], method=REUSED),
        own.assign(actual=own["check_actual"], output=own["checked"], method=CHECKED),
    ]
    return pd.concat(frames, ignore_index=True)[OUTPUT]


def last_week_rivals(design: Design, compute: Compute) -> pd.DataFrame:
    """The methods that learn nothing, a day ahead through each series' last whole week."""
    frequency, frames = design.panel.frequency, []
    plan = BacktestPlan(frequency.per_day, len(frequency.weekdays), frequency.per_day)
    for panel in split_by_end(design.panel):
        today = int(frequency.slots(frequency.shift(panel.times[-1], 1)))
        frames += _rivals(panel, design, plan, compute, skip=today)
    return pd.concat(frames, ignore_index=True)[OUTPUT]


def backtest_rivals(design: Design, backtest: Backtest, compute: Compute) -> pd.DataFrame:
    """All three, on those of the backtest's windows that have the weeks for each before them."""
    windows = int((backtest.plan.back <= shortest(design.panel) - design.lead).sum())
    own = backtest_outputs(backtest, design)
    if not windows:
        return own[:0][OUTPUT]
    plan = replace(backtest.plan, windows=windows, refit=0, quantiles=())
    latest = own.groupby("series")["origin"].rank(method="dense", ascending=False) <= windows
    frames = [own[latest], *_rivals(design.panel, design, plan, compute)]
    return pd.concat(frames, ignore_index=True)[OUTPUT]


def backtest_outputs(backtest: Backtest, design: Design) -> pd.DataFrame:
    frame = _outputs(backtest)
    return frame.assign(time=frame["time"] - design.moved)


def scored(frame: pd.DataFrame, design: Design) -> pd.DataFrame:
    """With each time's weekday and period, and the percentage error of any `output`."""
    slots = design.panel.frequency.slots(frame["time"].to_numpy())
    period = np.where(np.isin(slots, design.periods.get("peak", ())), "peak", "base")
    frame = frame.assign(weekday=frame["time"].dt.day_of_week, period=period)
    return frame.assign(error=_errors(frame, "output")) if "output" in frame else frame


def by_weekday(outputs: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat([outputs, outputs.assign(weekday=7)], ignore_index=True)
    table = rows.groupby(["period", "weekday", "method"])["error"].mean().unstack()
    table = table.reindex(columns=[IN_SAMPLE, REUSED, *RIVALS, CHECKED]).reset_index()
    table[IN_SAMPLE] = table[IN_SAMPLE].round(DIGITS)
    return _with_day_names(table)


def by_range(points: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    points = points[points["searched"]]
    errors = {IN_SAMPLE: _errors(points, "fitted"), REUSED: _errors(points, "reused")}
    groups = points.assign(**errors).groupby([*keys, "range"])
    table = groups[["rules", *errors]].mean().round(DIGITS)
    table[MEDIAN] = groups[REUSED].median()
    return _with_day_names(table.reset_index())


def by_hour(outputs: pd.DataFrame, design: Design) -> pd.DataFrame:
    """The first series through its target week: each method's output, by time."""
    own = outputs[outputs["series"] == design.panel.names[0]]
    fitted = own[own["method"] == IN_SAMPLE].sort_values("time")
    week = fitted.tail(design.panel.frequency.season).set_index("time")
    table = own.groupby(["time", "method"])["output"].last().unstack()
    table = table.reindex(index=week.index, columns=[IN_SAMPLE, *RIVALS])
    return _with_day_names(week[["weekday", "period", "actual"]].join(table).reset_index())


def hourly(week: pd.DataFrame, design: Design) -> pd.DataFrame:
    """`by_hour` with each output's percentage error after it."""
    times = week["time"].to_numpy()
    hours = design.hour_labels(design.panel.frequency.slots(times))
    table = week[["weekday"]].assign(date=times.astype("datetime64[D]").astype(str), hour=hours)
    table[["period", "actual"]] = week[["period", "actual"]]
    for name, column in {"fitted": IN_SAMPLE, **{name: name for name in RIVALS[:2]}}.items():
        table[name], table[f"{name}_ape"] = week[column], _errors(week, column).round(DIGITS)
    return table


def dates(week: pd.DataFrame, design: Design) -> pd.DataFrame:
    """The paper's Table 3.1: the day of each input, the oldest first, and of the target."""
    frequency, days = design.panel.frequency, week.groupby("weekday", sort=False)["time"].last()
    lags = design.method.design(Outline.of(design.panel, frequency.per_day)).lags
    back = {f"x{at}": lag for at, lag in reversed(list(enumerate(lags, 1)))} | {"y": 0}
    columns = {
        f"date_{name}": frequency.shift(days.to_numpy(), -lag).astype("datetime64[D]").astype(str)
        for name, lag in back.items()
    }
    return pd.DataFrame({"weekday": days.index, **columns})


def _rivals(
    panel: Panel, design: Design, plan: BacktestPlan, compute: Compute, skip: int = 0
) -> list[pd.DataFrame]:
    trials = [Trial(method, 0) for method in (design.rival, SeasonalNaive()) if method]
    return [_outputs(run_backtests(panel, [each], plan, compute, skip)[0]) for each in trials]


def _outputs(backtest: Backtest) -> pd.DataFrame:
    return backtest.frame.rename(columns={"forecast": "output"}).assign(method=backtest.name)


def _errors(frame: pd.DataFrame, column: str) -> np.ndarray:
    return percentage_errors(frame["actual"].to_numpy(), frame[column].to_numpy(float))


def _with_day_names(table: pd.DataFrame) -> pd.DataFrame:
    if "weekday" not in table:
        return table
    return table.assign(weekday=[[*map(str, WEEKDAYS), "all"][day] for day in table["weekday"]])
