"""What makes two runs the same job, whichever release wrote them."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from beban.data.forecast_files import forecast_digest
from beban.runs.folder import CONFIG_FILE
from beban.support.configs import composed_config, config_names, read_config
from beban.support.saved_names import with_permanent_targets

_NO_BEARING = ("out", "memory_mb")


def identity(config: Mapping[str, Any], fingerprint: str) -> str:
    """A digest of the data and of every setting that bears on the result."""
    settings = {key: value for key, value in config.items() if key not in _NO_BEARING}
    parts = [with_permanent_targets(settings), fingerprint]
    parts += filter(None, [forecast_digest(config.get("model", {}))])
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def identity_of_run(path: Path, record: Mapping[str, Any]) -> str:
    """A finished run's identity today: keys added since it ran count as their defaults."""
    try:
        text = (path / CONFIG_FILE).read_text(encoding="utf-8")
        config = yaml.safe_load(text.replace(r"\${", "${"))
        if forecast_digest(config["model"]):  # of the file as it was then
            return str(record.get("identity"))
        return identity(_completed(config, record["model"]), record["fingerprint"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError, yaml.YAMLError):
        return str(record.get("identity"))


def identities_of_run(path: Path, record: Mapping[str, Any]) -> set[str]:
    """With the one that it had, for a config that leaves keys out, as a user's own may."""
    return {identity_of_run(path, record), str(record.get("identity"))}


def _completed(config: dict[str, Any], model: str) -> dict[str, Any]:
    defaults = read_config("", "config") | {"data": read_config("data", "_keys")}
    del defaults["defaults"]
    if model in config_names("model"):
        defaults["model"] = composed_config("model", model)
    search = config["search"]
    if "space" not in search and search.get("metric") == "mape":  # the default of its release
        config = config | {"search": search | {"metric": defaults["search"]["metric"]}}
    # One level down only: below that lie a user's own keys, which have no defaults.
    return defaults | {
        key: defaults[key] | value
        if isinstance(value, dict) and isinstance(defaults.get(key), dict)
        else value
        for key, value in config.items()
    }
