"""Layers that several architectures use, and checks of their arguments."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import pairwise
from typing import Annotated

from pydantic import Field
from torch import nn

from beban.nn import activations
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
