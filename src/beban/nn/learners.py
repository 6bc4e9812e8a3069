"""Networks with their optimizer: one alone, or many alike as one batch through `torch.func`."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.func import functional_call, stack_module_state, vmap
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

Forward = Callable[..., Tensor]
MakeOptimizer = Callable[[Iterable[Tensor]], tuple[Optimizer, LRScheduler | None]]
State = dict[str, Any]


class TrainObjective(ABC):
    """Numbered examples, and how well a network does on them."""

    validates = False
    criterion: Any = None  # if it is a module, each member has a copy, whose parameters train

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def loss(self, network: nn.Module, examples: Tensor) -> Tensor | dict[str, Tensor]:
        """Their mean loss, alone or under "loss" beside other scalars to log. A network that is
        an ensemble in itself gives one for each member."""

    def validate(self, network: nn.Module) -> tuple[Tensor, Tensor]:
        """The validation loss, and the forecasts that `errors` scores."""
        raise NotImplementedError

    def errors(self, forecast: Tensor) -> dict[str, Tensor]:
        return {}


class LossModule(nn.Module):
    """A network whose `forward` is its loss: what `vmap`, DDP and `compile` are applied to."""

    def __init__(self, network: nn.Module, objective: TrainObjective) -> None:
        super().__init__()
        self.network, self.objective = network, copy.copy(objective)
        if isinstance(objective.criterion, nn.Module):
            self.criterion = self.objective.criterion = copy.deepcopy(objective.criterion)

    def forward(self, examples: Tensor | None = None) -> dict[str, Tensor]:
        """With no examples, it validates."""
        if examples is None:
            loss, forecast = self.objective.validate(self.network)
            return {"loss": loss, "forecast": forecast}
        terms = self.objective.loss(self.network, examples)
        return {"loss": terms} if isinstance(terms, Tensor) else terms


class Learner:
    """One network. Whatever it gives has a leading member dimension, here of one."""

    def __init__(
        self, module: LossModule, generators: Sequence[torch.Generator], make: MakeOptimizer
    ) -> None:
        self.module, self.network, self.generators = module, module.network, generators
        self.parameters = [each for each in self._parameters() if each.requires_grad]
        self.device = self.parameters[0].device
        self.optimizer, self.scheduler = make(self.parameters)
        self.best: State = {}

    def __len__(self) -> int:
        return len(self.generators)

    def sample_indices(self, count: int, size: int) -> Tensor:
        """[member, size] of `count` examples, drawn on the CPU so that devices agree."""
        drawn = [torch.randint(count, (size,), generator=each) for each in self.generators]
        return to_device(torch.stack(drawn) if len(drawn) > 1 else drawn[0][None], self.device)

    def map(self, *examples: Tensor) -> dict[str, Tensor]:
        """What the module gives for each member's examples, stacked."""
        terms = self.module(*(each[0] for each in examples))
        return {name: value[None] for name, value in terms.items()}

    def gradient_norms(self, clip: float | None) -> Tensor:
        """[member], before they are clipped."""
        gradients = [each.grad for each in self.parameters if each.grad is not None]
        norm = torch.linalg.vector_norm(torch.stack(torch._foreach_norm(gradients)))
        if clip is not None:
            torch._foreach_mul_(gradients, (clip / (norm + 1e-6)).clamp(max=1))
        return norm[None]

    def update_best(self, members: Sequence[bool]) -> None:
        """Remember the present weights of these members as their best."""
        if members[0]:
            self.best = copy.deepcopy(self._weights())

    def best_weights(self) -> list[State]:
        """A `state_dict` for each member."""
        return [self.best or self._weights()]

    def named_weights(self) -> dict[str, Tensor]:
        return {name: each.detach() for name, each in self.network.named_parameters()}

    def state_dict(self) -> State:
        return {
            "weights": self._weights(),
            "best": self.best,
            "optimizer": self.optimizer.state_dict(),
            "scheduler": self.scheduler and self.scheduler.state_dict(),
            "generators": [each.get_state() for each in self.generators],
        }

    def load_state_dict(self, state: State) -> None:
        self._load_weights(state["weights"])
        self.best = {
            name: value.to(self.device) if isinstance(value, Tensor) else value
            for name, value in state["best"].items()
        }
        self.optimizer.load_state_dict(state["optimizer"])
        if self.scheduler:
            self.scheduler.load_state_dict(state["scheduler"])
        for generator, saved in zip(self.generators, state["generators"], strict=True):
            generator.set_state(saved)

    def _parameters(self) -> Iterable[Tensor]:
        return self.module.parameters()

    def _weights(self) -> State:
        return self.network.state_dict()

    def _load_weights(self, weights: State) -> None:
        self.network.load_state_dict(weights)


class MappedLearner(Learner):
    """Members whose parameters are stacked. The optimizer must treat each weight on its own."""

    def __init__(
        self,
        modules: Sequence[LossModule],
        generators: Sequence[torch.Generator],
        make: MakeOptimizer,
    ) -> None:
        self._networks = [module.network for module in modules]
        self._stacked, self._buffers = stack_module_state(list(modules))
        super().__init__(modules[0], generators, make)

    def map(self, *examples: Tensor) -> dict[str, Tensor]:
        return _mapped(self.module, self._stacked, self._buffers, *examples)

    def gradient_norms(self, clip: float | None) -> Tensor:
        gradients = [each.grad for each in self.parameters if each.grad is not None]
        norms = torch.cat([each.reshape(len(self), -1) for each in gradients], dim=1).norm(dim=1)
        if clip is not None:
            factors = (clip / (norms + 1e-6)).clamp(max=1)
            torch._foreach_mul_(gradients, [_by_member(factors, each) for each in gradients])
        return norms

    def update_best(self, members: Sequence[bool]) -> None:
        chosen = torch.tensor(members, device=self.device)
        before = self.best or self._weights()
        self.best = {
            name: torch.where(_by_member(chosen, values), values, before[name])
            for name, values in self._weights().items()
        }

    def best_weights(self) -> list[State]:
        # Through the modules, which know their buffers and tied parameters.
        weights = self.best or self._weights()
        for member, network in enumerate(self._networks):
            for name, parameter in network.named_parameters():
                parameter.detach().copy_(weights[name][member])
        return [network.state_dict() for network in self._networks]

    def named_weights(self) -> dict[str, Tensor]:
        return self._weights()

    def _parameters(self) -> Iterable[Tensor]:
        return self._stacked.values()

    def _weights(self) -> State:
        names = dict(self.network.named_parameters())
        return {name: self._stacked[f"network.{name}"].detach() for name in names}

    def _load_weights(self, weights: State) -> None:
        for name, values in self._weights().items():
            values.copy_(weights[name])


def _mapped(module: nn.Module, weights: State, buffers: State, *examples: Tensor) -> State:
    def of_member(weights: State, buffers: State, *own: Tensor) -> State:
        return dict(functional_call(module, (weights, buffers), own))

    return dict(vmap(of_member)(weights, buffers, *examples))


def can_be_mapped(module: LossModule) -> bool:
    """Whether `vmap` takes the network, which must draw nothing and leave its buffers alone."""
    trial = LossModule(copy.deepcopy(module.network), module.objective).train()
    weights, buffers = stack_module_state([trial, trial])
    before = {name: values.clone() for name, values in buffers.items()}
    examples = torch.zeros(2, 3, dtype=torch.int64, device=next(trial.parameters()).device)
    with warnings.catch_warnings(record=True) as warned, torch.enable_grad():
        warnings.simplefilter("always")  # torch warns of an operation that it can only loop over
        try:
            _mapped(trial, weights, buffers, examples)["loss"].sum().backward()
        except Exception:  # if the fault is the network's own, the loop will show it
            return False
    return not warned and all(torch.equal(buffers[name], before[name]) for name in before)


def to_device(values: Tensor, device: torch.device) -> Tensor:
    """From the CPU, without waiting for a GPU's queue."""
    if device.type == "cuda":
        return values.pin_memory().to(device, non_blocking=True)
    return values.to(device)


def _by_member(values: Tensor, like: Tensor) -> Tensor:
    return values.view(-1, *[1] * (like.ndim - 1))
