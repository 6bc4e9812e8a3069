"""A network trained by gradient descent (Utami, Darmawan and Pontoh, 2023).

w ← w − learning_rate·v, with v ← momentum·v + ∂E/∂w, for the whole batch or pattern by pattern.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from torch import nn
from torch.optim import Optimizer

from beban.core.history import Outline
from beban.methods.neural.perceptron.method import Network
from beban.methods.neural.perceptron.settings import ActivationSetting, Epochs
from beban.nn.activations import ActivationName
from beban.nn.optimizers import EagerSGD
from beban.support.settings import Positive, Share


@dataclass(frozen=True, kw_only=True)
class Backprop(Network):
    name = "backprop"
    batched = ("hidden", "learning_rate", "weight_decay")

    activation: ActivationSetting = "logistic"
    epochs: Epochs = 10_000
    learning_rate: Positive = 0.01
    momentum: Share = 0.9
    update: Literal["batch", "pattern"] = "batch"

    @property
    def per_pattern(self) -> bool:
        return self.update == "pattern"

    def default_activation(self, outline: Outline) -> ActivationName:
        """The steeper tanh learns sooner, but would diverge on a sum's or a pattern's gradient."""
        steady = not self.per_pattern and self.loss != "half_sse"
        return "scaled_tanh" if steady and self.on_differences(outline) else "logistic"

    @classmethod
    def optimizer(cls, trials: Sequence[Self], weights: nn.Parameter) -> Optimizer:
        rate = 1 if cls.rates(trials) else trials[0].learning_rate
        return EagerSGD([weights], lr=rate, momentum=trials[0].momentum, foreach=False)

    @classmethod
    def rates(cls, trials: Sequence[Self]) -> list[float] | None:
        """SGD takes one rate for all members, so rates that differ come in with the gradient."""
        rates = [each.learning_rate for each in trials]
        return rates if len(set(rates)) > 1 else None
