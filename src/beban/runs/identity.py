"""What makes two runs the same job, whichever release wrote them."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from beban.config.keys import digest, without_defaults
from beban.config.saved_names import with_permanent_targets
from beban.data.forecast_files import forecast_digest
from beban.runs.folder import read_run_config
from beban.runs.provenance import source_digests, source_files

SCORES_ONLY, WORKBOOK = "+scores", "+excel"
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError)
_FORMER_DEFAULTS = {"backprop": {"activation": "logistic"}}


def identity(config: Mapping[str, Any], fingerprint: str) -> str:
    """A digest of the data and of every setting that bears on the result; and what is written."""
    own = digest(without_defaults(config), fingerprint, forecast_digest(config.get("model", {})))
    if config.get("paper") and config.get("language", "en") != "en":
        own += f"+{config['language']}"
    workbook, scores_only = config.get("excel") is True, config.get("keep") == "scores"
    return own + WORKBOOK * workbook + SCORES_ONLY * scores_only


def with_less_written(identity: str) -> set[str]:
    """The jobs that a run stands for: its own, that without a workbook, and with keep=scores."""
    own = {identity, identity.replace(WORKBOOK, "")}
    return own | {each.removesuffix(SCORES_ONLY) + SCORES_ONLY for each in own}


def identities_of_run(path: Path, record: Mapping[str, Any]) -> set[str]:
    """A finished run's identity, then and under today's defaults, and the others that it has."""
    found = {str(record.get("identity"))}
    with suppress(*_UNREADABLE):
        config = read_run_config(path)
        if forecast_digest(config["model"]) == record.get("forecast_digest"):
            for reading in (config, _without_former_defaults(config, record["model"])):
                found.add(identity(reading, record["fingerprint"]))
    return {lesser for each in found for lesser in with_less_written(each)}


def checkpoint_mark(config: Mapping[str, Any], fingerprint: str) -> str:
    """A digest of all that a run reads besides its config, which is kept beside the mark."""
    return digest(fingerprint, forecast_digest(config["model"]), source_digests(config))


def continues(checkpoints: Path, mark: str, config: Mapping[str, Any], fingerprint: str) -> bool:
    """Whether the checkpoints that bear `mark` are this job's."""
    with suppress(*_UNREADABLE):
        then = read_run_config(checkpoints)
        marks = checkpoint_mark(config, fingerprint), _mark_of_format_2(then, fingerprint)
        results = {identity(each, "").partition("+")[0] for each in (then, config)}
        return mark in marks and len(results) == 1
    return False


def _mark_of_format_2(config: dict[str, Any], fingerprint: str) -> str:
    settings = {key: value for key, value in config.items() if key not in ("out", "memory_mb")}
    parts = filter(None, [with_permanent_targets(settings), fingerprint, forecast_digest(config)])
    files = source_files(config["model"], follow=False).values()
    contents = (
        json.dumps(list(parts), sort_keys=True).encode(),
        b"".join(map(Path.read_bytes, files)),
    )
    return "".join(hashlib.sha256(each).hexdigest()[:16] for each in contents)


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
