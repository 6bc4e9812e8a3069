"""The networks of `deep_ensemble`: one module that holds the weights of every member."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

Layer = tuple[Tensor, Tensor]  # weight [member, out, in] and bias [member, out, 1]


class BatchedLinear(nn.Module):
    """Maps [member, in, example] to [member, out, example]. The long axis comes last."""

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        super().__init__()
        self.weight = nn.Parameter(weight)
        self.bias = nn.Parameter(bias)

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, self.weight, inputs)


class Ensemble(nn.Module):
    """Layers of SiLU units, beside a linear path from the inputs to the output."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        super().__init__()
        *hidden, self.output, self.skip = (BatchedLinear(*layer) for layer in layers)
        self.hidden = nn.ModuleList(hidden)
        self.members = len(self.skip.weight)

    def forward(self, inputs: Tensor) -> Tensor:
        """From [member, input, example] to [member, example]."""
        values = inputs
        for layer in self.hidden:
            values = nn.functional.silu(layer(values))
        return (self.output(values) + self.skip(inputs))[:, 0]

    def layers(self) -> tuple[Layer, ...]:
        """What builds this network again."""
        parts = (*self.hidden, self.output, self.skip)
        return tuple((part.weight.detach(), part.bias.detach()) for part in parts)


def starting_layers(members: int, sizes: Sequence[int], generator: torch.Generator) -> list[Layer]:
    """For `sizes` of inputs and then hidden units. Every member starts by giving 0."""

    def drawn(inputs: int, *shape: int) -> Tensor:
        values = torch.rand(members, *shape, generator=generator, dtype=torch.float32)
        return (2 * values - 1) / math.sqrt(inputs)

    hidden = [(drawn(ins, outs, ins), drawn(ins, outs, 1)) for ins, outs in pairwise(sizes)]
    ends = [
        (torch.zeros(members, 1, ins, dtype=torch.float32), torch.zeros(members, 1, 1).float())
        for ins in (sizes[-1], sizes[0])
    ]
    return hidden + ends


def moved(layers: Sequence[Layer], like: Tensor) -> list[Layer]:
    return [(weight.to(like), bias.to(like)) for weight, bias in layers]
