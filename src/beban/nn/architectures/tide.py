"""TiDE (Das et al. 2023, "Long-term forecasting with TiDE: time-series dense encoder").

    p_t = block(covariates_t)        g_1 … g_steps = decoder(encoder(x, p, static))
    forecast_k = block(g_k, p_k) + (W · x)_k

Every part is a residual block. Past covariates are taken as 0 over the forecast period.
"""

import torch
from torch import Tensor, nn

from beban.config.settings import checked
from beban.nn.architectures.parts import Depth, Width, hidden_layers
from beban.nn.batch import Batch, Shape
from beban.support.settings import Share


class TiDE(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 256,
        layers: Depth = 1,
        channels: Width = 4,
        step_width: Width = 8,
        temporal_width: Width = 32,
        layer_norm: bool = False,
        dropout: Share = 0.1,
    ) -> None:
        super().__init__()
        self.shape, covariates = shape, shape.known + shape.past
        channels = channels if covariates else 0
        if covariates:
            self.projection = ResidualBlock(covariates, 4 * channels, channels, False, 0.0)
        inputs = shape.context + (shape.context + shape.steps) * channels + shape.static
        sizes = [inputs, *[width] * (2 * layers - 1), shape.steps * step_width]
        self.encoder_decoder = nn.Sequential(
            *(
                ResidualBlock(sizes[layer], width, sizes[layer + 1], layer_norm, dropout)
                for layer in range(2 * layers)
            )
        )
        self.temporal = ResidualBlock(
            step_width + channels, temporal_width, shape.outputs, False, 0
        )
        self.skip = nn.Linear(shape.context, shape.steps)

    def forward(self, batch: Batch) -> Tensor:
        steps, covariates = self.shape.steps, batch.known
        if self.shape.past:
            past = nn.functional.pad(batch.past, (0, 0, 0, steps))
            covariates = torch.cat([covariates, past], dim=2)
        if covariates.shape[2]:
            covariates = self.projection(covariates)
        static = [batch.static] if self.shape.static else []
        inputs = torch.cat([batch.target, covariates.flatten(1), *static], dim=1)
        decoded = self.encoder_decoder(inputs)
        by_step = torch.cat([decoded.unflatten(1, (steps, -1)), covariates[:, -steps:]], dim=2)
        return self.temporal(by_step) + self.skip(batch.target)[..., None]


class ResidualBlock(nn.Module):
    def __init__(self, inputs: int, width: int, outputs: int, norm: bool, dropout: float) -> None:
        super().__init__()
        self.dense = hidden_layers([inputs, width]).extend(
            [nn.Linear(width, outputs), nn.Dropout(dropout)]
        )
        self.skip = nn.Linear(inputs, outputs)
        self.norm = nn.LayerNorm(outputs) if norm else nn.Identity()

    def forward(self, inputs: Tensor) -> Tensor:
        return self.norm(self.dense(inputs) + self.skip(inputs))
