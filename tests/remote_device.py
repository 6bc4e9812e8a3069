"""A stand-in for a GPU: CPU tensors that obey a separate device's rules.

They cannot meet ordinary tensors in an operation, become NumPy arrays, or be filled by a CPU
generator, so code that would fail on a GPU for want of a `device=` or a `.cpu()` fails here too.
"""

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

REMOTE = torch.device("cpu", 1)
CROSSING = {"copy_", "to", "type_as", "expand_as", "view_as", "__set__", "new_tensor"}
INDEXING = {"__getitem__", "__setitem__"}


class StrayTensor(RuntimeError):
    pass


class Remote(Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl


class RemoteRules(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, getattr(function, "__name__", "")
        leaves = tree_leaves((args, kwargs))
        remote = any(isinstance(leaf, Remote) for leaf in leaves)
        if function == Tensor.device.__get__ and remote:
            return REMOTE
        if name == "_has_compatible_shallow_copy_type":  # so Module.to makes new parameters
            return isinstance(args[0], Remote) == isinstance(args[1], Remote)
        if name == "__deepcopy__":
            function, args = Tensor.clone, args[:1]
        devices = [leaf for leaf in leaves if isinstance(leaf, torch.device)]
        devices += ["cpu"] * (name == "cpu" or kwargs.get("device") == "cpu")
        if remote:
            _check(name, args, leaves)
        if devices:
            remote = devices[0] == REMOTE
        elif name == "copy_":
            remote = isinstance(args[0], Remote)
        elif name == "to" and isinstance(args[-1], Tensor):
            remote = isinstance(args[-1], Remote)
        if remote and kwargs.get("generator") is not None:
            raise StrayTensor(f"{name} fills a device's tensor from a CPU generator")
        result = function(*args, **kwargs)
        return tree_map(lambda value: _placed(value, remote, leaves), result)


def _check(name, args, leaves):
    if name in ("numpy", "__array__"):
        raise StrayTensor("a device's tensor goes to NumPy without .cpu()")
    if name in INDEXING and isinstance(args[0], Remote):
        leaves = args[2:]  # indices may stay on the CPU
    if name not in CROSSING and any(_is_ordinary(leaf) and leaf.ndim for leaf in leaves):
        raise StrayTensor(f"{name} mixes tensors of two devices")


def _is_ordinary(value):
    return isinstance(value, Tensor) and not isinstance(value, Remote)


def _placed(value, remote, given):
    if not isinstance(value, Tensor) or isinstance(value, Remote) == remote:
        return value
    if any(value is leaf for leaf in given):
        value = value.clone()  # moving makes a copy
    value.__class__ = Remote if remote else Tensor
    return value
