"""Frozen dataclasses of settings, checked against their annotations."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Annotated, Any, ClassVar, Self, get_type_hints

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from beban.support.configs import merged
from beban.support.errors import BebanError, suggestion
from beban.support.targets import imported

Count = Annotated[int, Field(ge=1)]
Whole = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, lt=1)]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of every group of config keys. Lists become tuples, so settings are hashable."""

    section: ClassVar[str]  # the prefix of these keys on the command line

    def __post_init__(self) -> None:
        kind: type = type(self)
        for key, adapter in _adapters(kind).items():
            value = getattr(self, key)
            try:
                object.__setattr__(self, key, adapter.validate_python(value))
            except ValidationError as error:
                raise BebanError(f"{self.key(key)}={value} is not valid: {_why(error)}.") from None

    @classmethod
    def key(cls, name: str) -> str:
        return f"{cls.section}.{name}" if cls.section else name

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        names = [field.name for field in fields(cls)]
        for key in keys:
            if key not in names:
                raise BebanError(f"There is no setting {cls.key(key)}. {suggestion(key, names)}")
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


@cache
def _adapters(settings: type) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(settings, include_extras=True)
    # A column named 2019 arrives from the command line as a number.
    config = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)
    return {field.name: TypeAdapter(hints[field.name], config=config) for field in fields(settings)}


def _why(error: ValidationError) -> str:
    wanted = (problem["msg"].removeprefix("Input should be ") for problem in error.errors())
    briefly = (text.split(", unable")[0].split(", got")[0] for text in wanted)
    return "expected " + " or ".join(dict.fromkeys(briefly)).replace("valid tuple", "list")
