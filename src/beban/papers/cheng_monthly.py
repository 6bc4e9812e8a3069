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
from beban.papers.contract import (
    MAX_CHARTED,
    Paper,
    PaperReport,
    PaperTable,
    Study,
    charted,
    unless_monthly,
)
from beban.papers.language import MISSING, joined, period_labels, phrase
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import Values

IN_SAMPLE = phrase("cheng, in-sample, one step (not a forecast)")
LAST_VALUE = phrase("last value, on the same periods")
TEXT = phrase(
    "The paper takes its intervals and weights from the whole series, and then scores each value "
    "from the one before. Every scored value is thus among the counts that predict it. Its 4.45% "
    "is such a figure, on the load of Taluk Kuantan."
)
TITLES = {
    "intervals": phrase("Intervals before halving (Table 1)"),
    "partition": phrase("Intervals after halving (Table 2)"),
    "sets": phrase("Each set's membership of each interval (equation 3.1)"),
    "fitted": phrase("Fuzzy sets and in-sample values (Tables 3 and 8)"),
    "groups": phrase("Fuzzy logical relationship groups (Table 4)"),
    "weights": phrase("Transitions and their weights (Table 5)"),
    "normalised": phrase("Normalised weights (Table 6)"),
    "defuzzification": phrase("Midpoints of each set's successors (Table 7)"),
    "ahead": phrase("Forecast (Table 8)"),
}
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True, kw_only=True)
class ChengMonthly(Paper):
    models = ("cheng",)

    def report(self, study: Study) -> PaperReport:
        frames = _stacked([_tables(panel, study) for panel in split_by_end(study.panel)])
        fitted, names = frames["fitted"], study.panel.names
        accuracy = _accuracy(_in_sample(fitted) | _out_of_sample(study))
        mapes = accuracy.set_index("Scored")["MAPE %"]
        headings: dict[str, dict[str, str]] = {"defuzzification": {"values": phrase("Value")}}
        tables = [
            PaperTable(name, title, frames[name], headings=headings.get(name, {}))
            for name, title in TITLES.items()
        ]
        tables.append(PaperTable("accuracy", phrase("Accuracy (Table 9)"), accuracy))
        if len(names) > 1:
            each = (_accuracy(_in_sample(fitted[fitted["series"] == name])) for name in names)
            title = phrase("Accuracy for each series (Table 9)")
            tables.append(PaperTable("accuracy_by_series", title, _named(each, names), split_by=()))
        return PaperReport(
            headline={label: float(mapes[label]) for label in (IN_SAMPLE, LAST_VALUE)},
            text=joined([TEXT, charted(study.panel)]),
            tables=tables,
            charts=[_chart(frames, name, study) for name in names[:MAX_CHARTED]],
            departures=[*unless_monthly(study.panel), *_departures(cast(Cheng, study.method))],
        )


def grade(mape: float) -> str:
    """The paper's word for a MAPE."""
    if np.isnan(mape):
        return MISSING
    if mape < 20:
        return phrase("very good") if mape < 10 else phrase("good")
    return phrase("fair") if mape <= 50 else phrase("poor")


def _departures(method: Cheng) -> list[str]:
    found: list[str] = []
    if method.transform not in ("none", None, ()):
        found.append(
            phrase(
                "The intervals are of the transformed values. The paper's are of the values "
                "themselves: set model.transform=none."
            )
        )
    if method.weighting != "cheng":
        found.append(phrase("The weights are not the paper's counts. Set model.weighting=cheng."))
    return found


def _tables(panel: Panel, study: Study) -> Tables:
    method, plan = cast(Cheng, study.method), study.plan
    history = History.of(panel, plan.steps, study.compute.torch_device())
    unsplit = method if method.edges else replace(method, split=False)
    model, equal = fit_trials([Trial(method, study.seed), Trial(unsplit, study.seed)], history)
    learned, before = (cast(ChengForecaster, fit.forecaster) for fit in (model, equal))
    rows, frequency = range(len(history)), panel.frequency
    forecast = model.predict(history, history.indices(rows))[:, plan.gap :].cpu().numpy()
    times = frequency.shift(panel.times[-1], np.arange(plan.gap, plan.steps) + 1)
    each = [
        {
            "intervals": _intervals(before, row).drop(columns="midpoint"),
            "partition": _intervals(learned, row),
            "ahead": pd.DataFrame({"time": period_labels(frequency, times), "forecast": values}),
            **_relations(learned, row),
        }
        for row, values in enumerate(forecast)
    ]
    tables = {name: _named((own[name] for own in each), panel.names) for name in each[0]}
    return tables | {"fitted": _fitted(model, panel, study)}


def _named(frames: Iterable[pd.DataFrame], names: tuple[str, ...]) -> pd.DataFrame:
    return pd.concat(frames, keys=names, names=["series"]).reset_index("series")


def _stacked(parts: list[Tables]) -> Tables:
    return {name: pd.concat([each[name] for each in parts], ignore_index=True) for name in parts[0]}


def _intervals(learned: ChengForecaster, row: int) -> pd.DataFrame:
    edges, midpoints, _, _ = learned.sets(row)
    return pd.DataFrame(
        {
            "interval": _numbered("u", range(len(midpoints))),
            "from": edges[:-1],
            "to": edges[1:],
            "midpoint": midpoints,
            "values": learned.occupancy[row, : len(midpoints)].tolist(),
        }
    )


def _relations(learned: ChengForecaster, row: int) -> Tables:
    """Equation 3.1, and Tables 4 to 7 for the sets that have a successor."""
    _, midpoints, weights, forecasts = map(np.array, learned.sets(row))
    places = np.arange(len(midpoints))
    # A set is 1 on its own interval, and 0.5 on the neighbours.
    grades = (1 - np.abs(places - places[:, None]) / 2).clip(min=0)
    names, left = pd.Index(_numbered("A", places), name="from"), weights.any(axis=1)
    successors = [np.flatnonzero(each) for each in weights]
    groups = [
        ", ".join(f"({own[to]}){names[to]}" for to in some)
        for own, some in zip(weights, successors, strict=True)
    ]
    values = [joined(phrase("{m:.10g}", m=m) for m in midpoints[some]) for some in successors]
    defuzzification = {
        "midpoints": [" ".join(_numbered("m", some)) for some in successors],
        "values": pd.Series(values, names, dtype=object),
        "F": forecasts,
    }
    shares = weights / weights.sum(axis=1, keepdims=True).clip(min=1)
    tables = {
        "groups": pd.DataFrame({"group": groups}, names),
        "weights": pd.DataFrame(weights, names, list(names)),
        "normalised": pd.DataFrame(shares, names, list(names)),
        "defuzzification": pd.DataFrame(defuzzification, names),
    }
    sets = pd.DataFrame(grades, names.rename("set"), _numbered("u", places)).reset_index()
    return {name: table[left].reset_index() for name, table in tables.items()} | {"sets": sets}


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
            "time": period_labels(panel.frequency, panel.times)[at],
            "actual": np.where(panel.observed, panel.target, np.nan)[row, at],
            "set": np.where(sets[row, at] < 0, "", _numbered("A", sets[row, at])),
            "fitted": fitted,
        }
    )


def _in_sample(fitted: pd.DataFrame) -> dict[str, tuple[Values, Values]]:
    actual, values = fitted["actual"].to_numpy(), fitted["fitted"].to_numpy()
    last = fitted.groupby("series")["actual"].ffill().shift().where(np.isfinite(values)).to_numpy()
    return {IN_SAMPLE: (actual, values), LAST_VALUE: (actual, last)}


def _out_of_sample(study: Study) -> dict[str, tuple[Values, Values]]:
    if not study.backtest:
        return {}
    plan, trial = study.backtest.plan, Trial(study.method, study.seed)
    one_step = replace(plan, horizon=1, windows=plan.held_out, step=1, gap=0, months=None)
    (model,) = run_backtests(study.panel, [trial], one_step, study.compute)
    (naive,) = run_backtests(study.panel, [Trial(Naive(), 0)], one_step, study.compute)
    backtests = {
        phrase("cheng, out of sample, one step, the last {count}", count=plan.held_out): model,
        phrase("last value, on the same windows"): naive,
        phrase("cheng, out of sample, up to {steps} steps", steps=plan.steps): study.backtest,
    }
    return {label: (each.actual, each.forecast) for label, each in backtests.items()}


def _accuracy(pairs: dict[str, tuple[Values, Values]]) -> pd.DataFrame:
    scores = [metrics.scores(*pair, scale=np.ones(1)) for pair in pairs.values()]
    mse, mae, mape = ([float(each[name]) for each in scores] for name in ("mse", "mae", "mape"))
    labels, grades = (pd.Series(each, dtype=object) for each in ([*pairs], [*map(grade, mape)]))
    return pd.DataFrame({"Scored": labels, "MSE": mse, "MAE": mae, "MAPE %": mape, "Grade": grades})


def _chart(frames: Tables, series: str, study: Study) -> Chart:
    """The paper's Figure 1."""

    def trace(label: str, table: str, column: str) -> Trace:
        own = frames[table][frames[table]["series"] == series]
        return Trace(label, own["time"].to_numpy("datetime64[s]"), own[column].to_numpy())

    traces = (
        trace(phrase("actual"), "fitted", "actual"),
        trace(phrase("in-sample (not a forecast)"), "fitted", "fitted"),
        trace(phrase("forecast"), "ahead", "forecast"),
    )
    title = study.chart_title(series, phrase("Actual, in-sample and forecast values"))
    return Chart("paper_fit", title, phrase("time"), study.quantity(phrase("Load")), traces)


def _numbered(prefix: str, positions: Iterable[int]) -> list[str]:
    return [f"{prefix}{position + 1}" for position in positions]
