"""Forecasts that are missing. Unless a method knows better, its learning diverged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beban.data.frequency import Frequency, Times
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed, warn

DIVERGENCE_CURE = "Try smaller steps, fewer inputs or model.transform=auto."


class ForecastWindows(NamedTuple):
    names: tuple[str, ...]
    frequency: Frequency
    origins: Times  # [series, window]
    times: Times  # [series, window, step], like the rest
    forecast: Values
    wanted: NDArray[np.bool_]

    @property
    def missing(self) -> NDArray[np.bool_]:
        return np.isnan(self.forecast) & self.wanted

    def lacking(self) -> list[str]:
        return [self.names[row] for row in np.flatnonzero(self.missing.any(axis=(1, 2)))]


def report_divergence(method: str, series: Sequence[str], everywhere: bool, effect: str) -> None:
    if everywhere:
        raise BebanError(f"{method} diverged, and gave no finite forecast. {DIVERGENCE_CURE}")
    if len(series):
        warn(f"{method} diverged for {listed(series)}{effect}")
