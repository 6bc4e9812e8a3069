"""The leaderboard as a figure: each entry's score, beside the best entries' forecasts."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.traces import forecast_lines
from beban.support.plot_style import label_dates, styled

MOST_RANKINGS, MOST_BARS, MOST_LINES = 6, 15, 3
_COLOURS = ("#0072b2", "#d55e00", "#009e73")  # Okabe and Ito's, as on the page
_GREY = "#aab2bb"


def leaderboard_png(rankings: Sequence[Ranking]) -> bytes:
    shown = rankings[:MOST_RANKINGS]
    heights = [max(3.0, 1.3 + 0.27 * min(len(each.ranked), MOST_BARS)) for each in shown]
    with styled():
        figure = Figure(figsize=(11, sum(heights)), dpi=150, layout="constrained")
        rows = figure.subfigures(len(shown), 1, height_ratios=heights, squeeze=False)[:, 0]
        for row, ranking in zip(rows, shown, strict=True):
            title = f"{_short(ranking.data, 60)}: {ranking.protocol}"
            row.suptitle(title, x=0.005, ha="left", fontsize=10, fontweight="bold")
            bars, lines = row.subplots(1, 2, width_ratios=(2, 3))
            _draw_scores(bars, ranking)
            _draw_forecasts(lines, ranking)
        image = io.BytesIO()
        figure.savefig(image, format="png", metadata={"Software": None})
    return image.getvalue()


def _draw_scores(axes: Axes, ranking: Ranking) -> None:
    entries = ranking.ranked[:MOST_BARS]
    scores = np.array([entry.score(ranking.metric) for entry in entries])
    spreads = np.array([entry.spread(ranking.metric) for entry in entries])
    baseline, to_beat = ranking.baseline
    ends = scores + np.nan_to_num(spreads)
    # One wild entry should not flatten the others.
    limit = min(max(ends.max(), to_beat), 4 * max(np.median(scores), to_beat)) or 1
    places = np.arange(len(entries))
    colours = [*_COLOURS, *[_GREY] * len(entries)][: len(entries)]
    axes.barh(places, np.minimum(scores, limit), 0.66, color=colours, zorder=2)
    seen = np.flatnonzero((spreads > 0) & (ends <= limit))
    axes.errorbar(scores[seen], seen, xerr=spreads[seen], fmt="none", ecolor="#222", capsize=2)
    behind = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
    for place, (score, end) in enumerate(zip(scores, np.minimum(ends, limit), strict=True)):
        text = f"{score:.2f}" if 0.1 <= score < 1e4 else f"{score:.3g}"
        text += " →" if score > limit else ""
        axes.text(end + 0.02 * limit, place, text, va="center", fontsize=8, bbox=behind)
    axes.axvline(to_beat, color="#444", linestyle="--", linewidth=0.8, zorder=2.5)
    axes.set_yticks(places, [_short(entry.label, 44) for entry in entries])
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", visible=False)
    more = len(ranking.ranked) > len(entries)
    axes.set(
        title=f"The best {len(entries)} of {len(ranking.ranked)}"
        if more
        else "Out-of-sample error",
        xlabel=f"{ranking.metric_name} (dashed: {baseline})",
        xlim=(0, 1.2 * limit),
        ylim=(max(len(entries), 3) - 0.4, -0.6),
    )


def _draw_forecasts(axes: Axes, ranking: Ranking) -> None:
    series = ranking.entries[0].errors("series", "mae").index[0]
    protocol = ranking.record["protocol"]
    points = max(60, min(7 * protocol["horizon"], 336))
    for place, entry in enumerate(ranking.ranked[:MOST_LINES]):
        line = forecast_lines(entry.runs[0], [series], points)[0]
        marker = "." if len(line) <= 12 else ""
        if not place:
            axes.plot(line["time"], line["actual"], "#222", lw=1.6, marker=marker, label="actual")
        look: dict = {"color": _COLOURS[place], "label": _short(entry.label, 28), "marker": marker}
        axes.plot(line["time"], line["forecast"], linewidth=1.1, zorder=5 - place, **look)
    axes.set_title(f"The latest backtest forecasts of {_short(series, 40)}")
    axes.margins(x=0.01)
    label_dates(axes)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, frameon=False)


def _short(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
