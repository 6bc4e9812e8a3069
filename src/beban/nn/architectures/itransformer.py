"""iTransformer (Liu et al. 2024): a transformer whose tokens are series, and not times.

    z_s = (x_s − mean_s) / sd_s        token_s = W · z_s
    forecast_s = mean_s + sd_s · W_head · Transformer(tokens)_s

Attention runs across the series of a joint window, each of which it reads as one whole context.
Each covariate, and each column of the calendar, is one more token: its mean over the series, up to
the origin. Their future is not used.
"""

import torch
from torch import Tensor, nn

from beban.config.settings import checked
from beban.nn.architectures.parts import (
    Depth,
    Dropout,
    Width,
    denormalised,
    feedforward_block,
    instance_statistics,
    require_whole_heads,
)
from beban.nn.batch import Batch, Shape
from beban.support.settings import Share


class ITransformer(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 256,
        feedforward: Width = 256,
        layers: Depth = 2,
        heads: Depth = 8,
        dropout: Share = 0.1,
    ) -> None:
        super().__init__()
        require_whole_heads(width, heads)
        self.shape = shape
        self.embedding = nn.Sequential(nn.Linear(shape.context, width), Dropout(dropout))
        self.encoder = nn.Sequential(
            *(EncoderLayer(width, feedforward, heads, dropout) for _ in range(layers)),
            nn.LayerNorm(width),
        )
        self.head = nn.Linear(width, shape.steps * shape.outputs)

    def forward(self, batch: Batch) -> Tensor:
        shape, (mean, spread) = self.shape, instance_statistics(batch.target)
        values = (batch.target - mean) / spread
        covariates = torch.cat([batch.known[..., : shape.context, :], batch.past], dim=-1)
        if values.ndim == 2:  # without model.joint, a window has one series
            values, covariates = values[:, None], covariates[:, None]
        tokens = self.embedding(torch.cat([values, covariates.mean(dim=1).mT], dim=1))
        output = self.head(self.encoder(tokens)[:, : values.shape[1]])
        return denormalised(output, mean, spread, shape)


class EncoderLayer(nn.Module):
    """Like torch's, but its attention starts from `nn.Linear`'s weights, as the authors' does."""

    def __init__(self, width: int, feedforward: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.heads, self.dropout = heads, dropout
        self.projection = nn.Linear(width, 3 * width)
        self.mix = nn.Sequential(nn.Linear(width, width), Dropout(dropout))
        self.feedforward = feedforward_block(width, feedforward, dropout)
        self.attention_norm, self.feedforward_norm = nn.LayerNorm(width), nn.LayerNorm(width)

    def forward(self, tokens: Tensor) -> Tensor:
        by_head = self.projection(tokens).unflatten(2, (3, self.heads, -1)).transpose(1, 3)
        queries, keys, values = by_head.unbind(dim=2)  # [window, head, token, channel]
        attended = nn.functional.scaled_dot_product_attention(
            queries, keys, values, dropout_p=self.dropout * self.training
        )
        tokens = self.attention_norm(tokens + self.mix(attended.transpose(1, 2).flatten(2)))
        return self.feedforward_norm(tokens + self.feedforward(tokens))
