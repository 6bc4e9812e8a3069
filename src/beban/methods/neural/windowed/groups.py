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
from beban.nn.optimization import JOINING, Optimization
from beban.support.errors import BebanError

# As an L2 penalty, which other optimizers apply, this would flatten a network.
DECOUPLED_DECAY = 1.0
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
        target = imported(config["_target_"], f"{key}._target_")
        taken = inspect.signature(target).parameters
        config = {
            name: value
            for name, value in config.items()
            if name in ("_target_", *taken) or (name, _plain(value)) not in _default(group)
        }
        if inspect.isclass(target) and issubclass(target, JOINING):
            return _joining(config, key)
    return Factory.of(config, key, given=1)


def _joining(config: dict[str, Any], key: str) -> Factory:
    """A scheduler of schedulers. The optimizer is handed to it and to them later, by name."""
    parts = config.get("schedulers")
    if not isinstance(parts, list | tuple) or not all(
        isinstance(each, Mapping) and "_target_" in each for each in parts
    ):
        raise BebanError(f"{key}.schedulers must be a list of schedulers, each with a _target_.")
    deferred = [{**each, "_partial_": True} for each in parts]
    return Factory.of(config | {"schedulers": deferred, "_partial_": True}, key)


@cache
def _default(group: str) -> list[tuple[str, Any]]:
    return list(read_config(f"model/{group}", DEFAULTS[group]).items())


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value
