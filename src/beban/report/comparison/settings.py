"""What tells a run from another on the same data and windows, but for its seed."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields
from functools import cache
from typing import Any

from beban.config.configs import composed_config, config_names, dotted, read_config
from beban.config.keys import NO_BEARING, digest
from beban.config.saved_names import with_permanent_targets
from beban.report.comparison.runs import Run

Keys = dict[str, str]  # settings by their dotted keys, as they would be typed
CLASS = "class:"  # marks a value that was a `_target_`


def settings_of(model: str, runs: Sequence[Run]) -> dict[Run, Keys]:
    """For the runs of one model. A key that an earlier release lacked has its default."""
    own = {run: _flat(run.config["model"]) for run in runs}
    known = {key for keys in own.values() for key in keys}
    former = _class_defaults(model, runs)
    settings = {}
    for run, keys in own.items():
        added = {key: value for key, value in _file_defaults(model, keys).items() if key in known}
        settings[run] = _with_search(
            run, keys | {k: v for k, v in (added | former).items() if k not in keys}
        )
    return settings


def code_versions(runs: Sequence[Run]) -> dict[Run, str]:
    """For runs with the same settings: a name for each version of their code, if there are several.

    Earlier releases recorded no digests, so their runs join the first.
    """
    versions: list[dict[str, str]] = []
    found = {}
    for run in sorted(runs, key=lambda run: -len(run.metrics.get("sources") or {})):
        own = run.metrics.get("sources") or {}
        alike = (v for v in versions if all(v.get(name, own[name]) == own[name] for name in own))
        if (version := next(alike, None)) is None:
            versions.append(version := own)
        found[run] = version
    return {run: digest(version)[:6] for run, version in found.items() if len(versions) > 1}


def text_of(value: Any) -> str:
    """A value as it would be written on the command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(text_of, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{text_of(item)}' for key, item in value.items())}}}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def option_of(part: str, own: Keys) -> str:
    """The file of conf/model/PART with this class, and with the most of these keys."""
    options = {name: defaults_of(f"model/{part}", name) for name in _options(part)}
    agreeing = {
        name: sum(own.get(f"{part}.{key}") == value for key, value in keys.items())
        for name, keys in options.items()
        if "" in keys and keys[""] == own.get(part)
    }
    return max(agreeing, key=agreeing.__getitem__, default="")


@cache
def defaults_of(group: str, name: str) -> Keys:
    if not group:
        return _flat(read_config(group, name))
    known = _options(group.removeprefix("model/")) if "/" in group else config_names(group)
    return _flat(composed_config(group, name)) if name in known else {}


def _with_search(run: Run, model: Keys) -> Keys:
    """A searched key is known by its candidates, and not by the value that they replace."""
    search, plain = run.config["search"], defaults_of("", "config")
    searched = {
        f"search.{kind}.{key}": text_of(values)
        for kind in ("grid", "space")
        for key, values in dotted(search.get(kind) or {}).items()
        if values is not None
    }
    unused = {"", *NO_BEARING, *(key.split(".", 2)[2] for key in searched)}
    settings = {key: value for key, value in model.items() if key not in unused}
    settings |= searched | {
        key: value
        for key, value in _flat(search, "search.").items()
        if value != plain.get(key, value) and (key, value) != ("search.metric", "mape")
    }
    settings["task.refit"] = text_of(run.metrics["protocol"]["refit"])
    levels = run.levels
    return settings | {"task.quantiles": text_of(list(levels) if len(levels) < 6 else len(levels))}


def _file_defaults(model: str, own: Keys) -> Keys:
    """Today's defaults for the model's class, and for those of its parts that conf/ knows."""
    files = [defaults_of("model", model)]
    if not files[0] and own.get("", "").startswith(f"{CLASS}beban:"):  # it has a name of its own
        files = [defaults_of("model", name) for name in config_names("model")]
        files = [each for each in files if each.get("") == own[""]] or [{}]
    usual = max(files, key=lambda each: sum(own.get(key) == value for key, value in each.items()))
    found = {k: v for k, v in usual.items() if part_of(k, own) == part_of(k, usual)}
    for part in (key for key in own if key and own[key] != usual.get(key)):
        if option := own[part].startswith(CLASS) and option_of(part, own):
            keys = defaults_of(f"model/{part}", option)
            found |= {f"{part}.{key}": value for key, value in keys.items() if key}
    return found


def _class_defaults(model: str, runs: Sequence[Run]) -> Keys:
    """What the keys that format 1 lacks were then, where conf/ has since chosen otherwise."""
    keys = [set(run.config["model"]) for run in runs]
    lacking = set.union(*keys) - set.intersection(*keys)
    if not (
        lacking and defaults_of("model", model) and any(r.metrics["format"] == 1 for r in runs)
    ):
        return {}
    from beban.core.method import Method  # torch is slow to import, and only this needs it

    target = composed_config("model", model)
    if with_permanent_targets(target).get("_target_", "").startswith("beban:"):
        known = (each for each in fields(Method.target_class(target)) if each.name in lacking)
        return _flat({each.name: each.default for each in known if each.default is not MISSING})
    return {}


def part_of(key: str, own: Keys) -> str:
    """The class that a nested key belongs to."""
    part, _, inner = key.partition(".")
    return own.get(part, "") if inner else ""


def _flat(config: Mapping[str, Any], prefix: str = "") -> Keys:
    """A `_target_` is the value of the key that holds it."""
    return {
        key.removesuffix("_target_").rstrip("."): CLASS * key.endswith("_target_") + text_of(value)
        for key, value in dotted(with_permanent_targets(config), prefix).items()
    }


@cache
def _options(part: str) -> list[str]:
    return config_names(f"model/{part}") if part.isidentifier() else []
