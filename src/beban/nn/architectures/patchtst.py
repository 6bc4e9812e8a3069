"""PatchTST (Nie, Nguyen, Sinthong and Kalagnanam 2023, "A time series is worth 64 words").

    token_i = W · patch_i + position_i        forecast = W_head · flatten(Transformer(tokens))

Patches overlap by half, and the last ends at the origin. The encoder is torch's, which normalises
by layer where the paper does by batch. It ignores covariates.
"""

from typing import Literal

import torch
from torch import Tensor, nn

from beban.config.settings import checked
from beban.nn.architectures.parts import Depth, Width, require_whole_heads
from beban.nn.batch import Batch, Shape
from beban.support.settings import Count, Share


class PatchTST(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 32,
        layers: Depth = 2,
        heads: Depth = 4,
        patch: Literal["auto"] | Count = "auto",
        dropout: Share = 0.0,
    ) -> None:
        super().__init__()
        require_whole_heads(width, heads)
        self.steps = shape.steps
        self.patch = min(shape.context, max(6, shape.context // 7) if patch == "auto" else patch)
        self.stride = max(1, self.patch // 2)
        self.padding = (self.patch - shape.context) % self.stride
        tokens = (shape.context + self.padding - self.patch) // self.stride + 1
        self.embedding = nn.Linear(self.patch, width)
        self.position = nn.Parameter(torch.empty(tokens, width).uniform_(-0.02, 0.02))
        self.encoder = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(
                    width, heads, 2 * width, dropout, "gelu", batch_first=True, norm_first=True
                )
                for _ in range(layers)
            )
        )
        self.head = nn.Linear(tokens * width, shape.steps * shape.outputs)

    def forward(self, batch: Batch) -> Tensor:
        values = torch.cat([batch.target[:, :1].expand(-1, self.padding), batch.target], dim=1)
        tokens = self.embedding(values.unfold(1, self.patch, self.stride)) + self.position
        return self.head(self.encoder(tokens).flatten(1)).unflatten(1, (self.steps, -1))
