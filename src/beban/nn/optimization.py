"""An optimizer and its scheduler, from their configs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.lr_scheduler import (
    ChainedScheduler,
    LRScheduler,
    OneCycleLR,
    ReduceLROnPlateau,
    SequentialLR,
)

from beban.config.targets import Factory
from beban.nn.optimizers import RpropMinus, RpropPlus
from beban.support.errors import BebanError

FUSED = (torch.optim.Adam, torch.optim.AdamW)
RPROP = (torch.optim.Rprop, RpropMinus, RpropPlus)
ELEMENTWISE = (*FUSED, *RPROP, torch.optim.SGD, torch.optim.RMSprop, torch.optim.Adagrad)
JOINING = (SequentialLR, ChainedScheduler)  # they take schedulers of the same optimizer
_KERNELS = ("fused", "foreach", "capturable")  # how an update is made, and not what it is
_BAD_ARGUMENT = (TypeError, ValueError, ArithmeticError, LookupError, AssertionError)


@dataclass(frozen=True)
class Optimization:
    optimizer: Factory
    scheduler: Factory | None
    steps: int  # of the scheduler

    @property
    def elementwise(self) -> bool:
        """Whether stacked members are updated as each would be alone."""
        return self.optimizer.target in ELEMENTWISE and not self.needs_validation

    @property
    def needs_validation(self) -> bool:
        return self.scheduler is not None and self.scheduler.makes(ReduceLROnPlateau)

    def __call__(self, groups: list[Any]) -> tuple[Optimizer, LRScheduler | None]:
        """`groups` holds parameters, or dicts of them."""
        optimizer = self._optimizer(groups)
        # Rprop reads its lr once, as its first step size, which a schedule would only shrink.
        if self.scheduler is None or isinstance(optimizer, RPROP):
            return optimizer, None
        scheduler = self._scheduler(self.scheduler, optimizer)
        if isinstance(scheduler, OneCycleLR) and scheduler.total_steps < self.steps:
            raise BebanError(
                f"model.scheduler.total_steps={scheduler.total_steps} ends before the training's "
                f"{self.steps} steps do. Leave it at auto."
            )
        return optimizer, scheduler

    def _optimizer(self, groups: list[Any]) -> Optimizer:
        parameters = [p for x in groups for p in (x["params"] if isinstance(x, dict) else [x])]
        # The fused kernel walks through memory, and takes no notice of strides.
        fusable = all(each.is_contiguous() and each.is_floating_point() for each in parameters)
        # One kernel for the whole update, where the user has not chosen another way.
        fused = fusable and self.optimizer.target in FUSED and parameters[0].device.type != "mps"
        fused &= not {"fused", "foreach", "differentiable"} & set(self.optimizer.arguments)
        with _plainly("optimizer", self.optimizer.target):
            optimizer = self.optimizer(groups, **{"fused": True} if fused else {})
        if not isinstance(optimizer, Optimizer):
            raise BebanError(
                f"model.optimizer must be a torch.optim.Optimizer, and {self.optimizer.name} gave "
                f"a {type(optimizer).__name__}."
            )
        for group in () if fusable else optimizer.param_groups:
            if group.get("fused"):
                group["fused"] = False
        return optimizer

    def _scheduler(self, factory: Factory, optimizer: Optimizer) -> Any:
        rates = [group["lr"] for group in optimizer.param_groups]
        factory = self._resolved(factory, rates if len(set(rates)) > 1 else rates[0])
        with _plainly("scheduler", factory.target):
            if not factory.makes(JOINING):
                return factory(optimizer)
            parts = [self._scheduler(each, optimizer) for each in factory.arguments["schedulers"]]
            return factory(optimizer=optimizer, schedulers=parts)

    def _resolved(self, factory: Factory, rate: Any) -> Factory:
        """With a number for each `auto`, also in a function that is one of the arguments."""
        arguments = dict(factory.arguments)
        for key, value in arguments.items():
            if isinstance(value, Factory):
                arguments[key] = self._resolved(value, rate)
            elif isinstance(value, str) and value == "auto":
                arguments[key] = rate if key.endswith("lr") else max(1, self.steps)
        return replace(factory, arguments=arguments)


def step_scheduler(scheduler: LRScheduler, *loss: Any) -> None:
    """Some of torch's schedulers look at their arguments only when they step."""
    try:
        scheduler.step(*loss)
    except _BAD_ARGUMENT:
        with _plainly("scheduler", type(scheduler)):
            raise


def load_optimizer(optimizer: Optimizer, state: dict[str, Any]) -> None:
    """The state may come from another device, or from a file, which keeps no strides."""
    groups = [
        saved | {key: group[key] for key in _KERNELS if key in group}
        for saved, group in zip(state["param_groups"], optimizer.param_groups, strict=True)
    ]
    optimizer.load_state_dict(state | {"param_groups": groups})
    for parameter, moments in optimizer.state.items():
        if isinstance(parameter, Tensor) and not parameter.is_contiguous():
            for name, value in moments.items():
                if isinstance(value, Tensor) and value.shape == parameter.shape:
                    moments[name] = torch.empty_like(parameter, dtype=value.dtype).copy_(value)


@contextmanager
def _plainly(kind: str, target: Any) -> Iterator[None]:
    try:
        yield
    except _BAD_ARGUMENT as error:
        ours = getattr(target, "__module__", "").startswith(("torch.", "beban."))
        if isinstance(error, BebanError) or not ours:
            raise  # the user's own code keeps its traceback
        why = str(error).rstrip(".")
        if isinstance(error, ZeroDivisionError):
            why = "a phase or a period of it lasts no step. Make that longer, or train longer"
        raise BebanError(f"model.{kind} is not valid for {target.__name__}: {why}.") from None
