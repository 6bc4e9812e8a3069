"""What a metric reads: forecasts beside actuals, from a backtest or from its file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from beban.data.frequency import Times
from beban.support.arrays import Values

Codes = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Points:
    """Arrays are [point]. A point counts where both its actual and its forecast are numbers."""

    actual: Values
    forecast: Values
    time: Times
    series: Codes
    window: Codes  # each series counts its windows from 0
    scale: Values  # MASE's divisor
    quantiles: Values  # [point, level]
    levels: tuple[float, ...]

    @classmethod
    def from_arrays(
        cls,
        actual: Values,
        forecast: Values,
        times: Times,
        scale: Values,
        quantiles: Values | None = None,
        levels: Sequence[float] = (),
    ) -> Self:
        """From arrays [series, window, step]; `scale` broadcasts, and `quantiles` adds [level]."""
        series, window, _ = np.indices(actual.shape).reshape(3, -1)
        if quantiles is None:
            quantiles, levels = np.empty(0), ()
        flat = actual.ravel(), forecast.ravel(), times.ravel(), series, window
        scale = np.broadcast_to(scale, actual.shape).ravel()
        return cls(*flat, scale, quantiles.reshape(actual.size, len(levels)), tuple(levels))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, scale: Mapping[str, float] = {}) -> Self:
        """From the columns of `backtest.csv`, in its order. `scale` is by series."""
        series, names = pd.factorize(frame["series"])
        origins = pd.Series(pd.factorize(frame["origin"], sort=True)[0])
        columns = quantile_columns(frame.columns)
        return cls(
            actual=frame["actual"].to_numpy(dtype=float),
            forecast=frame["forecast"].to_numpy(dtype=float),
            time=np.asarray(frame["time"], dtype="datetime64[s]"),
            series=series,
            window=origins.groupby(series).rank(method="dense").to_numpy(dtype=np.intp) - 1,
            scale=np.array([scale.get(name, np.nan) for name in names], dtype=float)[series],
            quantiles=frame[list(columns.values())].to_numpy(dtype=float),
            levels=tuple(columns),
        )

    @cached_property
    def error(self) -> Values:
        """Positive where the forecast is too high."""
        return self.forecast - self.actual

    @cached_property
    def hour(self) -> Values:
        """The time of day. NaN throughout where a period is a day or longer."""
        hours = (self.time - self.time.astype("datetime64[D]")) / np.timedelta64(1, "h")
        return hours if hours.any() else np.full(len(hours), np.nan)


def quantile_columns(columns: Iterable[object]) -> dict[float, str]:
    """The columns that are named like `q0.1`, by rising level."""
    names = (str(name) for name in columns)
    found = {float(n[1:]): n for n in names if re.fullmatch(r"q(0?\.\d+|\d(\.\d+)?e-\d+)", n)}
    return dict(sorted(found.items()))
