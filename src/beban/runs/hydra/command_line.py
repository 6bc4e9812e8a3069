"""Hydra's options apart from its overrides. Hydra's own parser does not take them mixed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from beban.support.errors import BebanError

_SHORT = {
    "-m": "--multirun",
    "-c": "--cfg",
    "-p": "--package",
    "-i": "--info",
    "-cp": "--config-path",
    "-cn": "--config-name",
    "-cd": "--config-dir",
}
_SWITCHES = ("--multirun", "--resolve")
_CHOICES = {
    "--cfg": ("job", "hydra", "all"),
    "--info": ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath"),
}
CONFIG_OPTIONS = ("--config-path", "--config-name", "--config-dir")


@dataclass(frozen=True)
class CommandLine:
    overrides: tuple[str, ...] = ()
    options: dict[str, str] = field(default_factory=dict)  # by their long names

    @classmethod
    def parse(cls, arguments: Sequence[str]) -> Self:
        overrides, rest = [], list(arguments)
        options: dict[str, str] = {}
        while rest:
            if not (argument := rest.pop(0)).startswith("-"):
                overrides.append(argument)
                continue
            given, equals, value = argument.partition("=")
            name = _SHORT.get(given, given)
            if name not in (*_SHORT.values(), *_SWITCHES) or (equals and name in _SWITCHES):
                raise BebanError(f"There is no option {argument}. Settings are written KEY=VALUE.")
            if not equals and name not in _SWITCHES:
                value = rest.pop(0) if rest and _is_value(rest[0], name) else ""
            value = _checked(name, value)
            if options.setdefault(name, value) != value:
                raise BebanError(f"{name} is given twice. Give it once.")
        return cls(tuple(overrides), options)

    def folder(self, option: str) -> Path | None:
        if option not in self.options:
            return None
        path = Path(self.options[option]).expanduser().absolute()
        if not path.is_dir():
            raise BebanError(f"{option} needs a folder of configs, and {path} is not a folder.")
        return path

    def allow(self, *options: str, where: str) -> None:
        for option in self.options:
            if option not in options:
                raise BebanError(f"{option} cannot be used {where}. Leave it out.")


def _is_value(argument: str, option: str) -> bool:
    # A sweep's job has an equals sign in the name of its folder.
    return not argument.startswith("-") and (option in CONFIG_OPTIONS or "=" not in argument)


def _checked(option: str, value: str) -> str:
    value = value or ("all" if option == "--info" else "")
    if option in _CHOICES and value not in _CHOICES[option]:
        raise BebanError(f"{option} takes one of {', '.join(_CHOICES[option])}.")
    if not value and option not in _SWITCHES:
        raise BebanError(f"{option} needs a value.")
    return value
