"""A grid of networks with one hidden layer and one output: a row per data set, a column per trial.

The trials of a row share its inputs, so their hidden layers are one matrix product.
"""

import math
from collections.abc import Sequence
from typing import Literal

import torch
from torch import Tensor, nn

from beban.nn.activations import ACTIVATIONS, ActivationName

OutputName = Literal["linear"] | ActivationName
Start = Literal["uniform", "normal"]


class Perceptron(nn.Module):
    """One flat parameter holds every weight, so that an optimiser's step is a few operations.

    A network's weights are each hidden unit's bias and input weights, then the output's bias and
    weights. A narrower network is padded with units whose weights are zero.
    """

    def __init__(
        self, weights: Tensor, inputs: int, activation: ActivationName, output: OutputName
    ) -> None:
        super().__init__()
        self.weights = nn.Parameter(weights)  # [row, trial, weight]
        self.inputs = inputs
        self.activation = ACTIVATIONS[activation]()
        self.output = None if output == "linear" else ACTIVATIONS[output]()

    def forward(self, inputs: Tensor) -> Tensor:
        """From [row, input, pattern] to [row, trial, pattern]."""
        first, second = layers(self.weights, self.inputs)
        hidden = self.activation(first[..., :1] + first[..., 1:] @ inputs[:, None])
        summed = second[..., :1] + (second[..., None, 1:] @ hidden)[..., 0, :]
        return summed if self.output is None else self.output(summed)

    @torch.no_grad()
    def backpropagate(self, inputs: Tensor, target: Tensor, emphasis: Tensor) -> Tensor:
        """Set the gradient of ½·Σ emphasis·error², and return the errors [row, trial, pattern].

        `inputs` is [row, 1 + input, pattern], led by ones; `target` and `emphasis` are
        [row, 1, pattern]. Written out because autograd's bookkeeping outweighs networks this small.
        """
        first, second = layers(self.weights, self.inputs)
        rows, trials, units, width = first.shape
        gain, slope, offset = self.activation.gain, self.activation.slope, self.activation.offset
        outgoing = second[..., None, 1:]

        squashed = torch.bmm((slope * first).reshape(rows, -1, width), inputs).sigmoid_()
        squashed = squashed.view(rows, trials, units, -1)
        bias = torch.add(second[..., :1], outgoing.sum(dim=3), alpha=offset)
        outputs = ((gain * outgoing) @ squashed)[..., 0, :].add_(bias)
        if self.output is not None:
            level = outputs.mul_(self.output.slope).sigmoid_()
            outputs = self.output.gain * level + self.output.offset
            emphasis = _through_logistic(emphasis * (self.output.gain * self.output.slope), level)
        errors = outputs.sub_(target)

        delta = (errors * emphasis)[..., None, :]
        if self.weights.grad is None:
            self.weights.grad = torch.empty_like(self.weights)
        to_first, to_second = layers(self.weights.grad, self.inputs)
        total = delta.sum(dim=3)
        to_second[..., :1] = total
        torch.add(
            offset * total, (delta @ squashed.mT)[..., 0, :], alpha=gain, out=to_second[..., 1:]
        )
        # A unit's outgoing weight is the same for every pattern, so it multiplies after the sum.
        deltas = _through_logistic(delta.expand_as(squashed), squashed).view(
            rows, trials * units, -1
        )
        summed = torch.bmm(inputs, deltas.mT).mT.unflatten(1, (trials, units))
        torch.mul(summed, (gain * slope) * outgoing.mT, out=to_first)
        return errors


def _through_logistic(gradient: Tensor, level: Tensor) -> Tensor:
    """gradient·σ·(1 − σ), in one pass."""
    return torch.ops.aten.sigmoid_backward(gradient, level)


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


def padded(networks: Sequence[Tensor], inputs: int) -> tuple[Tensor, Tensor]:
    """Networks of any widths as [trial, weight], and a like tensor that is 0 on the padding."""
    units = max(layers(weights, inputs)[0].shape[0] for weights in networks)
    return (
        torch.stack([resized(weights, inputs, units) for weights in networks]),
        torch.stack([resized(torch.ones_like(weights), inputs, units) for weights in networks]),
    )
