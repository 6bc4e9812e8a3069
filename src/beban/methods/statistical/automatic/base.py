"""Fitting, keeping and forecasting with any of statsforecast's models.

statsforecast chooses each series' form and parameters. Those are kept as plain values, and a later
origin runs the same model over the longer series through statsforecast's `forward`.
"""

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Annotated, Any, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from beban.core.history import History, Outline
from beban.core.method import Forecaster, Method, Needs
from beban.support.arrays import Values
from beban.support.errors import BebanError, install_hint, listed, warn
from beban.support.markdown import table
from beban.support.progress import progress
from beban.support.settings import Count

MAX_SEASON = 366
MIN_VALUES = 8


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

    season: Literal["auto"] | Annotated[int, Field(ge=1, le=MAX_SEASON)] = "auto"
    window: Count = 1000

    def period(self, outline: Outline) -> int:
        if self.season != "auto":
            return self.season
        frequency = outline.frequency
        period = frequency.per_day if frequency.sub_daily else frequency.season
        return period if period <= MAX_SEASON else 1

    def needs(self, outline: Outline) -> Needs:
        library()
        minimum = max(MIN_VALUES, 2 * self.period(outline))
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
            for name, values in zip(history.names, on_host(history.target), strict=True):
                try:
                    with quietly():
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
        learned, given = on_host(self.values), on_host(history.target)
        with progress("Forecasting", len(history)) as advance:
            for place, row in enumerate(rows.tolist()):
                if (estimate := self.estimates[row]) is not None:
                    series = _joined(learned[row], given[place], elapsed[place])
                    with quietly():
                        forecasts[place] = estimate.forecast(series, steps)
                advance(1)
        return history.target.new_tensor(forecasts)

    def describe(self, row: int) -> str:
        if (estimate := self.estimates[row]) is None:
            return "statsforecast found no model for this series."
        shown = [item for item in estimate.parameters.items() if not item[0].startswith("state")]
        return estimate.title() + (f"\n\n{table(['Parameter', 'Value'], shown)}" if shown else "")


def library() -> ModuleType:
    try:
        from statsforecast import models
    except ImportError:
        raise BebanError(f"This model needs statsforecast. Run: {install_hint('stats')}") from None
    return models


@contextmanager
def quietly() -> Iterator[None]:
    """statsforecast warns about the candidate models that it goes on to reject."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


def _is_fit_failure(error: Exception) -> bool:
    """Not the machine's trouble, nor what a launcher's signal handler raises at a time limit."""
    library = type(error).__module__.partition(".")[0]
    ours = library in ("builtins", "numpy", "scipy", "numba", "statsforecast", "statsmodels")
    return ours and not isinstance(error, OSError | MemoryError)


def _joined(learned: Values, given: Values, elapsed: int) -> Values:
    """The series from the first value learned from to an origin `elapsed` after the last."""
    learned, given = learned[np.isfinite(learned)], given[np.isfinite(given)]
    length = len(learned) + elapsed
    if length < MIN_VALUES or len(given) < elapsed:
        raise BebanError(
            "This model follows a series on from the span that it was fitted on, and the data "
            "neither overlaps nor continues that span. Give the periods between, or fit it again."
        )
    return np.concatenate([learned[: max(0, length - len(given))], given[-length:]])


def finite_values(parameters: dict[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in parameters.items() if math.isfinite(value)}


def on_host(values: Tensor) -> Values:
    return values.cpu().to(torch.float64).numpy()
