"""An optimizer and its scheduler, from their configs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

from beban.config.targets import Factory
from beban.nn.optimizers import RpropMinus, RpropPlus
from beban.support.errors import BebanError

FUSED = (torch.optim.Adam, torch.optim.AdamW)
ELEMENTWISE = (
    *(*FUSED, torch.optim.SGD, torch.optim.RMSprop, torch.optim.Adagrad),
    *(torch.optim.Rprop, RpropMinus, RpropPlus),
)


@dataclass(frozen=True)
class Optimization:
    optimizer: Factory
    scheduler: Factory | None
    steps: int

    @property
    def elementwise(self) -> bool:
        """Whether stacked members are updated as each would be alone."""
        return self.optimizer.target in ELEMENTWISE and not self.needs_validation

    @property
    def needs_validation(self) -> bool:
        return self.scheduler is not None and self.scheduler.target is ReduceLROnPlateau

    def __call__(self, parameters: Iterable[Tensor]) -> tuple[Optimizer, LRScheduler | None]:
        parameters = list(parameters)
        # One kernel for the whole update, where the user has not chosen another way.
        fused = self.optimizer.target in FUSED and parameters[0].device.type != "mps"
        fused &= not {"fused", "foreach", "differentiable"} & set(self.optimizer.arguments)
        optimizer = _built(
            self.optimizer, "optimizer", parameters, {"fused": True} if fused else {}
        )
        if self.scheduler is None:
            return optimizer, None
        resolved = {
            key: optimizer.param_groups[0]["lr"] if key.endswith("lr") else max(1, self.steps)
            for key, value in self.scheduler.arguments.items()
            if value == "auto"
        }
        return optimizer, _built(self.scheduler, "scheduler", optimizer, resolved)


def _built(factory: Factory, kind: str, given: object, changed: dict[str, Any]) -> Any:
    try:
        return factory(given, **changed)
    except (TypeError, ValueError) as error:
        if not factory.target.__module__.startswith("torch."):
            raise  # the user's own code keeps its traceback
        raise BebanError(f"model.{kind} is not valid for {factory.name}: {error}") from None
