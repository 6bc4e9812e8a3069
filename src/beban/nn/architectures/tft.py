"""The Temporal Fusion Transformer (Lim, Arık, Loeff and Pfister 2021).

    ξ_t = Σ_j softmax(GRN(variables_t, c))_j · GRN_j(variable_j,t)        c = GRN(static variables)
    φ = gate(LSTM(ξ)) + ξ        θ = GRN(φ, c)        δ = gate(causal attention(θ)) + θ
    forecast_k = W · (gate(GRN(δ_k)) + φ_k)

GRN is a gated residual network, and every sum is normalised. The context's variables are the target
and all covariates, the future's are the known ones and the step, and the series is a static one.
Each variable is `channels` wide. The paper makes that `width`, at several times the cost.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import elu, glu, layer_norm, scaled_dot_product_attention

from beban.config.settings import checked
from beban.nn.architectures.parts import (
    Depth,
    Dropout,
    Width,
    require_one_series,
    require_whole_heads,
)
from beban.nn.batch import Batch, Shape
from beban.support.settings import Share


class TFT(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 32,
        channels: Width = 8,
        heads: Depth = 4,
        dropout: Share = 0.1,
    ) -> None:
        super().__init__()
        require_one_series(shape, "tft")
        require_whole_heads(width, heads)
        self.shape = shape
        self.series = nn.Embedding(shape.series, channels)
        self.static_embedding = ScalarEmbedding(shape.static, channels)
        self.static = VariableSelection(shape.static + 1, channels, width, dropout, context=False)
        # For the selection of variables, the enrichment, and the LSTM's two states.
        self.contexts = nn.ModuleList(GatedResidual(width, width, width, dropout) for _ in range(4))
        before, ahead = 1 + shape.known + shape.past, 1 + shape.known
        self.before_embedding = ScalarEmbedding(before, channels)
        self.ahead_embedding = ScalarEmbedding(ahead, channels)
        self.before = VariableSelection(before, channels, width, dropout)
        self.ahead = VariableSelection(ahead, channels, width, dropout)
        self.encoder = nn.LSTM(width, width, batch_first=True)
        self.decoder = nn.LSTM(width, width, batch_first=True)
        self.after_lstm = GateAddNorm(width, width, dropout)
        self.enrichment = GatedResidual(width, width, width, dropout, context=True)
        self.attention = InterpretableAttention(width, heads)
        self.after_attention = GateAddNorm(width, width, dropout)
        self.feedforward = GatedResidual(width, width, width, dropout)
        self.after_feedforward = GateAddNorm(width, width, 0.0)
        self.head = nn.Linear(width, shape.outputs)
        # Its inputs are normalised, so at the usual size it would start far from any forecast.
        with torch.no_grad():
            for parameter in self.head.parameters():
                parameter.mul_(0.1)

    def forward(self, batch: Batch) -> Tensor:
        context, steps = self.shape.context, self.shape.steps
        constants = [self.static_embedding(batch.static), self.series(batch.series)[None]]
        static = self.static(torch.cat(constants))
        selection, enrichment, hidden, cell = (each(static) for each in self.contexts)

        known_before, known_ahead = batch.known.split([context, steps], dim=1)
        step = torch.linspace(-1, 1, steps, device=known_ahead.device).expand(len(static), -1)
        before = torch.cat([batch.target[..., None], known_before, batch.past], dim=2)
        ahead = torch.cat([step[..., None], known_ahead], dim=2)
        before = self.before(self.before_embedding(before), selection[:, None])
        ahead = self.ahead(self.ahead_embedding(ahead), selection[:, None])

        encoded, state = self.encoder(before, (hidden[None], cell[None]))
        decoded, _ = self.decoder(ahead, state)
        local = self.after_lstm(torch.cat([encoded, decoded], 1), torch.cat([before, ahead], 1))
        enriched = self.enrichment(local, enrichment[:, None])
        attended = self.after_attention(self.attention(enriched, steps), enriched[:, context:])
        return self.head(self.after_feedforward(self.feedforward(attended), local[:, context:]))


class GateAddNorm(nn.Module):
    """LayerNorm(skip + GLU(x)): the gate lets the network skip a part that it does not need."""

    def __init__(self, inputs: int, outputs: int, dropout: float) -> None:
        super().__init__()
        self.gate = nn.Sequential(Dropout(dropout), nn.Linear(inputs, 2 * outputs), nn.GLU())
        self.norm = nn.LayerNorm(outputs)

    def forward(self, inputs: Tensor, skip: Tensor) -> Tensor:
        return self.norm(skip + self.gate(inputs))


class GatedResidual(nn.Module):
    def __init__(
        self, inputs: int, width: int, outputs: int, dropout: float, context: bool = False
    ) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(inputs, width), nn.Linear(width, width)
        if context:
            self.context = nn.Linear(width, width, bias=False)
        self.skip = nn.Identity() if inputs == outputs else nn.Linear(inputs, outputs)
        self.gate = GateAddNorm(width, outputs, dropout)

    def forward(self, inputs: Tensor, context: Tensor | None = None) -> Tensor:
        hidden = self.first(inputs)
        if context is not None:
            hidden = hidden + self.context(context)
        return self.gate(self.second(elu(hidden)), self.skip(inputs))


class VariableLinear(nn.Module):
    """A linear layer for each variable, all in one product: [variable, row, channel]."""

    def __init__(self, variables: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = 1 / math.sqrt(inputs)
        self.weight = nn.Parameter(torch.empty(variables, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(variables, 1, outputs).uniform_(-bound, bound))

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, inputs, self.weight)


class ScalarEmbedding(VariableLinear):
    """From [..., variable] to [variable, ..., channel]."""

    def __init__(self, variables: int, channels: int) -> None:
        super().__init__(variables, 1, channels)

    def forward(self, inputs: Tensor) -> Tensor:
        rows = inputs.flatten(0, -2).T[..., None]
        return (rows * self.weight + self.bias).unflatten(1, inputs.shape[:-1])


class VariableSelection(nn.Module):
    """A hook on `weights` shows what each variable counts for, [..., variable]."""

    def __init__(
        self, variables: int, channels: int, width: int, dropout: float, context: bool = True
    ) -> None:
        super().__init__()
        self.scores = GatedResidual(variables * channels, width, variables, dropout, context)
        self.weights = nn.Softmax(dim=-1)
        self.first, self.second = (VariableLinear(variables, channels, channels) for _ in range(2))
        self.gate = nn.Sequential(
            Dropout(dropout), VariableLinear(variables, channels, 2 * channels)
        )
        self.widen = nn.Linear(channels, width)

    def forward(self, variables: Tensor, context: Tensor | None = None) -> Tensor:
        """From [variable, ..., channel] to [..., width]."""
        weights = self.weights(self.scores(variables.movedim(0, -2).flatten(-2), context))
        rows = variables.flatten(1, -2)
        gated = glu(self.gate(self.second(elu(self.first(rows)))))
        each = layer_norm(rows + gated, rows.shape[-1:]).view_as(variables)
        return self.widen((weights.movedim(-1, 0)[..., None] * each).sum(dim=0))


class InterpretableAttention(nn.Module):
    """The heads share their values and are averaged, so their mean weights say what was read."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.queries, self.keys = nn.Linear(width, width), nn.Linear(width, width)
        self.values, self.mix = nn.Linear(width, width // heads), nn.Linear(width // heads, width)

    def forward(self, tokens: Tensor, steps: int) -> Tensor:
        """For the last `steps` tokens, each of which reads those up to itself."""
        queries, keys = (
            each.unflatten(2, (self.heads, -1)).transpose(1, 2)
            for each in (self.queries(tokens[:, -steps:]), self.keys(tokens))
        )
        values = self.values(tokens)[:, None].expand_as(keys)
        length = tokens.shape[1]
        visible = tokens.new_ones(steps, length, dtype=torch.bool).tril(length - steps)
        return self.mix(scaled_dot_product_attention(queries, keys, values, visible).mean(dim=1))
