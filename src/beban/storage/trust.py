"""Which classes a saved file may name. Importing a module runs it, so outside ones need consent."""

import sys
from collections.abc import Sequence
from functools import reduce
from importlib import import_module
from typing import Any

from torch import nn

from beban.config.configs import config_names, read_config
from beban.config.saved_names import PREFIX, own_class
from beban.config.settings import Settings
from beban.support.context import run_context
from beban.support.errors import BebanError
from beban.support.user_code import is_within, method_owner


def trusted_class(name: str, trusted: Sequence[str], called: bool) -> Any:
    """What `name` stands for. `called` if it will be, as a network is, and not only filled in."""
    if (kind := own_class(name)) is not None:
        if called and not issubclass(kind, nn.Module):
            raise ValueError(f"{name} is not a network")
        return kind
    module, _, path = name.partition(":")
    if called and module.startswith("torch.nn.modules.") and isinstance(vars(nn).get(path), type):
        return vars(nn)[path]
    if not (
        is_within(module, [*trusted, *run_context().trusted])
        or (not called and _holds_a_method(module))
    ):
        if name.startswith((PREFIX, "beban.")):
            raise BebanError(f"The saved model holds a {name}, which this beban does not know.")
        raise BebanError(
            f"The saved model holds {module}.{path}, and loading it would run the code of "
            f"{module}. If you trust that, add 'trusted=[{module}]' to the command, or "
            f'trusted=["{module}"] to beban.load.'
        )
    try:
        kind = reduce(getattr, path.split("."), import_module(module))
    except (ImportError, AttributeError) as error:
        raise BebanError(
            f"The saved model holds {module}.{path}, which cannot be imported: {error}. "
            "Start from the folder that holds it, or put that on PYTHONPATH."
        ) from None
    # Not whatever the trusted module happens to import.
    if getattr(method_owner(kind), "__module__", None) != module:
        raise BebanError(f"The saved model holds {module}.{path}, which {module} does not define.")
    return kind


def _holds_a_method(module: str) -> bool:
    """One that the caller has imported already, or one that was added to the project itself."""
    if module.startswith("beban.methods."):
        targets = (read_config("model", name).get("_target_") for name in config_names("model"))
        return any(str(target).rpartition(".")[0] == module for target in targets)
    return module.split(".")[0] != "beban" and any(
        isinstance(value, type) and issubclass(value, Settings) and value.__module__ == module
        for value in getattr(sys.modules.get(module), "__dict__", {}).values()
    )
