"""Names in files are permanent ids, such as `beban:Rprop`, so that classes are free to move.

The table is `saved_names.yaml`. A class from outside the package is named by its import path.
"""

from functools import cache
from importlib import import_module
from importlib.resources import files
from typing import Any

import yaml

from beban.config.configs import LOADER

PREFIX = "beban:"


def permanent(name: str) -> str:
    """The id for any name that one of our classes has had. Other names are left as they are."""
    return _ids().get(name.replace(":", "."), name)


def name_of(kind: Any) -> str:
    """What a file calls a class."""
    return permanent(f"{kind.__module__}:{kind.__qualname__}")


def own_class(name: str) -> Any:
    """The class that the table gives for `name`, or None."""
    if (home := _homes().get(permanent(name))) is None:
        return None
    module, _, attribute = home.rpartition(".")
    return getattr(import_module(module), attribute)


def with_permanent_targets(config: Any) -> Any:
    """A config in which each `_target_` of ours is its id."""
    if isinstance(config, list):
        return [with_permanent_targets(item) for item in config]
    if not isinstance(config, dict):
        return config
    return {
        key: permanent(str(value)) if key == "_target_" else with_permanent_targets(value)
        for key, value in config.items()
    }


@cache
def _table() -> dict[str, list[str]]:
    text = (files("beban.config") / "saved_names.yaml").read_text(encoding="utf-8")
    return {PREFIX + name: row for name, row in yaml.load(text, LOADER).items()}


@cache
def _homes() -> dict[str, str]:
    return {name: home for name, (home, *_) in _table().items()}


@cache
def _ids() -> dict[str, str]:
    earlier = {f"beban.{old}": name for name, (_, *olds) in _table().items() for old in olds}
    return {home: name for name, home in _homes().items()} | earlier
