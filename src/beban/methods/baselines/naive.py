"""The last value, or the last season, repeated: y(t) = y(t − season)."""

from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from beban.core.history import History, Outline
from beban.core.method import Forecaster, Method, Needs
from beban.support.settings import Count


@dataclass(frozen=True, kw_only=True)
class Naive(Method):
    name = "naive"
    any_range = True

    def period(self, outline: Outline) -> int:
        return 1

    def needs(self, outline: Outline) -> Needs:
        period = self.period(outline)
        return Needs(minimum=period, lookback=period, training=period)

    def learn(self, history: History, seed: int) -> Forecaster:
        return RepeatForecaster(self.period(history.outline))


@dataclass(frozen=True, kw_only=True)
class SeasonalNaive(Naive):
    name = "seasonal_naive"

    season: Literal["auto"] | Count = "auto"

    def period(self, outline: Outline) -> int:
        return outline.frequency.season if self.season == "auto" else self.season


@dataclass(frozen=True)
class RepeatForecaster(Forecaster):
    period: int

    def predict(self, history: History, rows: Tensor) -> Tensor:
        steps = torch.arange(history.outline.steps, device=history.device)
        return history.target[:, steps % self.period - self.period]

    def describe(self, row: int) -> str:
        return f"Repeats the last {'value' if self.period == 1 else f'{self.period} values'}."
