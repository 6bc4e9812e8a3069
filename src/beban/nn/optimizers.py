"""The Rprop variants that torch lacks. They differ in what a weight does when its gradient's sign
changes: `torch.optim.Rprop` shrinks the step and skips the move.

Their choices are made by clamping the agreement of two signs, which is −1, 0 or 1. On a CPU that
is several times faster than masks, and it gives the factors exactly.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from importlib import import_module
from inspect import unwrap
from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import Optimizer, ParamsT


class EagerSGD(torch.optim.SGD):
    """torch's own code, less the decorators that guard it from `torch.compile`. They import the
    compiler, which takes longer than a small network takes to train. Step it under `no_grad`."""

    add_param_group = unwrap(torch.optim.SGD.add_param_group)
    step = unwrap(torch.optim.SGD.step)


class _Resilient(Optimizer, ABC):
    """Takes the arguments of `torch.optim.Rprop`, and keeps the same state."""

    add_param_group = unwrap(Optimizer.add_param_group)  # as in EagerSGD

    def __init__(
        self,
        params: ParamsT,
        lr: float = 0.01,
        etas: tuple[float, float] = (0.5, 1.2),
        step_sizes: tuple[float, float] = (1e-6, 50),
    ) -> None:
        if not 0 < etas[0] < 1 < etas[1]:
            raise ValueError(f"etas must be a factor below 1 and one above, not {etas}")
        super().__init__(params, {"lr": lr, "etas": etas, "step_sizes": step_sizes})

    @torch.no_grad()
    def step(self, closure: Callable[[], float] | None = None) -> Any:
        loss = torch.enable_grad()(closure)() if closure else None
        for group in self.param_groups:
            for weights in group["params"]:
                if weights.grad is None:
                    continue
                if not self.state[weights]:
                    start_steps(self, weights, group["lr"])
                state = self.state[weights]
                state["step"] += 1
                parts: tuple[Tensor, ...]
                parts = weights, weights.grad, state["prev"], state["step_size"]
                if weights.is_complex():  # as torch's does, it moves each half on its own
                    parts = tuple(map(torch.view_as_real, parts))
                self._move(parts[0], parts[1].sign(), parts[2], parts[3], group)
        return loss

    @abstractmethod
    def _move(self, weights: Tensor, sign: Tensor, last: Tensor, size: Tensor, group: dict) -> None:
        """Update `weights`, the remembered sign `last` and the step `size`, in place."""


class RpropMinus(_Resilient):
    """Shrinks the step and moves anyway; else grows it (Apriliyah et al., equations 6 to 9)."""

    def _move(self, weights: Tensor, sign: Tensor, last: Tensor, size: Tensor, group: dict) -> None:
        shrink, grow = group["etas"]
        factor = torch.addcmul(last.new_full((), grow), last, sign, value=grow, out=last)
        size.mul_(factor.clamp_(shrink, grow)).clamp_(*group["step_sizes"])
        weights.addcmul_(sign, size, value=-1)
        last.copy_(sign)


class RpropPlus(_Resilient):
    """Undoes the last move, shrinks the step and forgets the sign, as R's neuralnet does."""

    def _move(self, weights: Tensor, sign: Tensor, last: Tensor, size: Tensor, group: dict) -> None:
        shrink, grow = group["etas"]
        smallest, largest = group["step_sizes"]
        agreement = last.mul_(sign)
        size.mul_((agreement * grow).clamp_(min=1)).clamp_(max=largest)
        # After a change, this moves against the last move, by the step that it was made with.
        weights.addcmul_(sign, size, value=-1)
        unchanged = agreement.add_(1).clamp_(max=1)
        size.mul_(unchanged.clamp(min=shrink)).clamp_(min=smallest)
        torch.mul(sign, unchanged, out=last)


def bare_step(optimizer: Optimizer) -> Callable[[], Any]:
    """The optimiser's own `step` without torch's hooks around it, to be called under `no_grad`."""
    return partial(unwrap(type(optimizer).step), optimizer)


def preload_optimizers() -> None:
    """torch's first optimiser imports a second's worth of code, which is not fitting time."""
    import_module("torch._dynamo")


def start_steps(optimizer: Optimizer, weights: Tensor, sizes: Tensor | float) -> None:
    """Give any Rprop its first step sizes, which may differ between members."""
    optimizer.state[weights] = {
        "step": torch.zeros((), device="cpu"),
        "prev": torch.zeros_like(weights),
        "step_size": torch.zeros_like(weights) + sizes * (1 + 1j if weights.is_complex() else 1),
    }
