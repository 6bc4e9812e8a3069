"""The outcome of a comparison, and its files."""

from dataclasses import asdict, dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from beban.plotting.charts import COLOURS
from beban.report.comparison.leaderboard import Ranking, stacked
from beban.report.comparison.markup import TextTable, latex_of, markdown_of
from beban.report.comparison.overall import Overall
from beban.report.comparison.tables import leaderboard_table, matrix_table, overall_table
from beban.report.comparison.tasks import LeftOut
from beban.support.files import write_csv, write_text
from beban.support.markdown import escaped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PRINTED_RANKINGS, MAX_PRINTED_ROWS = 8, 25
_ACROSS = 52  # characters of tasks' columns that fit a page or a terminal, beside the names


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Runs ranked in each task, and across the tasks.

    Public: `leaderboard`, `significance`, `overall`, `published`, `left_out` and `plot`.
    """

    rankings: list[Ranking]
    left_out: LeftOut

    @property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each task, model and settings."""
        return stacked([ranking.table for ranking in self.rankings]).infer_objects()

    @property
    def significance(self) -> pd.DataFrame:
        """A Diebold-Mariano test for each pair of a task's rows."""
        return stacked([ranking.tests for ranking in self.rankings]).infer_objects()

    @property
    def overall(self) -> pd.DataFrame | None:
        """A row for each model and settings, if there are several tasks."""
        return self.across.table if self.across else None

    @property
    def published(self) -> pd.DataFrame:
        """The scores that a suite quotes. None of them was measured here."""
        rows = [
            {"task": each.task, **asdict(score)}
            for each in self.rankings
            for score in each.published
        ]
        return pd.DataFrame(rows, columns=["task", "model", "metric", "value", "source"])

    def plot(self) -> "Figure":
        """The skill across tasks, or the leaderboard if there is one task."""
        from beban.report.comparison.figure import leaderboard_figure, overall_figure

        if self.across and self.across.ratios.size:
            return overall_figure(self.across, self.colours)
        return leaderboard_figure(self.rankings, self.colours)

    @cached_property
    def across(self) -> Overall | None:
        ranked = [ranking for ranking in self.rankings if ranking.ranked]
        return Overall(ranked) if len(ranked) > 1 else None

    @cached_property
    def colours(self) -> dict[str, str]:
        """Of the best entries, by name: the same in every task, figure and chart."""
        names = list(self.across.table["label"]) if self.across else []
        names += [entry.name for ranking in self.rankings for entry in ranking.entries]
        return dict(zip(dict.fromkeys(names), COLOURS, strict=False))

    def brief(self) -> str:
        """Markdown for a terminal or a notebook, which ends with the overall table."""
        shown = self.rankings[:MAX_PRINTED_RANKINGS]
        tables = [leaderboard_table(each, brief=True, tested=False) for each in shown]
        parts = [markdown_of(table, MAX_PRINTED_ROWS) for table in tables]
        parts += map(escaped, list(dict.fromkeys(filter(None, (r.undrawn for r in shown))))[:3])
        if len(self.rankings) > 1:
            counts = f"{len(shown)} of {len(self.rankings)}"
            parts.append(f"Runs on other data or windows are ranked apart: {counts} shown.")
        if self.across:
            parts.append(markdown_of(overall_table(self.across), MAX_PRINTED_ROWS))
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return "\n\n".join([self.brief(), *(f"Left out {n}: {why}" for n, why in self.left_out)])

    def _repr_html_(self) -> str:
        from beban.report.comparison.page import inert_html

        notes = (f"<p>Left out {escape(name)}: {escape(why)}</p>" for name, why in self.left_out)
        return inert_html(self.brief()) + "".join(notes)

    def draft(self, folder: Path) -> None:
        """Write every file into an empty folder."""
        from beban.report.comparison import figure
        from beban.report.comparison.page import page_html

        write_csv(folder / "leaderboard.csv", stacked([each.table for each in self.rankings]))
        write_csv(folder / "significance.csv", stacked([each.tests for each in self.rankings]))
        if len(self.published):
            write_csv(folder / "published.csv", self.published)
        tables = [leaderboard_table(each) for each in self.rankings]
        _write_latex(
            folder / "leaderboard.tex", [leaderboard_table(r, True) for r in self.rankings]
        )
        if across := self.across:
            write_csv(folder / "overall.csv", across.table)
            _write_latex(folder / "overall.tex", [overall_table(across), *_matrices(across)])
            tables = [overall_table(across), matrix_table(across), *tables]
        notes = (f"- Left out {escaped(name)}: {escaped(why)}" for name, why in self.left_out)
        markdown = "\n\n".join([*map(markdown_of, tables), "\n".join(notes)])
        write_text(folder / "leaderboard.md", markdown.rstrip() + "\n")
        for name, content in figure.comparison_files(self.rankings, across, self.colours).items():
            (folder / name).write_bytes(content)
        page = page_html(self.rankings, across, self.colours, self.left_out)
        write_text(folder / "report.html", page)


def _matrices(overall: Overall) -> list[TextTable]:
    """The matrix, in as many tables as it takes to fit a page."""
    groups: list[list[Ranking]] = [[]]
    for ranking in overall.rankings:
        columns = matrix_table(overall, [*groups[-1], ranking]).columns[1:]
        width = sum(max(map(len, [column.heading, *column.cells])) + 2 for column in columns)
        if groups[-1] and width > _ACROSS:
            groups.append([])
        groups[-1].append(ranking)
    return [matrix_table(overall, group) for group in groups]


def _write_latex(path: Path, tables: list[TextTable]) -> None:
    latex = "\n\n".join(map(latex_of, tables))
    write_text(path, f"% Needs \\usepackage{{booktabs}}\n{latex}\n")
