"""One fit's forecasts for a batch of rows, in a backtest and from a saved model alike."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray

from beban.core.continuation import origin_periods
from beban.core.fitting import Fitted
from beban.core.history import History, Indices
from beban.core.method import BAND_EDGES, Distribution
from beban.forecasting.error_model import midpoints, sorted_quantiles
from beban.forecasting.plan import SCENARIO_POINTS
from beban.forecasting.prediction import Prediction
from beban.forecasting.scenarios import ScenarioArchive, with_future
from beban.support.arrays import Values
from beban.support.chunks import chunks
from beban.support.errors import BebanError


@dataclass(frozen=True)
class Predictor:
    fit: Fitted
    gap: int
    archive: ScenarioArchive | None = None

    def __call__(
        self, history: History, rows: Indices, wanted: NDArray[np.bool_] | None = None
    ) -> Prediction:
        """Arrays [row, step]. Steps that are not `wanted` need no known covariates."""
        if wanted is not None:
            history = _held(history, self.gap + wanted.sum(axis=1))
        archive = self.archive
        if archive and set(archive.names) & set(self.fit.needs.known):
            unknown = with_future(history, archive.names, np.nan)
            fit, lookback = self.fit.with_cached_state(unknown, history.indices(rows))
            cached, history = replace(self, fit=fit), history.tail(lookback)
            scenarios = cached._under_scenarios(archive, history, rows)
            median = scenarios[..., SCENARIO_POINTS // 2]
            return Prediction(median, None, scenarios, cached.oracle_forecast(history, rows))
        if archive:
            history = with_future(history, archive.names, np.nan)
        own = self.fit.predict_distribution(history, history.indices(rows))
        learned = side_by_side(own, len(history.outline.quantiles))
        return Prediction(self._numpy(own.point), None if learned is None else self._numpy(learned))

    def oracle_forecast(self, history: History, rows: Indices) -> Values:
        """The forecast under the true covariates; NaN for a row that lacks some."""
        future = history.known_columns(self.fit.needs.known)[:, history.length :]
        whole = ~future.isnan().flatten(1).any(dim=1).cpu().numpy()
        given = np.flatnonzero(self._for_whole_origins(history, whole))
        forecast = np.full((len(history), history.outline.steps - self.gap), np.nan)
        if len(given):
            forecast[given] = self._points(history.rewind(given, 0), rows[given])
        return forecast

    def _under_scenarios(self, archive: ScenarioArchive, history: History, rows: Indices) -> Values:
        steps, count = history.outline.steps, len(archive.offsets)
        numbers = (self.fit.needs.width + history.known.shape[2]) * (history.length + steps)
        result = np.empty((len(history), steps - self.gap, SCENARIO_POINTS))
        joint = self.fit.needs.joint
        for part in chunks(
            len(history), archive.numbers(steps), origins=history.origins if joint else None
        ):
            some = history.rewind(np.r_[part], 0)
            futures, whole = archive.futures(some)
            forecasts = np.full((len(some), steps - self.gap, count), np.nan)
            pairs, together = np.argwhere(self._for_whole_origins(some, whole)), None
            if joint:  # one scenario at one origin is one window
                together = origin_periods(some)[pairs[:, 0]] * count + pairs[:, 1]
                pairs, together = pairs[together.argsort(kind="stable")], np.sort(together)
            for chunk in chunks(len(pairs), 2 * numbers, origins=together):
                row, scenario = pairs[chunk].T
                imagined = with_future(some.rewind(row, 0), archive.names, futures[row, scenario])
                forecasts[row, :, scenario] = self._points(imagined, rows[part][row])
            result[part] = sorted_quantiles(np.sort(forecasts), midpoints(SCENARIO_POINTS))
        return result

    def _for_whole_origins(self, history: History, usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """`usable` [row, ...]. A joint forecast can use only what all its origin's series can."""
        if not self.fit.needs.joint:
            return usable
        origins, origin = np.unique(history.origins, return_inverse=True)
        shared = np.ones((len(origins), *usable.shape[1:]), bool)
        np.logical_and.at(shared, origin, usable)
        return shared[origin]

    def _points(self, history: History, rows: Indices) -> Values:
        return self._numpy(self.fit.predict(history, history.indices(rows)))

    def _numpy(self, values: torch.Tensor) -> Values:
        return values[:, self.gap :].cpu().numpy().astype(float)


def side_by_side(own: Distribution, levels: int) -> torch.Tensor | None:
    """[row, step, edge and level], as in `Prediction.learned`."""
    if own.bands is None and own.quantiles is None:
        return None
    parts = []
    for hook, values, count in (
        ("bands", own.bands, len(BAND_EDGES)),
        ("quantiles", own.quantiles, levels),
    ):
        shape = (*own.point.shape, count)
        if values is not None and values.shape != shape:
            raise BebanError(f"`{hook}` must give the shape {shape}, not {tuple(values.shape)}.")
        parts.append(own.point.new_full(shape, torch.nan) if values is None else values)
    return torch.cat(parts, dim=2).nan_to_num(torch.nan, torch.nan, torch.nan)


def _held(history: History, steps: NDArray[np.intp]) -> History:
    """Past each row's first `steps`, a known covariate that is not given keeps its last value."""
    positions = np.arange(history.known.shape[1])
    last = history.indices(np.minimum(positions, history.length + steps[:, None] - 1))
    held = history.known.take_along_dim(last[..., None], dim=1)
    return replace(history, known=history.known.where(~history.known.isnan(), held))
