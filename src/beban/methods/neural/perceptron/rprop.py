"""A network trained by resilient propagation (Apriliyah, Mahmudy and Widodo).

Each weight moves against the sign of its gradient by its own step, w ← w − Δ·sign(∂E/∂w). Δ grows
while the sign holds and shrinks when it changes, within [min_step, max_step].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import torch
from pydantic import Field
from torch import nn
from torch.optim import Optimizer

from beban.core.history import Outline
from beban.core.method import Needs
from beban.methods.neural.perceptron.method import Network
from beban.nn.optimizers import RpropMinus, RpropPlus, preload_optimizers, start_steps
from beban.support.errors import BebanError
from beban.support.settings import Positive

Variant = Literal["torch", "paper", "plus"]
VARIANTS = {"torch": torch.optim.Rprop, "paper": RpropMinus, "plus": RpropPlus}


@dataclass(frozen=True, kw_only=True)
class Rprop(Network):
    name = "rprop"
    batched = ("hidden", "initial_step", "weight_decay")

    variant: Variant = "torch"
    initial_step: Positive = 0.01
    grow: Annotated[float, Field(gt=1)] = 1.2
    shrink: Annotated[float, Field(gt=0, lt=1)] = 0.5
    min_step: Positive = 1e-6
    max_step: Positive = 50.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.min_step <= self.initial_step <= self.max_step:
            raise BebanError(
                "model.initial_step must lie within model.min_step and model.max_step."
            )

    def needs(self, outline: Outline) -> Needs:
        if self.variant == "torch":
            preload_optimizers()
        return super().needs(outline)

    @classmethod
    def optimizer(cls, trials: Sequence[Self], weights: nn.Parameter) -> Optimizer:
        first = trials[0]
        optimizer = VARIANTS[first.variant](
            [weights], etas=(first.shrink, first.grow), step_sizes=(first.min_step, first.max_step)
        )
        start_steps(
            optimizer, weights, weights.new_tensor([[each.initial_step] for each in trials])
        )
        return optimizer
