"""What a run reads besides its config and its data: the user's code, and starting weights."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from beban.config.configs import composed_config, config_names
from beban.storage.paths import model_file
from beban.support.user_code import code_files, file_digest, mappings


def source_files(config: Mapping[str, Any], follow: bool = True) -> dict[str, Path]:
    """By a module's name, or by the text of `init_from`."""
    entries = (x for node in mappings(config) for x in node.get("models") or ())
    names = (x.get("name") if isinstance(x, Mapping) else x for x in entries)
    whole = [config, *(composed_config("model", x) for x in names if x in config_names("model"))]
    sources = (str(node["init_from"]) for node in mappings(whole) if node.get("init_from"))
    weights = {name: file for name in sources if (file := model_file(name)).is_file()}
    return code_files(whole, follow) | weights


def source_digests(config: Mapping[str, Any]) -> dict[str, str]:
    return {name: file_digest(file) for name, file in source_files(config).items()}


def changed_sources(config: Mapping[str, Any], then: Mapping[str, str]) -> list[str]:
    """The files that differ from the digests that a run recorded."""
    files = source_files(config).items()
    return [file.name for name, file in files if file_digest(file) != then.get(name)]
