"""A table for people, and how it is written in Markdown and in LaTeX."""

import re
from dataclasses import dataclass, field

from beban.support.markdown import escaped

MISSING = "–"
# The characters of a table that fit across an article's text, in each size of type.
_SIZES = {r"\small": 72, r"\footnotesize": 78, r"\scriptsize": 86}


@dataclass(frozen=True)
class TextColumn:
    heading: str
    cells: list[str]
    values: list[object] = field(default_factory=list)  # to sort by
    bold: frozenset[int] = frozenset()  # the best rows

    @property
    def of_names(self) -> bool:
        return self.heading == "Model"


@dataclass(frozen=True)
class TextTable:
    title: str
    subtitle: str
    columns: list[TextColumn]
    legend: str
    published: list[list[str]] = field(default_factory=list)  # rows that were not run here

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def markdown_of(table: TextTable, most: int | None = None) -> str:
    rows, headings = table.rows, [column.heading for column in table.columns]
    header, *lines = (
        f"| {' | '.join(map(escaped, row))} |" for row in (headings, *rows[:most], *table.published)
    )
    rule = "|" + "".join(":--|" if column.of_names else "--:|" for column in table.columns)
    cut = f"These are the first {most} of {len(rows)} rows. " if most and len(rows) > most else ""
    return "\n\n".join(
        [
            f"**{escaped(table.title)}**: {escaped(table.subtitle)}.",
            "\n".join([header, rule, *lines]),
            cut + escaped(table.legend),
        ]
    )


def latex_of(table: TextTable) -> str:
    """A booktabs table, with the best scores in bold."""
    body = [
        [
            rf"\textbf{{{_latex(cell)}}}" if row in column.bold else _latex(cell)
            for cell, column in zip(cells, table.columns, strict=True)
        ]
        for row, cells in enumerate(table.rows)
    ]
    published = [[_latex(cell) for cell in row] for row in table.published]
    size, alignment = _fitted(table)
    caption = f"{table.title}: {table.subtitle}. {table.legend}".strip()
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            rf"\centering{size}\setlength{{\tabcolsep}}{{4pt}}",
            rf"\caption{{{_latex(caption)}}}",
            r"\smallskip",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            _line([_latex(column.heading) for column in table.columns]),
            r"\midrule",
            *map(_line, body),
            *([r"\midrule", *map(_line, published)] if published else []),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    )


def _fitted(table: TextTable) -> tuple[str, str]:
    """The size of type and the columns' alignment. Names are wrapped if no size fits the page."""
    columns = zip(*table.rows, *table.published, [c.heading for c in table.columns], strict=True)
    widths = [max(map(len, cells)) + 2 for cells in columns]
    names = next(place for place, column in enumerate(table.columns) if column.of_names)
    size = next((size for size, room in _SIZES.items() if sum(widths) <= room), "")
    share = max(0.15, 0.95 - (sum(widths) - widths[names]) / _SIZES[r"\scriptsize"])
    wrapped = "l" if size else rf"p{{{share:.2f}\linewidth}}"
    return size or r"\scriptsize", "r" * names + wrapped + "r" * (len(widths) - names - 1)


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


_LATEX = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "|": r"\textbar{}",
    "<": "$<$",
    ">": "$>$",
    "±": r"$\pm$",
    "†": r"$^\dagger$",
    MISSING: "--",
}


def _latex(text: str) -> str:
    plain = " ".join(text.split()).translate(str.maketrans(_LATEX))
    plain = re.sub(r"(?<![^ \[])-(?=\d)", "$-$", plain)
    return re.sub(r"^(?=[\[*])", "{}", plain)  # or the row above would take it as an option
