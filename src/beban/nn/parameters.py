"""Which parameters train, and in which of the optimizer's groups."""

import inspect
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

from torch import Tensor, nn

from beban.nn.loss_module import LossModule
from beban.support.errors import BebanError, listed


def freeze(network: nn.Module, patterns: Sequence[str]) -> None:
    """A pattern matches the name of a parameter, or of a submodule that holds it."""
    named = dict(network.named_parameters(remove_duplicate=False))
    for pattern in patterns:
        found = [x for x in named if fnmatchcase(x, pattern) or fnmatchcase(x, f"{pattern}.*")]
        if not found:
            raise BebanError(
                f"model.freeze has {pattern}, which matches no parameter of "
                f"{type(network).__name__}. Its parameters are {listed(named, 20)}."
            )
        for name in found:
            named[name].requires_grad_(False)
    if patterns and not any(each.requires_grad for each in named.values()):
        raise BebanError(
            "model.freeze leaves no parameter to train. To use weights as they are, leave it out "
            "and set model.trainer.steps=0."
        )


def parameter_groups(member: LossModule, updated: Mapping[str, Tensor]) -> list[Any]:
    """What the optimizer is built from. `updated` has the tensor to update for each name in the
    member: its own parameter, or that of all members stacked."""
    hook = getattr(member.network, "parameter_groups", None)
    if not inspect.ismethod(hook) or inspect.signature(hook).parameters:
        return [each for each in updated.values() if each.requires_grad]
    names = {id(parameter): name for name, parameter in member.named_parameters()}
    own = [names[id(x)] for x in member.network.parameters()]
    groups = []
    for group in _as_groups(hook(), member.network):
        chosen = [names.get(id(each)) for each in group["params"]]
        if None in chosen:
            raise _invalid(member.network, "holds something that is not one of its parameters")
        groups.append(group | {"params": [updated[str(name)] for name in chosen]})
    groups.append({"params": [updated[name] for name in updated if name not in own]})
    for group in groups:
        group["params"] = [each for each in group["params"] if each.requires_grad]
    if not (groups := [group for group in groups if group["params"]]):
        raise _invalid(member.network, "holds no parameter that trains")
    # What no group holds is never updated, so it must not count in the gradient's norm.
    grouped = {id(each) for group in groups for each in group["params"]}
    for name, parameter in member.named_parameters():
        if id(updated[name]) not in grouped:
            parameter.requires_grad_(False)
            updated[name].requires_grad_(False)
    return groups


def _as_groups(given: Any, network: nn.Module) -> list[dict[str, Any]]:
    """Any form that `torch.optim` takes, as dicts with lists of tensors."""
    try:
        items = list(given)
        groups = items if all(isinstance(each, dict) for each in items) else [{"params": items}]
        return [group | {"params": _tensors(group["params"])} for group in groups]
    except (TypeError, KeyError):
        raise _invalid(network, 'must return parameters, or dicts with "params"') from None


def _tensors(parameters: Any) -> list[Any]:
    if isinstance(parameters, Tensor):
        return [parameters]
    return [each[1] if isinstance(each, tuple) else each for each in parameters]  # may be named


def _invalid(network: nn.Module, why: str) -> BebanError:
    return BebanError(f"{type(network).__name__}.parameter_groups {why}.")
