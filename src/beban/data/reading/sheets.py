"""Which sheets of a workbook are read, and how their tables are joined."""

from dataclasses import replace

import numpy as np
import pandas as pd

from beban.data.keys import DataKeys
from beban.data.names import find, matches, spelling
from beban.data.reading.cells.stamps import period_in
from beban.data.reading.columns.entries import Entries, TableReader, series_name
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.archives import uncalculated_cells
from beban.data.reading.formats.delimited import unpacked
from beban.data.reading.formats.nem12 import from_nem12
from beban.data.reading.formats.workbooks import workbook_sheets
from beban.data.reading.layout.header import NoTable
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed

OVERLAP_SHARE = 0.25  # sheets that share more of their times than this are a series each


def workbook_entries(
    content: bytes, keys: DataKeys, decisions: Decisions, read_table: TableReader
) -> Entries:
    """The sheets asked for; else all that are named by a period; else the first with a table."""
    sheets = workbook_sheets(content)
    names = list(sheets)
    dated = [name for name in names if period_in(name)[0] or name.strip().isdecimal()]
    alike = len({period_in(name)[1].strip("0123456789 ").casefold() for name in dated}) == 1
    chosen = [_sheet_named(name, names) for name in keys.names("sheet")]
    if not chosen and len(dated) > 1 and alike:
        chosen = [name for name in dated if sheets[name].grid().columns]
    within = Decisions(keys)

    def read(name: str) -> Entries:
        own, doubt = Decisions(keys), _uncalculated(content, name)
        try:
            grid = from_nem12(unpacked(sheets[name].grid(), keys), own)
            grid = replace(grid, name=name, dated=len(chosen) > 1 and name in dated)
            entries = read_table(grid, keys, own)
        except BebanError as error:
            where = f"Sheet {name}: " if len(names) > 1 else ""
            raise type(error)(f"{where}{error}" + (f"\nAlso, {doubt}" if doubt else "")) from None
        within.made += own
        if doubt:
            within.warn(Rule.FORMULAS_WITHOUT_VALUES, name, doubt)
        return entries

    parts = {name: read(name) for name in chosen}
    failures = []
    for name in names:
        if parts:
            break
        try:
            parts[name] = read(name)
        except NoTable as error:
            failures.append(error)
    if not parts:
        raise max(failures, key=lambda error: "Row " in str(error), default=NoTable("No sheets."))
    others = f"; not read: {listed(rest)}" if (rest := [n for n in names if n not in parts]) else ""
    rule = Rule.SHEETS_NAMED_BY_PERIOD if chosen else Rule.FIRST_SHEET_WITH_A_TABLE
    note = f"Sheet {listed(parts)}{others} (data.sheet)." if len(names) > 1 else ""
    decisions.settle("sheet", tuple(parts), rule, note)
    if not keys.sheet and (hidden := tuple(name for name in parts if sheets[name].hidden)):
        doubt = (
            f"the hidden sheet {listed(hidden)} was read. Name the sheets to read in data.sheet."
        )
        decisions.warn(Rule.HIDDEN_SHEET, hidden, doubt)
    decisions.made += within
    return _joined(parts, apart=not set(parts) <= set(dated))


def _sheet_named(name: str, names: list[str]) -> str:
    if name.isdecimal() and not matches(name, names, partly=False) and 0 < int(name) <= len(names):
        return names[int(name) - 1]
    return names[find(name, names, "sheet", "sheet")]


def _uncalculated(content: bytes, sheet: str) -> str:
    if not (cells := uncalculated_cells(content, sheet)):
        return ""
    return (
        f"formulas with no stored value were read as empty: {listed(cells)} of {sheet}. "
        "Open the workbook in a spreadsheet and save it, to store their values."
    )


def _joined(sheets: dict[str, Entries], apart: bool) -> Entries:
    """The entries of several sheets. Each continues the last, unless they may be `apart`."""
    parts = list(sheets.values())
    if len(parts) == 1:
        return parts[0]
    if all(part.names == [part.target_name] for part in parts):
        parts = [replace(part, names=parts[0].names) for part in parts]
    if len({frozenset(part.stamps) & {"month", "week", "day", "second"} for part in parts}) > 1:
        raise BebanError("The sheets hold different kinds of period. Choose with data.sheet.")
    times = pd.concat([part.stamps.drop_duplicates() for part in parts])
    if (
        apart
        and times.duplicated().mean() > OVERLAP_SHARE
        and set(parts[0].names) & set(parts[1].names)
    ):
        parts = [
            replace(part, names=[series_name(sheet, name, len(part.names)) for name in part.names])
            for sheet, part in zip(sheets, parts, strict=True)
        ]
    spellings: dict[str, str] = {}
    same = {
        name: spellings.setdefault(spelling(name), name) for part in parts for name in part.names
    }
    names = list(spellings.values())
    places = {name: place for place, name in enumerate(names)}
    categories = {
        name: tuple(sorted({label for part in parts for label in part.categories.get(name, ())}))
        for name in parts[0].covariates
        if any(name in part.categories for part in parts)
    }
    if lacking := {
        name for x in parts for name in x.covariates if any(name not in y.covariates for y in parts)
    }:
        raise BebanError(
            f"Only some sheets have {listed(sorted(lacking))}. Choose with data.sheet."
        )
    return Entries(
        names=names,
        target_name=parts[0].target_name,
        title=parts[0].title,
        series=np.concatenate(
            [np.array([places[same[name]] for name in part.names])[part.series] for part in parts]
        ),
        stamps=pd.concat([part.stamps for part in parts], ignore_index=True),
        rows=np.concatenate([part.rows for part in parts]),
        target=np.concatenate([part.target for part in parts]),
        covariates={
            name: np.concatenate([_recoded(part, name, categories.get(name)) for part in parts])
            for name in parts[0].covariates
        },
        categories=categories,
        headings=parts[0].headings,
        filled=np.concatenate([part.filled for part in parts]),
    )


def _recoded(part: Entries, name: str, labels: tuple[str, ...] | None) -> Values:
    """A sheet's covariate, with its codes as places among the labels of all sheets."""
    values = part.covariates[name]
    if labels is None:
        return values
    if name not in part.categories and not np.isnan(values).all():
        raise BebanError(f"{name} is text on some sheets and numbers on others. Make them agree.")
    places = [*map(labels.index, part.categories.get(name, ())), np.nan]
    return np.array(places)[np.nan_to_num(values, nan=-1).astype(int)]
