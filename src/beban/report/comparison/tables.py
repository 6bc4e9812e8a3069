"""A task's leaderboard, as people are shown it."""

import math
from collections.abc import Sequence

import pandas as pd

from beban.evaluation.metrics import METRIC_TABLE, Metric
from beban.evaluation.significance import DEPARTURES
from beban.report.comparison.cells import (
    UNCHECKED_NOTE,
    applying,
    changes,
    fixed,
    heading_of,
    lowest,
    milliseconds,
    name_columns,
    p_text,
    published_rows,
    score_texts,
    sources,
    unitless,
    with_spreads,
)
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.markup import TextColumn, TextTable, latex_label
from beban.support.errors import listed


def leaderboard_table(ranking: Ranking, brief: bool = False, tested: bool = True) -> TextTable:
    """Rank, model and scores, then each figure that some row has.

    `brief` suits a terminal or a paper. `tested` says in full how the test is made.
    """
    table, asked = ranking.table, ranking.choices.paper_columns if brief else None
    quoted = {score.metric for score in ranking.published}
    rank, names = name_columns(table["rank"].astype(float), [e.marked for e in ranking.entries])
    scores = [_score_column(ranking, metric) for metric in ranking.metrics]
    others = [
        TextColumn(heading, texts, list(table[key]))
        for heading, key, texts, shown in _other_columns(ranking, brief)
        if key not in (metric.name for metric in ranking.metrics)
        and (
            key in quoted
            or (table[key].notna().any() and (shown if asked is None else key in asked))
        )
    ]
    leading = [rank, names] if asked is None or "rank" in asked else [names]
    by_heading = {
        (score.model, heading_of(METRIC_TABLE[score.metric])): score.value
        for score in ranking.published
        if score.metric in METRIC_TABLE
    }
    blanks = [""] * (len(leading) - 1)
    columns = [*leading, *scores, *others]
    return TextTable(
        title=ranking.title,
        subtitle=ranking.protocol,
        columns=columns,
        legend=_legend(ranking, columns),
        published=[[*blanks, *row] for row in published_rows(by_heading, [*scores, *others])],
        label=latex_label("leaderboard", ranking.task),
        caption=f"Out-of-sample error on {ranking.title} ({ranking.protocol})",
        small_print=DEPARTURES * (tested and any(column.heading == "p" for column in others)),
    )


def _score_column(ranking: Ranking, metric: Metric) -> TextColumn:
    means = pd.Series([entry.score(metric.name) for entry in ranking.entries])
    spreads = pd.Series([entry.spread(metric.name) for entry in ranking.entries])
    best = lowest(means.where([entry.whole for entry in ranking.entries]), metric)
    return TextColumn(heading_of(metric), with_spreads(means, spreads, metric), list(means), best)


def _other_columns(ranking: Ranking, brief: bool) -> list[tuple[str, str, list[str], bool]]:
    """Each one's heading, key and cells, and whether it is shown unasked."""
    table, percentages = ranking.table, not ranking.reason

    def scored(key: str, shown: bool) -> tuple[str, str, list[str], bool]:
        other = METRIC_TABLE[key]
        return heading_of(other), key, score_texts(table[key], other), shown

    several = ranking.record["series"] > 1
    median = several and (ranking.metric.name == "mape" or not brief) and percentages
    usual = {"mae": not brief, "rmse": not brief, "mase": True, "pinball": True, "wql": True}
    banded = not brief and table["pinball"].isna().all()
    return [
        scored("mape", not brief or (percentages and table["wql"].isna().all())),
        ("Median %", "mape_median", fixed(table["mape_median"], 2), median),
        *(scored(key, usual.get(key, False)) for key in METRIC_TABLE if key != "mape"),
        ("Skill %", "skill", fixed(100 * table["skill"], 1), True),
        ("Change %", "change_percent", changes(table["change_percent"]), True),
        ("p", "p_holm", [p_text(value) for value in table["p_holm"]], True),
        ("In 80%", "coverage_80", fixed(table["coverage_80"], 1), not brief),
        ("In 95%", "coverage_95", fixed(table["coverage_95"], 1), not brief),
        ("Pinball 80%", "pinball_80", score_texts(table["pinball_80"]), banded),
        ("Parameters", "parameters", fixed(table["parameters"], 0), not brief),
        ("Fit s", "fit_seconds", fixed(table["fit_seconds"], 2), True),
        ("Forecast ms", "forecast_seconds", milliseconds(table["forecast_seconds"]), not brief),
        ("Seeds", "seeds", fixed(table["seeds"], 0), table["seeds"].max() > 1),
    ]


def _legend(ranking: Ranking, columns: Sequence[TextColumn]) -> str:
    """What the less plain columns mean."""
    table, metric = ranking.table, ranking.metric
    headings, name = {column.heading for column in columns}, unitless(metric)
    baseline, score = ranking.baseline
    to_beat = f"{name} {score:.2f}%" if metric.title.endswith("%") else f"{name} {score:.4g}"
    reference, anchor = ranking.choices.reference, ranking.anchor
    untested = anchor and len(ranking.ranked) > 1 and table["p_holm"].isna().all()
    test = f"a Diebold-Mariano test of {name} against {reference or 'the best'}"
    seeds = " or ".join(map(str, sorted(set(table["seeds"]) - {1})))
    short = ranking.series_left_out
    levels = {entry.runs[0].levels for entry in ranking.entries} - {()}
    sentences = [
        (ranking.reason, f"Ranked by {name}, as {ranking.reason}."),
        (metric.signed, f"Ranked by the size of {name}."),
        (short, f"Every row leaves out {len(short):,} series: {listed(short, 12)}."),
        (seeds, f"Figures are means over {seeds} seeds, ± their standard deviation."),
        ("Median %" in headings, "Median is the middle series' MAPE."),
        ("Skill %" in headings, f"Skill is the share of {baseline}'s error ({to_beat}) removed."),
        (math.isnan(score), f"For skill by {name}, add a run of model={baseline}."),
        (len(levels) > 1, "The rows have different quantiles, so their losses do not compare."),
        ("Change %" in headings, f"Change is in {name}, from that of {reference}."),
        ("p" in headings, f"p is from {test}, Holm-adjusted over these rows."),
        (reference and not anchor, f"The reference, {reference}, has no score in this task."),
        (untested, f"A Diebold-Mariano test needs {ranking.min_windows} windows or more."),
        ("In 80%" in headings, "In 80% and In 95% are the shares of actuals inside those bands."),
        ("Pinball 80%" in headings, "Pinball 80% is the loss of that band's edges."),
        ((table["status"] != "ok").any(), "Partial runs lack some forecasts, and are not ranked."),
        ("Forecast ms" in headings, "Forecast ms is the mean time for one window of all series."),
        (not all(entry.checked for entry in ranking.entries), UNCHECKED_NOTE),
        (ranking.published, sources(ranking.published)),
    ]
    return applying(sentences)
