"""What the page's charts draw for one ranking, as JSON within a budget."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from beban.plotting.charts import Chart
from beban.report.comparison.entries import Entry
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.searches import SearchRecord
from beban.report.comparison.traces import fan_columns, forecast_lines, learning_curves, rounded
from beban.report.search_charts import search_charts
from beban.support.text import one_line

MAX_SERIES = 100
MAX_FAN_POINTS = 336
MAX_TRIALS = 2000  # of one search
_MIN_LINES = 8  # entries whose forecasts are kept before series are dropped
_FAN_SHARE = 4  # the budget is so many times what the fans may add


def chart_data(
    ranking: Ranking, entries: Sequence[Entry], colours: Mapping[str, str], budget: int
) -> tuple[dict[str, Any], str]:
    """For `entries`, with about `budget` values of forecasts; and in words what is left out."""
    forecasts, omitted = _forecasts(ranking, entries, budget)
    curves = [learning_curves(entry) for entry in entries]
    data = {
        "metric": ranking.metric.title,
        "target": ranking.axis_label,
        "ranks": ranking.table["rank"].astype(float).fillna(1e9).tolist(),
        "labels": [entry.marked for entry in entries],
        "colours": [colours.get(entry.name) if entry.whole else None for entry in entries],
        "errors": _errors(ranking, entries),
        "curves": [own for own, _ in curves],
        "scored": [scored for _, scored in curves],
        "calibration": [_calibration(entry) for entry in entries],
        "forecasts": forecasts,
    }
    return data, omitted


def search_data(search: SearchRecord) -> list[dict[str, Any]]:
    """A chart of the score against each setting."""
    table = pd.concat(search.tables)
    every = 1 + len(table) // MAX_TRIALS
    table = table[(np.arange(len(table)) % every == 0) | (table["chosen"] == 1).to_numpy()]
    charts = search_charts(table, search.keys, search.metric, search.log, search.ranges)
    return [_dots(chart) for chart in charts]


def _dots(chart: Chart) -> dict[str, Any]:
    settings = np.concatenate([np.asarray(trace.x) for trace in chart.traces])
    names = list(dict.fromkeys(settings.tolist())) if settings.dtype.kind == "U" else None
    lines = []
    for trace in chart.traces:
        x = np.asarray(trace.x).tolist()
        x = [names.index(name) for name in x] if names else x
        order = np.argsort(x, kind="stable")
        y = np.full(len(x), np.nan) if trace.style == "rug" else np.asarray(trace.y)
        points = {"x": np.take(x, order).tolist(), "y": rounded(y[order])}
        lines += [{"label": trace.label, "marks": trace.style, **points}] if x else []
    kind = "log" if chart.log_x else "whole" if settings.dtype.kind == "i" else "linear"
    labels: dict[str, Any] = {
        "title": chart.title,
        "xLabel": chart.x_label,
        "yLabel": chart.y_label,
    }
    labels |= {"ends": chart.x_range}
    return labels | {"kind": kind, "names": names, "logY": chart.log_y, "lines": lines}


def _calibration(entry: Entry) -> dict[str, Any]:
    """In percent, as the mean over seeds."""
    below = 100 * pd.DataFrame([run.below for run in entry.runs]).mean().sort_index()
    return {"x": rounded(100 * level for level in below.index), "y": rounded(below)}


def _errors(ranking: Ranking, entries: Sequence[Entry]) -> dict[str, Any]:
    """Each breakdown that has more than one value. Series go from the best entry's worst."""
    breakdowns, metric = {}, ranking.metric
    for by in ("step", "hour", "month", "window", "series"):
        kept = (entry.errors(by, metric.name) for entry in entries)
        if (first := next((each for each in kept if each.notna().any()), None)) is None:
            continue
        keys = first.index
        if by == "series":
            keys = metric.loss(first).sort_values(ascending=False).index[:MAX_SERIES]
        if len(keys) > 1:
            shown = keys + 1 if by == "window" else keys.map(one_line) if by == "series" else keys
            lines = [rounded(entry.errors(by, metric.name).reindex(keys)) for entry in entries]
            breakdowns[by] = {"x": shown.tolist(), "y": lines, "of": len(first)}
    return breakdowns


def _forecasts(
    ranking: Ranking, entries: Sequence[Entry], budget: int
) -> tuple[list[dict[str, Any]], str]:
    runs = [(row, entry.drawn) for row, entry in enumerate(entries) if entry.drawn]
    if not runs:
        return [], ""
    names = ranking.series
    length = len(forecast_lines(runs[0][1], names[:1], 1 << 40)[0])
    series = min(len(names), MAX_SERIES)
    fixed = 5  # arrays of each series: its times (twice as wide), actuals and one band
    lines = min(len(runs), max(_MIN_LINES, budget // (series * length) - fixed))
    points = min(length, max(100, budget // (lines + fixed)))
    series = max(1, min(series, budget // (points * (lines + fixed))))
    banded = lines if series * points * (3 * lines + fixed) <= budget else 1
    fanned = max(1, budget // (_FAN_SHARE * 6 * series * min(points, MAX_FAN_POINTS)))
    shown: list[dict[str, Any]] = []
    for place, (entry, run) in enumerate(runs[:lines]):
        errors = rounded(entries[entry].errors("series", ranking.metric.name).reindex(names))
        for row, line in enumerate(forecast_lines(run, names[:series], points)):
            if not place:
                seconds = line["time"].to_numpy("datetime64[s]").astype(np.int64)
                own = {"time": _packed(seconds, "<f8"), "actual": _packed(line["actual"])}
                shown.append({"name": one_line(names[row]), "errors": {}, **own})
                shown[row] |= {"lines": {}, "bands": {}, "fans": {}}  # by entry
            shown[row]["lines"][entry] = _packed(line["forecast"])
            shown[row]["errors"][entry] = errors[row]
            if place < banded:
                shown[row]["bands"][entry] = [_packed(line[end]) for end in ("lo_80", "hi_80")]
            if place < fanned:
                shown[row]["fans"][entry] = _fan(line.tail(MAX_FAN_POINTS))
    drawable = sum(bool(entry.drawn) for entry in ranking.entries)
    cuts = [
        (lines < drawable, f"the best {lines} of {drawable} rows"),
        (series < len(names), f"the first {series} of {len(names):,} series"),
        (points < length, f"the last {points:,} of {length:,} times"),
        (banded < lines, "the best row's band only"),
        (fanned < lines, f"the fans of the best {fanned}"),
    ]
    return shown, ", ".join(text for applies, text in cuts if applies)


def _fan(line: pd.DataFrame) -> list[list[str]]:
    return [
        [name, _packed(line[low]), _packed(line[high])] for name, low, high in fan_columns(line)
    ]


def _packed(values: pd.Series | np.ndarray, kind: str = "<f4") -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(np.asarray(values, dtype=kind).tobytes()).decode()
