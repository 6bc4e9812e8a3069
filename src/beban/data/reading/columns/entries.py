"""One table as a long list of entries, each with its series, its time's parts and its values."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from beban.data import limits
from beban.data.keys import DataKeys
from beban.data.panel import FRAME_COLUMNS, Values
from beban.data.reading.cells.numbers import NumberReader
from beban.data.reading.columns.roles import Choice, choose_targets, named_choice
from beban.data.reading.columns.series import check_one_unit, find_series, with_numbered_series
from beban.data.reading.formats.grid import Column, Grid
from beban.data.reading.layout.detection import Layout, find_layout
from beban.data.reading.layout.table import find_table
from beban.data.records import Indices, Mask
from beban.support.errors import BebanError
from beban.support.files import original_text

_FLAGS = {"true": 1, "yes": 1, "ya": 1, "y": 1, "false": 0, "no": 0, "tidak": 0, "n": 0}


@dataclass(frozen=True)
class Entries:
    names: list[str]
    target_name: str
    series: Indices
    stamps: pd.DataFrame
    rows: Indices
    target: Values
    covariates: dict[str, Values]
    filled: Mask


def table_entries(grid: Grid, keys: DataKeys, notes: list[str]) -> Entries:
    own = tuple(column.text(0) for column in grid.columns[:4]) == FRAME_COLUMNS
    if own:
        settled = {
            "header": 1,
            "layout": "down",
            "missing": (),
            **{n: n for n in FRAME_COLUMNS[:3]},
        }
        keys = DataKeys.from_keys(
            keys.to_keys()
            | {key: value for key, value in settled.items() if getattr(keys, key) is None}
        )
    layout = with_numbered_series(find_layout(find_table(grid, keys), keys, notes), keys)
    targets = choose_targets(layout, keys, notes)
    covariates = {
        name: named_choice(layout, name, key, keys)
        for key in ("known", "past")
        for name in keys.names(key)
    }
    for name in keys.names("known"):
        if covariates[name].name in [target.name for target in targets]:
            raise BebanError(f"{name} is the target, so take it out of data.known.")
    evidence = [column for variable in layout.variables for column in variable.columns.values()]
    reader = NumberReader(evidence, layout.rows, grid.delimiter, keys, notes)
    width = len(layout.across)
    limits.CELLS.check(len(layout.rows) * width * len(targets) * (1 + len(covariates)), "The data")
    used = np.any([_rows_of(target, layout) for target in targets], axis=0)
    if own:  # whatever they are called, these were series when they were written
        series, labels = _every_series(layout.labels[0])
    else:
        series, labels = find_series(layout, used, targets[0].label, keys, notes)

    for target in targets:
        check_one_unit(layout, np.where(_rows_of(target, layout), series, -1))

    def values(choice: Choice, rows: Indices) -> Values:
        block = np.full((len(layout.rows), width), np.nan)
        wanted = _rows_of(choice, layout) & (series >= 0)
        for period, column in choice.variable.columns.items():
            block[:, period] = reader.values(_as_flags(column), wanted)
        return block[rows].ravel()

    shared = np.any([used & False, *(_rows_of(one, layout) for one in covariates.values())], axis=0)
    picks = [np.flatnonzero((_rows_of(one, layout) | shared) & (series >= 0)) for one in targets]
    rows = np.concatenate(picks)
    owners = np.concatenate([series[pick] * len(targets) + at for at, pick in enumerate(picks)])
    present, owners = _renumbered(owners)
    columns = _short_names(targets)
    names = [
        _series_name(labels[owner // len(targets)], columns[owner % len(targets)], len(targets))
        for owner in present
    ]
    filled = np.zeros(len(rows) * width, bool)
    if own:
        filled = values(named_choice(layout, "observed", "target", keys), rows) == 0
    return Entries(
        names=names,
        target_name=targets[0].name if len(targets) == 1 else "value",
        series=owners.repeat(width),
        stamps=_melted(layout, rows),
        rows=layout.rows[rows].repeat(width),
        target=np.concatenate(
            [values(one, pick) for one, pick in zip(targets, picks, strict=True)]
        ),
        covariates={name: values(choice, rows) for name, choice in covariates.items()},
        filled=filled,
    )


def joined(sheets: dict[str, Entries], apart: bool) -> Entries:
    """The entries of several sheets. Each continues the last, unless they may be `apart`."""
    parts = list(sheets.values())
    if len(parts) == 1:
        return parts[0]
    if all(part.names == [part.target_name] for part in parts):
        parts = [replace(part, names=parts[0].names) for part in parts]
    if len({frozenset(part.stamps) & {"month", "week", "day", "second"} for part in parts}) > 1:
        raise BebanError("The sheets hold different kinds of period. Choose with data.sheet.")
    times = pd.concat([part.stamps.drop_duplicates() for part in parts])
    if apart and times.duplicated().mean() > 0.25 and set(parts[0].names) & set(parts[1].names):
        parts = [
            replace(part, names=[_series_name(sheet, name, len(part.names)) for name in part.names])
            for sheet, part in zip(sheets, parts, strict=True)
        ]
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    places = {name: place for place, name in enumerate(names)}
    return Entries(
        names=names,
        target_name=parts[0].target_name,
        series=np.concatenate(
            [np.array([places[name] for name in part.names])[part.series] for part in parts]
        ),
        stamps=pd.concat([part.stamps for part in parts], ignore_index=True),
        rows=np.concatenate([part.rows for part in parts]),
        target=np.concatenate([part.target for part in parts]),
        covariates={
            name: np.concatenate([part.covariates[name] for part in parts])
            for name in parts[0].covariates
        },
        filled=np.concatenate([part.filled for part in parts]),
    )


def _rows_of(choice: Choice, layout: Layout) -> Mask:
    return np.ones(len(layout.rows), bool) if choice.rows is None else choice.rows


def _every_series(column: Column) -> tuple[Indices, list[str]]:
    places, texts = column.distinct
    return places, [original_text(text) for text in texts]


def _renumbered(owners: Indices) -> tuple[Indices, Indices]:
    present = np.bincount(owners) > 0
    return np.flatnonzero(present), (present.cumsum() - 1)[owners]


def _as_flags(column: Column) -> Column:
    """Yes and no as 1 and 0."""
    if not column.sample or not all(text.casefold() in _FLAGS for text in column.sample):
        return column
    places, texts = column.distinct
    flags = Column.of([_FLAGS.get(text.strip().casefold(), text) for text in texts])
    return replace(flags.take(places), name=column.name)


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


def _series_name(label: str, column: str, targets: int) -> str:
    return f"{label} / {column}" if label and targets > 1 else label or column


def _melted(layout: Layout, rows: Indices) -> pd.DataFrame:
    width = len(layout.across)
    parts = {part: layout.down[part].to_numpy()[rows].repeat(width) for part in layout.down}
    for part in layout.across:
        own = np.tile(layout.across[part].to_numpy(), len(rows))
        parts[part] = np.fmin(parts[part], own) if part == "months" and part in parts else own
    return pd.DataFrame(parts, copy=False)
