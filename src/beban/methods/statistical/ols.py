"""Ordinary least squares on lags and covariates: y = b0 + b1·x1 + … + bn·xn."""

from dataclasses import dataclass

from torch import Tensor

from beban.core.features.lags import DriverMethod, LagFeatures
from beban.core.features.linear import equation, fit_linear
from beban.core.history import History, Outline
from beban.core.method import Forecaster, Needs


@dataclass(frozen=True, kw_only=True)
class Ols(DriverMethod):
    name = "ols"

    def needs(self, outline: Outline) -> Needs:
        design = self.design(outline)
        return design.needs(patterns=len(design.names) + 1)

    def learn(self, history: History, seed: int) -> Forecaster:
        design = self.design(history.outline)
        table = design.table(history, at_least=len(design.names) + 1)
        intercept, slopes, rank = fit_linear(table)
        errors = table.target - intercept[:, None] - (table.inputs @ slopes[..., None])[..., 0]
        sse = errors.where(table.valid, 0).square().sum(dim=1)
        return LinearForecaster(design, intercept, slopes, rank, sse)


@dataclass(frozen=True)
class LinearForecaster(Forecaster):
    design: LagFeatures
    intercept: Tensor  # [row]
    slopes: Tensor  # [row, input]
    rank: Tensor  # [row]
    sse: Tensor  # [row]

    def predict(self, history: History, rows: Tensor) -> Tensor:
        intercept, slopes = self.intercept[rows], self.slopes[rows]
        return self.design.roll_forward(history, lambda x: intercept + (x * slopes).sum(dim=1))

    def describe(self, row: int) -> str:
        names = self.design.names
        return (
            f"{equation(float(self.intercept[row]), self.slopes[row].tolist(), names)}\n\n"
            f"Training SSE {float(self.sse[row]):.6g}; "
            f"{len(names)} inputs of rank {int(self.rank[row])}."
        )
