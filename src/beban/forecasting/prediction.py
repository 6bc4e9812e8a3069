"""A model's forecast, before it is finished."""

from dataclasses import dataclass
from typing import Self

from beban.core.bands import BAND_EDGES as BAND_EDGES
from beban.core.bands import LEVELS as LEVELS
from beban.support.arrays import Values


@dataclass(frozen=True)
class Prediction:
    """What a model said. Each array begins with the same axes, of which the last is the step."""

    forecast: Values
    # [..., edge and level]: the method's own BAND_EDGES, then its quantiles. NaN where it has none.
    learned: Values | None = None
    scenarios: Values | None = None  # [..., point], quantiles of the forecasts under scenarios
    oracle_forecast: Values | None = None  # beside scenarios, under the true covariates

    def arrays(self) -> dict[str, Values]:
        return {name: values for name, values in vars(self).items() if values is not None}

    def __getitem__(self, index: object) -> Self:
        return type(self)(**{name: values[index] for name, values in self.arrays().items()})  # type: ignore[call-overload]

    @property
    def for_errors(self) -> Values:
        """The forecast whose errors do not already show in the scenarios' spread."""
        return self.forecast if self.oracle_forecast is None else self.oracle_forecast
