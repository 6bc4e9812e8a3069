"""Column scaling, fitted for each row on its valid patterns only."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from beban.support.tensors import nan_range


@dataclass(frozen=True)
class Scaler:
    """(value − centre) / spread. A constant column has spread 0, and scales to 0."""

    centre: Tensor  # [row, 1, column]
    spread: Tensor  # [row, 1, column]

    @classmethod
    def standard(cls, values: Tensor, valid: Tensor) -> Self:
        """To mean 0 and variance 1, from values [row, pattern, column] and valid [row, pattern]."""
        values = values.where(valid[..., None], torch.nan)
        mean = values.nanmean(dim=1, keepdim=True)
        return cls._without_noise(mean, (values - mean).square().nanmean(1, keepdim=True).sqrt())

    @classmethod
    def min_max(cls, values: Tensor, valid: Tensor, low: float = 0.0, high: float = 1.0) -> Self:
        least, most = nan_range(values.where(valid[..., None], torch.nan))
        spread = (most - least) / (high - low)
        return cls._without_noise(least - low * spread, spread)

    @classmethod
    def _without_noise(cls, centre: Tensor, spread: Tensor) -> Self:
        # Rounding leaves a constant column a tiny spread, which scaling would blow up.
        noise = 16 * torch.finfo(centre.dtype).eps * centre.abs()
        return cls(centre, spread.where(spread > noise, 0))

    def select(self, rows: Tensor) -> Self:
        return type(self)(self.centre[rows], self.spread[rows])

    def apply(self, values: Tensor) -> Tensor:
        return (values - self.centre) / self.spread.where(self.spread > 0, torch.inf)

    def invert(self, scaled: Tensor) -> Tensor:
        return scaled * self.spread + self.centre
