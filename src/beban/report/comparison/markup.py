"""A table for people, and how it is written in Markdown and in LaTeX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from beban.support.markdown import escaped

MISSING = "–"
MAX_FLOAT_ROWS = 45  # a longer table runs over pages
# The characters of a table that fit across an article's text, in each size of type.
_SIZES = {r"\small": 72, r"\footnotesize": 78, r"\scriptsize": 86}
_COLUMN = 50  # and across one of two columns, in \footnotesize
_SHRUNK = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_LONG_NAME = 30  # characters, past which a name may be wrapped


@dataclass(frozen=True)
class TextColumn:
    heading: str
    cells: list[str]
    values: list[object] = field(default_factory=list)  # to sort by
    bold: frozenset[int] = frozenset()  # the best rows
    left: bool = False  # whether it holds words, as the column headed Model always does
    group: str = ""  # a heading that it shares with its neighbours

    @property
    def of_names(self) -> bool:
        return self.left or self.title == "Model"

    @property
    def title(self) -> str:
        return f"{self.group} {self.heading}".strip()


@dataclass(frozen=True)
class TextTable:
    """Its title and subtitle make a caption of one sentence. The legend goes below it."""

    title: str
    subtitle: str
    columns: list[TextColumn]
    legend: str
    published: list[list[str]] = field(default_factory=list)  # rows that were not run here
    label: str = ""  # for LaTeX's \ref
    caption: str = ""  # in LaTeX, in place of the title and subtitle
    small_print: str = ""  # more of the legend, which in LaTeX is a comment

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def widths(self) -> list[int]:
        """Of each column, in characters, with the space beside it."""
        headings = [column.heading for column in self.columns]
        columns = zip(*self.rows, *self.published, headings, strict=True)
        return [max(map(len, cells)) + 2 for cells in columns]


def markdown_of(table: TextTable, most: int | None = None) -> str:
    rows, headings = table.rows, [column.title for column in table.columns]
    header, *lines = (
        f"| {' | '.join(map(escaped, row))} |" for row in (headings, *rows[:most], *table.published)
    )
    rule = "|" + "".join(":--|" if column.of_names else "--:|" for column in table.columns)
    cut = f"These are the first {most} of {len(rows)} rows. " if most and len(rows) > most else ""
    return "\n\n".join(
        [
            f"**{escaped(table.title)}**: {escaped(table.subtitle)}.",
            "\n".join([header, rule, *lines]),
            cut + escaped(f"{table.legend} {table.small_print}"),
        ]
    )


def latex_file(tables: Sequence[TextTable]) -> str:
    """The tables, after a line that names the packages which they need."""
    latex = "\n\n".join(map(latex_of, tables))
    uses = {"booktabs": r"\toprule", "graphicx": r"\resizebox", "longtable": r"\begin{longtable}"}
    packages = ",".join(name for name, command in uses.items() if command in latex)
    return f"% Needs \\usepackage{{{packages}}}\n{latex}\n"


def latex_of(table: TextTable) -> str:
    """A booktabs table, with the best scores in bold. A wide one spans both of a page's columns."""
    body = [
        [
            rf"\textbf{{{_latex(cell)}}}" if row in column.bold else _latex(cell)
            for cell, column in zip(cells, table.columns, strict=True)
        ]
        for row, cells in enumerate(table.rows)
    ]
    published = [_line([_latex(cell) for cell in row]) for row in table.published]
    rows = [*map(_line, body), *([r"\midrule", *published] if published else []), r"\bottomrule"]
    sentence = table.caption or ": ".join(filter(None, [table.title, table.subtitle])).rstrip(".")
    caption = rf"\caption{{{_latex(sentence)}.}}" + rf"\label{{{table.label}}}" * bool(table.label)
    size, alignment, shrunk = _fitted(table)
    spacing = rf"{size}\setlength{{\tabcolsep}}{{{6 if shrunk else 4}pt}}"
    notes = [rf"\par\smallskip\parbox{{\linewidth}}{{\scriptsize {_latex(table.legend)}}}"]
    notes = notes * bool(table.legend) + [f"% {table.small_print}"] * bool(table.small_print)
    if len(body) > MAX_FLOAT_ROWS:
        first = [caption + r" \\", *_header(table), r"\endfirsthead", *_header(table), r"\endhead"]
        lines = [rf"\begin{{longtable}}{{{alignment}}}", *first, *rows, r"\end{longtable}"]
        notes = [note.replace(r"\smallskip", r"\noindent") for note in notes]
        return "\n".join([rf"\begingroup{spacing}", *lines, *notes, r"\endgroup"])
    tabular = [rf"\begin{{tabular}}{{{alignment}}}", *_header(table), *rows, r"\end{tabular}"]
    kind = "table" if sum(table.widths) <= _COLUMN else "table*"
    return "\n".join(
        [
            rf"\begin{{{kind}}}[htbp]",
            rf"\centering{spacing}",
            caption,
            r"\smallskip",
            *([_SHRUNK, *tabular[:-1], tabular[-1] + "}"] if shrunk else tabular),
            *notes,
            rf"\end{{{kind}}}",
        ]
    )


def latex_label(*words: str) -> str:
    return "tab:" + re.sub(r"[^a-z0-9]+", "-", " ".join(words).lower()).strip("-")


def _header(table: TextTable) -> list[str]:
    spans, rules, first = [], [], 1
    for group, columns in groupby(column.group for column in table.columns):
        count = len(list(columns))
        spans.append(rf"\multicolumn{{{count}}}{{c}}{{{_latex(group)}}}")
        rules += [rf"\cmidrule(lr){{{first}-{first + count - 1}}}"] * bool(group)
        first += count
    groups = [_line(spans), "".join(rules)] if rules else []
    return [r"\toprule", *groups, _line([_latex(c.heading) for c in table.columns]), r"\midrule"]


def _fitted(table: TextTable) -> tuple[str, str, bool]:
    """The size of type, the columns' alignment, and whether to shrink the whole to the page.

    Where no size fits, long names are wrapped first.
    """
    widths = table.widths
    alignment = ["l" if column.of_names else "r" for column in table.columns]
    if sum(widths) <= _COLUMN:
        return r"\footnotesize", "".join(alignment), False
    if size := next((size for size, room in _SIZES.items() if sum(widths) <= room), ""):
        return size, "".join(alignment), False
    long = [at for at, width in enumerate(widths) if alignment[at] == "l" and width > _LONG_NAME]
    spare = 0.95 - (sum(widths) - sum(widths[at] for at in long)) / _SIZES[r"\scriptsize"]
    share = max(0.2, spare / len(long)) if long else 0
    for at in long:
        alignment[at] = rf"p{{{share:.2f}\linewidth}}"
    shrunk = share * len(long) > spare + 0.05
    return r"\footnotesize" if shrunk else r"\scriptsize", "".join(alignment), shrunk


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho - sigma "
    "tau upsilon phi chi psi omega"
)
_SYMBOLS = {chr(ord("α") + at): name for at, name in enumerate(_GREEK.split()) if name != "-"} | {
    **{"µ": "mu", "Δ": "Delta", "Σ": "Sigma", "Ω": "Omega", "±": "pm", "→": "to", "·": "cdot"},
    **{"×": "times", "≤": "le", "≥": "ge", "≈": "approx", "∞": "infty"},
}
_LATEX = (
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {character: f"$\\{name}$" for character, name in _SYMBOLS.items()}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "|": r"\textbar{}",
        "<": "$<$",
        ">": "$>$",
        "†": r"$^\dagger$",
        "‡": r"$^\ddagger$",
        "…": r"\dots{}",
        "−": "$-$",
        "²": "$^2$",
        "³": "$^3$",
        MISSING: "--",
    }
)


def _latex(text: str) -> str:
    plain = " ".join(text.split()).translate(str.maketrans(_LATEX))
    plain = re.sub(r"(?<![^ \[])-(?=\d)", "$-$", plain)
    plain = re.sub(r"(?<=\d)\*$", r"\\rlap{$^*$}", plain)  # so that the digits stay aligned
    return re.sub(r"^(?=[\[*])", "{}", plain)  # or the row above would take it as an option
