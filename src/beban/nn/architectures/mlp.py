"""A multilayer perceptron (Rumelhart, Hinton and Williams 1986).

    forecast = W_n · f(… f(W_1 · x + b_1) …) + b_n

x is the context, the covariates over the forecast period and as many periods before it, and the
static ones.
"""

import torch
from torch import Tensor, nn

from beban.config.settings import checked
from beban.nn.architectures.parts import Depth, Width, hidden_layers
from beban.nn.batch import Batch, Shape
from beban.support.settings import Share


class MLP(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 256,
        layers: Depth = 2,
        activation: str | nn.Module = "relu",
        dropout: Share = 0.0,
    ) -> None:
        super().__init__()
        self.shape, self.before = shape, min(shape.steps, shape.context)
        covariates = (self.before + shape.steps) * shape.known + self.before * shape.past
        sizes = [shape.context + covariates + shape.static, *[width] * layers]
        self.hidden = hidden_layers(sizes, activation, dropout)
        self.output = nn.Linear(width, shape.steps * shape.outputs)

    def forward(self, batch: Batch) -> Tensor:
        inputs = [batch.target]
        if self.shape.known:
            inputs.append(batch.known[:, -self.before - self.shape.steps :].flatten(1))
        if self.shape.past:
            inputs.append(batch.past[:, -self.before :].flatten(1))
        if self.shape.static:
            inputs.append(batch.static)
        hidden = self.hidden(torch.cat(inputs, dim=1) if len(inputs) > 1 else batch.target)
        return self.output(hidden).unflatten(1, (self.shape.steps, -1))
