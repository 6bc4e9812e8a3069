"""Exponential smoothing, with a long season taken out first."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from beban.core.history import History, Outline
from beban.core.method import Forecaster
from beban.core.transform import difference_lags
from beban.methods.statistical.automatic.base import (
    MIN_VALUES,
    Estimate,
    StatsForecaster,
    StatsMethod,
    finite_values,
    library,
    on_host,
    quietly,
)
from beban.support.arrays import Values
from beban.support.errors import warn

LONGEST_ETS = 12  # season that auto_ets leaves to its own seasonal states
SEASONS_AVERAGED = 4
MAX_FALL = 4  # the factor below its lowest value at which a multiplicative form is chosen anew
SMOOTHING = ("alpha", "beta", "gamma", "phi")


@dataclass(frozen=True, kw_only=True)
class AutoEts(StatsMethod):
    name = "auto_ets"

    def learn(self, history: History, seed: int) -> Forecaster:
        forecaster = super().learn(history, seed)
        assert isinstance(forecaster, StatsForecaster)
        season = self.period(history.outline)
        dropped = [
            isinstance(estimate, EtsEstimate) and not estimate.seasonal and _seasonal(row, season)
            for estimate, row in zip(forecaster.estimates, on_host(history.target), strict=True)
        ]
        if any(dropped):
            warn(
                f"auto_ets found no seasonal form for {history.series_where(torch.tensor(dropped))}"
                f", which repeats every {season} periods. Add model.transform=seasonal_difference."
            )
        return forecaster

    def estimator(self, outline: Outline) -> Callable[[Values], Estimate]:
        """Seasonal fits seldom converge beyond twelve states, so such a season is taken out."""
        season, cycle = self.period(outline), outline.frequency.season
        taken = self.season == "auto" and (outline.frequency.sub_daily or cycle > LONGEST_ETS)
        if not taken or cycle in difference_lags(self.transform, outline.frequency):
            return super().estimator(outline)

        def adjusted(values: Values) -> Estimate:
            lag = cycle if len(values) >= 2 * cycle else season
            if lag == 1:
                return self.estimate(values, 1)
            rest = (values - _usual(values, lag, SEASONS_AVERAGED, 0))[lag:]
            return replace(self.estimate(rest, 1), taken_out=lag, seasons=SEASONS_AVERAGED)

        return adjusted

    def estimate(self, values: Values, season: int) -> "EtsEstimate":
        fit = library().AutoETS(season_length=season).fit(values).model_
        names = [*SMOOTHING, *(f"state{place}" for place in range(len(fit["par"]) - 4))]
        parameters = finite_values(dict(zip(names, fit["par"], strict=True)))
        return EtsEstimate(
            parameters, str(fit["components"]), int(fit["m"]), lowest=float(values.min())
        )


@dataclass(frozen=True)
class EtsEstimate(Estimate):
    components: str  # a letter each for error, trend, season and damping
    season: int
    taken_out: int = 0  # the length of a season that is subtracted first
    seasons: int = 0  # of which the mean is subtracted
    lowest: float = 0.0  # of the values that it was estimated on

    @property
    def seasonal(self) -> bool:
        return bool(self.taken_out) or self.components[2] != "N"

    def title(self) -> str:
        error, trend, season, damping = list(self.components)
        form = f"ETS({error},{trend}{'d' * (damping == 'D')},{season})"
        if self.taken_out:
            return f"{form}, less the mean of the last {self.seasons} seasons of {self.taken_out}."
        return f"{form}, season {self.season}."

    def forecast(self, series: Values, steps: int) -> Values:
        if not (lag := self.taken_out):
            return self._smoothed(series, steps)
        usual = _usual(series, lag, self.seasons, steps)
        return usual[len(series) :] + self._smoothed((series - usual[:-steps])[lag:], steps)

    def _smoothed(self, series: Values, steps: int) -> Values:
        # A multiplicative form divides by its states, which values near zero wreck for good.
        if "M" in self.components and series.min() <= self.lowest / MAX_FALL:
            return library().AutoETS(season_length=self.season).forecast(series, steps)["mean"]
        return super().forecast(series, steps)

    def model(self) -> Any:
        smoothing = [self.parameters.get(name, np.nan) for name in SMOOTHING]
        count = len(self.parameters.keys() - SMOOTHING)
        states = [self.parameters[f"state{place}"] for place in range(count)]
        model = library().AutoETS()
        model.model_ = {
            "m": self.season,
            "components": self.components,
            "par": np.array(smoothing + states),
            "n_params": 1,  # read for intervals only
            "fit": None,
        }
        return model


def _usual(values: Values, season: int, seasons: int, steps: int) -> Values:
    """For each value and `steps` more: the mean at its place in the last few seasons before it."""
    count = len(values)
    padded = np.pad(values, (season * seasons, 0), constant_values=np.nan)
    earlier = [padded[back * season :][: count + season] for back in range(seasons)]
    usual = np.nanmean(earlier, axis=0)
    return np.concatenate([usual[:count], np.resize(usual[count:], steps)])


def _seasonal(values: Values, season: int) -> bool:
    """Whether the changes plainly follow those of a season before."""
    changes = np.diff(values[np.isfinite(values)])
    if season < 2 or len(changes) < 2 * season + MIN_VALUES:
        return False
    with quietly():
        return bool(np.corrcoef(changes[season:], changes[:-season])[0, 1] > 0.6)
