"""The one shape that every source of data takes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from beban.data.calendar import CALENDAR_VERSION, calendar_covariates
from beban.data.clock import Clock
from beban.data.frequency import Frequency, Times
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed

FRAME_COLUMNS = ("series", "time", "target", "observed")  # those that `to_frame` begins with


@dataclass(frozen=True, eq=False)
class Panel:
    """Regular series on one time axis. Arrays are [series, time].

    A target is NaN before its series starts, after it ends, and in a gap too long to fill.
    `known` covariates may run past the last target; `past` covariates stop with it.
    """

    names: tuple[str, ...]
    start: np.datetime64
    frequency: Frequency
    target: Values = field(repr=False)
    observed: NDArray[np.bool_] = field(repr=False)  # False where a value was filled or is NaN
    known: dict[str, Values] = field(default_factory=dict, repr=False)
    past: dict[str, Values] = field(default_factory=dict, repr=False)
    holidays: str | None = None
    target_name: str = "target"
    notes: tuple[str, ...] = field(default=(), repr=False)  # what reading it brought to light
    # The labels of each text covariate. It is held as a 0/1 column for each: `daytype=work`.
    categories: dict[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    calendar_columns: tuple[str, ...] | None = field(default=None, repr=False)  # None for all
    calendar_version: int = field(default=CALENDAR_VERSION, repr=False)
    # Which end of its period the source's times gave. The panel's are always the starts.
    stamps: Literal["start", "end"] = field(default="start", repr=False)
    clock: Clock | None = field(default=None, repr=False)  # None where the source did not say
    read_with: dict[str, Any] | None = field(default=None, repr=False)  # the `data.*` keys given
    static: dict[str, NDArray] = field(default_factory=dict, repr=False)  # [series] numbers or text
    title: str = field(default="", repr=False)  # above the table, if it gives a unit: `Load (MW)`

    @property
    def times(self) -> Times:
        return self.frequency.shift(self.start, np.arange(self.target.shape[1]))

    def to_frame(self) -> pd.DataFrame:
        """The long table `series, time, target, observed`, then the covariates.

        Rows after a series' last target value carry its known future.
        """
        length = max(values.shape[1] for values in (self.target, *self.known.values()))
        target = _resized(self.target, length)
        given = np.isfinite(target)
        begun = np.maximum.accumulate(given, axis=1)
        for values in self.known.values():
            given |= np.isfinite(_resized(values, length))
        kept = begun & until_last(given)
        series, position = np.nonzero(kept)
        columns = {
            "series": np.asarray(self.names, dtype=object)[series],
            "time": self.frequency.shift(self.start, position),
            "target": target[kept],
            "observed": (_resized(self.observed.astype(float), length)[kept] == 1).astype(int),
        }
        past = {name: _resized(values, length) for name, values in self.past.items()}
        covariates = known_covariates(self, length) | past
        covariates = {name: values[kept] for name, values in covariates.items()}
        static = {name: values[series] for name, values in self.static.items()}
        for name, values in (_with_text(covariates, self.categories) | static).items():
            columns[f"{name} (covariate)" if name in columns else name] = values
        return pd.DataFrame(columns)


def category_column(name: str, label: str) -> str:
    return f"{name}={label}"


def known_covariates(panel: Panel, length: int) -> dict[str, Values]:
    """The file's and the calendar's known covariates over `length` periods; NaN if not given."""
    covariates = {name: _resized(values, length) for name, values in panel.known.items()}
    if panel.holidays:
        times = panel.frequency.shift(panel.start, np.arange(length))
        calendar = calendar_covariates(
            panel.holidays, panel.frequency, times, panel.calendar_version
        )
        for name, values in calendar.items():
            if name in covariates and panel.calendar_version >= 2:
                name = f"calendar_{name}"
            if panel.calendar_columns is None or name in panel.calendar_columns:
                covariates.setdefault(name, np.broadcast_to(values, (len(panel.names), length)))
    return covariates


def static_columns(panel: Panel) -> dict[str, Values]:
    """The static covariates as numbers [series]. Text has a 0/1 column for each label."""
    columns: dict[str, Values] = {}
    for name, values in panel.static.items():
        if is_labels(values):
            labels = np.unique(values).tolist()
            columns |= {category_column(name, x): (values == x).astype(float) for x in labels}
        else:
            columns[name] = values.astype(float)
    return columns


def is_labels(values: NDArray) -> bool:
    return values.dtype.kind in "OU"


def spans(panel: Panel) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each series starts, and the position after its last value."""
    given = np.isfinite(panel.target)
    return given.argmax(axis=1), given.shape[1] - given[:, ::-1].argmax(axis=1)


def select(panel: Panel, series: Sequence[int] | NDArray[np.intp], start: int, stop: int) -> Panel:
    """Some series over some positions. Known covariates keep their future."""
    rows = np.asarray(series)
    return replace(
        panel,
        names=tuple(panel.names[row] for row in rows),
        start=panel.frequency.shift(panel.start, [start])[0],
        target=panel.target[rows, start:stop],
        observed=panel.observed[rows, start:stop],
        known={name: values[rows, start:] for name, values in panel.known.items()},
        past={name: values[rows, start:stop] for name, values in panel.past.items()},
        static={name: values[rows] for name, values in panel.static.items()},
    )


def split_by_end(panel: Panel) -> list[Panel]:
    """Panels whose series end together, so that one origin is one moment for all of them."""
    starts, stops = spans(panel)
    groups = (np.flatnonzero(stops == stop) for stop in dict.fromkeys(stops.tolist()))
    return [select(panel, rows, starts[rows].min(), stops[rows[0]]) for rows in groups]


def stretches(mask: NDArray[np.bool_]) -> list[tuple[int, int, int]]:
    """Each unbroken run of True in [series, time], as (series, first, last)."""
    edges = np.diff(mask.astype(np.int8), axis=1, prepend=0, append=0)
    series, first = np.nonzero(edges == 1)
    last = np.nonzero(edges == -1)[1] - 1
    return list(zip(series.tolist(), first.tolist(), last.tolist(), strict=True))


def in_words(panel: Panel, mask: NDArray[np.bool_]) -> list[str]:
    """The stretches of a mask. One that several series share is named once."""
    owners: dict[tuple[int, int], list[str]] = {}
    for row, first, last in stretches(mask):
        owners.setdefault((first, last), []).append(panel.names[row])
    ends = panel.frequency.labels(panel.frequency.shift(panel.start, list(owners))).tolist()
    texts = []
    for (first, last), names in zip(ends, owners.values(), strict=True):
        when = first[:16] if first == last else f"{first[:16]} to {last[:16]}"
        where = names[0] if len(names) == 1 else f"{len(names):,} series"
        texts.append(f"{when} in {where}" if len(panel.names) > 1 else when)
    return texts


def until_last(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """True in each row up to its last True."""
    return np.maximum.accumulate(mask[:, ::-1], axis=1)[:, ::-1]


def filled_in(panel: Panel) -> NDArray[np.bool_]:
    """Where a value was filled, and not observed."""
    return ~panel.observed & ~np.isnan(panel.target)


def in_span(panel: Panel) -> NDArray[np.bool_]:
    """From each series' first value to its last."""
    starts, stops = spans(panel)
    position = np.arange(panel.target.shape[1])
    return (position >= starts[:, None]) & (position < stops[:, None])


def unfilled(panel: Panel) -> NDArray[np.bool_]:
    """Where a series has no value between its first and its last."""
    return in_span(panel) & np.isnan(panel.target)


def long_gaps(panel: Panel) -> list[str]:
    return in_words(panel, unfilled(panel))


def require_unbroken(panel: Panel) -> None:
    if gaps := long_gaps(panel):
        raise BebanError(
            f"The data has gaps too long to fill: {listed(gaps, 3)}.\n"
            "Cut them off with data.start, data.end or data.only, or raise data.max_gap."
        )


def fingerprint(panel: Panel) -> str:
    """A digest of the content, whatever file it came from."""
    outline: tuple = (panel.names, str(panel.times[0]), panel.frequency, panel.holidays)
    outline += panel.frequency.open
    outline += tuple((name, values.tolist()) for name, values in panel.static.items())
    digest = hashlib.sha256(repr((*outline, list(panel.known), list(panel.past))).encode())
    for values in (panel.target, panel.observed, *panel.known.values(), *panel.past.values()):
        # NaN has many bit patterns, and zero has two.
        digest.update(np.ascontiguousarray(np.nan_to_num(np.add(values, 0.0), nan=np.inf)).data)
    return digest.hexdigest()[:16]


def _with_text(
    covariates: dict[str, NDArray], categories: dict[str, tuple[str, ...]]
) -> dict[str, NDArray]:
    """Each category's columns as one of text, unless resampling has made them shares."""
    for name, labels in categories.items():
        columns = [category_column(name, label) for label in labels]
        flags = np.stack([covariates[column] for column in columns])
        if not (flags % 1 > 0).any():
            text = np.array(labels, dtype=object)[flags.argmax(axis=0)]
            covariates = {key: covariates[key] for key in covariates if key not in columns}
            text[np.isnan(flags[0])] = None
            covariates[name] = text
    return covariates


def _resized(values: Values, length: int) -> Values:
    missing = max(0, length - values.shape[1])
    return np.pad(values[:, :length], ((0, 0), (0, missing)), constant_values=np.nan)
