"""A row of the leaderboard: one model with one set of settings, over its seeds."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from beban.report.comparison.runs import Run
from beban.support.configs import config_names, read_config


@dataclass(frozen=True, eq=False)
class Entry:
    label: str  # the model, and the settings that tell it from the model's other entries
    settings: dict[str, str]  # those, and any others that are not the defaults
    runs: list[Run]  # by seed

    @property
    def model(self) -> str:
        return str(self.runs[0].metrics["model"])

    @property
    def whole(self) -> bool:
        return self.runs[0].whole

    def scores(self, name: str) -> np.ndarray:
        return np.array([run.metrics.get(name) for run in self.runs], dtype=float)

    def score(self, name: str) -> float:
        return float(self.scores(name).mean())

    def spread(self, name: str) -> float:
        """The sample standard deviation over seeds."""
        return float(self.scores(name).std(ddof=1)) if len(self.runs) > 1 else math.nan

    def errors(self, by: str, metric: str) -> pd.Series:
        """The mean over seeds."""
        tables = [run.errors[by][metric] for run in self.runs]
        return pd.Series(np.mean(tables, axis=0), index=tables[0].index)


def entries_of(runs: Sequence[Run]) -> list[Entry]:
    """Gather runs that differ only in their seed."""
    rows: dict[tuple[str, str, bool, int], list[Run]] = {}
    results: dict[tuple[str, str, int], list[float]] = {}
    for run in sorted(runs, key=lambda run: run.metrics["seed"]):
        kind = run.metrics["model"], json.dumps(_settings(run), sort_keys=True)
        seen = results.setdefault((*kind, run.metrics["seed"]), [])
        if any(math.isclose(run.metrics["mae"], each, rel_tol=1e-6) for each in seen):
            continue  # the same run again, which would shrink the spread
        # Another result from the same settings and seed means that the code has changed.
        rows.setdefault((*kind, run.whole, len(seen)), []).append(run)
        seen.append(run.metrics["mae"])
    entries, used = [], Counter[str]()
    telling = {
        model: differing(_settings(run) for run in runs if run.metrics["model"] == model)
        for model in {run.metrics["model"] for run in runs}
    }
    for (model, _, whole, _), seeds in rows.items():
        settings, defaults = _settings(seeds[0]), _defaults(model)
        own = {key: settings[key] for key in telling[model] if key in settings}
        changed = {
            key: value for key, value in settings.items() if value != defaults.get(key, value)
        }
        searched = {key: value for key, value in settings.items() if key.startswith("search.")}
        label = " ".join(filter(None, [model, written(own), "" if whole else "(partial)"]))
        used[label] += 1
        label += f" ({used[label]})" if used[label] > 1 else ""
        entries.append(Entry(label, changed | searched | own, seeds))
    return entries


def differing(mappings: Iterable[Mapping[str, Any]]) -> list[str]:
    """The keys that do not have one value in all of them."""
    mappings = list(mappings)
    keys = dict.fromkeys(key for each in mappings for key in each)
    return [key for key in keys if any(m.get(key) != mappings[0].get(key) for m in mappings)]


def written(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={text_of(value)}" for key, value in settings.items())


def text_of(value: Any) -> str:
    """As it would be written on the command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(text_of, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{text_of(item)}' for key, item in value.items())}}}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def _settings(run: Run) -> dict[str, str]:
    """All that tells a run from another on the same data and windows, but for its seed."""
    search = run.config["search"]
    settings = {key: value for key, value in run.config["model"].items() if key != "_target_"}
    settings = {key: value for key, value in settings.items() if key not in search["grid"]}
    settings |= {f"search.grid.{key}": values for key, values in search["grid"].items()}
    plain = {"repeats": 1, "windows": None, "metric": "mape"}
    settings |= {f"search.{key}": search[key] for key in plain if search[key] != plain[key]}
    settings["task.refit"] = run.metrics["protocol"]["refit"]
    return {key: text_of(value) for key, value in settings.items()}


@cache
def _defaults(model: str) -> dict[str, str]:
    config = read_config("model", model) if model in config_names("model") else {}
    return {key: text_of(value) for key, value in config.items()}
