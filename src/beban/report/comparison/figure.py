"""A comparison's figures: each task's scores beside its forecasts, and the skill across tasks."""

import io
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beban.plotting.charts import INK
from beban.plotting.plots import png_of
from beban.plotting.style import ShownFigure, label_dates, styled
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.overall import CONFIDENCE, Overall
from beban.report.comparison.tables import marked_labels
from beban.report.comparison.traces import forecast_lines
from beban.support.text import shortened

MAX_RANKINGS, MAX_BARS, MAX_LINES, MAX_ROWS, MAX_TASKS = 8, 15, 3, 25, 16
Colours = Mapping[str, str]  # by an entry's name
_GREY = "#aab2bb"  # of the entries that have no colour
_DPI = 150


def comparison_files(
    rankings: Sequence[Ranking], overall: Overall | None, colours: Colours
) -> dict[str, bytes]:
    """A PNG and a PDF of each figure, by file name."""
    figures, files = {}, {}
    if any(ranking.ranked for ranking in rankings):
        figures["leaderboard"] = leaderboard_figure(rankings, colours)
    if overall and overall.ratios.size:
        figures["overall"] = overall_figure(overall, colours)
    with styled():
        for name, figure in figures.items():
            files[f"{name}.png"], pdf = png_of(figure), io.BytesIO()
            figure.set_layout_engine(None)  # it is laid out by now
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Creator": None})
            files[f"{name}.pdf"] = pdf.getvalue()
    return files


def leaderboard_figure(rankings: Sequence[Ranking], colours: Colours) -> Figure:
    shown = [ranking for ranking in rankings if ranking.ranked][:MAX_RANKINGS]
    heights = [max(3.0, 1.3 + 0.27 * min(len(each.ranked), MAX_BARS)) for each in shown]
    with styled():
        figure = ShownFigure(figsize=(10, sum(heights) or 1), dpi=_DPI, layout="constrained")
        rows = figure.subfigures(len(shown) or 1, 1, height_ratios=heights or None, squeeze=False)
        for row, ranking in zip(rows[:, 0], shown, strict=False):
            title = shortened(f"{shortened(ranking.title, 50)}: {ranking.protocol}", 108)
            row.suptitle(title, x=0.005, ha="left", fontsize=11)
            bars, lines = row.subplots(1, 2, width_ratios=(2, 3))
            _draw_scores(bars, ranking, colours)
            _draw_forecasts(lines, ranking, colours)
    return figure


def overall_figure(overall: Overall, colours: Colours) -> Figure:
    rows, tasks = min(len(overall.table), MAX_ROWS), min(overall.ratios.shape[1], MAX_TASKS)
    widths = 3.6, max(2.2, 0.55 * tasks)
    with styled():
        size = sum(widths) + 1.6, 1.7 + 0.3 * max(rows, 3)
        figure = ShownFigure(figsize=size, dpi=_DPI, layout="constrained")
        skill, matrix = figure.subplots(1, 2, width_ratios=widths, sharey=True)
        _draw_matrix(matrix, overall, rows, tasks)
        _draw_skill(skill, overall, rows, colours)
    return figure


def _draw_skill(axes: Axes, overall: Overall, rows: int, colours: Colours) -> None:
    table = overall.table[:rows]
    skill, low, high = (100 * table[key].to_numpy() for key in ("skill", "skill_low", "skill_high"))
    # One wild row should not flatten the others.
    left = max(np.nanmin([0, *low, *skill]), min(-100, 3 * np.median(skill)))
    right = np.nanmax([0, *high, *skill])
    margin = 0.06 * (right - left) or 1
    for place, name in enumerate(table["label"]):
        look: dict = {"color": colours.get(name, _GREY)}
        axes.plot([low[place], high[place]], [place, place], linewidth=2, **look)
        face = "white" if table["missing"][place] else look["color"]
        marker = "o" if skill[place] >= left else "<"
        axes.plot(max(skill[place], left), place, marker, markerfacecolor=face, **look)
    axes.axvline(0, color=INK, linestyle="--", linewidth=0.8)
    _name_rows(axes, marked_labels(overall)[:rows])
    lacking = "\n† lacks a task, which counts as the worst score" * any(table["missing"])
    best = f"The best {rows} of {len(overall.table)}" if rows < len(overall.table) else "All tasks"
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


def _draw_scores(axes: Axes, ranking: Ranking, colours: Colours) -> None:
    entries, metric = ranking.ranked[:MAX_BARS], ranking.metric
    scores = np.array([ranking.loss(entry) for entry in entries])
    spreads = np.array([entry.spread(metric.name) for entry in entries])
    baseline, to_beat = ranking.baseline[0], metric.loss(ranking.baseline[1])
    ends = scores + np.nan_to_num(spreads)
    # One wild entry should not flatten the others.
    limit = min(np.nanmax([*ends, to_beat]), 4 * np.nanmax([np.median(abs(scores)), to_beat]))
    floor = min(0, scores.min())  # a user's own score may be negative
    limit = limit if limit > 0 else -0.1 * floor or 1
    places = np.arange(len(entries))
    fills = [colours.get(entry.name, _GREY) for entry in entries]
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
    _name_rows(axes, [entry.label for entry in entries])
    axes.locator_params(axis="x", nbins=4)
    more = len(ranking.ranked) > len(entries)
    title = f"The best {len(entries)} of {len(ranking.ranked)}" if more else "Out-of-sample error"
    axes.set(title=title, xlabel=label, xlim=(1.05 * floor, 1.25 * limit))
    axes.set_ylim(max(len(entries), 3) - 0.4, -0.6)


def _draw_forecasts(axes: Axes, ranking: Ranking, colours: Colours) -> None:
    series = ranking.entries[0].errors("series", "mae").index[0]
    points = max(60, min(7 * ranking.record["protocol"]["horizon"], 336))
    drawn = [(entry, entry.drawn) for entry in ranking.ranked if entry.drawn]
    if not drawn:
        axes.text(0.5, 0.5, textwrap.fill(ranking.undrawn, 50), ha="center", va="center")
        axes.set_axis_off()
        return
    for place, (entry, run) in enumerate(drawn[:MAX_LINES]):
        line = forecast_lines(run, [series], points)[0]
        marker = "." if len(line) <= 12 else ""
        if not place:
            axes.plot(line["time"], line["actual"], INK, lw=1.6, marker=marker, label="actual")
        look: dict = {"color": colours.get(entry.name, _GREY), "label": shortened(entry.label, 26)}
        look |= {"marker": marker, "linestyle": "-" if entry.name in colours else "-:"[place % 2]}
        axes.plot(line["time"], line["forecast"], linewidth=1.1, zorder=5 - place, **look)
    axes.set_title(f"The latest backtest forecasts of {shortened(series, 30)}")
    axes.set(xlabel="Time", ylabel=shortened(str(ranking.record.get("target", "")), 30))
    axes.margins(x=0.01)
    label_dates(axes, most=7)
    wide = sum(len(label) for label in axes.get_legend_handles_labels()[1]) > 48
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.24), ncols=2 if wide else 4)


def _name_rows(axes: Axes, labels: Sequence[str]) -> None:
    axes.set_yticks(range(len(labels)), [shortened(label, 40) for label in labels])
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x", visible=True)
