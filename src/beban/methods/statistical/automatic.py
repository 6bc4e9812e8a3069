"""AutoETS, AutoARIMA and AutoTheta, from statsforecast (the extra `stats`).

statsforecast chooses each series' form and parameters. Those are kept as plain values, and a later
origin runs the same model over the longer series through statsforecast's `forward`.
"""

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Annotated, Any, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from beban.core.history import History, Outline
from beban.core.method import Forecaster, Method, Needs
from beban.core.transform import difference_lags
from beban.support.errors import BebanError, install_hint, listed, warn
from beban.support.markdown import table
from beban.support.progress import progress
from beban.support.settings import Count

Values = NDArray[np.float64]
MOST_SEASON = 366
FEWEST_VALUES = 8
LONGEST_ETS = 12  # season that auto_ets leaves to its own seasonal states
SEASONS_AVERAGED = 4
SMOOTHING = ("alpha", "beta", "gamma", "phi")


@dataclass(frozen=True)
class Estimate:
    """One series' chosen form and its parameters."""

    parameters: dict[str, float]

    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def model(self) -> Any:
        """A statsforecast model holding what its `forward` reads."""

    def forecast(self, series: Values, steps: int) -> Values:
        return self.model().forward(series, steps)["mean"]


@dataclass(frozen=True, kw_only=True)
class StatsMethod(Method):
    any_range = True

    season: Literal["auto"] | Annotated[int, Field(ge=1, le=MOST_SEASON)] = "auto"
    window: Count = 1000

    def period(self, outline: Outline) -> int:
        if self.season != "auto":
            return self.season
        frequency = outline.frequency
        period = frequency.per_day if frequency.sub_daily else frequency.season
        return period if period <= MOST_SEASON else 1

    def needs(self, outline: Outline) -> Needs:
        _library()
        minimum = max(FEWEST_VALUES, 2 * self.period(outline))
        if self.window < minimum:
            raise BebanError(
                f"model.window={self.window} is too short for {self.name}. Give {minimum} or more."
            )
        return Needs(minimum, lookback=None, training=self.window)

    def learn(self, history: History, seed: int) -> Forecaster:
        estimate = self.estimator(history.outline)
        estimates: list[Estimate | None] = []
        failures = []
        with progress(f"Fitting {self.name}", len(history)) as advance:
            for name, values in zip(history.names, _on_host(history.target), strict=True):
                try:
                    with _quietly():
                        estimates.append(estimate(values[np.isfinite(values)]))
                except Exception as error:  # statsforecast raises plain exceptions
                    if not _is_fit_failure(error):
                        raise
                    estimates.append(None)
                    failures.append(f"{name} ({error})")
                advance(1)
        if failures:
            warn(f"{self.name} found no model for {listed(dict.fromkeys(failures), 3)}.")
        return StatsForecaster(tuple(estimates), history.target, history.clock([0]).period[:, 0])

    def estimator(self, outline: Outline) -> Callable[[Values], Estimate]:
        return partial(self.estimate, season=self.period(outline))

    @abstractmethod
    def estimate(self, values: Values, season: int) -> Estimate: ...


@dataclass(frozen=True)
class StatsForecaster(Forecaster):
    estimates: tuple[Estimate | None, ...]  # [row]
    # A model's starting state belongs to the first of these values, so every forecast runs from
    # there, and they stand in for whatever part of them a later file leaves out.
    values: Tensor  # [row, time], as learned from
    origins: Tensor  # [row], the period of the last of them

    def predict(self, history: History, rows: Tensor) -> Tensor:
        steps = history.outline.steps
        forecasts = np.full((len(history), steps), np.nan)
        elapsed = (history.clock([0]).period[:, 0] - self.origins[rows]).tolist()
        learned, given = _on_host(self.values), _on_host(history.target)
        with progress("Forecasting", len(history)) as advance:
            for place, row in enumerate(rows.tolist()):
                if (estimate := self.estimates[row]) is not None:
                    series = _joined(learned[row], given[place], elapsed[place])
                    with _quietly():
                        forecasts[place] = estimate.forecast(series, steps)
                advance(1)
        return history.target.new_tensor(forecasts)

    def describe(self, row: int) -> str:
        if (estimate := self.estimates[row]) is None:
            return "statsforecast found no model for this series."
        shown = [item for item in estimate.parameters.items() if not item[0].startswith("state")]
        return estimate.title() + (f"\n\n{table(['Parameter', 'Value'], shown)}" if shown else "")


@dataclass(frozen=True, kw_only=True)
class AutoEts(StatsMethod):
    name = "auto_ets"

    def learn(self, history: History, seed: int) -> Forecaster:
        forecaster = super().learn(history, seed)
        assert isinstance(forecaster, StatsForecaster)
        season = self.period(history.outline)
        dropped = [
            isinstance(estimate, EtsEstimate) and not estimate.seasonal and _seasonal(row, season)
            for estimate, row in zip(forecaster.estimates, _on_host(history.target), strict=True)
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
        fit = _library().AutoETS(season_length=season).fit(values).model_
        names = [*SMOOTHING, *(f"state{place}" for place in range(len(fit["par"]) - 4))]
        parameters = _finite(dict(zip(names, fit["par"], strict=True)))
        return EtsEstimate(parameters, str(fit["components"]), int(fit["m"]))


@dataclass(frozen=True)
class EtsEstimate(Estimate):
    components: str  # a letter each for error, trend, season and damping
    season: int
    taken_out: int = 0  # the length of a season that is subtracted first
    seasons: int = 0  # of which the mean is subtracted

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
            return super().forecast(series, steps)
        usual = _usual(series, lag, self.seasons, steps)
        return usual[len(series) :] + super().forecast((series - usual[:-steps])[lag:], steps)

    def model(self) -> Any:
        smoothing = [self.parameters.get(name, np.nan) for name in SMOOTHING]
        count = len(self.parameters.keys() - SMOOTHING)
        states = [self.parameters[f"state{place}"] for place in range(count)]
        model = _library().AutoETS()
        model.model_ = {
            "m": self.season,
            "components": self.components,
            "par": np.array(smoothing + states),
            "n_params": 1,  # read for intervals only
            "fit": None,
        }
        return model


@dataclass(frozen=True, kw_only=True)
class AutoArima(StatsMethod):
    name = "auto_arima"

    def estimate(self, values: Values, season: int) -> Estimate:
        # An exact search takes minutes a series once the season is longer than a year of months.
        long, arima = season > 12, _library().AutoARIMA
        most = 1 if long else 2
        model = arima(season_length=season, approximation=long, max_P=most, max_Q=most)
        fit = model.fit(values).model_
        coefficients = {name: float(value) for name, value in fit["coef"].items()}
        return ArimaEstimate(coefficients, tuple(int(order) for order in fit["arma"]))


@dataclass(frozen=True)
class ArimaEstimate(Estimate):
    orders: tuple[int, ...]  # p, q, P, Q, season, d, D

    def title(self) -> str:
        p, q, seasonal_p, seasonal_q, season, d, seasonal_d = self.orders
        seasonal = f"({seasonal_p},{seasonal_d},{seasonal_q})[{season}]" if season > 1 else ""
        return f"ARIMA({p},{d},{q}){seasonal}."

    def model(self) -> Any:
        line = np.arange(1.0, 4.0)  # `forward` extends the drift regressor from these
        model = _library().AutoARIMA()
        model.model_ = {
            "arma": self.orders,
            "coef": dict(self.parameters),
            "x": line,
            "xreg": line[:, None] if "drift" in self.parameters else None,
            "sigma2": 1.0,  # read for intervals only
            "lambda": None,
        }
        return model


@dataclass(frozen=True, kw_only=True)
class AutoTheta(StatsMethod):
    name = "auto_theta"

    def estimate(self, values: Values, season: int) -> Estimate:
        fit = _library().AutoTheta(season_length=season).fit(values).model_
        return ThetaEstimate(_finite(fit["par"]), str(fit["modeltype"]), season)


@dataclass(frozen=True)
class ThetaEstimate(Estimate):
    form: str
    season: int

    def title(self) -> str:
        return f"Theta model {self.form}, season {self.season}."

    def model(self) -> Any:
        model = _library().AutoTheta()
        model.model_ = {"m": self.season, "modeltype": self.form, "par": dict(self.parameters)}
        return model


def _library() -> ModuleType:
    try:
        from statsforecast import models
    except ImportError:
        raise BebanError(f"This model needs statsforecast. Run: {install_hint('stats')}") from None
    return models


@contextmanager
def _quietly() -> Iterator[None]:
    """statsforecast warns about the candidate models that it goes on to reject."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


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
    if season < 2 or len(changes) < 2 * season + FEWEST_VALUES:
        return False
    with _quietly():
        return bool(np.corrcoef(changes[season:], changes[:-season])[0, 1] > 0.6)


def _is_fit_failure(error: Exception) -> bool:
    """Not the machine's trouble, nor what a launcher's signal handler raises at a time limit."""
    library = type(error).__module__.partition(".")[0]
    ours = library in ("builtins", "numpy", "scipy", "numba", "statsforecast", "statsmodels")
    return ours and not isinstance(error, OSError | MemoryError)


def _joined(learned: Values, given: Values, elapsed: int) -> Values:
    """The series from the first value learned from to an origin `elapsed` after the last."""
    learned, given = learned[np.isfinite(learned)], given[np.isfinite(given)]
    length = len(learned) + elapsed
    if length < FEWEST_VALUES or len(given) < elapsed:
        raise BebanError(
            "This model follows a series on from the span that it was fitted on, and the data "
            "neither overlaps nor continues that span. Give the periods between, or fit it again."
        )
    return np.concatenate([learned[: max(0, length - len(given))], given[-length:]])


def _finite(parameters: dict[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in parameters.items() if math.isfinite(value)}


def _on_host(values: Tensor) -> Values:
    return values.cpu().to(torch.float64).numpy()
