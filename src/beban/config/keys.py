"""The one digest of settings, by which a run, a fit and a trial are known again.

It leaves out what is at its default, so a key that a later release adds changes no digest.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

from beban.config.configs import composed_config, config_folders, config_names, read_config
from beban.config.saved_names import name_of, with_permanent_targets

# Keys that say where work is done and what is logged, and not what it gives.
NO_BEARING = {
    *("out", "keep", "excel", "language", "memory_mb", "device", "trusted"),
    "data.other_columns",  # the data's fingerprint holds its effect
    *(
        f"trainer.{key}"
        for key in ("devices", "compile", "checkpoint_seconds", "histograms", "graph")
    ),
}


def digest(*parts: Any) -> str:
    """Of plain values, configs, and dataclasses such as a method."""
    plain = json.loads(json.dumps(parts, default=_plain))
    text = json.dumps(_essential(with_permanent_targets(plain), None), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def without_defaults(config: Mapping[str, Any]) -> dict[str, Any]:
    """A run's config, less the keys that are at their defaults or do not bear on its result."""
    defaults = read_config("", "config") | {"data": read_config("data", "_keys")}
    bearing = {key: value for key, value in config.items() if key not in NO_BEARING}
    return dict(_essential(with_permanent_targets(bearing), defaults))


def _plain(value: Any) -> Any:
    if not is_dataclass(value) or isinstance(value, type):
        return name_of(value) if hasattr(value, "__qualname__") else repr(value)
    shipped = any(node["_target_"] == name_of(type(value)) for _, node in shipped_files())
    changed = (x for x in fields(value) if shipped or getattr(value, x.name) != x.default)
    return {"_target_": name_of(type(value))} | {x.name: getattr(value, x.name) for x in changed}


def _essential(value: Any, default: Any, key: str = "") -> Any:
    if isinstance(value, list):
        return [_essential(each, None) for each in value]
    if not isinstance(value, dict):
        return value
    kept, default = {}, default if isinstance(default, dict) else {}
    if "_target_" in value and value["_target_"] != default.get("_target_"):
        alike = [each for each in shipped_files() if each[1]["_target_"] == value["_target_"]]
        file, default = min(alike, key=lambda each: _distance(value, each[1]), default=("", {}))
        kept["_file_"] = file
    for name, each in value.items():
        own = _essential(each, default.get(name), name)
        usual = {} if isinstance(default.get(name), dict) else default.get(name, ...)
        if own != usual and f"{key}.{name}" not in NO_BEARING:
            kept[name] = own
    return kept


def _distance(config: dict[str, Any], default: dict[str, Any]) -> tuple[bool, int, int]:
    """A model goes by the file of its name, or else by the smallest that it is most like."""
    changes = str(_essential(config, default))
    return config.get("name") != default.get("name"), len(changes), len(str(default))


@cache
def shipped_files() -> list[tuple[str, dict[str, Any]]]:
    """Each file of ours that gives a target its defaults, by name."""
    with config_folders(()):
        groups = ("model", "model/optimizer", "model/scheduler", "model/loss")
        files = [(name, composed_config(x, name)) for x in groups for name in config_names(x)]
        files += [
            (name, read_config("experiment", name)["paper"]) for name in config_names("experiment")
        ]
    return [(name, node) for name, node in files if "_target_" in node]
