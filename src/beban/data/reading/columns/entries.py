"""One table as a long list of entries, each with its series, its time's parts and its values."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from beban.data import limits
from beban.data.keys import DataKeys
from beban.data.panel import FRAME_COLUMNS
from beban.data.reading.cells.numbers import NumberReader
from beban.data.reading.columns.labels import with_numbered_series
from beban.data.reading.columns.roles import Choice, choose_targets, named_choice
from beban.data.reading.columns.series import check_one_unit, find_series
from beban.data.reading.columns.text import as_flags, category_codes, is_text
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.grid import Grid
from beban.data.reading.layout.detection import Layout, find_layout
from beban.data.reading.layout.table import find_table
from beban.data.reading.layout.titles import title_with_unit
from beban.data.records import Indices, Mask
from beban.support.arrays import Values
from beban.support.errors import listed
from beban.support.files import original_text


@dataclass(frozen=True)
class Entries:
    names: list[str]
    target_name: str
    series: Indices
    stamps: pd.DataFrame
    rows: Indices
    target: Values
    covariates: dict[str, Values]
    categories: dict[str, tuple[str, ...]]
    filled: Mask
    headings: str  # the columns' names, which may say where the data is from
    title: str = ""


TableReader = Callable[[Grid, DataKeys, Decisions], Entries]


def table_entries(grid: Grid, keys: DataKeys, decisions: Decisions) -> Entries:
    own = tuple(column.text(0) for column in grid.columns[:4]) == FRAME_COLUMNS
    if own:
        keys = _as_beban_writes(keys)
    table = find_table(grid, keys)
    layout = with_numbered_series(find_layout(table, keys, decisions), keys)
    targets, covariates = choose_targets(layout, keys, decisions)
    series = _series(layout, targets, own, keys, decisions)
    observed = named_choice(layout, "observed", "target") if own else None
    entries = layout_entries(layout, targets, covariates, series, grid, keys, decisions, observed)
    return replace(entries, title=title_with_unit(table))


def layout_entries(
    layout: Layout,
    targets: list[Choice],
    covariates: dict[str, Choice],
    labelled: tuple[Indices, list[str]],
    grid: Grid,
    keys: DataKeys,
    decisions: Decisions,
    observed: Choice | None = None,
) -> Entries:
    """`labelled` has each row's place in a list of labels, or -1 to leave it out, and that list."""
    (series, labels), width = labelled, len(layout.across)
    limits.CELLS.check(len(layout.rows) * width * len(targets) * (1 + len(covariates)), "The data")
    picks = _picks(layout, targets, list(covariates.values()), series >= 0)
    rows = np.concatenate(picks)
    owners, names = _owners(targets, picks, series, labels)

    evidence = [column for variable in layout.variables for column in variable.columns.values()]
    numbers = NumberReader(evidence, layout.rows, grid.delimiter, keys, decisions)
    cells = _Cells(layout, series >= 0, numbers)
    target = [cells.numbers(one)[pick].ravel() for one, pick in zip(targets, picks, strict=True)]
    read = {name: cells.covariate(choice) for name, choice in covariates.items()}
    filled = np.zeros(len(rows) * width, bool)
    if observed:
        filled = cells.numbers(observed)[rows].ravel() == 0
    return Entries(
        names=names,
        target_name=targets[0].name if len(targets) == 1 else "value",
        series=owners.repeat(width),
        stamps=_melted(layout, rows),
        rows=layout.rows[rows].repeat(width),
        target=np.concatenate(target),
        covariates={name: values[rows].ravel() for name, (values, _) in read.items()},
        categories={name: labels for name, (_, labels) in read.items() if labels},
        filled=filled,
        headings=" ".join([*(one.name for one in layout.others + layout.labels), targets[0].name]),
    )


@dataclass(frozen=True)
class _Cells:
    """Reads what a choice names, as [row, period across]."""

    layout: Layout
    kept: Mask  # the rows that belong to a series
    reader: NumberReader

    def numbers(self, choice: Choice) -> Values:
        wanted = _rows_of(choice, self.layout) & self.kept
        columns = choice.variable.columns.values()
        return self._block(choice, (self.reader.values(as_flags(one), wanted) for one in columns))

    def covariate(self, choice: Choice) -> tuple[Values, tuple[str, ...]]:
        """Its numbers; or, if it is text, its codes and their labels."""
        wanted = _rows_of(choice, self.layout) & self.kept
        columns, missing = list(choice.variable.columns.values()), self.reader.keys.names("missing")
        if not is_text(columns, wanted, missing):
            return self.numbers(choice), ()
        codes, labels = category_codes(columns, wanted, missing)
        note = f"{choice.name} is text, and was read as the categories {listed(labels)}."
        self.reader.decisions.note(Rule.TEXT_COVARIATE, choice.name, note)
        return self._block(choice, codes), labels

    def _block(self, choice: Choice, columns: Iterable[Values]) -> Values:
        block = np.full((len(self.layout.rows), len(self.layout.across)), np.nan)
        for period, values in zip(choice.variable.columns, columns, strict=True):
            block[:, period] = values
        return block


def _as_beban_writes(keys: DataKeys) -> DataKeys:
    """Nothing is guessed about a table that `beban inspect` wrote."""
    settled = {"header": 1, "layout": "down", "missing": ()} | {n: n for n in FRAME_COLUMNS[:3]}
    return keys.updated(
        {key: value for key, value in settled.items() if getattr(keys, key) is None}
    )


def _series(
    layout: Layout, targets: list[Choice], own: bool, keys: DataKeys, decisions: Decisions
) -> tuple[Indices, list[str]]:
    """Each row's place in a list of labels, or -1 for a row that is left out."""
    if own:  # whatever they are called, these were series when they were written
        series, texts = layout.labels[0].distinct
        labels = [original_text(text) for text in texts]
    else:
        first, used = targets[0], np.any([_rows_of(one, layout) for one in targets], axis=0)
        series, labels = find_series(layout, first.variable, used, first.label, keys, decisions)
    for target in targets:
        check_one_unit(layout, np.where(_rows_of(target, layout), series, -1))
    return series, labels


def _picks(
    layout: Layout, targets: list[Choice], covariates: list[Choice], kept: Mask
) -> list[Indices]:
    """For each target, the rows that hold it or a covariate."""
    shared = np.any([kept & False, *(_rows_of(one, layout) for one in covariates)], axis=0)
    return [np.flatnonzero((_rows_of(one, layout) | shared) & kept) for one in targets]


def _owners(
    targets: list[Choice], picks: list[Indices], series: Indices, labels: list[str]
) -> tuple[Indices, list[str]]:
    """A series for each label and target that occur together: each picked row's, and the names."""
    count, columns = len(targets), _short_names(targets)
    pairs = np.concatenate([series[pick] * count + at for at, pick in enumerate(picks)])
    present = np.bincount(pairs) > 0
    names = [
        series_name(labels[pair // count], columns[pair % count], count)
        for pair in np.flatnonzero(present)
    ]
    return (present.cumsum() - 1)[pairs], names


def _rows_of(choice: Choice, layout: Layout) -> Mask:
    return np.ones(len(layout.rows), bool) if choice.rows is None else choice.rows


def _short_names(targets: list[Choice]) -> list[str]:
    """Without the headings that all of the columns share."""
    if len(targets) == 1 or targets[0].label:
        return [target.name for target in targets]
    shared = set.intersection(*(set(target.variable.levels) for target in targets))
    names = [
        " ".join(level for level in target.variable.levels if level not in shared)
        for target in targets
    ]
    distinct = all(names) and len(set(names)) == len(names)
    return names if distinct else [target.name for target in targets]


def series_name(label: str, column: str, targets: int) -> str:
    return f"{label} / {column}" if label and targets > 1 else label or column


def _melted(layout: Layout, rows: Indices) -> pd.DataFrame:
    width = len(layout.across)
    parts = {part: layout.down[part].to_numpy()[rows].repeat(width) for part in layout.down}
    for part in layout.across:
        own = np.tile(layout.across[part].to_numpy(), len(rows))
        parts[part] = np.fmin(parts[part], own) if part == "months" and part in parts else own
    return pd.DataFrame(parts, copy=False)
