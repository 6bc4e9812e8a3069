"""Short names for runs: the model, and the settings that tell it from the others."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from beban.report.comparison.runs import Run
from beban.report.comparison.settings import (
    CLASS,
    Keys,
    code_versions,
    defaults_of,
    option_of,
    part_of,
    settings_of,
    text_of,
)
from beban.support.text import one_line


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
        settings = settings_of(model, runs)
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
        labels |= _labels_of_model(model, kept)
    return labels


def _labels_of_model(model: str, settings: Mapping[Run, Keys]) -> dict[Run, RunLabel]:
    alike: dict[str, list[Run]] = defaultdict(list)
    for run, own in settings.items():
        alike[json.dumps([model, own], sort_keys=True)].append(run)
    everyone = [settings[runs[0]] for runs in alike.values()]
    values, made = _values(everyone), {}
    for identity, own in zip(alike, everyone, strict=True):
        telling = [key for key in own if len(values[key, part_of(key, own)]) > 1]
        plain = [key for key in telling if not key.startswith("search.")]
        text, shown = _label(model, own, plain, everyone)
        made[identity] = " ".join([text, *_chosen(alike[identity])]), shown
    labels = {}
    for (identity, (text, shown)), own in zip(made.items(), everyone, strict=True):
        # Searches that chose the same are told apart by what they searched.
        namesakes = [
            x for x, (said, _) in zip(everyone, made.values(), strict=True) if said == text
        ]
        searches = {k: own[k] for k in differing(namesakes) if k.startswith("search.") and k in own}
        versions = code_versions(alike[identity])
        for run in alike[identity]:
            code = {"code": versions[run]} if versions else {}
            name = one_line(f"{text} {written(searches | code)}")
            labels[run] = RunLabel(name, shown | code, identity + written(code))
    return labels


def _chosen(runs: Sequence[Run]) -> list[str]:
    """What a row's searches chose. Its seeds and tasks may each have chosen otherwise."""
    choices = [run.metrics["search"]["chosen"] for run in runs if run.metrics["search"]]
    words = []
    for key in dict.fromkeys(key for each in choices for key in each):
        values = [each[key] for each in choices if key in each]
        numbers = all(type(value) in (int, float) for value in values)
        ends = [min(values), max(values)] if numbers else values
        texts = (f"{end:.3g}" if isinstance(end, float) else text_of(end) for end in ends)
        words.append(f"{key}={('..' if numbers else '/').join(dict.fromkeys(texts))}")
    return [*words, "(searched)"] if choices else []


def differing(mappings: Iterable[Mapping[str, Any]]) -> list[str]:
    """The keys that do not have one value in all of them."""
    mappings = list(mappings)
    keys = dict.fromkeys(key for each in mappings for key in each)
    return [key for key in keys if any(m.get(key) != mappings[0].get(key) for m in mappings)]


def written(settings: Mapping[str, Any]) -> str:
    return one_line(" ".join(f"{key}={text_of(value)}" for key, value in settings.items()))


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
    defaults = defaults_of("model", model)
    shown = {key: _short(key, own, everyone) for key in keys}
    name, telling = model, dict(shown)
    network = own.get("network")
    if network and (model == "neural" or network != defaults.get("network", network)):
        name = _short("network", own, everyone)
        shown["network"] = own["network"].removeprefix(CLASS)
        telling.pop("network", None)
    for key, value in own.items():
        part, _, inner = key.partition(".")
        swapped = inner and own.get(part) != defaults.get(part)
        usual = defaults_of(f"model/{part}", option_of(part, own)).get(inner) if swapped else None
        changed = value != (usual if swapped else defaults.get(key, value))
        if changed or part == "search":
            shown.setdefault(key, _short(key, own, everyone))
    return one_line(f"{name} {written(telling)}"), {key: shown[key] for key in own if key in shown}


def _values(everyone: Sequence[Keys]) -> dict[tuple[str, str], set[str | None]]:
    """The values of each key, by its part: Adam's keys are compared with Adam's only."""
    values = defaultdict(set)
    for key in {key for own in everyone for key in own}:
        for own in everyone:
            values[key, part_of(key, own)].add(own.get(key))
    return values


def _short(key: str, own: Keys, everyone: Sequence[Keys]) -> str:
    """A part by its name in conf/ or by its class, and a file by its name, if that is unique."""
    value = own[key]
    if key in ("path", "init_from"):
        short = [PurePath(other.get(key, "")).name for other in (own, *everyone)]
    elif value.startswith(CLASS):
        if key != "network" and (option := option_of(key, own)):
            return option
        value = value.removeprefix(CLASS)
        short = [_class_name(other.get(key, "")) for other in (own, *everyone)]
    else:
        return value
    named = zip(short[1:], everyone, strict=True)
    return short[0] if all(n != short[0] or other[key] == own[key] for n, other in named) else value


def _class_name(target: str) -> str:
    return target.replace(":", ".").rpartition(".")[2]
