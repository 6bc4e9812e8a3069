"""The tables across tasks: each row's skill, and its score in each task."""

from collections.abc import Sequence
from dataclasses import replace

from beban.evaluation.metrics import Metric
from beban.report.comparison.cells import (
    UNCHECKED_NOTE,
    applying,
    changes,
    fixed,
    heading_of,
    lowest,
    milliseconds,
    name_columns,
    published_rows,
    sources,
    unitless,
    where,
    with_spreads,
)
from beban.report.comparison.entries import UNCHECKED
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.markup import MISSING, TextColumn, TextTable
from beban.report.comparison.overall import CONFIDENCE, Overall
from beban.report.comparison.suites import PublishedScore
from beban.support.errors import listed
from beban.support.text import counted

FEW_TASKS = 5  # under this many, a bootstrap interval is too narrow
SIGNIFICANT = 0.05
# Characters of tasks' columns beside the names: that fit a page, and that shrink to one legibly.
_ACROSS, _ACROSS_SHRUNK = 52, 112
_LACKING = (
    "Lacks a task, and is not ranked. That task counts as a last place, with the worst error of "
    "any row or of the baseline."
)
_COSTS = "Parameters and the time to forecast one window are medians over the tasks."


def overall_table(overall: Overall) -> TextTable:
    table, tasks = overall.table, len(overall.rankings)
    ranks, lacking = table["rank"].astype(float), (table["tasks"] < tasks).any()
    ends = zip(*(fixed(100 * table[key], 1) for key in ("skill_low", "skill_high")), strict=True)
    wanted = [
        ("Skill %", "skill", fixed(100 * table["skill"], 1)),
        (f"{CONFIDENCE}% interval", "skill_low", [f"[{low}, {high}]" for low, high in ends]),
        ("Mean rank", "mean_rank", fixed(table["mean_rank"], 2)),
        ("Win rate %", "win_rate", fixed(100 * table["win_rate"], 1)),
        *([("Tasks", "tasks", [f"{count} of {tasks}" for count in table["tasks"]])] * int(lacking)),
        ("Change %", "change_percent", changes(table["change_percent"])),
        ("Parameters", "parameters", fixed(table["parameters"], 0)),
        ("Forecast ms", "forecast_seconds", milliseconds(table["forecast_seconds"])),
    ]
    columns = name_columns(ranks, marked_labels(overall)) + [
        TextColumn(heading, cells, list(table[key]), where((ranks == 1) & (key == "skill")))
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
        (table["change_percent"].notna().any(), _change_note(overall)),
        (table["forecast_seconds"].notna().any(), _COSTS),
        (lacking, f"† {_LACKING}"),
        (not all(overall.checked.values()), UNCHECKED_NOTE),
    ]
    return TextTable(
        "Overall",
        counted(tasks, "task"),
        columns,
        applying(sentences),
        label="tab:overall",
        caption=f"Skill over the naive baseline, across {tasks} tasks",
    )


def matrix_table(overall: Overall, rankings: Sequence[Ranking] = ()) -> TextTable:
    """A row for each model, and a column for each metric of each task, or of each of `rankings`."""
    rankings, choices = rankings or overall.rankings, overall.choices
    one_metric = len({each.metric.name for each in rankings}) == 1
    columns = [TextColumn("Model", marked_labels(overall))]
    quoted: dict[tuple[str, str], float] = {}
    credited: list[PublishedScore] = []
    for each in rankings:
        for metric in each.metrics:
            columns.append(column := _task_column(overall, each, metric, one_metric))
            alike = [score for score in each.published if score.metric == metric.name]
            quoted |= {(score.model, column.title): score.value for score in alike}
            credited += alike
    cells = [cell for column in columns[1:] for cell in column.cells]
    changed = rankings[-1] is overall.rankings[-1] and overall.table["change_percent"].notna().any()
    if changed and "change_percent" in (choices.paper_columns or ()):
        columns.append(TextColumn("Change %", changes(overall.table["change_percent"])))
    seeds = sorted({len(entry.runs) for each in rankings for entry in each.whole} - {1})
    over = " or ".join(map(str, seeds))
    tested = unitless(rankings[0].metric) if one_metric else "the task's metric"
    test = (
        f"* Differs from {choices.reference} in {tested} "
        f"at p < {SIGNIFICANT}, by a Diebold-Mariano test that is Holm-adjusted within the task."
    )
    sentences = [
        (MISSING in cells, "A dash is a score that a row lacks."),
        (any(cell.endswith("*") for cell in cells), test),
        (columns[-1].heading == "Change %", _change_note(overall)),
        (any(overall.table["missing"]), "† Lacks a task."),
        (not all(overall.checked.values()), UNCHECKED_NOTE),
        (quoted, sources(credited)),
    ]
    what = (
        " and ".join(m.title.replace(", %", " (%)") for m in rankings[0].metrics)
        if one_metric
        else "each task's own metric"
    )
    what += f", as the mean ± standard deviation over {over} seeds" * bool(seeds)
    published = published_rows(quoted, columns[1:])
    return TextTable(
        "Scores by task",
        what,
        columns,
        applying(sentences),
        published,
        label="tab:scores",
        caption=f"Out-of-sample error by task, in {what}",
    )


def matrix_tables(overall: Overall) -> list[TextTable]:
    """The matrix, in as many tables as it takes to fit a page."""
    room = _ACROSS if overall.choices.paper_columns is None else _ACROSS_SHRUNK
    groups: list[list[Ranking]] = [[]]
    for ranking in overall.rankings:
        if groups[-1] and sum(matrix_table(overall, [*groups[-1], ranking]).widths[1:]) > room:
            groups.append([])
        groups[-1].append(ranking)
    first, *others = (matrix_table(overall, group) for group in groups)
    return [first, *(replace(x, label=f"{x.label}-{n}") for n, x in enumerate(others, 2))]


def marked_labels(overall: Overall) -> list[str]:
    rows = overall.table[["label", "missing", "look_ahead_checked"]].to_numpy()
    return [
        label + " †" * bool(missing) + f" {UNCHECKED}" * (not checked)
        for label, missing, checked in rows
    ]


def _task_column(
    overall: Overall, ranking: Ranking, metric: Metric, one_metric: bool
) -> TextColumn:
    ranks, names = metric is ranking.metric, overall.table["label"]
    keys = ("score", "score_std") if ranks else (metric.name, f"{metric.name}_std")
    means, spreads, p_values = (
        overall.of_rows(key, [ranking])[ranking.task][names] for key in (*keys, "p_holm")
    )
    cells = with_spreads(means, spreads, metric)
    if ranks and overall.choices.reference:
        cells = [cell + "*" * (p < SIGNIFICANT) for cell, p in zip(cells, p_values, strict=True)]
    task = ranking.task if one_metric else f"{ranking.task} ({unitless(metric)})"
    task += " (task)" * (task == "Model")
    group, heading = (task, heading_of(metric)) if len(ranking.metrics) > 1 else ("", task)
    return TextColumn(heading, cells, list(means), lowest(means, metric), group=group)


def _change_note(overall: Overall) -> str:
    return (
        f"Change is from the error of {overall.choices.reference}, as a geometric mean over tasks."
    )
