"""An ensemble of deep networks, trained side by side on minibatches of their own."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from beban.nn.layers import BatchedLinear
from beban.support.progress import progress

CURVE_POINTS = 100
WARM_UP = 0.1  # the share of the iterations over which the learning rate rises

Layer = tuple[Tensor, Tensor]  # weight [member, out, in] and bias [member, out, 1]


class Examples(NamedTuple):
    inputs: Tensor  # [example, input]
    target: Tensor  # [example]
    sample_weight: Tensor  # [example]: the loss is the mean of sample_weight·|error|


class TrainConfig(NamedTuple):
    iterations: int
    learning_rate: float  # at its peak
    weight_decay: float
    input_noise: float = 0.0  # the standard deviation of what is added to each input
    batch: int = 256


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


def train_ensemble(
    network: Ensemble, examples: Examples, config: TrainConfig, generator: torch.Generator
) -> tuple[list[int], Tensor]:
    """AdamW over one cycle. Returns some iterations, and the mean loss since the one before."""
    iterations = config.iterations
    optimizer = torch.optim.AdamW(
        network.parameters(), weight_decay=config.weight_decay, fused=True
    )
    marks = sorted({iterations * point // CURVE_POINTS for point in range(CURVE_POINTS + 1)})
    losses = examples.target.new_zeros(len(marks) - 1)
    with torch.enable_grad(), progress("Training", iterations) as advance:
        for point, (first, last) in enumerate(pairwise(marks)):
            for iteration in range(first, last):
                inputs, target, sample_weight = _drawn(examples, network.members, config, generator)
                # Summed over members, so that each one's gradient is what it would be alone.
                loss = ((network(inputs.mT) - target).abs() * sample_weight).mean(dim=1).sum()
                optimizer.zero_grad()
                loss.backward()
                share = one_cycle(iteration, iterations)
                optimizer.param_groups[0]["lr"] = config.learning_rate * share
                optimizer.step()
                losses[point] += loss.detach() / (network.members * (last - first))
            advance(last - first)
    return marks[1:], losses


def one_cycle(iteration: int, iterations: int) -> float:
    """The share of the peak learning rate: a straight rise, then a straight fall."""
    done = (iteration + 0.5) / iterations
    return min(done / WARM_UP, (1 - done) / (1 - WARM_UP))


def _drawn(
    examples: Examples, members: int, config: TrainConfig, generator: torch.Generator
) -> Examples:
    """A minibatch for each member: every tensor begins [member, example]."""
    picked = torch.randint(len(examples.target), (members * config.batch,), generator=generator)
    picked = picked.to(examples.target.device)
    inputs, target, sample_weight = (
        part.index_select(0, picked).unflatten(0, (members, -1)) for part in examples
    )
    if config.input_noise:
        noise = torch.randn(inputs.shape, generator=generator, dtype=inputs.dtype)
        inputs.add_(noise.to(inputs.device), alpha=config.input_noise)
    return Examples(inputs, target, sample_weight)
