"""Short names for runs: the model, and the settings that tell it from the others."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cache
from pathlib import PurePath
from typing import Any

from beban.config.configs import composed_config, config_names, dotted, read_config
from beban.config.saved_names import with_permanent_targets
from beban.report.comparison.runs import Run
from beban.support.text import one_line

Keys = dict[str, str]  # settings by their dotted keys, as they would be typed
_CLASS = "class:"  # marks a value that was a `_target_`


@dataclass(frozen=True)
class RunLabel:
    text: str
    shown: Keys  # the settings in `text`, and any others that are not the defaults
    identity: str  # the same for runs that differ only in their seed and their task


def labels_of(tasks: Sequence[Sequence[Run]]) -> dict[Run, RunLabel]:
    """One label serves a model in all `tasks`, each of which is a list of runs."""
    by_model: dict[str, list[Run]] = defaultdict(list)
    for run in (run for task in tasks for run in task):
        by_model[_model_name(run)].append(run)
    labels: dict[Run, RunLabel] = {}
    for model, runs in by_model.items():
        added = _added_keys(model, runs)
        settings = {run: _settings(run, added) for run in runs}
        # A key that belongs to the task tells runs apart only if it does so within one task.
        varied = {
            key
            for task in tasks
            for key in differing(settings[run] for run in task if run in settings)
        }
        kept = {
            run: {key: own[key] for key in own if key in varied or not _of_task(model, key)}
            for run, own in settings.items()
        }
        identities = {run: json.dumps([model, own], sort_keys=True) for run, own in kept.items()}
        distinct = {identities[run]: kept[run] for run in runs}
        everyone, made = list(distinct.values()), {}
        values = _values(everyone)
        for identity, own in distinct.items():
            telling = [key for key in own if len(values[key, _part_of(key, own)]) > 1]
            made[identity] = RunLabel(*_label(model, own, telling, everyone), identity)
        labels |= {run: made[identities[run]] for run in runs}
    return labels


def differing(mappings: Iterable[Mapping[str, Any]]) -> list[str]:
    """The keys that do not have one value in all of them."""
    mappings = list(mappings)
    keys = dict.fromkeys(key for each in mappings for key in each)
    return [key for key in keys if any(m.get(key) != mappings[0].get(key) for m in mappings)]


def written(settings: Mapping[str, Any]) -> str:
    return one_line(" ".join(f"{key}={text_of(value)}" for key, value in settings.items()))


def text_of(value: Any) -> str:
    """A value as it would be written on the command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(text_of, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{text_of(item)}' for key, item in value.items())}}}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def _model_name(run: Run) -> str:
    """Another tool's forecasts go by their column's name, or else by their file's."""
    model, keys = str(run.metrics["model"]), run.config["model"]
    if model == "external" and (source := keys.get("column") or keys.get("path")):
        return f"external {keys.get('column') or PurePath(source).stem}"
    return model


def _of_task(model: str, key: str) -> bool:
    """Another tool has a file for each task, which is read with its own keys."""
    return key.startswith("task.") or model.startswith("external ")


def _label(model: str, own: Keys, keys: list[str], everyone: list[Keys]) -> tuple[str, Keys]:
    """The text, with those `keys`, and the settings to show."""
    defaults = _defaults("model", model)
    shown = {key: _short(key, own, everyone) for key in keys}
    name, telling = model, dict(shown)
    network = own.get("network")
    if network and (model == "neural" or network != defaults.get("network", network)):
        name = _short("network", own, everyone)
        shown["network"] = own["network"].removeprefix(_CLASS)
        telling.pop("network", None)
    for key, value in own.items():
        part, _, inner = key.partition(".")
        swapped = inner and own.get(part) != defaults.get(part)
        usual = _defaults(f"model/{part}", _option(part, own)).get(inner) if swapped else None
        changed = value != (usual if swapped else defaults.get(key, value))
        if changed or part == "search":
            shown.setdefault(key, _short(key, own, everyone))
    return one_line(f"{name} {written(telling)}"), {key: shown[key] for key in own if key in shown}


def _values(everyone: Sequence[Keys]) -> dict[tuple[str, str], set[str | None]]:
    """The values of each key, by its part: Adam's keys are compared with Adam's only."""
    values = defaultdict(set)
    for key in {key for own in everyone for key in own}:
        for own in everyone:
            values[key, _part_of(key, own)].add(own.get(key))
    return values


def _part_of(key: str, own: Keys) -> str:
    part, _, inner = key.partition(".")
    return own.get(part, "") if inner else ""


def _short(key: str, own: Keys, everyone: Sequence[Keys]) -> str:
    """A part by its name in conf/ or by its class, and a file by its name, if that is unique."""
    value = own[key]
    if key in ("path", "init_from"):
        short = [PurePath(other.get(key, "")).name for other in (own, *everyone)]
    elif value.startswith(_CLASS):
        if key != "network" and (option := _option(key, own)):
            return option
        value = value.removeprefix(_CLASS)
        short = [_class_name(other.get(key, "")) for other in (own, *everyone)]
    else:
        return value
    named = zip(short[1:], everyone, strict=True)
    return short[0] if all(n != short[0] or other[key] == own[key] for n, other in named) else value


def _class_name(target: str) -> str:
    return target.replace(":", ".").rpartition(".")[2]


def _option(part: str, own: Keys) -> str:
    """The file of conf/model/PART with this class, and with the most of these keys."""
    options = {name: _defaults(f"model/{part}", name) for name in _options(part)}
    agreeing = {
        name: sum(own.get(f"{part}.{key}") == value for key, value in keys.items())
        for name, keys in options.items()
        if "" in keys and keys[""] == own.get(part)
    }
    return max(agreeing, key=agreeing.__getitem__, default="")


def _flat(config: Mapping[str, Any], prefix: str = "") -> Keys:
    """A `_target_` is the value of the key that holds it."""
    return {
        key.removesuffix("_target_").rstrip("."): _CLASS * key.endswith("_target_") + text_of(value)
        for key, value in dotted(with_permanent_targets(config), prefix).items()
    }


def _settings(run: Run, added: Keys) -> Keys:
    """All that tells a run from another on the same data and windows, but for its seed."""
    search = run.config["search"]
    searched = {
        f"search.{kind}.{key}": text_of(values)
        for kind in ("grid", "space")
        for key, values in dotted(search.get(kind) or {}).items()
    }
    keys = {key.split(".", 2)[2] for key in searched}
    settings = {
        key: value
        for key, value in (added | _flat(run.config["model"])).items()
        if key and key not in keys
    }
    plain = _defaults("", "config")
    settings |= searched | {
        key: value
        for key, value in _flat(search, "search.").items()
        if value != plain.get(key, value) and (key, value) != ("search.metric", "mape")
    }
    settings["task.refit"] = text_of(run.metrics["protocol"]["refit"])
    levels = run.levels
    return settings | {"task.quantiles": text_of(list(levels) if len(levels) < 6 else len(levels))}


def _added_keys(model: str, runs: Sequence[Run]) -> Keys:
    """What the keys that an earlier release's runs lack were then: the class's own defaults."""
    keys = [set(run.config["model"]) for run in runs]
    if not (lacking := set.union(*keys) - set.intersection(*keys)) or not _defaults("model", model):
        return {}
    from beban.core.method import Method  # torch is slow to import, and only this needs it

    target = composed_config("model", model)
    if with_permanent_targets(target).get("_target_", "").startswith("beban:"):
        known = (each for each in fields(Method.target_class(target)) if each.name in lacking)
        return _flat({each.name: each.default for each in known if each.default is not MISSING})
    return {}


@cache
def _options(part: str) -> list[str]:
    return config_names(f"model/{part}") if part.isidentifier() else []


@cache
def _defaults(group: str, name: str) -> Keys:
    if not group:
        return _flat(read_config(group, name))
    known = _options(group.removeprefix("model/")) if "/" in group else config_names(group)
    return _flat(composed_config(group, name)) if name in known else {}
