"""Rankings: one for each set of runs that were tested on the same data and windows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from beban.evaluation.intervals import LEVELS
from beban.evaluation.metrics import METRICS
from beban.evaluation.significance import FEWEST_SPANS, diebold_mariano, holm, overlap
from beban.report.comparison.entries import Entry, differing, entries_of, written
from beban.report.comparison.runs import Run

MOST_PAIRED = 200  # entries tested pair by pair; any more are tested against the best alone
_WINDOWS = ("horizon", "windows", "step", "gap")
_BANDS = [f"{name}_{level}" for level in LEVELS for name in ("coverage", "pinball")]
_TEST_COLUMNS = ["first", "second", "difference", "statistic", "p_value", "p_holm"]


@dataclass(frozen=True, eq=False)
class Ranking:
    data: str  # its name, and what tells it from other data of that name
    metric: str  # what is ranked and tested: MAPE, or MAE where every actual is zero
    entries: list[Entry]  # best first, then the partial ones

    @property
    def record(self) -> dict[str, Any]:
        """Of one run, for what all have in common."""
        return self.entries[0].runs[0].metrics

    @property
    def ranked(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.whole]

    @property
    def metric_name(self) -> str:
        return "MAPE, %" if self.metric == "mape" else "MAE"

    @property
    def protocol(self) -> str:
        horizon, windows, step, gap = (self.record["protocol"][key] for key in _WINDOWS)
        ahead = f"{gap + 1} to {gap + horizon} steps" if horizon > 1 else _some(gap + 1, "step")
        apart = f" {_some(step, 'step')} apart" if step != horizon and windows > 1 else ""
        first, last = (f"{time:%Y-%m-%d}" for time in self.entries[0].runs[0].span)
        series = f"{self.record['series']:,} {self.record['frequency']} series"
        return f"{series}, {ahead} ahead, {_some(windows, 'window')}{apart}, {first} to {last}"

    @property
    def baseline(self) -> tuple[str, float]:
        """Seasonal naive and its score, or the last value where the data has no season."""
        baselines = self.record["baselines"]
        name = "seasonal_naive" if "seasonal_naive" in baselines else "naive"
        return name, float(np.array(baselines[name][self.metric], dtype=float))

    @property
    def fewest_windows(self) -> int:
        return FEWEST_SPANS * self._overlap

    @property
    def _overlap(self) -> int:
        protocol = self.record["protocol"]
        return overlap(protocol["horizon"], protocol["gap"], protocol["step"])

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Pairs of entries, the better first, by their mean loss in each window."""
        ranked = self.ranked
        losses = [entry.errors("window", self.metric).to_numpy() for entry in ranked]
        scores = [entry.score(self.metric) for entry in ranked]
        pairs = [
            *combinations(range(min(len(ranked), MOST_PAIRED)), 2),
            *((0, other) for other in range(MOST_PAIRED, len(ranked))),
        ]
        rows = [
            (
                *(ranked[first].label, ranked[second].label, scores[first] - scores[second]),
                *diebold_mariano(losses[first], losses[second], self._overlap),
            )
            for first, second in pairs
        ]
        tests = pd.DataFrame(rows, columns=_TEST_COLUMNS[:-1])
        return tests.assign(p_holm=holm(tests["p_value"].to_numpy(dtype=float)))

    @cached_property
    def table(self) -> pd.DataFrame:
        against_best = self.tests[self.tests["first"] == self.entries[0].label]
        p_values = dict(zip(against_best["second"], against_best["p_holm"], strict=True))
        table = pd.DataFrame(
            self._row(entry, p_values.get(entry.label, math.nan)) for entry in self.entries
        )
        scores = table[self.metric].where(table["status"] == "ok")
        table.insert(0, "rank", scores.rank(method="min").astype("Int64"))
        return table

    def _row(self, entry: Entry, p_value: float) -> dict[str, Any]:
        baseline, to_beat = self.baseline
        comparable = entry.whole and to_beat > 0  # a partial run was scored on other points
        return {
            "model": entry.model,
            "label": entry.label,
            "settings": written(entry.settings),
            "mape": entry.score("mape"),
            "mape_std": entry.spread("mape"),
            "mape_median": _median(entry.errors("series", "mape")),
            **{name: entry.score(name) for name in METRICS[1:]},
            "skill": 1 - entry.score(self.metric) / to_beat if comparable else math.nan,
            "baseline": baseline,
            "p_holm": p_value,
            **{name: entry.score(name) for name in _BANDS},
            "fit_seconds": float(np.mean([run.fit_seconds for run in entry.runs])),
            "seeds": len(entry.runs),
            "status": entry.runs[0].metrics["status"],
            "data": self.data,
            **{key: entry.runs[0].metrics["protocol"][key] for key in (*_WINDOWS, "refit")},
            "fingerprint": self.record["fingerprint"],
            "runs": ";".join(run.name for run in entry.runs),
        }


def rankings_of(runs: Sequence[Run]) -> list[Ranking]:
    groups: dict[tuple[Any, ...], list[Run]] = {}
    for run in runs:
        horizon, windows, step, gap = (run.metrics["protocol"][key] for key in _WINDOWS)
        test = run.metrics["fingerprint"], horizon, windows, step if windows > 1 else 0, gap
        groups.setdefault(test, []).append(run)
    names = _data_names({test[0]: group[0] for test, group in groups.items()})
    rankings = []
    for test in sorted(groups, key=lambda test: (names[test[0]], test)):
        entries = entries_of(groups[test])
        deciding = [entry for entry in entries if entry.whole] or entries
        metric = "mape" if all(entry.score("mape") >= 0 for entry in deciding) else "mae"
        entries.sort(key=lambda entry: (not entry.whole, entry.score(metric), entry.label))
        rankings.append(Ranking(names[test[0]], metric, entries))
    return rankings


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The tables of all rankings as one, told apart by `ranking`."""
    rows = [
        {"ranking": number, **row}
        for number, table in enumerate(tables, 1)
        for row in table.to_dict("records")
    ]
    return pd.DataFrame(rows, columns=["ranking", *tables[0].columns], dtype=object)


def _data_names(examples: dict[str, Run]) -> dict[str, str]:
    """A distinct name for each fingerprint."""
    names = {}
    for fingerprint, run in examples.items():
        name, keys = run.metrics["data"], run.config["data"]
        namesakes = [
            each.config["data"] for each in examples.values() if each.metrics["data"] == name
        ]
        own = written({key: keys.get(key) for key in differing(namesakes)})
        if namesakes.count(keys) > 1:  # the file has changed
            own += f" fingerprint {fingerprint[:8]}"
        names[fingerprint] = f"{name} ({own.strip()})" if own else name
    return names


def _median(values: pd.Series) -> float:
    return float(values.median()) if values.notna().any() else math.nan


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
