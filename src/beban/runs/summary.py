"""A run in words: the Markdown that is saved, logged and printed."""

import math

from beban.evaluation.backtest import Backtest
from beban.evaluation.metrics import METRICS
from beban.evaluation.search import candidate_name
from beban.forecasting.prediction import LEVELS
from beban.papers.contract import PaperReport
from beban.runs.job import Job, Outcome
from beban.support.markdown import escaped, number, table

MAX_TABLE_ROWS = 40


def summary_text(job: Job, outcome: Outcome, notes: list[str]) -> str:
    sections = [
        f"# {job.method.name} on {escaped(job.panel.target_name)}",
        scores_text(job, outcome),
        "\n".join(f"- {escaped(note)}" for note in notes),
        "# What was learned from all the data",
        outcome.model.describe(),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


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
        times = backtest.times[backtest.in_window]
        first, last = backtest.frequency.labels([times.min(), times.max()])
        sections.append(f"Out of sample: {backtest.plan}; {first} to {last}.")
        if names := backtest.plan.scenarios:
            sections[-1] += f" Earlier years stood in for {escaped(', '.join(names))}."
        rivals = {f"{name} (baseline)": result for name, result in outcome.baselines.items()}
        sections.append(_score_table({job.method.name: backtest} | rivals))
        sections.append(_remarks(backtest))
    if outcome.paper:
        sections.append(_headline(outcome.paper))
    return "\n\n".join(filter(None, sections))


def paper_text(report: PaperReport) -> str:
    return "\n\n".join([_headline(report), paper_tables(report)]) + "\n"


def paper_tables(report: PaperReport) -> str:
    sections = [report.text]
    for each in report.tables:
        sections.append(f"**{escaped(each.title)}**")
        if len(each.frame) > MAX_TABLE_ROWS:
            sections.append(f"{len(each.frame):,} rows, in `paper_{each.name}.csv`.")
        else:
            sections.append(table(list(each.frame.columns), each.frame.itertuples(index=False)))
    return "\n\n".join(sections)


def _headline(report: PaperReport) -> str:
    rows = ((label, float(mape)) for label, mape in report.headline.items())
    return table(["The paper's protocol, on this data", "MAPE %"], rows)


def _score_table(results: dict[str, Backtest]) -> str:
    shown = [name for name in METRICS if name != "mse"]
    rows = [[name, *(each.point_scores[key] for key in shown)] for name, each in results.items()]
    header = ["", "MAPE %", *(name.upper() for name in shown[1:])]
    plan = next(iter(results.values())).plan
    if plan.quantiles:
        header += ["Pinball", "WQL"]
        for row, each in zip(rows, results.values(), strict=True):
            row += [each.point_scores.get(key, math.nan) for key in ("pinball", "wql")]
    if plan.horizon > 1:
        header.append(f"MAPE %, step {plan.gap + 1} only")
        for row, each in zip(rows, results.values(), strict=True):
            row.append(float(each.by_step["mape"].iloc[0]))
    return table(header, rows)


def _remarks(backtest: Backtest) -> str:
    scores, remarks = backtest.scores, []
    if scores["mape_points"] < scores["points"]:
        counted = f"{scores['mape_points']} of {scores['points']} points"
        remarks.append(f"MAPE is on {counted}: the other actuals are zero.")
    for level in LEVELS:
        if (coverage := scores[f"coverage_{level}"]) >= 0:
            loss = number(scores[f"pinball_{level}"])
            remarks.append(f"The {level}% band covered {coverage:.1f}% (pinball loss {loss}).")
    return " ".join(remarks)
