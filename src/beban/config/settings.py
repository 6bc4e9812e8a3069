"""Frozen dataclasses of settings, checked against their annotations."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, wraps
from typing import Any, ClassVar, Self, TypeVar, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from beban.config.configs import merged
from beban.config.targets import imported
from beban.support.errors import BebanError, require_settings

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of every group of config keys. Lists become tuples, so settings are hashable."""

    section: ClassVar[str]  # the prefix of these keys on the command line

    def __post_init__(self) -> None:
        kind: type = type(self)
        for key, adapter in _adapters(kind).items():
            object.__setattr__(self, key, _valid(adapter, self.key(key), getattr(self, key)))

    @classmethod
    def key(cls, name: str) -> str:
        return f"{cls.section}.{name}" if cls.section else name

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        require_settings(keys, [field.name for field in fields(cls)], cls.section)
        return cls(**keys)

    @classmethod
    def from_target(cls, config: Mapping[str, Any]) -> Self:
        """The subclass that `_target_` names, built from the other keys."""
        keys = {key: value for key, value in config.items() if key != "_target_"}
        return cls.target_class(config).from_keys(keys)

    @classmethod
    def target_class(cls, config: Mapping[str, Any]) -> type[Self]:
        target = f"{cls.key('_target_')}={config.get('_target_')}"
        kind = imported(config.get("_target_"), cls.key("_target_"))
        if not (isinstance(kind, type) and issubclass(kind, cls)):
            raise BebanError(f"{target} is not a {cls.__name__}.")
        return kind

    def to_keys(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def updated(self, keys: Mapping[str, Any]) -> Self:
        """A copy with other values. A key may be nested, as `optimizer.lr`."""
        return self.from_keys(merged(self.to_keys(), keys))

    def refuse_changed(self, *names: str, because: str) -> None:
        """Refuse settings that would be ignored, unless they are left at their defaults."""
        for field in fields(self):
            if field.name in names and getattr(self, field.name) != field.default:
                raise BebanError(f"{self.key(field.name)} has no effect {because}. Leave it out.")


def checked(section: str) -> Callable[[Function], Function]:
    """Check a function's keyword arguments against their annotations, as settings are."""

    def decorate(function: Function) -> Any:
        @wraps(function)
        def call(*leading: Any, **keys: Any) -> Any:
            adapters = _adapters(function)
            for key in keys.keys() & adapters.keys():
                keys[key] = _valid(adapters[key], f"{section}.{key}", keys[key])
            return function(*leading, **keys)

        return call

    return decorate


def _valid(adapter: TypeAdapter[Any], key: str, value: Any) -> Any:
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        raise BebanError(f"{key}={value} is not valid: {_why(error)}.") from None


@cache
def _adapters(settings: Any) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(settings, include_extras=True)
    # A column named 2019 arrives from the command line as a number.
    config = ConfigDict(
        coerce_numbers_to_str=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )
    if is_dataclass(settings):
        names = [field.name for field in fields(settings)]
    else:
        parameters = inspect.signature(settings).parameters.values()
        names = [each.name for each in parameters if each.default is not each.empty]
    return {name: TypeAdapter(hints[name], config=config) for name in names}


def _why(error: ValidationError) -> str:
    wanted = (problem["msg"].removeprefix("Input should be ") for problem in error.errors())
    briefly = (text.split(", unable")[0].split(", got")[0] for text in wanted)
    return "expected " + " or ".join(dict.fromkeys(briefly)).replace("valid tuple", "list")
