"""The outcome of a comparison, and its files."""

from dataclasses import asdict, dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from beban.plotting.charts import COLOURS
from beban.report.comparison.leaderboard import Ranking, stacked
from beban.report.comparison.markup import latex_file, markdown_of
from beban.report.comparison.overall import Overall
from beban.report.comparison.overall_tables import matrix_table, matrix_tables, overall_table
from beban.report.comparison.tables import leaderboard_table
from beban.report.comparison.tasks import LeftOut
from beban.support.errors import BebanError, suggestion
from beban.support.files import write_csv, write_text
from beban.support.markdown import escaped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PRINTED_RANKINGS, MAX_PRINTED_ROWS = 8, 25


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

    def plot(self, name: str | None = None) -> "Figure":
        """One of `leaderboard`, `overall`, `forecasts` and `learning_curves`.

        By default the skill across tasks, or the leaderboard if there is one task.
        """
        from beban.report.comparison.figure import figure_makers

        makers = figure_makers(self.rankings, self.across, self.colours)
        name = name or ("overall" if "overall" in makers else "leaderboard")
        if name not in makers:
            raise BebanError(f"These runs give no figure {name}. {suggestion(name, makers)}")
        return makers[name]()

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
            if self.across.choices.paper_columns is not None:
                parts.append(markdown_of(matrix_table(self.across), MAX_PRINTED_ROWS))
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
        brief = [leaderboard_table(each, brief=True) for each in self.rankings]
        write_text(folder / "leaderboard.tex", latex_file(brief))
        shaped = self.rankings[0].choices.paper_columns is not None
        tables = brief if shaped else [leaderboard_table(each) for each in self.rankings]
        if across := self.across:
            write_csv(folder / "overall.csv", across.table)
            matrices = matrix_tables(across)
            write_text(folder / "overall.tex", latex_file([overall_table(across), *matrices]))
            tables = [overall_table(across), matrix_table(across), *tables]
        notes = (f"- Left out {escaped(name)}: {escaped(why)}" for name, why in self.left_out)
        markdown = "\n\n".join([*map(markdown_of, tables), "\n".join(notes)])
        write_text(folder / "leaderboard.md", markdown.rstrip() + "\n")
        for name, content in figure.comparison_files(self.rankings, across, self.colours).items():
            (folder / name).write_bytes(content)
        page = page_html(self.rankings, across, self.colours, self.left_out)
        write_text(folder / "report.html", page)
