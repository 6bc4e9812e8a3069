"""New data, put in the form that a model was fitted on."""

from dataclasses import replace

import numpy as np

from beban.core.fitting import Fitted
from beban.core.history import History, Outline
from beban.data.closed import regridded
from beban.data.filling import fill_gaps
from beban.data.frequency import Frequency
from beban.data.panel import Panel, category_column, in_words, require_unbroken, select, spans
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed, warn


def conformed(panel: Panel, outline: Outline) -> Panel:
    """The panel with the model's closed periods, category labels and calendar columns."""
    if panel.frequency != outline.frequency and str(panel.frequency) == str(outline.frequency):
        panel = _with_periods(panel, outline.frequency)
    if panel.frequency != outline.frequency:
        raise BebanError(
            f"The model was fitted on {outline.frequency} data, and this is {panel.frequency}. "
            "Give data of that frequency, or aggregate it with data.resample."
        )
    return replace(
        panel,
        known=_with_labels(panel, panel.known, outline.known, outline),
        past=_with_labels(panel, panel.past, outline.past, outline),
        calendar_columns=outline.calendar,
        calendar_version=outline.calendar_version,
    )


def under_names(
    panel: Panel, series: tuple[str, ...], target_name: str | None, left_out: tuple[str, ...]
) -> Panel:
    """The panel's series under the names of a model's `series`. Any other name is refused."""
    kept = [row for row, name in enumerate(panel.names) if name not in left_out]
    if 0 < len(kept) < len(panel.names):
        skipped = listed(name for name in panel.names if name in left_out)
        warn(f"Left out {skipped}, too short when the model was fitted. Run it again for them.")
        panel = select(panel, kept, 0, spans(panel)[1][kept].max())
    # A lone series may take its name from a column heading, which says little.
    headed = target_name in (None, series[0]) or panel.names == (panel.target_name,)
    names = series if headed and len(series) == len(panel.names) == 1 else panel.names
    if unknown := sorted(set(names) - set(series)):
        raise BebanError(
            f"The model was not fitted on {listed(unknown)}; it knows {listed(series)}. "
            "Keep those with data.only, or run it on the new data."
        )
    require_unbroken(panel)
    return replace(panel, names=names)


def check_new(fitted: Fitted, history: History, fitted_at: np.datetime64) -> None:
    needs, counts = fitted.needs, history.counts
    needed = needs.enough
    if (counts < needed).any():
        raise BebanError(
            f"{fitted.name} needs the last {needed} rows to forecast, but found "
            f"{int(counts.min())} in {history.series_where(counts < needed)}. Give more data."
        )
    if history.origins[0] < fitted_at:
        warn("This data ends before the model's did, so it has seen the periods it forecasts.")


def _with_periods(panel: Panel, frequency: Frequency) -> Panel:
    lost = panel.observed & ~frequency.occurs(panel.times)
    if (lost == panel.observed).all(axis=1).any():
        raise BebanError("This data has values only at times that the model's data never had.")
    if lost.any():
        warn(
            "Left out values at times that the model's data never had: "
            f"{listed(in_words(panel, lost))}. Run it again to forecast such times."
        )
    moved = regridded(panel, frequency)

    def carried(values: Values) -> Values:
        times = frequency.shift(moved.start, np.arange(values.shape[1]))
        return np.where(panel.frequency.occurs(times), values, fill_gaps(values, frequency.season))

    if not panel.frequency.occurs(moved.times).all():
        warn(
            "This data has no values at times of the week that the model knows. They take the "
            "value before, and are forecast. Run it again to leave them out."
        )
    return replace(
        moved,
        target=carried(moved.target),
        known={name: carried(values) for name, values in moved.known.items()},
        past={name: carried(values) for name, values in moved.past.items()},
    )


def _with_labels(
    panel: Panel, covariates: dict[str, Values], wanted: tuple[str, ...], outline: Outline
) -> dict[str, Values]:
    covariates = dict(covariates)
    for name in outline.categories:
        labels = {category_column(name, label): label for label in panel.categories.get(name, ())}
        if not labels or not labels.keys() <= covariates.keys():
            continue
        nowhere = 0 * covariates[next(iter(labels))]
        for column in wanted:
            if outline.source_of(column) == name:
                covariates.setdefault(column, nowhere)
        if new := [label for column, label in labels.items() if column not in wanted]:
            warn(
                f"{name} has values that the model never saw, and cannot tell apart: "
                f"{listed(new)}. Correct their spelling, or run it again."
            )
        covariates = {
            key: covariates[key] for key in covariates if key in wanted or key not in labels
        }
    order = {name: place for place, name in enumerate(wanted)}
    return dict(sorted(covariates.items(), key=lambda item: order.get(item[0], len(order))))
