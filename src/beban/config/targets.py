"""A `_target_` with its arguments, as in Hydra's `instantiate`, but with no need of Hydra."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, Self

from beban.config.saved_names import own_class
from beban.support.errors import BebanError, suggestion
from beban.support.user_code import method_owner

_RESERVED = ("_target_", "_partial_", "_args_", "_recursive_", "_convert_")


def imported(target: Any, key: str) -> Any:
    """What an id or an import path names. A class or function stands for itself."""
    if callable(target):
        return target
    path = str(target)
    if found := own_class(path):
        return found
    parts = path.split(".")
    if len(parts) < 2 or not all(part.isidentifier() for part in parts):
        raise BebanError(f"{key}={path} cannot be imported: write it as module.Name.")
    found, taken = _longest_module(parts, f"{key}={path}")
    for position, name in enumerate(parts[taken:], taken):
        home, found = found, getattr(found, name, None)
        if not (callable(found) or (found is not None and position + 1 < len(parts))):
            choices = [each for each in dir(home) if callable(getattr(home, each, None))]
            raise BebanError(
                f"{key}={path} cannot be imported: {'.'.join(parts[:position])} has no {name}. "
                + suggestion(name, [each for each in choices if not each.startswith("__")])
            )
    return found


def _longest_module(parts: list[str], setting: str) -> tuple[Any, int]:
    """The module that a path begins with, and its number of parts. The rest may be Class.method."""
    for taken in range(len(parts) - 1, 0, -1):
        module = ".".join(parts[:taken])
        try:
            return import_module(module), taken
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise  # a fault inside that module, which deserves its traceback
    raise BebanError(f"{setting} cannot be imported: No module named {parts[0]!r}.")


@dataclass(frozen=True)
class Factory:
    """Makes a new object at each call. An argument may be a factory itself."""

    target: Callable[..., Any]
    arguments: dict[str, Any]
    positional: tuple[Any, ...] = ()  # `_args_`, which follow what the caller supplies
    deferred: bool = False  # `_partial_`: as an argument, it is handed over without being called

    @classmethod
    def of(cls, config: Mapping[str, Any], key: str, given: int = 0) -> Self:
        """`given` counts the leading arguments that the caller supplies."""
        if config.get("_target_") is None:
            raise BebanError(f"{key} needs a _target_, such as module.Name.")
        nested = _nested if config.get("_recursive_", True) else lambda value, key: value
        factory = cls(
            target=imported(config["_target_"], f"{key}._target_"),
            arguments={x: nested(config[x], f"{key}.{x}") for x in config if x not in _RESERVED},
            positional=tuple(nested(config.get("_args_", ()), f"{key}._args_")),
            deferred=bool(config.get("_partial_")),
        )
        factory._check(key, given)
        return factory

    @classmethod
    def function_of(cls, config: Mapping[str, Any], key: str, given: int) -> Callable[..., Any]:
        """A class is instantiated, and a plain function is bound to its arguments."""
        target = imported(config.get("_target_"), f"{key}._target_")
        return cls.of(config, key)() if inspect.isclass(target) else cls.of(config, key, given)

    @property
    def name(self) -> str:
        return str(getattr(method_owner(self.target), "__name__", self.target))

    def makes(self, kind: type | tuple[type, ...]) -> bool:
        return inspect.isclass(self.target) and issubclass(self.target, kind)

    def __call__(self, *leading: Any, **changed: Any) -> Any:
        return self.target(*leading, *_made(self.positional), **_made(self.arguments) | changed)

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
        bind = signature.bind_partial if self.deferred and not given else signature.bind
        try:
            bind(*[None] * given, *self.positional, **self.arguments)
        except TypeError as error:
            raise BebanError(f"{key} does not fit {self.name}{signature}: {error}.") from None


def _nested(value: Any, key: str) -> Any:
    if isinstance(value, Mapping) and "_target_" in value:
        return Factory.of(value, key)
    if isinstance(value, Mapping):
        return {name: _nested(item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_nested(item, key) for item in value)
    return value


def _made(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_made(item) for item in value)
    if isinstance(value, dict):
        return {name: _made(item) for name, item in value.items()}
    if isinstance(value, Factory) and value.deferred:
        return partial(value.target, *_made(value.positional), **_made(value.arguments))
    return value() if isinstance(value, Factory) else value
