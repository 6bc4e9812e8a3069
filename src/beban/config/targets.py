"""A `_target_` with its arguments, as in Hydra's `instantiate`, but with no need of Hydra."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self

from beban.config.saved_names import own_class
from beban.support.errors import BebanError, suggestion


def imported(target: Any, key: str) -> Any:
    """What an id or an import path names. A class or function stands for itself."""
    if callable(target):
        return target
    path = str(target)
    if found := own_class(path):
        return found
    module, _, name = path.rpartition(".")
    if not all(part.isidentifier() for part in (*module.split("."), name)):
        raise BebanError(f"{key}={path} cannot be imported: write it as module.Name.")
    try:
        home = import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise  # a fault inside that module, which deserves its traceback
        raise BebanError(f"{key}={path} cannot be imported: {error}.") from None
    if not callable(found := getattr(home, name, None)):
        choices = [each for each, value in vars(home).items() if callable(value)]
        raise BebanError(
            f"{key}={path} cannot be imported: {module} has no {name}. {suggestion(name, choices)}"
        )
    return found


@dataclass(frozen=True)
class Factory:
    """Makes a new object at each call. An argument may be a factory itself."""

    target: Callable[..., Any]
    arguments: dict[str, Any]

    @classmethod
    def of(cls, config: Mapping[str, Any], key: str, given: int = 0) -> Self:
        """`given` counts the leading arguments that the caller supplies."""
        if config.get("_target_") is None:
            raise BebanError(f"{key} needs a _target_, such as module.Name.")
        arguments = {
            name: _nested(value, f"{key}.{name}")
            for name, value in config.items()
            if name not in ("_target_", "_partial_")
        }
        factory = cls(imported(config["_target_"], f"{key}._target_"), arguments)
        factory._check(key, given)
        return factory

    @classmethod
    def function_of(cls, config: Mapping[str, Any], key: str, given: int) -> Callable[..., Any]:
        """A class is instantiated, and a plain function is bound to its arguments."""
        target = imported(config.get("_target_"), f"{key}._target_")
        return cls.of(config, key)() if inspect.isclass(target) else cls.of(config, key, given)

    @property
    def name(self) -> str:
        return str(getattr(self.target, "__name__", self.target))

    def __call__(self, *leading: Any, **changed: Any) -> Any:
        made = {name: _made(value) for name, value in self.arguments.items()}
        return self.target(*leading, **made | changed)

    def _check(self, key: str, given: int) -> None:
        try:
            signature = inspect.signature(self.target)
        except (TypeError, ValueError):  # written in C
            return
        parameters = signature.parameters
        if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            taken = list(parameters)[given:]
            for name in self.arguments:
                if name not in taken:
                    raise BebanError(
                        f"There is no setting {key}.{name}: {self.name} does not take it. "
                        + suggestion(name, taken)
                    )
        try:
            signature.bind(*[None] * given, **self.arguments)
        except TypeError as error:
            raise BebanError(f"{key} does not fit {self.name}{signature}: {error}.") from None


def _nested(value: Any, key: str) -> Any:
    if isinstance(value, Mapping) and "_target_" in value:
        return Factory.of(value, key)
    if isinstance(value, list | tuple):
        return type(value)(_nested(item, key) for item in value)
    return value


def _made(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_made(item) for item in value)
    return value() if isinstance(value, Factory) else value
