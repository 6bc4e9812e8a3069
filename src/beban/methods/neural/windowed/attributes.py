"""What a module holds outside its `state_dict`: plain attributes, and non-persistent buffers.

Building it again from its seed gives most of them back. The rest are saved beside its weights.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

_OF_EVERY_MODULE = frozenset(vars(nn.Module()))


def attributes_of(network: nn.Module) -> dict[str, Any]:
    """Those that are numbers, arrays or tensors, or lists and dicts of them, by dotted name."""
    found = {}
    for path, layer in network.named_modules():
        unsaved = {name: layer._buffers.get(name) for name in layer._non_persistent_buffers_set}
        own = {name: x for name, x in vars(layer).items() if name not in _OF_EVERY_MODULE}
        for name, value in (own | unsaved).items():
            if _is_data(value):
                found[f"{path}.{name}"] = value
    return found


def differences(network: nn.Module, other: nn.Module) -> dict[str, Any]:
    """The attributes of `network` that `other` lacks, or in which it differs.

    A tensor of another shape is a record of the latest batch, such as an attention map.
    """
    theirs = attributes_of(other)
    return {
        name: value
        for name, value in attributes_of(network).items()
        if name not in theirs or not (_reshaped(value, theirs[name]) or _equal(value, theirs[name]))
    }


def set_attributes(network: nn.Module, attributes: Mapping[str, Any]) -> None:
    """Where the network has their layers, and no tensor of another shape in their place."""
    layers, device = dict(network.named_modules()), next(network.parameters()).device
    for key, value in attributes.items():
        path, _, name = key.rpartition(".")
        if path in layers and not _reshaped(value, own := getattr(layers[path], name, None)):
            place = own.device if isinstance(own, Tensor) else device
            setattr(layers[path], name, _copied(value, place))


def _is_data(value: Any) -> bool:
    if type(value) is dict:
        return all(isinstance(key, str | int) for key in value) and _is_data(list(value.values()))
    if type(value) in (list, tuple):
        return len(value) > 0 and all(map(_is_data, value))
    if isinstance(value, Tensor):  # not an alias of a weight, a step of the graph, or vmap's own
        return not value.requires_grad and not torch._C._functorch.is_functorch_wrapped_tensor(
            value
        )
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biufc"
    return type(value) in (bool, int, float)


def _reshaped(first: Any, second: Any) -> bool:
    return isinstance(first, Tensor) and isinstance(second, Tensor) and first.shape != second.shape


def _equal(first: Any, second: Any) -> bool:
    if isinstance(first, Tensor) and isinstance(second, Tensor):
        return torch.equal(first.cpu().to_dense(), second.cpu().to_dense())
    if type(first) is not type(second):
        return False
    if isinstance(first, dict):
        return list(first) == list(second) and _equal(list(first.values()), list(second.values()))
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_equal, first, second))
    return np.array_equal(first, second)


def _copied(value: Any, device: torch.device) -> Any:
    if isinstance(value, dict):
        return {key: _copied(each, device) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_copied(each, device) for each in value)
    if isinstance(value, Tensor):
        return value.clone().to(device)
    return value.copy() if isinstance(value, np.ndarray) else value
