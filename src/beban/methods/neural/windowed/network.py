"""Building a user's module, and running it on a batch."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.parameter import is_lazy
from torch.utils._pytree import tree_map_only

from beban.config.targets import Factory
from beban.methods.neural.windowed.batches import trial_batch
from beban.nn.batch import Batch, Shape
from beban.nn.likelihoods import Likelihood, has_quantiles
from beban.nn.seeding import seeded
from beban.support.errors import BebanError

CPU = torch.device("cpu")
PREDICTED_AT_ONCE = 1024  # windows of one series


@dataclass(frozen=True)
class NetworkSpec:
    """How to build the module again, and how it is run."""

    factory: Factory
    shape: Shape  # without its likelihood
    precision: str
    hooks: tuple[str, ...] = ()  # `training_step` and `sample`, where the module has them
    loss: Factory | None = None  # if it is a likelihood
    at_once: int = PREDICTED_AT_ONCE  # windows, in validation and in a forecast

    @cached_property
    def likelihood(self) -> Likelihood | None:
        return self.loss() if self.loss else None

    @cached_property
    def has_formula(self) -> bool:
        """Whether its quantiles are a likelihood's own, and need no sampling."""
        if self.likelihood is None or "sample" in self.hooks:
            return False
        return has_quantiles(self.likelihood)

    def construct(self) -> nn.Module:
        """The module before its first call, in eval mode."""
        network = self.factory(replace(self.shape, likelihood=self.likelihood))
        if not isinstance(network, nn.Module):
            raise BebanError(
                f"model.network must be a torch.nn.Module, and {self.factory.name} gave "
                f"a {type(network).__name__}."
            )
        if self.precision == "bfloat16":
            for layer in network.modules():
                if isinstance(layer, nn.RNNBase):
                    layer.forward = partial(_in_float32, layer)
        return network.float().eval()

    def build(self, seed: int, device: torch.device = CPU) -> nn.Module:
        """After a trial call. Weights are drawn on the CPU, so that all devices get the same."""
        if device != CPU:
            # Called on the device, so that a table made in the first call is made there.
            with seeded(seed, device), suppress(RuntimeError):  # it may make a layer on the CPU
                if not _has_lazy(network := self.construct()):
                    return self._tried(network.to(device), device)
        with seeded(seed, CPU):
            network = self._tried(self.construct(), CPU)
        if device != CPU:
            for layer in network.to(device).modules():
                own = {key: x for key, x in vars(layer).items() if not key.startswith("_")}
                vars(layer).update(tree_map_only(Tensor, lambda x: x.to(device), own))
        return network

    def forward(self, network: nn.Module, batch: Batch) -> Tensor:
        """[row, step, output], with a row for each series of each window."""
        with self._autocast(batch):
            output = network(batch)
        wanted = (*batch.target.shape[:-1], self.shape.steps, self.shape.outputs)
        output = self._checked(output, "forward", "[{}, shape.steps, shape.outputs]", wanted)
        return output.flatten(0, 1) if self.shape.joint else output

    def sample(self, network: Any, batch: Batch, count: int) -> Tensor:
        """Paths [count, row, step]."""
        if "sample" not in self.hooks:
            assert self.likelihood is not None
            return self.likelihood.distribution(self.forward(network, batch)).sample((count,))
        with self._autocast(batch):
            paths = network.sample(batch, count)
        wanted = (count, *batch.target.shape[:-1], self.shape.steps)
        return self._checked(paths, "sample", "[count, {}, shape.steps]", wanted).flatten(1, -2)

    def training_step(self, network: Any, batch: Batch) -> dict[str, Tensor]:
        with self._autocast(batch):
            given = network.training_step(batch)
        terms = given if isinstance(given, dict) else {"loss": given}
        loss = terms.get("loss")
        if not isinstance(loss, Tensor) or loss.numel() != 1:
            raise BebanError(
                f"{self.factory.name}.training_step must return the loss, a tensor of one number: "
                "alone, or under 'loss' in a dict."
            )
        for name, value in terms.items():
            if not isinstance(value, Tensor | int | float) or torch.as_tensor(value).numel() != 1:
                raise BebanError(
                    f"{self.factory.name}.training_step returned {name}, which is not one number. "
                    "Take its mean, or log it from a callback."
                )
        return {
            str(name): (x if isinstance(x, Tensor) else loss.new_full((), x)).float().reshape(())
            for name, x in terms.items()
        }

    def try_hooks(self, network: nn.Module, device: torch.device) -> set[str]:
        """Call each hook once. Gives the fields that they read."""
        training, plain = (trial_batch(self.shape, device, with_future=x) for x in (True, False))
        if "training_step" in self.hooks:
            with torch.enable_grad():  # it may take a gradient of its own
                self.training_step(network, training)
        if "sample" in self.hooks:
            with torch.no_grad():
                self.sample(network, plain, count=2)
        return {*training.fields_read, *plain.fields_read}

    def _tried(self, network: nn.Module, device: torch.device) -> nn.Module:
        with torch.no_grad():  # a first call gives lazy layers their weights
            self.forward(network, trial_batch(self.shape, device))
        if _has_lazy(network):
            self.try_hooks(network, device)
        if not any(each.requires_grad for each in network.parameters()):
            raise BebanError(f"{self.factory.name} has no parameters to train.")
        return network.train()

    def _autocast(self, batch: Batch) -> AbstractContextManager[Any]:
        if self.precision == "bfloat16":
            return torch.autocast(batch.target.device.type, torch.bfloat16)
        return nullcontext()

    def _checked(self, output: object, method: str, axes: str, wanted: tuple[int, ...]) -> Tensor:
        if not isinstance(output, Tensor) or output.shape != wanted:
            got = f"the shape {list(output.shape)}" if isinstance(output, Tensor) else ""
            axes = axes.format("window, series" if self.shape.joint else "window")
            raise BebanError(
                f"{self.factory.name}.{method} returned {got or f'a {type(output).__name__}'}, and "
                f"must return a tensor {axes}, here {list(wanted)}."
            )
        return output.float()


class MeanOfMembers(nn.Module):
    """An ensemble as one module, which averages the outputs. `members` holds its networks."""

    def __init__(self, members: list[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, batch: Batch) -> Tensor:
        return torch.stack([member(batch) for member in self.members]).mean(dim=0)


class TensorArguments(nn.Module):
    """The network with a tensor for each field, as tracing its graph requires."""

    FIELDS = ("target", "observed", "known", "past", "series", "static")

    def __init__(self, network: Callable[[Batch], Tensor]) -> None:
        super().__init__()
        self.network = network

    def forward(self, *fields: Tensor) -> Tensor:
        return self.network(Batch(**dict(zip(self.FIELDS, fields, strict=True))))


def _has_lazy(network: nn.Module) -> bool:
    return any(is_lazy(each) for each in (*network.parameters(), *network.buffers()))


def _in_float32(layer: nn.RNNBase, *inputs: Any, **named: Any) -> Any:
    """Under autocast, cuDNN runs a recurrent layer in float16, and oneDNN may not run it at all."""
    inputs, named = tree_map_only(
        Tensor, lambda x: x.float() if x.is_floating_point() else x, (inputs, named)
    )
    with torch.autocast(next(layer.parameters()).device.type, enabled=False):
        return type(layer).forward(layer, *inputs, **named)
