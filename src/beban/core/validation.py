"""A validation error that means the same for every network.

It is the error of whole forecasts, in the data's own units, from origins in the latest tenth of
the training span. A training loss cannot be compared so: each method scales and weighs its own.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from beban.core.history import History, Outline

SHARE = 0.1
MAX_WINDOWS = 256


def origin_stride(outline: Outline) -> int:
    """Forecasts of whole days are made at one time of day."""
    day = outline.frequency.per_day
    return day if outline.frequency.sub_daily and outline.steps >= day else 1


def shortest_validation(outline: Outline) -> int:
    """The periods that hold one window."""
    stride = origin_stride(outline)
    return stride * math.ceil(outline.steps / stride)


@dataclass(frozen=True)
class ValidationWindows:
    history: History  # a row for each window, as the method was handed it
    rows: Tensor  # [window], which row of the training history it is from
    actual: Tensor  # [window, step], in the data's units; NaN where filled
    suffix: str = ""  # of the curves' names, where less than the tenth is held out

    @classmethod
    def of(cls, history: History, lookback: int, held_out: Tensor) -> Self | None:
        """Windows within the `held_out` [row] last periods, which training must not see."""
        outline, counts = history.outline, history.counts.cpu().numpy()
        first, stride = shortest_validation(outline), origin_stride(outline)
        source, transform = history.source or (history, None)
        span = np.maximum(first, (SHARE * source.counts.cpu().numpy()).astype(int))
        span = np.minimum(span, np.minimum(held_out.cpu().numpy(), counts - 1))
        each = np.maximum(0, (span - first) // stride + 1)
        if not (total := int(each.sum())):
            return None
        # Other windows give another error, which must not be laid over the usual one.
        usual = (np.maximum(first, (SHARE * counts).astype(int)) - first) // stride + 1
        short = (each > 0) & (each < usual)
        suffix = f"_last_{span[short].max()}" if short.any() else ""
        picked = np.linspace(0, total - 1, min(total, MAX_WINDOWS)).round().astype(int)
        ends = each.cumsum()
        rows = ends.searchsorted(picked, side="right")
        back = first + stride * (ends[rows] - 1 - picked)
        later = source.rewind(rows, back - outline.steps, outline.steps)
        windows = history.rewind(rows, back, lookback)
        if transform is not None:
            before = source.rewind(rows, back, sum(transform.lags) + 1)
            windows = windows.made_from(before, transform)
        actual = later.target.where(later.observed, torch.nan)
        return cls(windows, history.indices(rows), actual, suffix)

    @property
    def names(self) -> tuple[str, str]:
        return f"validation_mae{self.suffix}", f"validation_mape{self.suffix}"

    def errors(self, forecast: Tensor) -> dict[str, Tensor]:
        """From the method's own forecasts [..., window, step], before a transform is undone."""
        forecast = forecast.to(self.actual.dtype)
        if self.history.source is not None:
            before, transform = self.history.source
            again = np.tile(np.arange(len(before)), forecast[..., 0, 0].numel())
            rows, flat = self.rows[before.indices(again)], forecast.flatten(0, -2)
            forecast = transform.invert(flat, before.rewind(again, 0), rows).reshape(forecast.shape)
        errors = (forecast - self.actual).abs()
        percentages = 100 * errors / self.actual.abs().where(self.actual != 0, torch.nan)
        means = (each.nanmean(dim=(-2, -1)) for each in (errors, percentages))
        return dict(zip(self.names, means, strict=True))
