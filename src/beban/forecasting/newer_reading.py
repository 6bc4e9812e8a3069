"""Newer data, read as a model's own was, and on the same clock."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from beban.core.history import Outline
from beban.data.clock import Clock, converted
from beban.data.keys import FILE_KEYS
from beban.data.panel import FRAME_COLUMNS, Panel
from beban.support.errors import BebanError, collected_warnings, listed, warn

_NOT_REUSED = ("name", *FILE_KEYS, "start", "end", "holidays", "known", "past", "other_columns")
_NAMING = ("target", "time", "series", "layout", "only")


def reusable_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The `data.*` keys that hold for newer data too, and that the model does not know anyway."""
    return {key: value for key, value in keys.items() if key not in _NOT_REUSED}


def read_as_fitted(
    frame: pd.DataFrame, keys: Mapping[str, Any], outline: Outline, clock: Clock | None
) -> Panel:
    """A frame, under the `data.*` keys of the model's own data, as far as they apply to it."""
    from beban.data.loading import read_data

    def read(keys: Mapping[str, Any]) -> Panel:
        keys = {**keys, "known": outline.columns("known"), "past": outline.columns("past")}
        return read_on_clock(lambda more: read_data(frame, **keys | more), clock)

    if set(FRAME_COLUMNS) <= set(getattr(frame, "columns", ())):
        return read({})  # from `Panel.to_frame`, and so under those keys already
    try:
        return read(keys)
    except BebanError:
        # Its columns may have other names, or it may have been tidied by hand.
        unnamed = {key: value for key, value in keys.items() if key not in _NAMING}
        if unnamed != keys:
            with suppress(BebanError):
                return read(unnamed)
        if unnamed:
            with suppress(BebanError):
                panel = read({})
                warn(
                    "This frame does not take the keys that the model's data was read with, "
                    f"{listed(f'{key}={value}' for key, value in unnamed.items())}, and was read "
                    "without them. To choose the keys, pass it through beban.read_data."
                )
                return panel
        raise


def read_on_clock(read: Callable[[dict[str, str]], Panel], clock: Clock | None) -> Panel:
    """What `read` gives, with a further key `timezone` if the data is on another clock."""
    with collected_warnings() as warned:  # which may be due to the other clock
        panel = read({})
    if zone := _zone_to_move_to(panel, clock):
        return read({"timezone": zone})
    for note in warned:
        warn(note.removeprefix("Warning: "))
    return panel


def on_clock(panel: Panel, clock: Clock | None, was_read: bool) -> Panel:
    """A panel that has been read already, on the `clock` of a model's own data.

    `was_read` is whether the reader saw that data, so that no clock means local times.
    """
    if was_read and not clock and panel.clock and panel.clock.is_utc and not panel.clock.zone:
        warn(
            "These times are in UTC, and those that the model was fitted on named no zone. Name "
            "their zone with data.timezone, such as Asia/Jakarta, or UTC."
        )
    if not (zone := _zone_to_move_to(panel, clock)):
        return panel
    source, frequency = panel.clock and panel.clock.plainest_zone(), panel.frequency
    # Days and longer periods hold other hours on another clock, and so do hours that were merged.
    if (
        not source
        or not frequency.sub_daily
        or frequency.open
        or "resample" in (panel.read_with or {})
    ):
        raise BebanError(
            "This data is on another clock than the model's was. Read it with "
            f"data.timezone={zone}."
        )
    (start,) = converted(panel.times[:1], source, zone)

    def moved(values: NDArray) -> NDArray:
        (end,) = converted(frequency.shift(panel.start, [values.shape[1] - 1]), source, zone)
        times = frequency.shift(start, np.arange(int(frequency.periods(start, end)) + 1))
        places = frequency.periods(panel.start, converted(times, zone, source))
        return values[:, places.clip(0, values.shape[1] - 1)]

    return replace(
        panel,
        start=start,
        target=moved(panel.target),
        observed=moved(panel.observed),
        known={name: moved(values) for name, values in panel.known.items()},
        past={name: moved(values) for name, values in panel.past.items()},
        clock=clock,
    )


def _zone_to_move_to(panel: Panel, clock: Clock | None) -> str | None:
    if not clock or not panel.clock or clock.could_be(panel.clock):
        return None
    zone = clock.plainest_zone()
    if zone and (rival := clock.rival_of(zone, panel.clock)):
        warn(
            "This data is on another clock than the model's was, and is moved to that. The model's "
            f"data does not show whether it has daylight saving, and none was assumed. If it has, "
            f"set data.timezone, such as {rival}."
        )
    return zone
