"""One table of forecasts as the reader's entries."""

from dataclasses import replace

import numpy as np

from beban.data.keys import DataKeys
from beban.data.reading.columns.entries import Entries, layout_entries
from beban.data.reading.columns.roles import named_choice
from beban.data.reading.columns.series import series_by_labels
from beban.data.reading.decisions import Decisions
from beban.data.reading.formats.grid import Column, Grid
from beban.data.reading.layout.detection import find_layout
from beban.data.reading.layout.table import Table, find_table
from beban.data.reading.layout.time_cells import recognise
from beban.methods.external.columns import ForecastColumns, is_named_forecast, role_column
from beban.support.errors import BebanError


def forecast_entries(
    grid: Grid, keys: DataKeys, decisions: Decisions, column: str | None, sub_daily: bool
) -> Entries:
    """The forecasts are the target. Their origins, quantiles and actuals are the covariates."""
    table = find_table(replace(grid, columns=[_finite(each) for each in grid.columns]), keys)
    headings = [each.name for each in table.columns]
    origin, forecasts = role_column(headings, "origin"), list(filter(is_named_forecast, headings))
    keys = keys.updated(
        {
            "time": keys.time or _named_time(table, sub_daily),
            "series": keys.series or role_column(headings, "series"),
            "layout": keys.layout or ("down" if forecasts else None),
            "missing": (*keys.names("missing"), "inf", "-inf"),
        }
    )
    labels = (*keys.names("series"), *filter(None, [origin]))
    layout = find_layout(table, keys.updated({"series": labels}), decisions)
    variables = [each for each in layout.variables if each.levels] or layout.variables
    names = [*(each.name for each in variables), *forecasts, *filter(None, [origin])]
    columns = ForecastColumns.among(list(dict.fromkeys(names)), column)
    beside = filter(None, [*columns.beside, columns.actual, origin])
    covariates = {name: named_choice(layout, name, "known") for name in beside}
    issue = covariates[origin].variable.columns[0] if origin else None
    _, series, parts = series_by_labels(layout, np.ones(len(layout.rows), bool), issue, keys)
    target = named_choice(layout, columns.forecast, "target")
    labelled = series, [" / ".join(filter(None, own)) for own in parts]
    entries = layout_entries(layout, [target], covariates, labelled, grid, keys, decisions)
    if wordy := entries.categories.keys() - {origin}:
        raise BebanError(f"{min(wordy)} holds text, and not numbers. Correct it.")
    return entries


def _finite(column: Column) -> Column:
    """A model that diverged has no forecast."""
    return replace(column, numbers=np.where(np.isinf(column.numbers), np.nan, column.numbers))


def _named_time(table: Table, sub_daily: bool) -> str | None:
    """The column that is called the time, unless it gives only a part of it."""
    names = [column.name for column in table.columns]
    if (name := role_column(names, "time")) is None:
        return None
    time = recognise(table.columns[names.index(name)])
    return (
        name if time is None or time.parts >= {"year", "second" if sub_daily else "year"} else None
    )
