"""`report.html`: one file that holds its own data, style and scripts."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markdown_it import MarkdownIt
from markupsafe import Markup

from beban.evaluation.significance import DEPARTURES
from beban.plotting.charts import COLOURS
from beban.report.comparison.cells import p_text
from beban.report.comparison.entries import Entry
from beban.report.comparison.heat_maps import search_grid, sweep_grids
from beban.report.comparison.labels import written
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.overall import Overall
from beban.report.comparison.overall_tables import matrix_table, overall_table
from beban.report.comparison.page_data import chart_data, search_data
from beban.report.comparison.searches import SearchRecord
from beban.report.comparison.tables import leaderboard_table
from beban.support.markdown import number

# What keeps the page quick to open. The CSV files have everything.
MAX_VALUES = 4_000_000  # of forecasts, in the whole page; each takes 5.3 bytes
MAX_DETAILED = 120  # entries with charts and a summary, in each ranking
MAX_TESTED = 20  # entries in the table of tests
MAX_SEARCHES = 12
LONGEST_SUMMARY = 30_000


def page_html(
    rankings: Sequence[Ranking],
    overall: Overall | None,
    colours: Mapping[str, str],
    left_out: Sequence[tuple[str, str]],
) -> str:
    environment = Environment(
        loader=PackageLoader("beban.report.comparison"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "p": p_text}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("report.html").render(
        overall=overall and _overall(overall, colours),
        sections=[_section(each, colours, MAX_VALUES // len(rankings)) for each in rankings],
        runs=sum(len(entry.runs) for ranking in rankings for entry in ranking.entries),
        left_out=left_out,
        palette=COLOURS,
        departures=DEPARTURES,
        version=version("beban"),
    )


def inert_html(markdown: str) -> str:
    """It may quote a user's file, so nothing in it is live."""
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    return str(parser.disable(["link", "image", "autolink", "reference"]).render(markdown))


def _overall(overall: Overall, colours: Mapping[str, str]) -> dict[str, Any]:
    table = overall.table
    # On a log scale of the ratio, where half the baseline's error is as far as twice it.
    ends = -np.log(1 - table[["skill_low", "skill", "skill_high"]].assign(zero=0.0))
    low, high = ends.min(axis=None), ends.max(axis=None)
    places = (100 * (ends - low) / (high - low or 1)).round(1)
    skill = (1 - overall.ratios).reindex(index=table["label"], columns=overall.scores.columns)
    return {
        "summary": overall_table(overall),
        "matrix": matrix_table(overall),
        "colours": [colours.get(name, "") for name in table["label"]],
        "bars": places.to_dict("records") if places.notna().all(axis=None) else [],
        "skill": skill.fillna(0).clip(-1, 1).round(2).to_numpy().tolist(),
        "metrics": len(overall.rankings[0].metrics),
    }


def _section(ranking: Ranking, colours: Mapping[str, str], budget: int) -> dict[str, Any]:
    detailed = ranking.entries[:MAX_DETAILED]
    found = [(entry, search) for entry in detailed if (search := SearchRecord.of(entry))]
    searches = [
        {"label": entry.label, "grid": search_grid(entry, search), "charts": charts}
        for entry, search in found[:MAX_SEARCHES]
        if (charts := search_data(search))
    ]
    tests = ranking.tests.dropna(subset="p_holm")
    data, omitted = chart_data(ranking, detailed, colours, budget)
    return {
        "ranking": ranking,
        "table": leaderboard_table(ranking, tested=False),
        "settings": [written(entry.settings) for entry in ranking.entries],
        "detailed": len(detailed),
        "omitted": omitted,
        "tested": [entry.label for entry in ranking.ranked[:MAX_TESTED]] if len(tests) else [],
        "p_values": tests.set_index(["first", "second"])["p_holm"].to_dict(),
        "grids": sweep_grids(ranking),
        "searches": searches,
        "more_searches": max(0, len(found) - MAX_SEARCHES),
        "summaries": [(entry, _summary(entry)) for entry in detailed],
        "data": data | {"searches": [search["charts"] for search in searches]},
    }


def _summary(entry: Entry) -> Markup:
    """The first seed's `summary.md`."""
    path = entry.runs[0].path / "summary.md"
    text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    if len(text) > LONGEST_SUMMARY:
        text = text[:LONGEST_SUMMARY].rpartition("\n")[0] + "\n\nThe rest is in `summary.md`."
    return Markup(inert_html(text))
