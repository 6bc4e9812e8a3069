"""Writing a paper's tables, figures and model: Markdown, CSV, LaTeX and a workbook's sheets."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from beban.model import Model, Part
from beban.papers.contract import PaperReport, PaperTable
from beban.papers.language import Language, phrase
from beban.papers.presentation import Presenter, ShownTable
from beban.plotting.charts import Chart
from beban.report.comparison.markup import TextColumn, TextTable, latex_file, latex_label
from beban.report.workbook import TableSheet, WorkbookSheet
from beban.runs.folder import RunFolder
from beban.runs.job import Job, Outcome
from beban.runs.run_events import TRIAL, logged_curves
from beban.runs.tensorboard import TensorBoardLogger
from beban.support.files import safe_name, write_csv, write_text
from beban.support.markdown import escaped, table

PAPER_MODEL_FILE = "paper_model.npz"
MAX_PRINTED_ROWS = 40
MAX_LATEX_ROWS = 5000  # more are data, and no table for a page


def write_paper(
    folder: RunFolder, logger: TensorBoardLogger, job: Job, report: PaperReport
) -> None:
    presenter = _presenter(job, report)
    departures = _notes([presenter.language.say(each) for each in report.all_departures])
    sections = [headline_text(job, report), *departures, tables_text(job, report)]
    text = "\n\n".join(sections) + "\n"
    write_text(folder.file("paper.md"), text)
    logger.text("paper", text)
    for each in report.tables:
        write_csv(folder.file(f"{_stem(each)}.csv"), each.frame)
        if len(each.frame) <= MAX_LATEX_ROWS:
            pieces = [_text_table(piece, presenter) for piece in presenter.pieces(each)]
            write_text(folder.file(f"{_stem(each)}.tex"), latex_file(pieces))
    for name, curves in report.curves.items():
        logged_curves(TensorBoardLogger(folder.file("paper") / safe_name(name)), TRIAL, [curves])


def paper_charts(job: Job, report: PaperReport) -> list[Chart]:
    return _presenter(job, report).charts()


def paper_model(outcome: Outcome) -> Model | None:
    """The protocol's own fits, with the bands of the run's model."""
    if not (outcome.model and outcome.paper and outcome.paper.fits):
        return None
    return replace(outcome.model, parts=tuple(Part(*each) for each in outcome.paper.fits))


def paper_sheets(job: Job, outcome: Outcome) -> Iterator[WorkbookSheet]:
    if report := outcome.paper:
        presenter = _presenter(job, report)
        for each in (_headline(report), *report.tables):
            shown = presenter.whole(each)
            notes = [shown.title, *shown.notes]
            yield TableSheet(_stem(each), shown.frame, job.panel.frequency, shown.headings, notes)


def headline_text(job: Job, report: PaperReport) -> str:
    presenter = _presenter(job, report)
    return _markdown(presenter.whole(_headline(report)), presenter)


def tables_text(job: Job, report: PaperReport) -> str:
    presenter = _presenter(job, report)
    say = presenter.language.say
    sections = [say(report.text)]
    for each in report.tables:
        shown = presenter.whole(each)
        sections.append(f"**{escaped(shown.title)}**")
        if each.printed and len(each.frame) <= MAX_PRINTED_ROWS:
            sections += [_markdown(shown, presenter), *_notes(shown.notes)]
        else:
            name = f"{_stem(each)}.csv"
            sections.append(
                say(phrase("{count:,} rows, in `{name}`.", count=len(each.frame), name=name))
            )
    return "\n\n".join(sections)


def _presenter(job: Job, report: PaperReport) -> Presenter:
    return Presenter(report, job.panel, Language(job.output.language))


def _stem(table: PaperTable) -> str:
    return f"paper_{safe_name(table.name)}"


def _headline(report: PaperReport) -> PaperTable:
    title = phrase("The paper's protocol, on this data")
    labels = pd.Series([*report.headline], dtype=object)
    frame = pd.DataFrame({"label": labels, "MAPE %": [*map(float, report.headline.values())]})
    return PaperTable("headline", title, frame, "", report.all_departures, {"label": title})


def _notes(notes: list[str]) -> list[str]:
    return [f"*{escaped(note)}*" for note in notes]


def _markdown(shown: ShownTable, presenter: Presenter) -> str:
    columns = (presenter.texts(column) for _, column in shown.frame.items())
    return table(shown.headings, zip(*columns, strict=True))


def _text_table(shown: ShownTable, presenter: Presenter) -> TextTable:
    columns = [
        TextColumn(heading, presenter.texts(column), left=column.dtype.kind not in "iuf")
        for heading, (_, column) in zip(shown.headings, shown.frame.items(), strict=True)
    ]
    return TextTable(shown.title, "", columns, " ".join(shown.notes), label=latex_label(shown.name))
