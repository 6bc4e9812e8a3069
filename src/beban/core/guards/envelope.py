"""The range in which a series' next values are plausible, for judging any method's forecast."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.core.history import History
from beban.support.tensors import nan_range

LATEST = 256  # values, and at least two seasons, that give the usual spread
SEASONS = 3  # that give the usual shape


@dataclass(frozen=True)
class Envelope:
    """What the training data says of each row. Tensors are [row, 1], apart from `shape`."""

    low: Tensor
    high: Tensor
    spread: Tensor  # from the 5th to the 95th percentile, so that a spike does not widen it
    drift: Tensor  # the median change from a season before, for one period
    shape: Tensor | None  # [row, season], about the level, by the periods since 1970

    @classmethod
    def of(cls, history: History, with_shape: bool = False) -> Self:
        target, season = history.target, history.outline.frequency.season
        low, high = nan_range(target)
        least, most = _quantiles(target[:, -max(LATEST, 2 * season) :], 0.05, 0.95)
        lag = season if history.length > season else 1  # naive reads only the last few values
        changes = target[:, lag:] - target[:, :-lag]
        (change,) = _quantiles(changes[:, -max(6, 2 * season) :], 0.5)
        drift = change.nan_to_num(0) / lag
        return cls(low, high, most - least, drift, _shape(history, drift) if with_shape else None)

    @classmethod
    def between(cls, bounds: Tensor) -> Self:
        """From [row, low and high], which is all that a model of format 1 kept."""
        low, high = bounds.split(1, dim=1)
        return cls(low, high, high - low, torch.zeros_like(low), None)

    def outside(
        self, forecast: Tensor, history: History, rows: Tensor, spreads: float, share: float
    ) -> Tensor:
        """[row, step]: beyond the range by more than a margin, and more than the trend explains.

        The margin is so many `spreads`, or that `share` of the largest value if that is more.
        """
        low, high = self._range(history, rows)
        size = torch.maximum(low.abs(), high.abs())
        ahead = torch.arange(1, forecast.shape[1] + 1, device=forecast.device)
        # Twice the recent rate of growth, compounded.
        rate = (self.drift[rows].abs() / size).nan_to_num(0)
        trend = size * (2 * rate * ahead).clamp(max=5).expm1()
        margin = torch.maximum(spreads * self.spread[rows], share * size) + trend
        margin = margin + 1e-6 * (size == 0)
        return (forecast < low - margin) | (forecast > high + margin)

    def floored(self, forecast: Tensor, history: History, rows: Tensor) -> Tensor:
        """No forecast [row, step] is negative where no value has been."""
        return forecast.masked_fill((self._range(history, rows)[0] >= 0) & (forecast < 0), 0)

    def usual_season(self, history: History, rows: Tensor) -> Tensor:
        """A forecast that cannot explode: the usual shape and drift, at the latest level."""
        assert self.shape is not None
        latest = history.target[:, -3:]  # their median follows a shift, but not one spike
        count = latest.shape[1]
        offsets = np.arange(1 - count, history.outline.steps + 1)
        usual = self.shape[rows].gather(1, history.clock(offsets).period % self.shape.shape[1])
        usual = usual + self.drift[rows] * history.indices(offsets)
        return usual[:, count:] + _quantiles(latest - usual[:, :count], 0.5)[0]

    def _range(self, history: History, rows: Tensor) -> tuple[Tensor, Tensor]:
        low, high = nan_range(history.target)
        return torch.minimum(low, self.low[rows]), torch.maximum(high, self.high[rows])


def _shape(history: History, drift: Tensor) -> Tensor:
    season = history.outline.frequency.season
    span = SEASONS * season
    values = pad(history.target[:, -span:], (max(0, span - history.length), 0), value=torch.nan)
    seasons = (values - drift * history.indices(range(span))).view(-1, SEASONS, season)
    deviations = seasons - _quantiles(seasons, 0.5)[0]
    shape = _quantiles(deviations.mT, 0.5)[0][..., 0].nan_to_num(0)
    return shape.gather(1, (history.indices(range(season)) - history.clock([1]).period) % season)


def _quantiles(values: Tensor, *shares: float) -> list[Tensor]:
    """Along the last dimension, ignoring NaN. `torch.nanquantile` refuses large tensors."""
    ordered = pad(values, (0, 1), value=torch.nan).sort(dim=-1).values
    last = (values.isfinite().sum(dim=-1, keepdim=True) - 1).clamp(min=0)
    places = [last * share for share in shares]
    return [
        (ordered.gather(-1, at.floor().long()) + ordered.gather(-1, at.ceil().long())) / 2
        for at in places
    ]
