"""An LSTM (Hochreiter and Schmidhuber 1997), with the direct decoder of MQ-RNN (Wen et al. 2017).

    h = LSTM(target and covariates over the context)
    c_1 … c_steps = MLP(h, known future, static)        forecast_k = MLP(c_k, known_k)

Each of the LSTM's steps reads `stride` periods at once: by default, as many as it forecasts.
"""

import math
from typing import Literal

import torch
from torch import Tensor, nn

from beban.config.settings import checked
from beban.nn.architectures.parts import Depth, Width, hidden_layers
from beban.nn.batch import Batch, Shape
from beban.support.settings import Count, Share

SHORTEST, LONGEST = 4, 28  # steps of the LSTM, with `stride=auto`
STEP_WIDTH = 16  # of each c_k


class LSTM(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 64,
        layers: Depth = 1,
        stride: Literal["auto"] | Count = "auto",
        dropout: Share = 0.0,
    ) -> None:
        super().__init__()
        self.shape = shape
        usual = max(math.ceil(shape.context / LONGEST), min(shape.steps, shape.context // SHORTEST))
        self.stride = usual if stride == "auto" else stride
        inputs = self.stride * (1 + shape.known + shape.past)
        between = dropout if layers > 1 else 0
        self.encoder = nn.LSTM(inputs, width, layers, batch_first=True, dropout=between)
        self.horizon = hidden_layers(
            [width + shape.steps * shape.known + shape.static, 2 * width], "relu", dropout
        )
        self.contexts = nn.Linear(2 * width, shape.steps * STEP_WIDTH)
        self.step = hidden_layers([STEP_WIDTH + shape.known, 2 * STEP_WIDTH])
        self.output = nn.Linear(2 * STEP_WIDTH, shape.outputs)

    def forward(self, batch: Batch) -> Tensor:
        context, steps = self.shape.context, self.shape.steps
        before, future = batch.known.split([context, steps], dim=1)
        inputs = torch.cat([batch.target[..., None], before, batch.past], dim=2)
        inputs = nn.functional.pad(inputs, (0, 0, -context % self.stride, 0))
        states, _ = self.encoder(inputs.unflatten(1, (-1, self.stride)).flatten(2))
        static = [batch.static] if self.shape.static else []
        summary = self.horizon(torch.cat([states[:, -1], future.flatten(1), *static], dim=1))
        contexts = self.contexts(summary).unflatten(1, (steps, -1))
        return self.output(self.step(torch.cat([contexts, future], dim=2)))
