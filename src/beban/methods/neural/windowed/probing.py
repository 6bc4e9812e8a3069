"""What a trial of a module shows before it is trained: its hooks, what it reads, and its size."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, NoReturn

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from beban.methods.neural.windowed.batches import trial_batch
from beban.methods.neural.windowed.network import CPU, PREDICTED_AT_ONCE, NetworkSpec
from beban.nn.seeding import seeded
from beban.support.errors import NotEnoughMemory
from beban.support.memory import memory_left

HOOKS = {"training_step": ["batch"], "sample": ["batch", "count"]}  # with their parameters
BYTES_PER_WEIGHT = 20  # with its gradient, Adam's two moments and the best so far
BYTES_AT_ONCE = 2**31  # that training would hold of as many windows as are forecast in one call
FEW = 2  # windows, the least that batch normalisation takes
_ALLOCATING = (torch.empty, torch.zeros, torch.ones, torch.full, torch.eye, torch.rand, torch.randn)


class _TooLarge(Exception):
    """Ends a trial that has taken, or is about to take, more than so many bytes."""


def hooks_of(spec: NetworkSpec) -> tuple[str, ...]:
    """A method of a hook's name with other parameters, such as a VAE's `sample`, is no hook."""
    target = spec.factory.target
    if not (inspect.isclass(target) and issubclass(target, nn.Module)):
        with seeded(0, CPU):
            target = _constructed(spec, 1, memory_left())
    methods = {name: getattr(target, name, None) for name in HOOKS}
    return tuple(
        name
        for name, method in methods.items()
        if (inspect.isfunction(method) or inspect.ismethod(method))
        and list(inspect.signature(getattr(method, "__func__", method)).parameters)[1:]
        == HOOKS[name]
    )


def fields_read(spec: NetworkSpec) -> set[str] | None:
    """The fields of a batch that the module looks at, or None if its trial fails.

    It may fail for its size, or as the number of series is not yet known. If the fault is the
    module's own, training will show it.
    """
    memory, batch = memory_left(), trial_batch(spec.shape, CPU, FEW)
    read: set[str] = set()
    try:
        with seeded(0, CPU):
            network = _constructed(spec, 1, memory)
            for training in (True, False):
                with _counting_saved(network, {}, memory / 16):
                    spec.forward(network.train(training), batch)
                    read |= spec.try_hooks(network, CPU)
    except Exception:
        return None
    return read | set(batch.fields_read)


def windows_at_once(spec: NetworkSpec, members: int, batch_size: int, device: torch.device) -> int:
    """How many to forecast in one call. A network too large to train is refused here."""
    on_gpu = device.type == "cuda"
    memory = torch.cuda.get_device_properties(device).total_memory if on_gpu else memory_left()
    with seeded(0, CPU):
        network = _constructed(spec, members, memory)
        weights = members * BYTES_PER_WEIGHT * _count(network)
        room = memory - weights
        # No constant table is an eighth of the memory, so what passes that grows with the batch.
        enough = min(memory_left(), room * max(1 / 8, FEW / batch_size))
        try:
            held = _step_bytes(spec, network, FEW, enough)
            each = held / FEW
            if each * batch_size > room or each * PREDICTED_AT_ONCE > BYTES_AT_ONCE:
                each = (
                    _step_bytes(spec, network, FEW + 1, 2 * enough) - held
                )  # less what is constant
        except _TooLarge as stopped:
            each = stopped.args[0] / FEW
    if each * batch_size > room:
        raise NotEnoughMemory(
            f"{spec.factory.name} needs at least {_gb(weights + each * batch_size)} to train on "
            f"{batch_size:,} windows at a time, and {_gb(memory)} is available. Lower "
            "model.trainer.batch_size or model.context, or use a smaller model.network."
        )
    usual = PREDICTED_AT_ONCE // (spec.shape.series if spec.shape.joint else 1)
    return max(1, min(usual, max(batch_size, int(BYTES_AT_ONCE / max(1, each)))))


def _constructed(spec: NetworkSpec, members: int, memory: float) -> nn.Module:
    """It is built for real: on `meta`, a cache of the user's would keep a tensor of no values."""

    def refuse(needed: float) -> NoReturn:
        raise NotEnoughMemory(
            f"The weights of {spec.factory.name} need at least {_gb(needed)} to train, and "
            f"{_gb(memory)} is available. Use a smaller model.network, a shorter model.context, "
            "or fewer model.members."
        ) from None

    try:
        with _Allocations(memory / members):
            network = spec.construct()
    except _TooLarge as stopped:
        refuse(members * stopped.args[0])
    if (needed := members * BYTES_PER_WEIGHT * _count(network)) > memory:
        refuse(needed)
    return network


class _Allocations(TorchFunctionMode):
    """Stops a constructor before it makes the tensor that would pass a budget."""

    def __init__(self, budget: float) -> None:
        super().__init__()
        self.budget, self.weights = budget, 0

    def __torch_function__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if function in _ALLOCATING or function is Tensor.clone:
            if function is Tensor.clone:  # as `deepcopy` repeats a layer
                count = args[0].numel()
            else:
                count = torch.empty(_size(function, args, kwargs), device="meta").numel()
            # torch's layers begin their weights as empty tensors.
            is_weight = function in (torch.empty, Tensor.clone)
            self.weights += is_weight * count * BYTES_PER_WEIGHT
            if (needed := self.weights + 4 * count * (not is_weight)) > self.budget:
                raise _TooLarge(needed)
        return function(*args, **kwargs)


def _size(function: Any, args: Any, kwargs: Any) -> Any:
    if function is torch.eye:
        return (*args, *args)[:2]
    return kwargs.get("size", args[0] if args and isinstance(args[0], tuple | list) else args)


def _step_bytes(spec: NetworkSpec, network: nn.Module, windows: int, most: float) -> int:
    """What a step keeps for its backward pass, and the gradient of the largest of that."""
    hooked = "training_step" in spec.hooks
    batch = trial_batch(spec.shape, CPU, windows, with_future=hooked)
    sizes: dict[int, int] = {}
    try:
        with _counting_saved(network, sizes, most):
            (spec.training_step if hooked else spec.forward)(network.train(), batch)
    except _TooLarge:
        raise
    except Exception as error:
        # Any other fault will show in training. It may be the trial's own: torch.func takes no
        # hooks, and a module may put its tensors on the GPU.
        if "can't allocate memory" in str(error):
            raise _TooLarge(memory_left()) from None
    return sum(sizes.values()) + max(sizes.values(), default=0)


@contextmanager
def _counting_saved(network: nn.Module, sizes: dict[int, int], most: float) -> Iterator[None]:
    """`sizes` gains the bytes of each tensor, but the weights, that autograd keeps."""
    own = {id(each) for each in chain(network.parameters(), network.buffers())}

    def count(tensor: Tensor) -> Tensor:
        base = tensor if tensor._base is None else tensor._base
        if id(base) not in own and tensor.layout == torch.strided:
            sizes[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
            if (total := sum(sizes.values())) > most:
                raise _TooLarge(total)
        return tensor.detach()

    with torch.autograd.graph.saved_tensors_hooks(count, lambda x: x), torch.enable_grad():
        yield


def _count(network: nn.Module) -> int:
    return sum(each.numel() for each in network.parameters() if not nn.parameter.is_lazy(each))


def _gb(size: float) -> str:
    return f"{size / 2**30:,.1f} GB"
