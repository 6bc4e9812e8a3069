"""A run in words: the Markdown that is saved, logged and printed."""

import math
from functools import partial

import pandas as pd

from beban.evaluation.backtest import Backtest
from beban.evaluation.metrics import METRIC_TABLE, Metric, default_metric
from beban.evaluation.search import candidate_name
from beban.forecasting.prediction import LEVELS
from beban.model import Model
from beban.papers.language import period_labels
from beban.runs.job import Job, Outcome
from beban.runs.paper_files import headline_text
from beban.support.markdown import escaped, number, table

MAX_FORECAST_TIMES, MAX_FORECAST_SERIES, MAX_DESCRIBED = 24, 10, 3


def summary_text(job: Job, outcome: Outcome, notes: list[str]) -> str:
    """The forecast and its score first, then the notes, then what was learned."""
    sections = [
        f"# {job.method.name} on {escaped(job.panel.target_name)}",
        _headline_score(job, outcome),
        "" if outcome.forecast is None else _forecast_text(job, outcome.forecast),
        scores_text(job, outcome),
        "\n".join(f"- {escaped(note)}" for note in notes),
    ]
    if outcome.model:
        sections += ["# What was learned from all the data", _learned(outcome.model)]
    else:
        sections.append("With keep=scores there is no final fit, and so no forecast or model.")
    return "\n\n".join(filter(None, sections)) + "\n"


def leading_metric(job: Job, backtest: Backtest) -> Metric:
    """MAPE, unless the data changes sign or every actual is zero."""
    name = default_metric(job.panel.target) if backtest.point_scores["mape_points"] else "mae"
    return METRIC_TABLE[name]


def scores_text(job: Job, outcome: Outcome) -> str:
    """The search's choice, and the scores beside the naive baselines' and the paper's."""
    sections = []
    if search := outcome.search:
        seed = f" and seed {outcome.trial.seed}" if job.method.random else ""
        sections.append(
            f"The search chose {escaped(candidate_name(search.settings))}{seed} from "
            f"{len(search.trials)} trials, on validation windows before the test "
            f"({search.plan})."
            + (f" {pruned} were pruned." if (pruned := search.count("pruned")) else "")
        )
    if backtest := outcome.backtest:
        first, last = period_labels(backtest.frequency, backtest.span)
        sections.append(f"Out of sample: {backtest.plan}; {first} to {last}.")
        if names := backtest.plan.scenarios:
            sections[-1] += f" Earlier years stood in for {escaped(', '.join(names))}."
        rivals = {f"{name} (baseline)": result for name, result in outcome.baselines.items()}
        metric = leading_metric(job, backtest)
        sections.append(_score_table({job.method.name: backtest} | rivals, metric))
        sections.append(_remarks(job, backtest))
    if outcome.paper:
        sections.append(headline_text(job, outcome.paper))
    return "\n\n".join(filter(None, sections))


def _headline_score(job: Job, outcome: Outcome) -> str:
    if not (backtest := outcome.backtest):
        return f"There is no score, as {'there is no backtest' if job.paper else 'task.windows=0'}."
    metric, (name, baseline) = leading_metric(job, backtest), next(iter(outcome.baselines.items()))
    own, theirs = (
        number(each.point_scores[metric.name]) + "%" * (metric.name == "mape")
        for each in (backtest, baseline)
    )
    return f"**{metric.name.upper()} {own}** out of sample, against {theirs} for {name}."


def _forecast_text(job: Job, forecast: pd.DataFrame) -> str:
    """One series time by time, or each of several in one row."""
    labels, count = partial(period_labels, job.panel.frequency), len(job.panel.names)
    first, last = labels([forecast["time"].min(), forecast["time"].max()])
    if count == 1:
        header = ["Time", "Forecast", "80% band, from", "to"]
        rows = forecast[["time", "forecast", "lo_80", "hi_80"]].assign(
            time=labels(forecast["time"])
        )
        shown, what = MAX_FORECAST_TIMES, "times"
    else:
        header = ["Series", "Mean forecast", "Lowest", "Highest"]
        by_series = forecast.groupby("series", sort=False)["forecast"]
        rows = by_series.agg(["mean", "min", "max"]).reset_index()
        shown, what = MAX_FORECAST_SERIES, "series"
    cut = f"the first {shown} of {len(rows):,} {what}; " * (len(rows) > shown)
    heading = f"The forecast for {first} to {last} ({cut}`forecast.csv` has it all):"
    return f"{heading}\n\n{table(header, rows.head(shown).itertuples(index=False))}"


def _learned(model: Model) -> str:
    if len(model.series) <= MAX_DESCRIBED:
        return model.describe()
    first = model.series[0]
    rest = (
        f"This is the first of {len(model.series):,} series. For another, call "
        "`beban.load(RUN).describe(SERIES)`; `by_series.csv` has each one's scores."
    )
    return f"## {escaped(first)}\n\n{model.describe(first)}\n\n{rest}"


def _score_table(results: dict[str, Backtest], leading: Metric) -> str:
    """Where percentages mean nothing, MAPE goes last."""
    plan = next(iter(results.values())).plan
    shown = ["mae", "mse" if plan.standardise else "rmse", "mase"]  # as that literature reports
    shown.insert(0 if leading.name == "mape" else len(shown), "mape")
    rows = [[name, *(each.point_scores[key] for key in shown)] for name, each in results.items()]
    header = ["", *(METRIC_TABLE[name].title.replace(",", "") for name in shown)]
    if plan.quantiles:
        header += ["Pinball", "WQL"]
        for row, each in zip(rows, results.values(), strict=True):
            row += [each.point_scores.get(key, math.nan) for key in ("pinball", "wql")]
    if plan.horizon > 1:
        header.append(f"{header[1]}, step {plan.gap + 1} only")
        for row, each in zip(rows, results.values(), strict=True):
            row.append(float(each.by_step[leading.name].iloc[0]))
    return table(header, rows)


def _remarks(job: Job, backtest: Backtest) -> str:
    scores, remarks = backtest.scores if job.banded else backtest.point_scores, []
    if default_metric(job.panel.target) == "mae":
        remarks.append("The data changes sign, so MAPE means little: go by MAE.")
    if scores["mape_points"] < scores["points"]:
        counted = f"{scores['mape_points']} of {scores['points']} points"
        remarks.append(f"MAPE is on {counted}: the other actuals are zero.")
    if not job.banded:
        remarks.append("With keep=scores, a backtest this large has no bands.")
    for level in LEVELS if job.banded else ():
        if (coverage := scores[f"coverage_{level}"]) >= 0:
            loss = number(scores[f"pinball_{level}"])
            remarks.append(f"The {level}% band covered {coverage:.1f}% (pinball loss {loss}).")
    return " ".join(remarks)
