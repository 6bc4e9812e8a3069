"""A grid of networks with one hidden layer: a row per data set, a column per trial."""

import math
from collections.abc import Sequence
from typing import Literal

import torch
from torch import Tensor, nn

from beban.nn.activations import Activation, ActivationName, make_activation

OutputName = Literal["linear"] | ActivationName
Start = Literal["uniform", "normal"]


class Perceptron(nn.Module):
    """One flat parameter holds every weight, so that an optimiser's step is a few operations.

    A network's weights are each hidden unit's bias and input weights, then the output's bias and
    weights. A narrower network is padded with units whose weights are zero.
    """

    def __init__(
        self, weights: Tensor, inputs: int, activation: Activation, output: OutputName
    ) -> None:
        super().__init__()
        self.weights = nn.Parameter(weights)  # [row, trial, weight]
        self.inputs = inputs
        self.activation = make_activation(activation)
        self.output = None if output == "linear" else make_activation(output)

    def forward(self, inputs: Tensor) -> Tensor:
        """From [row, input, pattern] to [row, trial, pattern]."""
        first, second = layers(self.weights, self.inputs)
        hidden = self.activation(first[..., :1] + first[..., 1:] @ inputs[:, None])
        summed = second[..., :1] + (second[..., None, 1:] @ hidden)[..., 0, :]
        return summed if self.output is None else self.output(summed)


def layers(weights: Tensor, inputs: int) -> tuple[Tensor, Tensor]:
    """Views of the hidden layer [..., unit, 1 + input] and of the output [..., 1 + unit]."""
    units = (weights.shape[-1] - 1) // (inputs + 2)
    first, second = weights.split([units * (inputs + 1), units + 1], dim=-1)
    return first.unflatten(-1, (units, inputs + 1)), second


def resized(weights: Tensor, inputs: int, units: int) -> Tensor:
    """The weights [..., weight] cut to their first `units` hidden units, or padded to that many."""
    first, second = layers(weights, inputs)
    extra = units - first.shape[-2]
    first, second = (
        nn.functional.pad(first, (0, 0, 0, extra)),
        nn.functional.pad(second, (0, extra)),
    )
    return torch.cat([first.flatten(-2), second], dim=-1)


def starting_weights(inputs: int, units: int, start: Start, seed: int) -> Tensor:
    """From N(0, 1), or uniform within ±1/√(inputs of the layer) as `nn.Linear` starts."""
    generator = torch.Generator().manual_seed(seed)
    weights = torch.empty(units * (inputs + 2) + 1, dtype=torch.float64, device="cpu")
    if start == "normal":
        return weights.normal_(generator=generator)
    first, second = layers(weights.uniform_(-1, 1, generator=generator), inputs)
    first /= math.sqrt(inputs)
    second /= math.sqrt(units)
    return weights


def without_biases(weights: Tensor, inputs: int) -> Tensor:
    weights = weights.clone()
    for layer in layers(weights, inputs):
        layer[..., 0] = 0
    return weights


def member_seeds(seed: int, members: int) -> list[int]:
    """The first is `seed`. The rest are drawn, so that two seeds' ensembles share no member."""
    generator = torch.Generator().manual_seed(seed)
    return [seed, *torch.randint(2**32, (members - 1,), generator=generator, device="cpu").tolist()]


def padded(networks: Sequence[Tensor], inputs: int) -> tuple[Tensor, Tensor]:
    """Networks of any widths as [trial, weight], and a like tensor that is 0 on the padding."""
    units = max(layers(weights, inputs)[0].shape[0] for weights in networks)
    return (
        torch.stack([resized(weights, inputs, units) for weights in networks]),
        torch.stack([resized(torch.ones_like(weights), inputs, units) for weights in networks]),
    )
