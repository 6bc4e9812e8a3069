"""A ranking as a table for people: in Markdown, in LaTeX, and as cells for the page."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from beban.report.comparison.leaderboard import Ranking
from beban.support.markdown import escaped

MISSING = "–"


@dataclass(frozen=True)
class LeaderboardColumn:
    heading: str
    cells: list[str]
    values: list[object]  # to sort by


def columns_of(ranking: Ranking, brief: bool = False) -> list[LeaderboardColumn]:
    """Rank and model, then each figure that some row has. `brief` suits a terminal or a paper."""
    table = ranking.table
    mape = [
        f"{mean} ± {spread}" if spread != MISSING else mean
        for mean, spread in zip(
            *(_fixed(table[key], 2) for key in ("mape", "mape_std")), strict=True
        )
    ]
    several = ranking.record["series"] > 1
    wanted = [
        ("MAPE %", "mape", mape, True),
        ("Median %", "mape_median", _fixed(table["mape_median"], 2), several),
        ("MAE", "mae", _aligned(table["mae"]), not brief or ranking.metric == "mae"),
        ("RMSE", "rmse", _aligned(table["rmse"]), not brief),
        ("MASE", "mase", _fixed(table["mase"], 2), True),
        ("Skill %", "skill", _fixed(100 * table["skill"], 1), True),
        ("p", "p_holm", [p_text(value) for value in table["p_holm"]], True),
        ("In 80%", "coverage_80", _fixed(table["coverage_80"], 1), not brief),
        ("In 95%", "coverage_95", _fixed(table["coverage_95"], 1), not brief),
        ("Pinball", "pinball_80", _aligned(table["pinball_80"]), not brief),
        ("Fit s", "fit_seconds", _fixed(table["fit_seconds"], 2), True),
        ("Seeds", "seeds", _fixed(table["seeds"], 0), table["seeds"].max() > 1),
    ]
    ranks = table["rank"].astype(float)
    return [
        LeaderboardColumn("#", _fixed(ranks, 0), list(ranks)),
        LeaderboardColumn("Model", list(table["label"]), list(table["label"])),
        *(
            LeaderboardColumn(heading, cells, list(table[key]))
            for heading, key, cells, shown in wanted
            if shown and table[key].notna().any()
        ),
    ]


def legend_of(ranking: Ranking, columns: Sequence[LeaderboardColumn]) -> str:
    """What the less plain columns mean."""
    table, headings = ranking.table, {column.heading for column in columns}
    baseline, score = ranking.baseline
    to_beat = f"MAPE {score:.2f}%" if ranking.metric == "mape" else f"MAE {score:.4g}"
    untested = len(ranking.ranked) > 1 and "p" not in headings
    sentences = [
        ("Seeds" in headings, "Figures are means over seeds, ± their standard deviation."),
        ("Median %" in headings, "Median is the middle series' MAPE."),
        ("Skill %" in headings, f"Skill is the share of {baseline}'s error ({to_beat}) removed."),
        ("p" in headings, "p is from a Diebold-Mariano test against the best, Holm-adjusted."),
        (untested, f"A Diebold-Mariano test needs {ranking.fewest_windows} windows or more."),
        ("In 80%" in headings, "In 80% and In 95% are the shares of actuals inside those bands."),
        ("Pinball" in headings, "Pinball is the 80% band's loss."),
        ((table["status"] != "ok").any(), "Partial runs lack some forecasts, and are not ranked."),
    ]
    return " ".join(sentence for applies, sentence in sentences if applies)


def p_text(value: float) -> str:
    return MISSING if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def markdown_of(ranking: Ranking, brief: bool = False, most: int | None = None) -> str:
    columns = columns_of(ranking, brief)
    cells = zip(*([column.heading, *column.cells] for column in columns), strict=True)
    header, *rows = (f"| {' | '.join(map(escaped, row))} |" for row in cells)
    rule = "|--:|:--|" + "--:|" * (len(columns) - 2)
    cut = f"These are the first {most} of {len(rows)} rows. " if most and len(rows) > most else ""
    return "\n\n".join(
        [
            f"**{escaped(ranking.data)}**: {ranking.protocol}.",
            "\n".join([header, rule, *rows[:most]]),
            cut + escaped(legend_of(ranking, columns)),
        ]
    )


def latex_of(ranking: Ranking) -> str:
    """A booktabs table, with the best score in bold."""
    columns = columns_of(ranking, brief=True)
    cells = [[_latex(cell) for cell in column.cells] for column in columns]
    score = [column.heading.split()[0].lower() for column in columns].index(ranking.metric)
    for row, rank in enumerate(columns[0].values):
        if rank == 1:
            cells[score][row] = rf"\textbf{{{cells[score][row]}}}"
    caption = f"{ranking.data}: {ranking.protocol}. {legend_of(ranking, columns)}".strip()
    return "\n".join(
        [
            r"\begin{table}[ht]",
            r"\centering",
            rf"\caption{{{_latex(caption)}}}",
            rf"\begin{{tabular}}{{rl{'r' * (len(columns) - 2)}}}",
            r"\toprule",
            " & ".join(_latex(column.heading) for column in columns) + r" \\",
            r"\midrule",
            *(" & ".join(row) + r" \\" for row in zip(*cells, strict=True)),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    )


_LATEX = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "|": r"\textbar{}",
    "<": "$<$",
    ">": "$>$",
    "±": r"$\pm$",
    MISSING: "--",
}


def _latex(text: str) -> str:
    plain = " ".join(text.split()).translate(str.maketrans(_LATEX))
    return re.sub(r"^-(?=\d)", "$-$", plain)


def _fixed(values: pd.Series, decimals: int) -> list[str]:
    def text(value: float) -> str:
        return f"{value:z,.{decimals}f}" if abs(value) < 1e9 else f"{value:.3g}"

    return [text(value) if math.isfinite(value) else MISSING for value in values]


def _aligned(values: pd.Series) -> list[str]:
    """One number of decimals for the column, which gives its smallest four digits."""
    smallest = values[values > 0].min()
    return _fixed(values, max(0, 3 - math.floor(math.log10(smallest))) if smallest < 1e9 else 0)
