"""N-HiTS (Challu et al. 2023): N-BEATS whose blocks each work at their own rate.

    θ_r = MLP(maxpool(x_r, k_r), covariates)
    x_r+1 = x_r − interpolate(θ_r,back)        forecast = Σ_r interpolate(θ_r,fore)

Block r gives one knot for every `rates[r]` periods. The paper has no covariates: here each period's
are mixed into a few channels, and every block reads those over the whole window.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, max_pool1d

from beban.config.settings import checked
from beban.nn.architectures.parts import Depth, Width, hidden_layers
from beban.nn.batch import Batch, Shape
from beban.support.errors import BebanError
from beban.support.settings import Count, Share


class NHiTS(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 256,
        layers: Depth = 2,
        pools: tuple[Count, ...] = (4, 2, 1),
        rates: tuple[Count, ...] = (8, 3, 1),
        channels: Width = 8,
        dropout: Share = 0.0,
    ) -> None:
        super().__init__()
        if len(pools) != len(rates) or not pools:
            raise BebanError("model.network.pools and rates must each have an entry per block.")
        self.shape = shape
        self.covariates = CovariateSummary(shape, channels, width)
        self.blocks = nn.ModuleList(
            RateBlock(shape, width, layers, pool, rate, dropout)
            for pool, rate in zip(pools, rates, strict=True)
        )

    def forward(self, batch: Batch) -> Tensor:
        residual, covariates, forecasts = batch.target, self.covariates(batch), []
        for block in self.blocks:
            backcast, forecast = block(residual, covariates)
            residual = residual - backcast
            forecasts.append(forecast)
        return sum(forecasts[1:], forecasts[0]).mT


class RateBlock(nn.Module):
    def __init__(
        self, shape: Shape, width: int, layers: int, pool: int, rate: int, dropout: float
    ) -> None:
        super().__init__()
        self.shape, self.pool = shape, pool
        self.first = nn.Linear(math.ceil(shape.context / pool), width)
        self.hidden = hidden_layers([width] * layers, "relu", dropout)
        self.backcast = nn.Linear(width, math.ceil(shape.context / rate))
        self.forecast = nn.Linear(width, math.ceil(shape.steps / rate) * shape.outputs)

    def forward(self, values: Tensor, covariates: Tensor | float) -> tuple[Tensor, Tensor]:
        """The backcast [window, context] and the forecast [window, output, step]."""
        if self.pool > 1:
            values = max_pool1d(values[:, None], self.pool, ceil_mode=True)[:, 0]
        hidden = self.hidden(torch.relu(self.first(values) + covariates))
        backcast = _stretched(self.backcast(hidden)[:, None], self.shape.context)[:, 0]
        knots = self.forecast(hidden).unflatten(1, (self.shape.outputs, -1))
        return backcast, _stretched(knots, self.shape.steps)


class CovariateSummary(nn.Module):
    """What the covariates add to the first layer of every block."""

    def __init__(self, shape: Shape, channels: int, width: int) -> None:
        super().__init__()
        self.shape, self.before = shape, min(shape.context, 2 * shape.steps)
        if count := shape.known + shape.past:
            self.mix = hidden_layers([count, 4 * channels]).append(
                nn.Linear(4 * channels, channels)
            )
            self.linear = nn.Linear((self.before + shape.steps) * channels, width, bias=False)
        if shape.static:
            self.static = nn.Linear(shape.static, width, bias=False)

    def forward(self, batch: Batch) -> Tensor | float:
        shape = self.shape
        static = self.static(batch.static) if shape.static else 0.0
        if not shape.known + shape.past:
            return static
        values = batch.known[:, -self.before - shape.steps :]
        if shape.past:
            past = nn.functional.pad(batch.past[:, -self.before :], (0, 0, 0, shape.steps))
            values = torch.cat([values, past], dim=2)
        return self.linear(self.mix(values).flatten(1)) + static


def _stretched(knots: Tensor, length: int) -> Tensor:
    if knots.shape[2] == length:
        return knots
    # As a product with the interpolation's matrix, whose backward pass is quick and deterministic.
    unit = torch.eye(knots.shape[2], dtype=knots.dtype, device=knots.device)
    return knots @ interpolate(unit[None], length, mode="linear", align_corners=True)[0]
