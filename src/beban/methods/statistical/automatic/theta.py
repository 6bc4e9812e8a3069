"""The best of the Theta models."""

from dataclasses import dataclass
from typing import Any

from beban.methods.statistical.automatic.base import Estimate, StatsMethod, finite_values, library
from beban.support.arrays import Values


@dataclass(frozen=True, kw_only=True)
class AutoTheta(StatsMethod):
    name = "auto_theta"

    def estimate(self, values: Values, season: int) -> Estimate:
        fit = library().AutoTheta(season_length=season).fit(values).model_
        return ThetaEstimate(finite_values(fit["par"]), str(fit["modeltype"]), season)


@dataclass(frozen=True)
class ThetaEstimate(Estimate):
    form: str
    season: int

    def title(self) -> str:
        return f"Theta model {self.form}, season {self.season}."

    def model(self) -> Any:
        model = library().AutoTheta()
        model.model_ = {"m": self.season, "modeltype": self.form, "par": dict(self.parameters)}
        return model
