"""New data, put in the form that a model was fitted on."""

from dataclasses import replace

import numpy as np

from beban.core.history import Outline
from beban.data.closed import regridded
from beban.data.filling import fill_gaps
from beban.data.frequency import Frequency
from beban.data.panel import Panel, Values, category_column, in_words
from beban.support.errors import BebanError, listed, warn


def conformed(panel: Panel, outline: Outline) -> Panel:
    """The panel with the model's closed periods, category labels and calendar columns."""
    if panel.frequency != outline.frequency and str(panel.frequency) == str(outline.frequency):
        panel = _with_periods(panel, outline.frequency)
    return replace(
        panel,
        known=_with_labels(panel, panel.known, outline.known, outline),
        past=_with_labels(panel, panel.past, outline.past, outline),
        calendar_columns=outline.calendar,
    )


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
