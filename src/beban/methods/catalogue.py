"""Methods by name. Each has a file in `conf/model` whose `_target_` names its class."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from beban.methods.contract import Method
from beban.support.configs import read_config
from beban.support.errors import BebanError


def build_method(name: str, /, **settings: Any) -> Method:
    """The method that `model=NAME` selects, with `settings` in place of its defaults."""
    return method_from_config(read_config("model", name) | settings)


def method_from_config(config: Mapping[str, Any]) -> Method:
    settings = dict(config)
    target = str(settings.pop("_target_", None))
    module, _, name = target.rpartition(".")
    try:
        kind = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise BebanError(f"model._target_={target} cannot be imported: {error}.") from None
    if not (isinstance(kind, type) and issubclass(kind, Method)):
        raise BebanError(f"model._target_={target} is not a forecasting method.")
    return kind.from_keys(settings)
