"""Layers that hold one set of weights per member of a batch."""

import torch
from torch import Tensor, nn


class BatchedLinear(nn.Module):
    """Maps [member, in, pattern] to [member, out, pattern]. The long axis comes last."""

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        super().__init__()
        self.weight = nn.Parameter(weight)  # [member, out, in]
        self.bias = nn.Parameter(bias)  # [member, out, 1]

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, self.weight, inputs)
