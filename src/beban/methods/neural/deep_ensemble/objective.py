"""`deep_ensemble`'s examples as the general trainer takes them."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from beban.methods.neural.deep_ensemble.examples import Examples
from beban.nn.learners import Forward, to_device
from beban.nn.loss_module import TrainObjective

WARM_UP = 0.1  # the share of the iterations over which the learning rate rises


@dataclass
class ExampleObjective(TrainObjective):
    """A minibatch is dealt out among the members, so that each has examples of its own."""

    examples: Examples
    members: int
    input_noise: float
    generator: torch.Generator

    def __len__(self) -> int:
        return len(self.examples.target)

    def loss(self, network: Forward, examples: Tensor) -> Tensor:
        inputs, target, sample_weight = (
            part.index_select(0, examples).unflatten(0, (self.members, -1))
            for part in self.examples[:3]
        )
        if self.input_noise:
            noise = torch.randn(inputs.shape, generator=self.generator, dtype=inputs.dtype)
            inputs.add_(to_device(noise, inputs.device), alpha=self.input_noise)
        return ((network(inputs.mT) - target).abs() * sample_weight).mean(dim=1)


@dataclass
class HoldoutObjective(ExampleObjective):
    """For one network that leaves out the latest examples, and is scored on their windows."""

    validates = True

    earlier: Tensor  # the numbers of the examples that it learns from
    inputs: Tensor  # [window, step, input]
    score: Callable[[Tensor], dict[str, Tensor]]  # of the outputs [window, step]

    def __len__(self) -> int:
        return len(self.earlier)

    def loss(self, network: Forward, examples: Tensor) -> Tensor:
        return super().loss(network, self.earlier[examples])

    def validate(self, network: Forward) -> tuple[Tensor, Tensor]:
        outputs = network(self.inputs.flatten(0, 1).T[None]).view(self.inputs.shape[:2])
        return outputs.new_zeros(()), outputs  # its weights are not used, so no loss chooses them

    def errors(self, forecast: Tensor) -> dict[str, Tensor]:
        return self.score(forecast)


def one_cycle(iteration: int, iterations: int) -> float:
    """The share of the peak learning rate: a straight rise, then a straight fall."""
    done = (iteration + 0.5) / max(1, iterations)
    return min(done / WARM_UP, (1 - done) / (1 - WARM_UP))
