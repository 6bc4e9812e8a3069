"""A perceptron's backward pass, written out: autograd's bookkeeping outweighs networks this small.

With activations gain·σ(slope·x) + offset, hidden s = σ(slope·W·x) and δ = ∂E/∂(output's sum):

    ∂E/∂b = Σ δ        ∂E/∂v = Σ δ·(gain·s + offset)        ∂E/∂W = gain·slope·v·Σ δ·s·(1 − s)·x

Sums run over patterns. The trials of a row share its inputs, so their W is one tall matrix.
"""

import torch
from torch import Tensor

from beban.nn.stacked.perceptron import Perceptron, layers

_through_logistic = torch.ops.aten.sigmoid_backward.grad_input  # δ·s·(1 − s) in one pass


class ManualGradient:
    """Views and buffers are made once, since making them takes as long as the arithmetic."""

    def __init__(self, network: Perceptron, patterns: int) -> None:
        weights = network.weights.detach()
        self.activation, self.output = network.activation, network.output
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
        """Set the gradient of E = ½·Σ sample_weight·error². Returns errors [row, trial, pattern].

        `inputs` is [row, 1 + input, pattern], led by ones; the others are [row, 1, pattern].
        """
        gain, slope, offset = self.activation.gain, self.activation.slope, self.activation.offset
        levels, delta = self.levels_by_member, self.delta_by_member

        torch.mul(self.first, slope, out=self.sloped)
        torch.bmm(self.tall, inputs, out=self.levels).sigmoid_()
        bias = (
            self.bias.add(self.outgoing.sum(2, keepdim=True), alpha=offset) if offset else self.bias
        )
        torch.baddbmm(bias, self.outgoing, levels, alpha=gain, out=self.outputs_by_member)
        errors = self._errors(target, sample_weight)

        total = torch.sum(delta, dim=2, keepdim=True, out=self.to_bias)
        self.to_outgoing.copy_(torch.baddbmm(total, delta, levels.mT, beta=offset, alpha=gain))
        _through_logistic(delta, levels, grad_input=levels)
        self.sums.baddbmm_(inputs, self.levels.mT, beta=0, alpha=gain * slope)
        torch.mul(self.sums_by_unit, self.outgoing_by_unit, out=self.to_first)
        return errors

    def _errors(self, target: Tensor, sample_weight: Tensor) -> Tensor:
        """Also sets δ."""
        if self.output is None:
            torch.mul(self.outputs.sub_(target), sample_weight, out=self.delta)
            return self.outputs
        gain, slope, offset = self.output.gain, self.output.slope, self.output.offset
        if (gain, slope, offset) == (1, 1, 0):
            level = self.outputs.sigmoid_()
            errors = level - target
        else:
            level = self.outputs.mul_(slope).sigmoid_()
            errors, sample_weight = gain * level + offset - target, gain * slope * sample_weight
        _through_logistic(errors * sample_weight, level, grad_input=self.delta)
        return errors
