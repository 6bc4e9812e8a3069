"""The ranking of one task: runs that were tested on the same data and windows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from beban.data.datasets.units import axis_label
from beban.evaluation.metrics import METRIC_TABLE, METRICS, Metric
from beban.evaluation.significance import (
    MIN_SPANS,
    diebold_mariano,
    holm,
    overlap,
    tied,
    without_rounding,
)
from beban.forecasting.prediction import LEVELS
from beban.report.comparison.choices import DEFAULTS, Choices
from beban.report.comparison.entries import Entry
from beban.report.comparison.labels import written
from beban.report.comparison.suites import PublishedScore
from beban.support.arrays import Values
from beban.support.errors import listed
from beban.support.text import counted, one_line

MAX_PAIRED = 200  # entries tested pair by pair; any more are tested against the best alone
WINDOW_KEYS = ("horizon", "windows", "step", "gap")
_BANDS = [f"{name}_{level}" for level in LEVELS for name in ("coverage", "pinball")]
_TEST_COLUMNS = ["first", "second", "difference", "statistic", "p_value", "p_holm"]


@dataclass(frozen=True, eq=False)
class Ranking:
    title: str  # the suite's name for the task, or else `data`
    task: str  # that, with what it takes to tell it from every other ranking
    data: str  # its name, and what tells it from other data of that name
    metric: Metric  # what is ranked and tested
    entries: list[Entry]  # as `rows` has them; or best first, and then the partial ones
    published: tuple[PublishedScore, ...] = ()
    reason: str = ""  # why `metric` is not MAPE, if nobody asked for it
    choices: Choices = DEFAULTS

    @property
    def record(self) -> dict[str, Any]:
        """Of one run, for what all have in common."""
        return self.entries[0].runs[0].metrics

    @property
    def metrics(self) -> tuple[Metric, ...]:
        """Those that were asked for, or else the one that ranks."""
        return self.choices.metrics or (self.metric,)

    @property
    def whole(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.whole]

    @cached_property
    def ranked(self) -> list[Entry]:
        return best_first(self.whole, self.metric)

    @property
    def anchor(self) -> Entry | None:
        """What the leaderboard tests against: the reference, or without one the best."""
        name = self.choices.reference
        return next((entry for entry in self.ranked if name in (None, entry.name)), None)

    @property
    def undrawn(self) -> str:
        """Why some rows' forecasts are in no figure."""
        labels = [entry.label for entry in self.entries if not entry.drawn]
        whose = "" if len(labels) == len(self.entries) else f" of {listed(labels)}"
        cause = f"The forecasts{whose} cannot be drawn, as keep=scores kept none."
        return f"{cause} Run with keep=all to see them." * bool(labels)

    @property
    def series(self) -> list[str]:
        return list(self.entries[0].errors("series", "mae").index)

    @property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        return self.entries[0].runs[0].span

    @property
    def axis_label(self) -> str:
        """The target, with its unit where that is known."""
        target, data = str(self.record.get("target", "")), self.entries[0].runs[0].config["data"]
        return one_line(axis_label(target, data, self.choices.figure.unit))

    @property
    def series_left_out(self) -> list[str]:
        return [one_line(str(name)) for name in self.record.get("left_out") or ()]

    @property
    def protocol(self) -> str:
        protocol = self.record["protocol"]
        horizon, windows, step, gap = (protocol[key] for key in WINDOW_KEYS)
        ahead = f"{gap + 1} to {gap + horizon} steps" if horizon > 1 else counted(gap + 1, "step")
        apart = f" {counted(step, 'step')} apart" if step != horizon and windows > 1 else ""
        if protocol.get("months"):
            ahead, apart = "a month", ""
        first, last = (f"{time:%Y-%m-%d}" for time in self.span)
        series = f"{self.record['series']:,} {self.record['frequency']} series"
        text = f"{series}, {ahead} ahead, {counted(windows, 'window')}{apart}, {first} to {last}"
        text += ", scored on standardised values" * bool(protocol.get("standardise"))
        unknown = " or ".join(protocol.get("scenarios") or ())
        return one_line(text + f", with no future {unknown}" * bool(unknown))

    @cached_property
    def baseline(self) -> tuple[str, float]:
        """Its name and score, which an earlier release's runs have for their five metrics only."""
        name, key = self.entries[0].runs[0].baseline[0], self.metric.name
        runs = (run for entry in self.entries for run in entry.runs)
        scores = [run.baseline[1].get(key, math.nan) for run in runs]
        scores += [e.score(key) for e in self.ranked if e.model == name and not e.settings]
        return name, next(filter(math.isfinite, scores), math.nan)

    def loss(self, entry: Entry) -> float:
        """Its score, such that lower is better."""
        return float(self.metric.loss(entry.score(self.metric.name)))

    def relative(self, loss: float) -> float:
        """An entry's loss as a multiple of the baseline's."""
        to_beat = self.metric.loss(self.baseline[1])
        if not to_beat > 0:
            return math.nan
        return 1.0 if tied(loss, to_beat) else float(loss / to_beat)

    @property
    def min_windows(self) -> int:
        return MIN_SPANS * self._overlap

    @property
    def _overlap(self) -> int:
        protocol = self.record["protocol"]
        length = protocol["step" if protocol.get("months") else "horizon"]  # months do not overlap
        return overlap(length, protocol["gap"], protocol["step"])

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Pairs of entries, the better first, by their mean loss in each window."""
        ranked = self.ranked
        losses = [self._window_losses(entry) for entry in ranked]
        scores = without_rounding([self.loss(entry) for entry in ranked])
        pairs = [
            *combinations(range(min(len(ranked), MAX_PAIRED)), 2),
            *((0, other) for other in range(MAX_PAIRED, len(ranked))),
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

    def _window_losses(self, entry: Entry) -> Values:
        return np.asarray(self.metric.loss(entry.errors("window", self.metric.name)))

    def _p_values(self) -> dict[Entry, float]:
        """Against the anchor, adjusted for these tests alone, as they are all that is shown."""
        if not (anchor := self.anchor):
            return {}
        others, own = [e for e in self.ranked if e is not anchor], self._window_losses(anchor)
        raw = [diebold_mariano(own, self._window_losses(e), self._overlap)[1] for e in others]
        return dict(zip(others, holm(np.array(raw)), strict=True))

    def _change(self, entry: Entry) -> float:
        """In percent of the reference's loss."""
        reference = self.anchor if self.choices.reference and entry.whole else None
        if not (reference and (base := self.loss(reference))):
            return math.nan
        return 0.0 if tied(self.loss(entry), base) else 100 * (self.loss(entry) - base) / abs(base)

    @cached_property
    def table(self) -> pd.DataFrame:
        p_values = self._p_values()
        table = pd.DataFrame(
            self._row(entry, p_values.get(entry, math.nan)) for entry in self.entries
        )
        losses = [self.loss(entry) if entry.whole else math.nan for entry in self.entries]
        ranks = pd.Series(without_rounding(losses)).rank(method="min")
        table.insert(0, "rank", ranks.astype("Int64"))
        return table

    def _row(self, entry: Entry, p_value: float) -> dict[str, Any]:
        first, key = entry.runs[0], self.metric.name
        row = {
            "model": entry.model,
            "label": entry.label,
            "settings": written(entry.settings),
            "mape": entry.score("mape"),
            "mape_std": entry.spread("mape"),
            "mape_median": float(entry.errors("series", "mape").dropna().median()),
            **{name: entry.score(name) for name in METRICS[1:]},
            # A partial run was scored on other points than the baseline.
            "skill": 1 - self.relative(self.loss(entry)) if entry.whole else math.nan,
            "baseline": self.baseline[0],
            "p_holm": p_value,
            **{name: entry.score(name) for name in _BANDS},
            "fit_seconds": float(np.mean([run.fit_seconds for run in entry.runs])),
            "seeds": len(entry.runs),
            "status": first.metrics["status"],
            "data": self.data,
            **{name: first.metrics["protocol"][name] for name in (*WINDOW_KEYS, "refit")},
            "fingerprint": self.record["fingerprint"],
            "runs": ";".join(run.name for run in entry.runs),
            **{"task": self.task, "metric": key},
            **{"score": entry.score(key), "score_std": entry.spread(key)},
            "left_out": ";".join(self.series_left_out),
        }
        asked = [metric.name for metric in self.metrics]
        row |= {name: entry.score(name) for name in (*METRIC_TABLE, *asked) if name not in row}
        row |= {"reference": self.choices.reference, "change_percent": self._change(entry)}
        row |= {name: entry.recorded(name) for name in ("parameters", "forecast_seconds")}
        row["look_ahead_checked"] = entry.checked
        return row | {f"{each.name}_std": entry.spread(each.name) for each in self.choices.metrics}


def best_first(entries: Sequence[Entry], metric: Metric) -> list[Entry]:
    losses = without_rounding([metric.loss(entry.score(metric.name)) for entry in entries])
    order = {e: (not e.whole, loss, e.label) for e, loss in zip(entries, losses, strict=True)}
    return sorted(entries, key=order.__getitem__)


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The tables of all rankings as one, told apart by `ranking`."""
    numbered = {number: table.astype(object) for number, table in enumerate(tables, 1)}
    return pd.concat(numbered, names=["ranking"]).reset_index("ranking").reset_index(drop=True)
