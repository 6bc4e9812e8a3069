"""Layers that several architectures use, and checks of their arguments."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import pairwise
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from beban.nn import activations
from beban.nn.batch import Shape
from beban.support.errors import BebanError, suggestion

Width = Annotated[int, Field(ge=1, le=8192)]
Depth = Annotated[int, Field(ge=1, le=64)]
ACTIVATIONS = activations.ACTIVATIONS | {"elu": nn.ELU, "tanh": nn.Tanh, "logistic": nn.Sigmoid}


def activation_of(choice: str | nn.Module) -> nn.Module:
    if isinstance(choice, nn.Module):
        return deepcopy(choice)  # it may have weights of its own
    if choice not in ACTIVATIONS:
        raise BebanError(
            f"There is no activation {choice}. {suggestion(choice, ACTIVATIONS)} "
            "Any module can be given as {_target_:torch.nn.Mish}."
        )
    return ACTIVATIONS[choice]()


def hidden_layers(
    sizes: Sequence[int], activation: str | nn.Module = "relu", dropout: float = 0.0
) -> nn.Sequential:
    """From sizes[0] inputs, through a layer of each further size."""
    layers = nn.Sequential()
    for inputs, outputs in pairwise(sizes):
        layers.extend([nn.Linear(inputs, outputs), activation_of(activation)])
        if dropout:
            layers.append(nn.Dropout(dropout))
    return layers


def require_whole_heads(width: int, heads: int) -> None:
    if width % heads:
        raise BebanError(f"model.network.width={width} must be a multiple of heads={heads}.")


def instance_statistics(values: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and standard deviation [..., 1] of each window, for RevIN (Kim et al. 2022)."""
    variance, mean = torch.var_mean(values, dim=-1, keepdim=True, correction=0)
    return mean, (variance + 1e-5).sqrt()


def denormalised(output: Tensor, mean: Tensor, spread: Tensor, shape: Shape) -> Tensor:
    """RevIN's way back, to [..., steps, outputs]. Of a likelihood, only the location takes it."""
    output = output.view(*mean.shape[:-1], shape.steps, shape.outputs)
    restored = mean[..., None] + spread[..., None] * output
    return torch.cat([restored[..., :1], output[..., 1:]], dim=-1) if shape.likelihood else restored


class Dropout(nn.Dropout):
    """Draws 16 random bits for each value on a CPU, where torch's is several times slower."""

    def forward(self, input: Tensor) -> Tensor:
        if not (self.training and self.p and input.is_cpu):
            return super().forward(input)
        dropped = min(round(self.p * 2**16), 2**16 - 1)
        words = input.new_empty(input.numel() // 4 + 1, dtype=torch.int64).random_(-(2**63), None)
        bits = words.view(torch.int16)[: input.numel()].view(input.shape)
        kept = bits.ge_(dropped - 2**15).to(input.dtype)
        return input * kept.mul_(2**16 / (2**16 - dropped))


def feedforward_block(width: int, hidden: int, dropout: float) -> nn.Sequential:
    """The half of a transformer's layer that treats each token on its own."""
    return nn.Sequential(
        nn.Linear(width, hidden),
        nn.GELU(),
        Dropout(dropout),
        nn.Linear(hidden, width),
        Dropout(dropout),
    )


def require_one_series(shape: Shape, name: str) -> None:
    if shape.joint:
        raise BebanError(f"{name} reads one series in a window. Set model.joint=false.")
