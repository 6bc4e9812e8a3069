"""What the tables for people hold: a task's leaderboard, and the comparison across tasks."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from beban.evaluation.metrics import METRIC_TABLE, Metric
from beban.evaluation.significance import DEPARTURES
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.markup import MISSING, TextColumn, TextTable
from beban.report.comparison.overall import CONFIDENCE, Overall
from beban.report.comparison.suites import PublishedScore
from beban.support.errors import listed
from beban.support.text import counted

FEW_TASKS = 5  # under this many, a bootstrap interval is too narrow


def leaderboard_table(ranking: Ranking, brief: bool = False, tested: bool = True) -> TextTable:
    """Rank, model and score, then each figure that some row has.

    `brief` suits a terminal or a paper. `tested` says in full how the test is made.
    """
    table, metric = ranking.table, ranking.metric
    ranks, percentages = table["rank"].astype(float), not ranking.reason
    means = _scores(table["score"], metric)
    spreads = _scores(table["score_std"], metric, like=table["score"])
    cells = [m if s == MISSING else f"{m} ± {s}" for m, s in zip(means, spreads, strict=True)]
    quoted = {score.metric for score in ranking.published}

    def scored(key: str, shown: bool) -> tuple[str, str, list[str], bool]:
        other = METRIC_TABLE[key]
        shown = (shown or key in quoted) and key != metric.name
        return heading_of(other), key, _scores(table[key], other), shown

    median = ranking.record["series"] > 1 and (metric.name == "mape" or not brief) and percentages
    usual = {"mae": not brief, "rmse": not brief, "mase": True, "pinball": True, "wql": True}
    banded = not brief and table["pinball"].isna().all()
    wanted = [
        scored("mape", not brief or (percentages and table["wql"].isna().all())),
        ("Median %", "mape_median", _fixed(table["mape_median"], 2), median),
        *(scored(key, usual.get(key, False)) for key in METRIC_TABLE if key != "mape"),
        ("Skill %", "skill", _fixed(100 * table["skill"], 1), True),
        ("p", "p_holm", [p_text(value) for value in table["p_holm"]], True),
        ("In 80%", "coverage_80", _fixed(table["coverage_80"], 1), not brief),
        ("In 95%", "coverage_95", _fixed(table["coverage_95"], 1), not brief),
        ("Pinball 80%", "pinball_80", _scores(table["pinball_80"]), banded),
        ("Fit s", "fit_seconds", _fixed(table["fit_seconds"], 2), True),
        ("Seeds", "seeds", _fixed(table["seeds"], 0), table["seeds"].max() > 1),
    ]
    columns = [
        *_names(ranks, table["label"]),
        TextColumn(heading_of(metric), cells, list(table["score"]), _where(ranks == 1)),
        *(
            TextColumn(heading, texts, list(table[key]))
            for heading, key, texts, shown in wanted
            if shown and (table[key].notna().any() or key in quoted)
        ),
    ]
    by_heading = {
        (score.model, heading_of(METRIC_TABLE[score.metric])): score.value
        for score in ranking.published
        if score.metric in METRIC_TABLE
    }
    published = [["", *row] for row in _published_rows(by_heading, columns[2:])]
    legend = _legend(ranking, columns, tested)
    return TextTable(ranking.title, ranking.protocol, columns, legend, published)


def overall_table(overall: Overall) -> TextTable:
    table, tasks = overall.table, len(overall.rankings)
    ranks, lacking = table["rank"].astype(float), (table["tasks"] < tasks).any()
    ends = zip(*(_fixed(100 * table[key], 1) for key in ("skill_low", "skill_high")), strict=True)
    wanted = [
        ("Skill %", "skill", _fixed(100 * table["skill"], 1)),
        (f"{CONFIDENCE}% interval", "skill_low", [f"[{low}, {high}]" for low, high in ends]),
        ("Mean rank", "mean_rank", _fixed(table["mean_rank"], 2)),
        ("Win rate %", "win_rate", _fixed(100 * table["win_rate"], 1)),
        *([("Tasks", "tasks", [f"{count} of {tasks}" for count in table["tasks"]])] * int(lacking)),
    ]
    columns = _names(ranks, marked_labels(overall)) + [
        TextColumn(heading, cells, list(table[key]), _where((ranks == 1) & (key == "skill")))
        for heading, key, cells in wanted
        if table[key].notna().any()
    ]
    used = [each for each in overall.rankings if each.task in overall.ratios]
    unused = [each.task for each in overall.rankings if each not in used]
    names = sorted({each.baseline[0] for each in used}, reverse=True)
    baselines = " or, where there is no season, ".join(names)
    few = f", and is too narrow with so few as {len(used)}" * (len(used) < FEW_TASKS)
    sentences = [
        (used, "Skill is 1 minus the geometric mean over tasks of the error over the baseline's."),
        (used, f"The baseline is {baselines}."),
        (len(used) > 1, f"The interval is from a bootstrap of the tasks{few}."),
        (unused, f"Skill leaves out {listed(unused)}, where the baseline has no score above 0."),
        (len(table) > 1, "Win rate is the share of rivals beaten in a task; a tie is half a win."),
        (lacking, f"† {_LACKING}"),
    ]
    return TextTable("Overall", counted(tasks, "task"), columns, _applying(sentences))


def matrix_table(overall: Overall, rankings: Sequence[Ranking] = ()) -> TextTable:
    """A row for each model and a column for each task, or for each of `rankings`."""
    rankings, names = rankings or overall.rankings, overall.table["label"]
    one_metric = len({each.metric.name for each in rankings}) == 1
    columns = [TextColumn("Model", marked_labels(overall))]
    quoted: dict[tuple[str, str], float] = {}
    sources: list[PublishedScore] = []
    for each in rankings:
        scores, losses = (frame[each.task][names] for frame in (overall.scores, overall.losses))
        heading = each.task if one_metric else f"{each.task} ({_unitless(each.metric)})"
        heading += " (task)" * (heading == "Model")
        cells = _scores(scores, each.metric)
        columns.append(TextColumn(heading, cells, list(scores), _where(losses == losses.min())))
        alike = [score for score in each.published if score.metric == each.metric.name]
        quoted |= {(score.model, heading): score.value for score in alike}
        sources += alike
    sentences = [
        (any(MISSING in column.cells for column in columns), "A dash is a task that a row lacks."),
        (quoted, _sources(sources)),
    ]
    what = rankings[0].metric.title if one_metric else "each task's own metric"
    published = _published_rows(quoted, columns[1:])
    return TextTable("Scores by task", what, columns, _applying(sentences), published)


def marked_labels(overall: Overall) -> list[str]:
    rows = overall.table[["label", "missing"]].to_numpy()
    return [label + " †" * bool(missing) for label, missing in rows]


def heading_of(metric: Metric) -> str:
    return metric.title.replace(",", "").removesuffix(" loss")


def p_text(value: float) -> str:
    return MISSING if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


_LACKING = (
    "Lacks a task, and is not ranked. That task counts as a last place, with the worst error of "
    "any row or of the baseline."
)


def _legend(ranking: Ranking, columns: Sequence[TextColumn], tested: bool) -> str:
    """What the less plain columns mean."""
    table, metric = ranking.table, ranking.metric
    headings, name = {column.heading for column in columns}, _unitless(metric)
    baseline, score = ranking.baseline
    to_beat = f"{name} {score:.2f}%" if metric.title.endswith("%") else f"{name} {score:.4g}"
    untested = len(ranking.ranked) > 1 and "p" not in headings
    short = ranking.series_left_out
    levels = {entry.runs[0].levels for entry in ranking.entries} - {()}
    sentences = [
        (ranking.reason, f"Ranked by {name}, as {ranking.reason}."),
        (metric.signed, f"Ranked by the size of {name}."),
        (short, f"Every row leaves out {len(short):,} series: {listed(short, 12)}."),
        ("Seeds" in headings, "Figures are means over seeds, ± their standard deviation."),
        ("Median %" in headings, "Median is the middle series' MAPE."),
        ("Skill %" in headings, f"Skill is the share of {baseline}'s error ({to_beat}) removed."),
        (math.isnan(score), f"For skill by {name}, add a run of model={baseline}."),
        (len(levels) > 1, "The rows have different quantiles, so their losses do not compare."),
        ("p" in headings, "p is from a Diebold-Mariano test against the best, Holm-adjusted."),
        ("p" in headings and tested, DEPARTURES),
        (untested, f"A Diebold-Mariano test needs {ranking.min_windows} windows or more."),
        ("In 80%" in headings, "In 80% and In 95% are the shares of actuals inside those bands."),
        ("Pinball 80%" in headings, "Pinball 80% is the loss of that band's edges."),
        ((table["status"] != "ok").any(), "Partial runs lack some forecasts, and are not ranked."),
        (ranking.published, _sources(ranking.published)),
    ]
    return _applying(sentences)


def _sources(scores: Sequence[PublishedScore]) -> str:
    models: dict[str, dict[str, None]] = {}
    for score in scores:
        models.setdefault(score.source.rstrip("."), {})[score.model] = None
    credits = (f"{', '.join(names)}: {source}." for source, names in models.items())
    return " ".join(["Published rows were not run here.", *credits])


def _applying(sentences: Iterable[tuple[object, str]]) -> str:
    return " ".join(sentence for applies, sentence in sentences if applies)


def _names(ranks: pd.Series, labels: Iterable[str]) -> list[TextColumn]:
    return [TextColumn("#", _fixed(ranks, 0), list(ranks)), TextColumn("Model", list(labels))]


def _published_rows(
    values: dict[tuple[str, str], float], columns: Sequence[TextColumn]
) -> list[list[str]]:
    """From values by model and heading. They keep the digits that were published."""
    texts = {key: f"{value:,.10g}" for key, value in values.items()}
    return [
        [f"{model} (published)", *(texts.get((model, column.heading), "") for column in columns)]
        for model in dict.fromkeys(model for model, _ in values)
    ]


def _unitless(metric: Metric) -> str:
    return metric.title.removesuffix(", %")


def _where(mask: pd.Series) -> frozenset[int]:
    return frozenset(np.flatnonzero(mask).tolist())


def _fixed(values: pd.Series, decimals: int) -> list[str]:
    def text(value: float) -> str:
        return f"{value:z,.{decimals}f}" if abs(value) < 1e9 else f"{value:.3g}"

    return [text(value) if math.isfinite(value) else MISSING for value in values]


def _scores(
    values: pd.Series, metric: Metric | None = None, like: pd.Series | None = None
) -> list[str]:
    """One number of decimals for the column, which gives its smallest value four digits."""
    if metric and (metric.title.endswith("%") or metric.name == "mase"):
        return _fixed(values, 2)
    sizes = (values if like is None else like).abs()
    smallest = sizes[sizes > 1e-9 * sizes.max()].min()  # not one that is zero but for rounding
    return _fixed(values, max(0, 3 - math.floor(math.log10(smallest))) if smallest < 1e9 else 0)
