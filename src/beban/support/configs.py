"""The files of `conf/`, read without Hydra."""

from importlib.resources import files
from typing import Any

import yaml

from beban.support.errors import BebanError, suggestion


def config_names(group: str) -> list[str]:
    names = (file.name for file in (files("beban.conf") / group).iterdir())
    return sorted(
        name.removesuffix(".yaml") for name in names if name.endswith(".yaml") and name[0] != "_"
    )


def read_config(group: str, name: str) -> dict[str, Any]:
    return dict(yaml.safe_load(_text(group, name)))


def config_description(group: str, name: str) -> str:
    """The file's first comment."""
    comments = (line[2:] for line in _text(group, name).splitlines() if line.startswith("# "))
    return next((comment for comment in comments if not comment.startswith("@package")), "")


def _text(group: str, name: str) -> str:
    found = {file.name: file for file in (files("beban.conf") / group).iterdir()}
    if f"{name}.yaml" not in found:
        choices = config_names(group)
        raise BebanError(f"There is no {group} named {name}. {suggestion(name, choices)}")
    return found[f"{name}.yaml"].read_text(encoding="utf-8")
