"""The last value plus the mean change so far: y(T + h) = y(T) + h·(y(T) − y(1)) / (T − 1)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from beban.core.history import History, Outline
from beban.core.method import Forecaster, Method, Needs


@dataclass(frozen=True, kw_only=True)
class Drift(Method):
    name = "drift"
    refits = True
    any_range = True

    def needs(self, outline: Outline) -> Needs:
        return Needs(minimum=2, lookback=1)

    def learn(self, history: History, seed: int) -> Forecaster:
        return DriftForecaster(history.target.diff(dim=1).nanmean(dim=1))


@dataclass(frozen=True)
class DriftForecaster(Forecaster):
    slope: Tensor  # [row]

    def predict(self, history: History, rows: Tensor) -> Tensor:
        ahead = torch.arange(1, history.outline.steps + 1, device=history.device)
        return history.target[:, -1:] + ahead * self.slope[rows, None]

    def describe(self, row: int) -> str:
        return f"The last value, changing by {float(self.slope[row]):.6g} a period."
