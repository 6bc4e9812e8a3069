"""The files of `conf/`, and of a user's own config folders, read without Hydra."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import yaml

from beban.support.errors import BebanError, suggestion

# The loader in C, where there is one, saves a noticeable part of a short command.
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_user_folders: ContextVar[tuple[Path, ...]] = ContextVar("config_folders", default=())


@contextmanager
def config_folders(folders: Sequence[str | os.PathLike[str]]) -> Iterator[None]:
    """Also look in these, after the project's own, as Hydra's --config-dir does."""
    token = _user_folders.set(tuple(Path(folder).absolute() for folder in folders))
    try:
        yield
    finally:
        _user_folders.reset(token)


def config_names(group: str) -> list[str]:
    return sorted(name for name in _files(group) if name[0] != "_")


def read_config(group: str, name: str) -> dict[str, Any]:
    """The file as it is written."""
    return dict(yaml.load(_text(group, name), LOADER) or {})


def composed_config(group: str, name: str, choices: Mapping[str, Any] = {}) -> dict[str, Any]:
    """The file merged with its defaults list: files of its group, and choices in groups below."""
    own = read_config(group, name)
    entries = own.pop("defaults", [])
    listed = [pair for entry in entries if isinstance(entry, dict) for pair in entry.items()]
    overrides = {key.removeprefix("override "): value for key, value in listed if " " in key}
    choices = overrides | dict(choices)
    config: dict[str, Any] = {}
    for entry in entries if "_self_" in entries else [*entries, "_self_"]:
        if isinstance(entry, str):
            more = own if entry == "_self_" else composed_config(group, entry, choices)
        else:
            chosen = {key: choices.get(key, entry[key]) for key in entry if " " not in key}
            more = {
                key: composed_config(f"{group}/{key}", value)
                for key, value in chosen.items()
                if value
            }
        config = merged(config, more)
    return config


def merged(config: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested keys are merged, unless they name another `_target_`. A key may be dotted, and a
    part of a model may be chosen by its name in a group."""
    result = dict(config)
    for path, value in changes.items():
        key, _, rest = str(path).partition(".")
        value, old = {rest: value} if rest else value, result.get(key)
        if callable(value) and isinstance(old, Mapping) and "_target_" in old:
            value = {"_target_": value}
        if isinstance(value, str) and _is_choice(key, old):
            value, old = composed_config(f"model/{key}", value), None
        if isinstance(value, Mapping):
            alike = isinstance(old, Mapping) and value.get("_target_") in (
                None,
                old.get("_target_"),
            )
            value = merged(old if alike and old else {}, value)
        result[key] = value
    return result


def dotted(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings by their dotted keys, such as `optimizer.lr`."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        nested = isinstance(value, Mapping) and value
        flat |= dotted(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def _is_choice(key: str, value: Any) -> bool:
    """Whether `value` is of a group such as `model/scheduler`, so that a name may replace it."""
    return isinstance(value, Mapping) and "_target_" in value and bool(_files(f"model/{key}"))


def config_description(group: str, name: str) -> str:
    """The file's first comment."""
    comments = (line[2:] for line in _text(group, name).splitlines() if line.startswith("# "))
    return next((comment for comment in comments if not comment.startswith("@package")), "")


def _files(group: str) -> dict[str, Traversable]:
    roots = [*reversed(_user_folders.get()), files("beban.conf")]
    return {
        file.name.removesuffix(".yaml"): file
        for root in roots
        if (folder := root.joinpath(group)).is_dir()
        for file in folder.iterdir()
        if file.name.endswith(".yaml")
    }


def _text(group: str, name: str) -> str:
    if name not in (found := _files(group)):
        choices = config_names(group)
        raise BebanError(f"There is no {group} named {name}. {suggestion(name, choices)}")
    return found[name].read_text(encoding="utf-8")
