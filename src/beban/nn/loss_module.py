"""What the trainer differentiates: a module whose `forward` is the loss of numbered examples.

So one object serves `vmap`, `DistributedDataParallel` and `torch.compile`, and the objective is
always handed the network itself.
"""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.func import functional_call, stack_module_state, vmap

Terms = dict[str, Tensor]  # "loss", and what else there is to log


class TrainObjective(ABC):
    """Numbered examples, and how well a network does on them."""

    validates = False
    criterion: Any = None  # if it is a module, each member has a copy, whose parameters train
    # [example], where some count for less in a batch's mean. Parts of a batch are joined by it.
    example_weights: Tensor | None = None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def loss(self, network: nn.Module, examples: Tensor) -> Tensor | Terms:
        """Their mean loss, alone or under "loss" beside other scalars to log. A network that is
        an ensemble in itself gives one for each member."""

    def validate(self, network: nn.Module) -> tuple[Tensor, Tensor]:
        """The validation loss, and the forecasts that `errors` scores."""
        raise NotImplementedError

    def errors(self, forecast: Tensor) -> dict[str, Tensor]:
        return {}

    def example_batch(self) -> Any:
        """A few inputs that a callback can run a network on."""
        raise NotImplementedError


class LossModule(nn.Module):
    """One member. What it takes and gives has a leading member dimension, here of one."""

    def __init__(self, network: nn.Module, objective: TrainObjective) -> None:
        super().__init__()
        self.network, self.objective = network, copy.copy(objective)
        if isinstance(objective.criterion, nn.Module):
            self.criterion = self.objective.criterion = copy.deepcopy(objective.criterion)

    def forward(self, examples: Tensor | None = None) -> Terms:
        """With no examples, it validates."""
        if examples is None:
            loss, forecast = self.objective.validate(self.network)
            return {"loss": loss[None], "forecast": forecast[None]}
        terms = self.objective.loss(self.network, examples[0])
        if isinstance(terms, Tensor):
            return {"loss": terms[None]}
        logged = {name: value.detach()[None] for name, value in terms.items()}
        return logged | {"loss": terms["loss"][None]}


class StackedMembers(nn.Module):
    """Members as one batch, through `vmap`.

    Each one's own parameters become views of the stacked ones, so they follow the training.
    """

    def __init__(self, members: Sequence[LossModule]) -> None:
        super().__init__()
        self.members = tuple(members)  # not as submodules: only the stacked parameters train
        weights, self.constants = stack_module_state(list(members))
        self.weights = {name: nn.Parameter(x, x.requires_grad) for name, x in weights.items()}
        self.stacked = nn.ParameterList(self.weights.values())
        for position, member in enumerate(members):
            for name, parameter in member.named_parameters():
                parameter.data = self.weights[name].data[position]

    def forward(self, examples: Tensor | None = None) -> Terms:
        def of_member(weights: Any, constants: Any, *own: Tensor) -> Terms:
            terms = functional_call(self.members[0], (weights, constants), own)
            return {name: value[0] for name, value in terms.items()}

        given = () if examples is None else (examples[:, None],)
        return dict(vmap(of_member)(self.weights, self.constants, *given))

    def train(self, mode: bool = True) -> Self:
        for member in self.members:
            member.train(mode)
        return super().train(mode)

    def lend_gradients(self) -> None:
        """Give each member's own parameters their rows of the stacked gradients."""
        for position, member in enumerate(self.members):
            for name, parameter in member.named_parameters():
                gradient = self.weights[name].grad
                parameter.grad = None if gradient is None else gradient[position]

    def take_changes(self) -> None:
        """Follow what was done to the members themselves: new buffers, or frozen parameters."""
        buffers = [dict(member.named_buffers()) for member in self.members]
        self.constants = {name: torch.stack([x[name] for x in buffers]) for name in buffers[0]}
        for name, parameter in self.members[0].named_parameters():
            self.weights[name].requires_grad_(parameter.requires_grad)


def can_be_mapped(module: LossModule) -> bool:
    """Whether `vmap` takes the network, which must draw nothing and leave its buffers alone."""
    examples = torch.zeros(2, 3, dtype=torch.int64, device=next(module.parameters()).device)
    with warnings.catch_warnings(record=True) as warned, torch.enable_grad():
        warnings.simplefilter("always")  # torch warns of an operation that it can only loop over
        try:
            copies = [LossModule(copy.deepcopy(module.network), module.objective) for _ in range(2)]
            trial = StackedMembers(copies).train()
            before = {name: values.clone() for name, values in trial.constants.items()}
            trial(examples)["loss"].sum().backward()
            return not warned and all(torch.equal(trial.constants[x], before[x]) for x in before)
        except Exception:  # if the fault is the network's own, the loop will show it
            return False
