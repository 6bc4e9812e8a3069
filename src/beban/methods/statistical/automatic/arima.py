"""Seasonal ARIMA, with its orders chosen stepwise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from beban.methods.statistical.automatic.base import Estimate, StatsMethod, library
from beban.support.arrays import Values


@dataclass(frozen=True, kw_only=True)
class AutoArima(StatsMethod):
    name = "auto_arima"

    def estimate(self, values: Values, season: int) -> Estimate:
        # An exact search takes minutes a series once the season is longer than a year of months.
        long, arima = season > 12, library().AutoARIMA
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
        model = library().AutoARIMA()
        model.model_ = {
            "arma": self.orders,
            "coef": dict(self.parameters),
            "x": line,
            "xreg": line[:, None] if "drift" in self.parameters else None,
            "sigma2": 1.0,  # read for intervals only
            "lambda": None,
        }
        return model
