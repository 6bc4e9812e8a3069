"""Networks with their optimizer: one alone, or many alike as one batch through `torch.func`."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer, SparseAdam
from torch.optim.lr_scheduler import LRScheduler
from torch.optim.swa_utils import get_ema_multi_avg_fn

from beban.nn.loss_module import LossModule, StackedMembers, Terms
from beban.nn.optimization import load_optimizer
from beban.nn.parameters import parameter_groups

Forward = Callable[..., Tensor]
MakeOptimizer = Callable[[list[Any]], tuple[Optimizer, LRScheduler | None]]
State = dict[str, Any]


class Learner:
    """One network. Whatever it gives has a leading member dimension, here of one."""

    def __init__(
        self, module: LossModule, generators: Sequence[torch.Generator], make: MakeOptimizer
    ) -> None:
        self.members: Sequence[LossModule] = [module]
        self._set_up(module, generators, make)

    def _set_up(
        self, module: nn.Module, generators: Sequence[torch.Generator], make: MakeOptimizer
    ) -> None:
        self.module, self.generators = module, generators
        self.parameters = list(module.parameters())
        self.device = self.parameters[0].device
        self.optimizer, self.scheduler = make(parameter_groups(self.members[0], self._named()))
        self.wrapped: Callable[[Tensor], Terms] = module  # by DDP or the compiler, for training
        self.best: State = {}
        self.average: list[Tensor] = []  # of `parameters`, if one is kept

    def __len__(self) -> int:
        return len(self.generators)

    def networks(self) -> list[nn.Module]:
        """With their present weights and gradients, to be read or changed."""
        return [member.network for member in self.members]

    def loss(self, examples: Tensor) -> Terms:
        return self.wrapped(examples)

    def validate(self) -> tuple[Tensor, Tensor]:
        with torch.no_grad(), self._averaged():
            found = self.module()
        return found["loss"], found["forecast"]

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """In eval mode. A layer that was in it already stays so afterwards."""
        resting = [x for member in self.members for x in member.modules() if not x.training]
        self.module.eval()
        yield
        self.module.train()
        for layer in resting:
            layer.training = False

    def finish_gradients(self, clip: float | None, measured: bool) -> Tensor | None:
        """Clip them, and give them the layout that the optimizer takes. Returns their norms
        [member] before the clipping, if there is any or they are to be `measured`."""
        trained = [each for each in self.parameters if each.grad is not None]
        gradients: list[Any] = [each.grad for each in trained]
        for position, gradient in enumerate(gradients):
            if gradient.is_sparse:
                gradients[position] = trained[position].grad = gradient.to_dense()
        norms = self._clip(gradients, clip) if clip or measured else None
        if isinstance(self.optimizer, SparseAdam):
            for parameter, gradient in zip(trained, gradients, strict=True):
                parameter.grad = gradient.to_sparse(1)
        return norms

    @torch.no_grad()
    def update_average(self, decay: float) -> None:
        """As torch's `AveragedModel` does, it starts from the weights after the first step."""
        if self.average:
            get_ema_multi_avg_fn(decay)(self.average, self.parameters, 0)
        else:
            self.average = [each.detach().clone() for each in self.parameters]

    def update_best(self, members: Sequence[bool]) -> None:
        """Remember the weights that were just validated as the best of these members."""
        if any(members):
            with self._averaged():
                self.best = self._with_best(members)

    def keep_best(self) -> None:
        """End with the best weights in the networks, or else with the averaged ones."""
        _copy(self.average, into=self.parameters)
        if self.best:
            self._load_weights(self.best)

    def named_weights(self) -> dict[str, Tensor]:
        """The network's parameters, without those of the loss."""
        own = {name: x.detach() for name, x in self._named().items() if name.startswith("network.")}
        return {name.removeprefix("network."): values for name, values in own.items()}

    def state_dict(self) -> State:
        return {
            "weights": self._weights(),
            "criteria": [each.state_dict() for each in self._criteria()],
            "best": self.best,
            "average": self.average,
            "optimizer": self.optimizer.state_dict(),
            "scheduler": self.scheduler and self.scheduler.state_dict(),
            "generators": [each.get_state() for each in self.generators],
        }

    def can_load(self, state: State) -> bool:
        """Whether the state is of as many members, and of the same groups of parameters."""
        groups = (state["optimizer"]["param_groups"], self.optimizer.param_groups)
        then, now = ([len(group["params"]) for group in each] for each in groups)
        return then == now and len(state["generators"]) == len(self)

    def load_state_dict(self, state: State) -> None:
        self._load_weights(state["weights"])
        for criterion, saved in zip(self._criteria(), state.get("criteria", ()), strict=False):
            criterion.load_state_dict(saved)
        self.best = {
            name: value.to(self.device) if isinstance(value, Tensor) else value
            for name, value in state["best"].items()
        }
        self.average = [each.to(self.device) for each in state.get("average", ())]
        load_optimizer(self.optimizer, state["optimizer"])
        if self.scheduler:
            self.scheduler.load_state_dict(state["scheduler"])
        for generator, saved in zip(self.generators, state["generators"], strict=True):
            generator.set_state(saved.cpu())

    @contextmanager
    def _averaged(self) -> Iterator[None]:
        present = [each.detach().clone() for each in self.parameters] if self.average else []
        _copy(self.average, into=self.parameters)
        yield
        _copy(present, into=self.parameters)

    def _criteria(self) -> list[nn.Module]:
        criteria = (member.objective.criterion for member in self.members)
        return [each for each in criteria if isinstance(each, nn.Module)]

    def _clip(self, gradients: list[Tensor], clip: float | None) -> Tensor:
        norm = torch.linalg.vector_norm(torch.stack(torch._foreach_norm(gradients)))
        if clip is not None:
            torch._foreach_mul_(gradients, (clip / (norm + 1e-6)).clamp(max=1))
        return norm[None]

    def _with_best(self, members: Sequence[bool]) -> State:
        return copied(self._weights())

    def _named(self) -> dict[str, nn.Parameter]:
        """What the optimizer updates, by the names in a member."""
        return dict(self.module.named_parameters())

    def _weights(self) -> State:
        return self.members[0].network.state_dict()

    def _load_weights(self, weights: State) -> None:
        self.members[0].network.load_state_dict(weights)


class MappedLearner(Learner):
    """Members whose parameters are stacked. The optimizer must treat each weight on its own."""

    def __init__(
        self,
        modules: Sequence[LossModule],
        generators: Sequence[torch.Generator],
        make: MakeOptimizer,
    ) -> None:
        self.members, self._stack, self._lent = modules, StackedMembers(modules), False
        self._set_up(self._stack, generators, make)

    def networks(self) -> list[nn.Module]:
        self._stack.lend_gradients()
        self._lent = True
        return super().networks()

    def loss(self, examples: Tensor) -> Terms:
        if self._lent:
            self._stack.take_changes()
            self._lent = False
        return super().loss(examples)

    def _clip(self, gradients: list[Tensor], clip: float | None) -> Tensor:
        norms = torch.cat([each.reshape(len(self), -1) for each in gradients], dim=1).norm(dim=1)
        if clip is not None:
            factors = (clip / (norms + 1e-6)).clamp(max=1)
            torch._foreach_mul_(gradients, [_by_member(factors, each) for each in gradients])
        return norms

    def _with_best(self, members: Sequence[bool]) -> State:
        chosen = torch.tensor(members, device=self.device)
        before = self.best or self._weights()
        return {
            name: torch.where(_by_member(chosen, values), values, before[name])
            for name, values in self._weights().items()
        }

    def _named(self) -> dict[str, nn.Parameter]:
        return self._stack.weights

    def _weights(self) -> State:
        return self.named_weights()

    def _load_weights(self, weights: State) -> None:
        for name, values in self._weights().items():
            values.copy_(weights[name])


def copied(state: State) -> State:
    """A `state_dict` that shares no memory. `deepcopy` alone fails on some sparse layouts."""
    result = copy.copy(state)  # with the versions that torch keeps in an attribute
    for name, value in state.items():
        result[name] = value.clone() if isinstance(value, Tensor) else copy.deepcopy(value)
    return result


def to_device(values: Tensor, device: torch.device) -> Tensor:
    """From the CPU, without waiting for a GPU's queue."""
    if device.type == "cuda":
        return values.pin_memory().to(device, non_blocking=True)
    return values.to(device)


def _copy(values: Sequence[Tensor], into: Sequence[Tensor]) -> None:
    for source, parameter in zip(values, into, strict=False):  # there may be none
        parameter.detach().copy_(source)


def _by_member(values: Tensor, like: Tensor) -> Tensor:
    return values.view(-1, *[1] * (like.ndim - 1))
