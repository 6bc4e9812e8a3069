"""DLinear (Zeng et al. 2023, "Are transformers effective for time series forecasting?").

    trend = moving average of x        forecast = W_trend · trend + W_rest · (x − trend)

It ignores covariates. In a joint window, every series is forecast on its own.
"""

import torch
from torch import Tensor, nn

from beban.config.settings import checked
from beban.nn.architectures.parts import Width
from beban.nn.batch import Batch, Shape


class DLinear(nn.Module):
    @checked("model.network")
    def __init__(self, shape: Shape, kernel: Width = 25) -> None:
        super().__init__()
        self.steps, self.kernel = shape.steps, kernel
        self.trend = nn.Linear(shape.context, shape.steps * shape.outputs)
        self.rest = nn.Linear(shape.context, shape.steps * shape.outputs)

    def forward(self, batch: Batch) -> Tensor:
        values, kernel = batch.target, self.kernel
        # The ends repeat, so that the average is as long as the context.
        first = values[..., :1].repeat_interleave(kernel // 2 + 1, dim=-1)
        last = values[..., -1:].repeat_interleave((kernel - 1) // 2, dim=-1)
        sums = torch.cat([first, values, last], dim=-1).cumsum(dim=-1)
        trend = (sums[..., kernel:] - sums[..., :-kernel]) / kernel
        return (self.trend(trend) + self.rest(values - trend)).unflatten(-1, (self.steps, -1))
