"""PatchTST as its authors built it (Nie, Nguyen, Sinthong and Kalagnanam 2023).

    z = (x − mean) / sd        token_i = W · patch_i(z) + position_i
    forecast = mean + sd · W_head · flatten(encoder(tokens))

The last value is repeated for one more patch. The encoder normalises by batch, after each residual
sum, and each layer's attention scores add to those of the layer before (He et al. 2021).
It ignores covariates. In a joint window, every series is forecast on its own.
"""

from collections.abc import Callable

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
from beban.support.settings import Count, Share

CACHED_SEQUENCES = 128  # whose activations fit in a CPU's cache


class PatchTSTOriginal(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 16,
        feedforward: Width = 128,
        layers: Depth = 3,
        heads: Depth = 4,
        patch: Count = 16,
        stride: Count = 8,
        dropout: Share = 0.3,
    ) -> None:
        super().__init__()
        require_whole_heads(width, heads)
        self.shape, self.patch, self.stride = shape, min(patch, shape.context), stride
        tokens = (shape.context - self.patch) // stride + 2
        self.embedding = nn.Linear(self.patch, width)
        self.position = nn.Parameter(torch.empty(tokens, width).uniform_(-0.02, 0.02))
        self.dropout = Dropout(dropout)
        self.layers = nn.ModuleList(
            RealFormerLayer(width, feedforward, heads, dropout) for _ in range(layers)
        )
        self.head = nn.Linear(tokens * width, shape.steps * shape.outputs)

    def forward(self, batch: Batch) -> Tensor:
        mean, spread = instance_statistics(batch.target)
        values = ((batch.target - mean) / spread).flatten(0, -2)  # [sequence, context]
        values = torch.cat([values, values[:, -1:].expand(-1, self.stride)], dim=1)
        patches = values.unfold(1, self.patch, self.stride)
        tokens, earlier = self.dropout(self.embedding(patches) + self.position), None
        for layer in self.layers:
            tokens, earlier = layer(tokens, earlier)
        return denormalised(self.head(tokens.flatten(1)), mean, spread, self.shape)


class RealFormerLayer(nn.Module):
    """The sum of all layers' scores is one product of their queries and keys, laid side by side.

    So layers hand on those, which are much smaller than the scores.
    """

    def __init__(self, width: int, feedforward: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.heads = heads
        self.projection = nn.Linear(width, 3 * width)
        # The authors' code drops out twice in a row here.
        self.mix = nn.Sequential(nn.Linear(width, width), Dropout(1 - (1 - dropout) ** 2))
        self.feedforward = feedforward_block(width, feedforward, dropout)
        self.attention_norm, self.feedforward_norm = nn.BatchNorm1d(width), nn.BatchNorm1d(width)

    def forward(
        self, tokens: Tensor, earlier: tuple[Tensor, Tensor] | None
    ) -> tuple[Tensor, tuple[Tensor, Tensor]]:
        """The new tokens [sequence, token, width], and the queries and keys so far."""
        # Each is [sequence, head, channel, token]: a head has too few channels to put them last.
        queries, keys, values = (
            self.projection(tokens).mT.unflatten(1, (3, self.heads, -1)).unbind(1)
        )
        queries = queries * queries.shape[2] ** -0.5
        if earlier:
            queries, keys = torch.cat([earlier[0], queries], 2), torch.cat([earlier[1], keys], 2)
        attended = _in_parts(_attention, queries, keys, values).flatten(1, 2).mT
        tokens = self.attention_norm((tokens + self.mix(attended)).flatten(0, 1)).view_as(tokens)
        summed = tokens + _in_parts(self.feedforward, tokens)
        return self.feedforward_norm(summed.flatten(0, 1)).view_as(tokens), (queries, keys)


def _attention(queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    return values @ (keys.mT @ queries).softmax(dim=2)


def _in_parts(function: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    """A function that treats each sequence on its own, in parts if that is faster."""
    if not inputs[0].is_cpu or torch.compiler.is_compiling():
        return function(*inputs)
    parts = zip(*(each.contiguous().split(CACHED_SEQUENCES) for each in inputs), strict=True)
    return torch.cat([function(*part) for part in parts])
