"""`report.html`: one file that holds its own data, style and scripts."""

import base64
import math
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markdown_it import MarkdownIt
from markupsafe import Markup

from beban.report.comparison.entries import Entry, written
from beban.report.comparison.heat_maps import search_grid, sweep_grids
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.tables import columns_of, legend_of, p_text
from beban.report.comparison.traces import forecast_lines, learning_curves, rounded
from beban.support.markdown import number

# What keeps the page quick to open. The CSV files have everything.
MOST_VALUES = 4_000_000  # of forecasts, in the whole page; each takes 5.3 bytes
MOST_SERIES = 100
MOST_DETAILED = 120  # entries with charts and a summary, in each ranking
MOST_TESTED = 20  # entries in the table of tests
MOST_SEARCHES = 12
LONGEST_SUMMARY = 30_000
_FEWEST_LINES = 8  # entries whose forecasts are kept before series are dropped


def page_html(rankings: Sequence[Ranking], left_out: Sequence[tuple[str, str]]) -> str:
    environment = Environment(
        loader=PackageLoader("beban.report.comparison"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "p": p_text}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    sections = [_section(ranking, MOST_VALUES // len(rankings)) for ranking in rankings]
    return environment.get_template("report.html").render(
        sections=sections,
        runs=sum(len(entry.runs) for ranking in rankings for entry in ranking.entries),
        left_out=left_out,
        version=version("beban"),
    )


def _section(ranking: Ranking, budget: int) -> dict[str, Any]:
    columns, detailed = columns_of(ranking), ranking.entries[:MOST_DETAILED]
    searches = [grid for entry in detailed if (grid := search_grid(entry))]
    tests = ranking.tests.dropna(subset="p_holm")
    labels = [entry.label for entry in ranking.ranked[:MOST_TESTED]] if len(tests) else []
    forecasts, omitted = _forecasts(ranking, budget)
    return {
        "ranking": ranking,
        "columns": columns,
        "legend": legend_of(ranking, columns),
        "settings": [written(entry.settings) for entry in ranking.entries],
        "detailed": len(detailed),
        "omitted": omitted,
        "tested": labels,
        "p_values": tests.set_index(["first", "second"])["p_holm"].to_dict(),
        "grids": [*sweep_grids(ranking), *searches[:MOST_SEARCHES]],
        "more_searches": max(0, len(searches) - MOST_SEARCHES),
        "summaries": [(entry, _summary(entry)) for entry in detailed],
        "data": {
            "metric": ranking.metric_name,
            "target": ranking.record.get("target", ""),
            "labels": [entry.label for entry in detailed],
            "errors": _errors(ranking, detailed),
            "curves": [learning_curves(entry.runs[0]) for entry in detailed],
            "forecasts": forecasts,
        },
    }


def _errors(ranking: Ranking, entries: Sequence[Entry]) -> dict[str, Any]:
    """Each breakdown that has more than one value. Series go from the best entry's worst."""
    breakdowns = {}
    for by in ("step", "hour", "month", "window", "series"):
        first = entries[0].errors(by, ranking.metric)
        keys = first.index
        if by == "series":
            keys = first.sort_values(ascending=False).index[:MOST_SERIES]
        if len(keys) > 1:
            lines = (rounded(entry.errors(by, ranking.metric).loc[keys]) for entry in entries)
            breakdowns[by] = {
                "x": (keys + 1 if by == "window" else keys).tolist(),
                "y": [[each if math.isfinite(each) else None for each in line] for line in lines],
                "of": len(first),
            }
    return breakdowns


def _forecasts(ranking: Ranking, budget: int) -> tuple[list[dict[str, Any]], str]:
    """As many forecasts as the budget holds, and in words what it does not."""
    entries = ranking.entries[:MOST_DETAILED]
    names = list(entries[0].errors("series", "mae").index)
    length = len(forecast_lines(entries[0].runs[0], names[:1], MOST_VALUES)[0])
    series = min(len(names), MOST_SERIES)
    fixed = 5  # arrays of each series: its times (twice as wide), actuals and one band
    lines = min(len(entries), max(_FEWEST_LINES, budget // (series * length) - fixed))
    points = min(length, max(100, budget // (lines + fixed)))
    series = max(1, min(series, budget // (points * (lines + fixed))))
    banded = lines if series * points * (3 * lines + fixed) <= budget else 1
    shown: list[dict[str, Any]] = []
    for place, entry in enumerate(entries[:lines]):
        for row, line in enumerate(forecast_lines(entry.runs[0], names[:series], points)):
            if not place:
                seconds = line["time"].to_numpy("datetime64[s]").astype(np.int64)
                own = {"time": _packed(seconds, "<f8"), "actual": _packed(line["actual"])}
                shown.append({"name": names[row], **own, "lines": [], "bands": []})
            shown[row]["lines"].append(_packed(line["forecast"]))
            if place < banded:
                shown[row]["bands"].append([_packed(line[end]) for end in ("lo_80", "hi_80")])
    cuts = [
        (lines < len(ranking.entries), f"the best {lines} of {len(ranking.entries)} rows"),
        (series < len(names), f"the first {series} of {len(names):,} series"),
        (points < length, f"the last {points:,} of {length:,} times"),
        (banded < lines, "the best row's band only"),
    ]
    return shown, ", ".join(text for applies, text in cuts if applies)


def _packed(values: pd.Series | np.ndarray, kind: str = "<f4") -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(np.asarray(values, dtype=kind).tobytes()).decode()


def _summary(entry: Entry) -> Markup:
    """The first seed's `summary.md`. It may quote a user's file, so nothing in it is live."""
    path = entry.runs[0].path / "summary.md"
    text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    if len(text) > LONGEST_SUMMARY:
        text = text[:LONGEST_SUMMARY].rpartition("\n")[0] + "\n\nThe rest is in `summary.md`."
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    return Markup(parser.disable(["link", "image", "autolink", "reference"]).render(text))
