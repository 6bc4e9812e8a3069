"""A comparison's figures: each task's scores beside its forecasts, and the skill across tasks."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beban.plotting.charts import INK
from beban.plotting.plots import print_files
from beban.plotting.style import ShownFigure, styled
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.line_figures import (
    GREY,
    SMALL_TYPE,
    Colours,
    draw_forecasts,
    forecast_figure,
    forecast_panels,
    learning_figure,
    learning_panels,
    legend_columns,
)
from beban.report.comparison.overall import CONFIDENCE, Overall
from beban.report.comparison.overall_tables import marked_labels
from beban.support.text import shortened

MAX_RANKINGS, MAX_BARS, MAX_ROWS, MAX_TASKS = 8, 15, 25, 16
_TWO_PANELS = 6  # inches that two need side by side
_DPI = 150


def comparison_files(
    rankings: Sequence[Ranking], overall: Overall | None, colours: Colours
) -> dict[str, bytes]:
    """A PNG and a PDF of each figure, by file name."""
    return {
        f"{name}.{kind}": content
        for name, make in figure_makers(rankings, overall, colours).items()
        for kind, content in print_files(make()).items()
    }


def figure_makers(
    rankings: Sequence[Ranking], overall: Overall | None, colours: Colours
) -> dict[str, Callable[[], Figure]]:
    """For each figure that these runs give, by its name."""
    makers: dict[str, Callable[[], Figure]] = {}
    if any(ranking.ranked for ranking in rankings):
        makers["leaderboard"] = partial(leaderboard_figure, rankings, colours)
    if overall and overall.ratios.size:
        makers["overall"] = partial(overall_figure, overall, colours)
    if forecasts := forecast_panels(rankings):
        makers["forecasts"] = partial(forecast_figure, forecasts, colours)
    if curves := learning_panels(rankings):
        makers["learning_curves"] = partial(learning_figure, curves, colours)
    return makers


def leaderboard_figure(rankings: Sequence[Ranking], colours: Colours) -> Figure:
    """Each task's scores beside its forecasts, or above them in a narrow figure."""
    shown = [ranking for ranking in rankings if ranking.ranked][:MAX_RANKINGS]
    width = rankings[0].choices.figure.width or 10
    narrow, bars = width < _TWO_PANELS, [min(len(each.ranked), MAX_BARS) for each in shown]
    heights = [3.7 + 0.2 * count if narrow else max(3.0, 1.3 + 0.27 * count) for count in bars]
    with styled(), rc_context(SMALL_TYPE if width < 8 else {}):
        figure = ShownFigure(figsize=(width, sum(heights)), dpi=_DPI, layout="constrained")
        rows = figure.subfigures(len(shown), 1, height_ratios=heights, squeeze=False)
        for row, ranking, count in zip(rows[:, 0], shown, bars, strict=True):
            title = shortened(f"{shortened(ranking.title, 50)}: {ranking.protocol}", 108)
            row.suptitle(textwrap.fill(title, int(11 * width)), x=0.005, ha="left")
            if narrow:
                parts = row.subfigures(2, 1, height_ratios=(0.8 + 0.2 * count, 2.3))
                scores, lines = (part.subplots() for part in parts)
            else:
                scores, lines = row.subplots(1, 2, width_ratios=(2, 3))
            _draw_scores(scores, ranking, colours, width)
            _draw_forecasts(lines, ranking, colours, room=width if narrow else 0.5 * width)
    return figure


def overall_figure(overall: Overall, colours: Colours) -> Figure:
    """The skill across tasks and, where there is room, in each."""
    rows, tasks = min(len(overall.table), MAX_ROWS), min(overall.ratios.shape[1], MAX_TASKS)
    widths = 3.6, max(2.2, 0.55 * tasks)
    width = overall.choices.figure.width or sum(widths) + 1.6
    narrow = width < _TWO_PANELS
    with styled(), rc_context(SMALL_TYPE if narrow else {}):
        size = width, 0.9 + 0.22 * max(rows, 3) if narrow else 1.7 + 0.3 * max(rows, 3)
        figure = ShownFigure(figsize=size, dpi=_DPI, layout="constrained")
        if narrow:
            skill = figure.subplots()
        else:
            skill, matrix = figure.subplots(1, 2, width_ratios=widths, sharey=True)
            _draw_matrix(matrix, overall, rows, tasks)
        _draw_skill(skill, overall, rows, colours, width)
    return figure


def _draw_skill(axes: Axes, overall: Overall, rows: int, colours: Colours, width: float) -> None:
    table = overall.table[:rows]
    skill, low, high = (100 * table[key].to_numpy() for key in ("skill", "skill_low", "skill_high"))
    # One wild row should not flatten the others.
    left = max(np.nanmin([0, *low, *skill]), min(-100, 3 * np.median(skill)))
    right = np.nanmax([0, *high, *skill])
    margin = 0.06 * (right - left) or 1
    for place, name in enumerate(table["label"]):
        look: dict = {"color": colours.get(name, GREY)}
        axes.plot([low[place], high[place]], [place, place], linewidth=2, **look)
        face = "white" if table["missing"][place] else look["color"]
        marker = "o" if skill[place] >= left else "<"
        axes.plot(max(skill[place], left), place, marker, markerfacecolor=face, **look)
    axes.axvline(0, color=INK, linestyle="--", linewidth=0.8)
    _name_rows(axes, marked_labels(overall)[:rows], width)
    lacking = "\n† lacks a task, which counts as the worst score" * any(table["missing"])
    best = f"The first {rows} of {len(overall.table)}" if rows < len(overall.table) else "All tasks"
    axes.set(
        title=best,
        xlabel=f"Skill, %, with its {CONFIDENCE}% interval{lacking}",
        xlim=(left - margin, right + margin),
        ylim=(rows - 0.5, -0.5),
    )


def _draw_matrix(axes: Axes, overall: Overall, rows: int, tasks: int) -> None:
    ratios = overall.ratios.loc[overall.table["label"][:rows]].iloc[:, :tasks]
    skill = 100 * (1 - ratios.to_numpy())
    edges = np.arange(tasks + 1) - 0.5, np.arange(rows + 1) - 0.5
    axes.pcolormesh(*edges, skill, cmap="RdBu", vmin=-100, vmax=100, edgecolors="white")
    for (row, column), value in np.ndenumerate(skill):
        text = "–" if np.isnan(value) else f"{value:z.0f}" if value > -1000 else "<-999"
        colour = "white" if abs(value) > 60 else INK
        axes.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
    names = [shortened(name, 26) for name in ratios]
    axes.set_xticks(range(tasks), names, rotation=35, ha="right", rotation_mode="anchor")
    more = overall.ratios.shape[1] > tasks
    axes.set(title="Skill by task, %" + f": the first {tasks}" * more, xlabel="Task")
    axes.grid(visible=False)
    axes.spines[:].set_visible(False)


def _draw_scores(axes: Axes, ranking: Ranking, colours: Colours, width: float) -> None:
    entries, metric = ranking.whole[:MAX_BARS], ranking.metric
    scores = np.array([ranking.loss(entry) for entry in entries])
    spreads = np.array([entry.spread(metric.name) for entry in entries])
    baseline, to_beat = ranking.baseline[0], metric.loss(ranking.baseline[1])
    ends = scores + np.nan_to_num(spreads)
    # One wild entry should not flatten the others.
    limit = min(np.nanmax([*ends, to_beat]), 4 * np.nanmax([np.median(abs(scores)), to_beat]))
    floor = min(0, scores.min())  # a user's own score may be negative
    limit = limit if limit > 0 else -0.1 * floor or 1
    places = np.arange(len(entries))
    fills = [colours.get(entry.name, GREY) for entry in entries]
    axes.barh(places, np.minimum(scores, limit), 0.66, color=fills, zorder=2)
    seen = np.flatnonzero((spreads > 0) & (ends <= limit))
    axes.errorbar(scores[seen], seen, xerr=spreads[seen], fmt="none", ecolor=INK, capsize=2)
    behind = {"facecolor": "white", "edgecolor": "none", "pad": 1.2}
    for place, (score, end) in enumerate(zip(scores, ends.clip(0, limit), strict=True)):
        text = f"{score:,.{2 if score < 100 else 0}f}" if 1 <= score < 1e7 else f"{score:.3g}"
        text += " →" if score > limit else ""
        axes.text(end + 0.02 * limit, place, text, va="center", fontsize=8, bbox=behind)
    label = f"Size of {metric.title.lower()}" if metric.signed else metric.title
    if np.isfinite(to_beat):
        axes.axvline(to_beat, color=INK, linestyle="--", linewidth=0.8, zorder=2.1)
        label += f" (dashed: {baseline})"
    _name_rows(axes, [entry.marked for entry in entries], width)
    axes.locator_params(axis="x", nbins=4)
    more = len(ranking.ranked) > len(entries)
    title = f"The first {len(entries)} of {len(ranking.ranked)}" if more else "Out-of-sample error"
    title += " ± s.d. of seeds" * bool(len(seen))
    axes.set(title=title, xlabel=label, xlim=(1.05 * floor, 1.25 * limit))
    axes.set_ylim(max(len(entries), 3) - 0.4, -0.6)


def _draw_forecasts(axes: Axes, ranking: Ranking, colours: Colours, room: float) -> None:
    if not any(entry.drawn for entry in ranking.whole):
        axes.text(
            0.5, 0.5, textwrap.fill(ranking.undrawn, int(10 * room)), ha="center", va="center"
        )
        axes.set_axis_off()
        return
    asked = (name for name in ranking.choices.figure.series if name in ranking.series)
    series = next(asked, ranking.series[0])
    keys = draw_forecasts(axes, ranking, series, colours, room)
    axes.set_title(shortened(f"Backtest forecasts of {series}", int(11 * room)))
    look: dict = {"ncols": legend_columns(list(keys), 0.85 * room), "handlelength": 2.8}
    axes.legend(keys.values(), keys, loc="upper center", bbox_to_anchor=(0.5, -0.16), **look)


def _name_rows(axes: Axes, labels: Sequence[str], width: float) -> None:
    axes.set_yticks(
        range(len(labels)), [shortened(label, min(40, int(6 * width))) for label in labels]
    )
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x", visible=True)
