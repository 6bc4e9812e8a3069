"""The way in for every source of data."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from beban.config.configs import composed_config, config_names
from beban.data.assembly import assemble
from beban.data.datasets.catalogue import catalogue_records
from beban.data.findings import WARNING
from beban.data.keys import FILE_KEYS, TABLE_KEYS, DataKeys
from beban.data.names import words
from beban.data.panel import Panel
from beban.support.errors import BebanError, suggestion, warn


def read_data(source: str | os.PathLike[str] | pd.DataFrame | pd.Series, **options: Any) -> Panel:
    """Read a data set by its name, a file by its path, or a pandas frame.

    `options` are the `data.*` keys, such as `target="load"` or `known=["temperature"]`.
    What was detected is in the panel's `notes`; doubts are also raised as warnings.
    """
    if taken := {"name", "path"} & set(options):
        raise BebanError(f"read_data takes no {taken.pop()}: its first argument is the source.")
    if isinstance(source, pd.DataFrame | pd.Series):
        unnamed = isinstance(source, pd.Series) and source.name is None
        frame = source.to_frame("value") if unnamed else pd.DataFrame(source)
        panel = _load(DataKeys.from_keys(options), frame)
    elif isinstance(source, str) and source in _data_sets():
        panel = panel_from_config(composed_config("data", source) | options)
    elif not isinstance(source, str | os.PathLike):
        raise BebanError(f"Give a data set's name, a path or a frame, not {type(source).__name__}.")
    elif isinstance(source, str) and source.isidentifier() and not Path(source).exists():
        nearest = suggestion(source, _data_sets())
        raise BebanError(f"There is no data set or file {source}. {nearest}")
    else:
        panel = panel_from_config({"path": os.fspath(source)} | options)
    for note in panel.notes:
        if note.startswith(WARNING):
            warn(note.removeprefix(WARNING))
    return panel


def panel_from_config(config: Mapping[str, Any]) -> Panel:
    """The panel that a composed `data` config describes."""
    return _load(DataKeys.from_keys(config), None)


def _data_sets() -> list[str]:
    """The data sets of the catalogue, and every other file in conf/data."""
    return [name for name in config_names("data") if name != "file"]


def _load(keys: DataKeys, frame: pd.DataFrame | None) -> Panel:
    covariates = [" ".join(words(name)) or name for name in keys.names("known", "past", "static")]
    if twice := [name for name in covariates if covariates.count(name) > 1]:
        raise BebanError(
            f"{twice[0]} is named twice in data.known, data.past and data.static. "
            "Name it once; data.known=[] clears a data set's own choice."
        )
    notes: list[str] = []
    if keys.name != "file":
        if keys.path is not None:
            raise BebanError(f"data.path is not used by data={keys.name}. Add data=file.")
        keys.refuse_changed(*FILE_KEYS, *TABLE_KEYS, because=f"on data={keys.name}")
        return assemble(catalogue_records(keys, notes), keys, notes)
    from beban.data.reading.reader import read_file, read_frame

    records, decisions = read_file(keys) if frame is None else read_frame(frame, keys)
    return assemble(records, keys, decisions.notes())
