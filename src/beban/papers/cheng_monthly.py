"""Cheng's fuzzy time series on monthly load, scored as its paper scores it: in-sample."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
import torch

from beban.core.fitting import Fitted, fit_trials
from beban.core.history import History
from beban.core.method import Trial
from beban.data.panel import Panel, split_by_end
from beban.evaluation import metrics
from beban.evaluation.backtest import run_backtests
from beban.forecasting.replay import rewound
from beban.methods.baselines.naive import Naive
from beban.methods.fuzzy.cheng import Cheng, ChengForecaster
from beban.papers.contract import Paper, PaperReport, PaperTable, Study
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import Values

IN_SAMPLE = "cheng, in-sample, one step (not a forecast)"
LAST_VALUE = "last value, on the same periods"
TEXT = (
    "The paper takes its intervals and weights from the whole series, and then scores each value "
    "from the one before. Every scored value is thus among the counts that predict it. Its 4.45% "
    "is such a figure, on the load of Taluk Kuantan, which is not this data. The final intervals, "
    "the rule groups and the normalised weights (its Tables 2, 4 and 6) are in `summary.md`."
)


@dataclass(frozen=True, kw_only=True)
class ChengMonthly(Paper):
    models = ("cheng",)

    def report(self, study: Study) -> PaperReport:
        parts = [_tables(panel, study) for panel in split_by_end(study.panel)]
        intervals, sets, weights, midpoints, fitted, ahead = (
            pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True)
        )
        accuracy = _accuracy(fitted, study)
        mapes = accuracy.set_index("Scored")["MAPE %"]
        return PaperReport(
            headline={label: float(mapes[label]) for label in (IN_SAMPLE, LAST_VALUE)},
            text=TEXT,
            tables=[
                PaperTable("intervals", "Intervals before halving (Table 1)", intervals),
                PaperTable("sets", "Each set's membership of each interval (equation 3.1)", sets),
                PaperTable("weights", "Transitions and their weights (Table 5)", weights),
                PaperTable(
                    "defuzzification", "Midpoints of each set's successors (Table 7)", midpoints
                ),
                PaperTable("fitted", "Fuzzy sets and in-sample values (Tables 3 and 8)", fitted),
                PaperTable("ahead", "Forecast (Table 8)", ahead),
                PaperTable("accuracy", "Accuracy (Table 9)", accuracy),
            ],
            charts=[_chart(fitted, ahead, study.panel)],
        )


def grade(mape: float) -> str:
    """The paper's word for a MAPE."""
    if np.isnan(mape):
        return "–"
    return "very good" if mape < 10 else "good" if mape < 20 else "fair" if mape <= 50 else "poor"


def _tables(panel: Panel, study: Study) -> tuple[pd.DataFrame, ...]:
    method, plan = cast(Cheng, study.method), study.plan
    history = History.of(panel, plan.steps, study.compute.torch_device())
    unsplit = method if method.edges else replace(method, split=False)
    model, equal = fit_trials([Trial(method, study.seed), Trial(unsplit, study.seed)], history)
    learned = cast(ChengForecaster, model.forecaster)
    names, frequency = np.asarray(panel.names, dtype=object), panel.frequency
    rows = range(len(history))
    forecast = model.predict(history, history.indices(rows))[:, plan.gap :].cpu().numpy()
    times = frequency.shift(panel.times[-1], np.arange(plan.gap, plan.steps) + 1)
    ahead = {
        "series": names.repeat(plan.horizon),
        "time": np.tile(frequency.labels(times), len(names)),
        "forecast": forecast.ravel(),
    }
    each = (_of_series(learned, cast(ChengForecaster, equal.forecaster), row) for row in rows)
    stacked = (pd.concat(own, keys=names, names=["series"]) for own in zip(*each, strict=True))
    tables = [table.reset_index("series") for table in stacked]
    return (*tables, _fitted(model, panel, study), pd.DataFrame(ahead))


def _of_series(learned: ChengForecaster, equal: ChengForecaster, row: int) -> list[pd.DataFrame]:
    """Table 1, equation 3.1, and Tables 5 and 7."""
    edges = equal.sets(row)[0]
    counts = equal.occupancy[row, : len(edges) - 1].tolist()
    intervals: dict[str, list] = {"interval": _numbered("u", range(len(counts)))}
    intervals |= {"from": edges[:-1], "to": edges[1:], "values": counts}
    _, midpoints, weights, forecasts = map(np.array, learned.sets(row))
    places = np.arange(len(midpoints))
    names, left = pd.Index(_numbered("A", places), name="from"), weights.any(axis=1)
    # A set is 1 on its own interval, and 0.5 on the neighbours.
    grades = (1 - np.abs(places - places[:, None]) / 2).clip(min=0)
    successors = {
        "midpoints": [" ".join(_numbered("m", places[each > 0])) for each in weights],
        "values": [" ".join(f"{m:.10g}" for m in midpoints[each > 0]) for each in weights],
        "F": forecasts,
    }
    return [
        pd.DataFrame(intervals),
        pd.DataFrame(grades, names.rename("set"), _numbered("u", places)).reset_index(),
        pd.DataFrame(weights, names, list(names))[left].reset_index(),
        pd.DataFrame(successors, names)[left].reset_index(),
    ]


def _fitted(model: Fitted, panel: Panel, study: Study) -> pd.DataFrame:
    """Each value, its set, and what the model of the whole series gives from the value before."""
    history = History.of(panel, 1, study.compute.torch_device())
    partition = cast(ChengForecaster, model.forecaster).partition
    transformed = model.transform.apply(history, history.indices(range(len(history)))).target
    sets = np.full(panel.target.shape, -1)
    found = torch.where(transformed.isfinite(), partition.fuzzify(transformed), -1)
    sets[:, -found.shape[1] :] = found.cpu().numpy()
    row, at = np.nonzero(np.isfinite(panel.target))
    fitted = np.full(len(row), np.nan)
    for part, before in rewound(history, row, history.length - at, model.needs):
        fitted[part] = model.predict(before, history.indices(row[part]))[:, 0].cpu().numpy()
    return pd.DataFrame(
        {
            "series": np.asarray(panel.names, dtype=object)[row],
            "time": panel.frequency.labels(panel.times)[at],
            "actual": np.where(panel.observed, panel.target, np.nan)[row, at],
            "set": np.where(sets[row, at] < 0, "", _numbered("A", sets[row, at])),
            "fitted": fitted,
        }
    )


def _accuracy(fitted: pd.DataFrame, study: Study) -> pd.DataFrame:
    actual, values = fitted["actual"].to_numpy(), fitted["fitted"].to_numpy()
    last = fitted.groupby("series")["actual"].ffill().shift().where(np.isfinite(values)).to_numpy()
    plan, trial = study.plan, Trial(study.method, study.seed)
    one_step = replace(plan, horizon=1, windows=plan.held_out, step=1, gap=0)
    (model,) = run_backtests(study.panel, [trial], one_step, study.compute)
    (naive,) = run_backtests(study.panel, [Trial(Naive(), 0)], one_step, study.compute)
    pairs: dict[str, tuple[Values, Values]] = {
        IN_SAMPLE: (actual, values),
        LAST_VALUE: (actual, last),
        f"cheng, out of sample: {one_step}": (model.actual, model.forecast),
        "last value, on the same windows": (naive.actual, naive.forecast),
        f"cheng, out of sample: {plan}": (study.backtest.actual, study.backtest.forecast),
    }
    rows = []
    for label, pair in pairs.items():
        scores = metrics.scores(*pair, scale=np.ones(1))
        mse, mae, mape = (float(scores[name]) for name in ("mse", "mae", "mape"))
        rows.append((label, mse, mae, mape, grade(mape)))
    return pd.DataFrame(rows, columns=["Scored", "MSE", "MAE", "MAPE %", "Grade"])


def _chart(fitted: pd.DataFrame, ahead: pd.DataFrame, panel: Panel) -> Chart:
    def trace(label: str, frame: pd.DataFrame, column: str) -> Trace:
        own = frame[frame["series"] == panel.names[0]]
        return Trace(label, own["time"].to_numpy("datetime64[s]"), own[column].to_numpy())

    traces = (
        trace("actual", fitted, "actual"),
        trace("in-sample (not a forecast)", fitted, "fitted"),
        trace("forecast", ahead, "forecast"),
    )
    title = f"{panel.names[0]}: actual, in-sample and forecast values"
    return Chart("paper_fit", title, "", panel.target_name, traces)


def _numbered(prefix: str, positions: Iterable[int]) -> list[str]:
    return [f"{prefix}{position + 1}" for position in positions]
