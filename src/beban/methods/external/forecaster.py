"""A file's forecasts on the data's time axis, and looking them up from an origin."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from torch import Tensor

from beban.core.fitting import FutureNotGiven
from beban.core.guards.missing import ForecastWindows
from beban.core.history import History, Indices
from beban.core.method import BAND_EDGES, Forecaster
from beban.data.frequency import Frequency, Times
from beban.data.names import matches
from beban.support.arrays import Values
from beban.support.errors import listed
from beban.support.markdown import escaped


@dataclass(frozen=True)
class ExternalForecaster(Forecaster):
    """Arrays are [entry], sorted by series, origin and time."""

    source: str
    names: tuple[str, ...]  # the file's series
    series: Indices
    origins: Times | None  # without them, a time has one forecast for every origin
    times: Times
    values: Values  # [entry, the forecast, then each level, then other edges of bands]
    levels: tuple[float, ...]
    edges: dict[str, int] = field(default_factory=dict)  # where `values` has each band's edge

    def predict(self, history: History, rows: Tensor) -> Tensor:
        return history.target.new_tensor(self._looked_up(history)[..., 0])

    def quantiles(self, history: History, rows: Tensor) -> Tensor | None:
        if not self.levels:
            return None
        columns = np.array([self.column_of(level) for level in history.outline.quantiles])
        return history.target.new_tensor(self._looked_up(history)[..., columns])

    def bands(self, history: History, rows: Tensor) -> Tensor | None:
        if not self.edges:
            return None
        found = np.pad(self._looked_up(history), ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        return history.target.new_tensor(found[..., [self.edges.get(x, -1) for x in BAND_EDGES]])

    def check_forecast(self, windows: ForecastWindows) -> None:
        if windows.missing.any():
            raise FutureNotGiven(f"the file of forecasts has none for {missing_in_words(windows)}.")

    def describe(self, row: int) -> str:
        first, last = (str(time)[:16] for time in (self.times.min(), self.times.max()))
        made = "" if self.origins is None else f", from {len(np.unique(self.origins)):,} origins"
        levels = f" Its quantiles are {listed(self.levels, 9)}." if self.levels else ""
        bands = f" Its bands are its own: {listed(self.edges)}." if self.edges else ""
        return (
            f"Nothing is learned. {escaped(self.source)} holds {len(self.times):,} forecasts of "
            f"{len(self.names):,} series for {first} to {last}{made}.{levels}{bands}"
        )

    def column_of(self, level: float) -> int | None:
        """Where `values` has a quantile. The forecast stands for a median that is not given."""
        near = np.flatnonzero(np.isclose(self.levels, level, rtol=0, atol=1e-6))
        return int(near[0]) + 1 if len(near) else 0 if level == 0.5 else None

    def entries(self, name: str) -> slice:
        """A series' entries. A lone series goes by a column's heading, so its name says little."""
        found = [0] if len(self.names) == 1 else matches(name, self.names, partly=False)
        if len(found) != 1:
            return slice(0, 0)
        return slice(*self.series.searchsorted([found[0], found[0] + 1]))

    def issued(self, name: str, origins: Times) -> Times:
        """For each origin the file's latest that is no later, or NaT: a later one knew more."""
        if self.origins is None:
            return origins
        own = np.unique(self.origins[self.entries(name)])
        return np.append(own, np.datetime64("NaT", "s"))[own.searchsorted(origins, "right") - 1]

    def _looked_up(self, history: History) -> Values:
        """[row, step, column], NaN where the file has nothing."""
        steps = history.outline.steps
        times = history.outline.frequency.shift(history.origins[:, None], np.arange(1, steps + 1))
        found = np.full((*times.shape, self.values.shape[1]), np.nan)
        codes, names = pd.factorize(np.array(history.names, dtype=object))
        for code, name in enumerate(names):
            rows, own = codes == code, self.entries(name)
            held, asked = [self.times[own]], [times[rows].ravel()]
            if self.origins is not None:
                held.append(self.origins[own])
                asked.append(self.issued(name, history.origins[rows]).repeat(steps))
            places = pd.MultiIndex.from_arrays(held).get_indexer(pd.MultiIndex.from_arrays(asked))
            padded = np.pad(self.values[own], ((0, 1), (0, 0)), constant_values=np.nan)
            found[rows] = padded[places].reshape(-1, *found.shape[1:])
        return found


def missing_in_words(windows: ForecastWindows) -> str:
    """The unbroken stretches of times that have no forecast."""
    names, frequency = windows.names, windows.frequency
    owners: dict[str, list[str]] = {}
    for name, own, marked in zip(names, windows.times, windows.missing, strict=True):
        lacking = np.unique(own[marked])
        breaks = np.flatnonzero(frequency.periods(lacking[:-1], lacking[1:]) > 1) + 1
        for stretch in np.split(lacking, breaks) if len(lacking) else []:
            owners.setdefault(span_in_words(stretch, frequency), []).append(name)
    if len(names) == 1:
        return listed(owners, 8)
    return listed((f"{when} ({listed(who, 3)})" for when, who in owners.items()), 8)


def span_in_words(times: Times, frequency: Frequency) -> str:
    ends = (label[:16] for label in frequency.labels([times.min(), times.max()]).tolist())
    return " to ".join(dict.fromkeys(ends))
