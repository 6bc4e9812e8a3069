"""A perceptron's backward pass, written out: autograd's bookkeeping outweighs networks this small.

With activations gain·σ(slope·x) + offset, hidden s = σ(slope·W·x) and δ = ∂E/∂(output's sum):

    ∂E/∂b = Σ δ        ∂E/∂v = Σ δ·(gain·s + offset)        ∂E/∂W = gain·slope·v·Σ δ·s·(1 − s)·x

For ReLU, σ is max(0, ·), and s·(1 − s) becomes 1 where s > 0. Any other activation uses autograd.
Sums run over patterns. The trials of a row share its inputs, so their W is one tall matrix.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn

from beban.nn.activations import Logistic, ScaledTanh, Tanh
from beban.nn.stacked.loss import PatternLoss
from beban.nn.stacked.perceptron import Perceptron, layers


class WrittenActivation(NamedTuple):
    apply_: Callable[[Tensor], Tensor]  # σ, in place
    backward: Callable[..., Tensor]  # δ·σ′ in one pass, from δ and s, into `grad_input`
    gain: float = 1.0
    slope: float = 1.0
    offset: float = 0.0


_aten = torch.ops.aten
# Looked up by exact class, since a subclass may compute anything.
WRITTEN: dict[type, WrittenActivation] = {
    kind: WrittenActivation(
        torch.sigmoid_, _aten.sigmoid_backward.grad_input, kind.gain, kind.slope, kind.offset
    )
    for kind in (Logistic, Tanh, ScaledTanh)
}
WRITTEN[nn.ReLU] = WrittenActivation(
    torch.relu_, partial(_aten.threshold_backward.grad_input, threshold=0)
)


def gradient_of(
    network: Perceptron, patterns: int, loss: PatternLoss
) -> "ManualGradient | AutogradGradient":
    activations = [each for each in (network.activation, network.output) if each is not None]
    if all(type(each) in WRITTEN for each in activations):
        return ManualGradient(network, patterns, loss)
    return AutogradGradient(network, loss)


class AutogradGradient:
    """Is called as `ManualGradient` is, and takes any activation."""

    def __init__(self, network: Perceptron, loss: PatternLoss) -> None:
        self.network, self.loss = network, loss
        self.gradient = network.weights.grad = torch.zeros_like(network.weights)

    def __call__(self, inputs: Tensor, target: Tensor, sample_weight: Tensor) -> Tensor:
        with torch.enable_grad():
            outputs = self.network(inputs[:, 1:])
        errors = outputs.detach() - target
        delta = self.loss.slopes(errors) * sample_weight
        self.gradient.copy_(torch.autograd.grad(outputs, self.network.weights, delta)[0])
        return errors


class ManualGradient:
    """Views and buffers are made once, since making them takes as long as the arithmetic."""

    def __init__(self, network: Perceptron, patterns: int, loss: PatternLoss) -> None:
        weights, self.loss = network.weights.detach(), loss
        self.activation = WRITTEN[type(network.activation)]
        self.output = None if network.output is None else WRITTEN[type(network.output)]
        self.gradient = network.weights.grad = torch.zeros_like(weights)
        self.first, second = layers(weights, network.inputs)
        self.to_first, to_second = layers(self.gradient, network.inputs)
        rows, trials, units, _ = self.first.shape
        members = rows * trials
        self.bias, self.outgoing = second.view(members, 1, -1).split([1, units], dim=2)
        self.to_bias, self.to_outgoing = to_second.view(members, 1, -1).split([1, units], dim=2)
        self.outgoing_by_unit = second[..., 1:, None]

        self.sloped = weights.new_empty(self.first.shape)
        self.tall = self.sloped.flatten(1, 2)  # [row, trial·unit, 1 + input]
        self.levels = weights.new_empty(rows, trials * units, patterns)
        self.levels_by_member = self.levels.view(members, units, patterns)
        self.outputs, self.delta = weights.new_empty(2, rows, trials, patterns)
        self.outputs_by_member = self.outputs.view(members, 1, patterns)
        self.delta_by_member = self.delta.view(members, 1, patterns)
        self.sums = weights.new_empty(self.tall.mT.shape)
        self.sums_by_unit = self.sums.mT.unflatten(1, (trials, units))

    def __call__(self, inputs: Tensor, target: Tensor, sample_weight: Tensor) -> Tensor:
        """Set the gradient of E = Σ sample_weight·ρ(error). Returns errors [row, trial, pattern].

        `inputs` is [row, 1 + input, pattern], led by ones; the others are [row, 1, pattern].
        """
        apply_, backward, gain, slope, offset = self.activation
        levels, delta = self.levels_by_member, self.delta_by_member

        torch.mul(self.first, slope, out=self.sloped)
        apply_(torch.bmm(self.tall, inputs, out=self.levels))
        bias = (
            self.bias.add(self.outgoing.sum(2, keepdim=True), alpha=offset) if offset else self.bias
        )
        torch.baddbmm(bias, self.outgoing, levels, alpha=gain, out=self.outputs_by_member)
        errors = self._errors(target, sample_weight)

        total = torch.sum(delta, dim=2, keepdim=True, out=self.to_bias)
        self.to_outgoing.copy_(torch.baddbmm(total, delta, levels.mT, beta=offset, alpha=gain))
        backward(delta, levels, grad_input=levels)
        self.sums.baddbmm_(inputs, self.levels.mT, beta=0, alpha=gain * slope)
        torch.mul(self.sums_by_unit, self.outgoing_by_unit, out=self.to_first)
        return errors

    def _errors(self, target: Tensor, sample_weight: Tensor) -> Tensor:
        """Also sets δ."""
        if self.output is None:
            torch.mul(self.loss.slopes(self.outputs.sub_(target)), sample_weight, out=self.delta)
            return self.outputs
        apply_, backward, gain, slope, offset = self.output
        if (gain, slope, offset) == (1, 1, 0):
            level = apply_(self.outputs)
            errors = level - target
        else:
            level = apply_(self.outputs.mul_(slope))
            errors, sample_weight = gain * level + offset - target, gain * slope * sample_weight
        backward(self.loss.slopes(errors) * sample_weight, level, grad_input=self.delta)
        return errors
