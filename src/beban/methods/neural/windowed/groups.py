"""The optimizer and scheduler that a config names.

Overriding a `_target_` alone leaves the default file's other keys behind, and they must not reach
a class that they were not written for.
"""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

import torch

from beban.config.configs import read_config
from beban.config.targets import Factory, imported
from beban.nn.optimization import Optimization

DECOUPLED_DECAY = (
    1.0  # as an L2 penalty, which other optimizers apply, this would flatten a network
)
DEFAULTS = {"optimizer": "adamw", "scheduler": "one_cycle"}


def optimization_of(
    optimizer: Mapping[str, Any], scheduler: Mapping[str, Any] | None, steps: int
) -> Optimization:
    optimizer = dict(optimizer)
    if optimizer.get("weight_decay") == "auto":
        del optimizer["weight_decay"]
        if imported(optimizer.get("_target_"), "model.optimizer._target_") is torch.optim.AdamW:
            optimizer["weight_decay"] = DECOUPLED_DECAY
    scheduled = scheduler if scheduler and scheduler.get("_target_") is not None else None
    return Optimization(
        _factory(optimizer, "optimizer"),
        _factory(scheduled, "scheduler") if scheduled else None,
        steps,
    )


def _factory(config: Mapping[str, Any], group: str) -> Factory:
    key = f"model.{group}"
    if config.get("_target_") is not None:
        taken = inspect.signature(imported(config["_target_"], f"{key}._target_")).parameters
        config = {
            name: value
            for name, value in config.items()
            if name in ("_target_", *taken) or (name, _plain(value)) not in _default(group)
        }
    return Factory.of(config, key, given=1)


@cache
def _default(group: str) -> list[tuple[str, Any]]:
    return list(read_config(f"model/{group}", DEFAULTS[group]).items())


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value
