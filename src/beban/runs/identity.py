"""What makes two runs the same job, whichever release wrote them."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from beban.config.configs import composed_config, config_names, read_config
from beban.config.saved_names import with_permanent_targets
from beban.data.forecast_files import forecast_digest
from beban.runs.folder import read_run_config

_NO_BEARING = ("out", "memory_mb")
_FORMER_DEFAULTS = {"backprop": {"activation": "logistic"}}


def identity(config: Mapping[str, Any], fingerprint: str) -> str:
    """A digest of the data and of every setting that bears on the result."""
    settings = {key: value for key, value in config.items() if key not in _NO_BEARING}
    parts = [with_permanent_targets(settings), fingerprint]
    parts += filter(None, [forecast_digest(config.get("model", {}))])
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def identities_of_run(path: Path, record: Mapping[str, Any]) -> set[str]:
    """A finished run's identity, then and today. Keys added since count as their defaults."""
    found = {str(record.get("identity"))}
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        config = read_run_config(path)
        if not forecast_digest(config["model"]):  # which counts as the file was then
            defaults = _defaults(record["model"])
            for reading in (config, _without_former_defaults(config, record["model"])):
                found.add(identity(_completed(reading, defaults), record["fingerprint"]))
    return found


def _defaults(model: str) -> dict[str, Any]:
    defaults = read_config("", "config") | {"data": read_config("data", "_keys")}
    del defaults["defaults"]
    if model in config_names("model"):
        defaults["model"] = composed_config("model", model)
    return defaults


def _without_former_defaults(config: dict[str, Any], model: str) -> dict[str, Any]:
    """So that the command which began a sweep under the first release also finishes it."""
    if "space" in config["search"]:  # every later config has it
        return config
    former = {"search": {"metric": "mape"}, "model": _FORMER_DEFAULTS.get(model, {})}
    return config | {
        group: {
            key: value for key, value in config[group].items() if (key, value) not in old.items()
        }
        for group, old in former.items()
    }


def _completed(config: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    # One level down only: below that lie a user's own keys, which have no defaults.
    return defaults | {
        key: defaults[key] | value
        if isinstance(value, dict) and isinstance(defaults.get(key), dict)
        else value
        for key, value in config.items()
    }
