"""Sorting runs into tasks, naming those, and choosing the metric that ranks each."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from beban.evaluation.metrics import METRIC_TABLE, Metric
from beban.report.comparison.entries import entries_of
from beban.report.comparison.labels import differing, labels_of, written
from beban.report.comparison.leaderboard import WINDOW_KEYS, Ranking, best_first
from beban.report.comparison.runs import Run
from beban.report.comparison.suites import NamedTask
from beban.support.text import one_line

LeftOut = list[tuple[str, str]]  # runs by name, each with the reason
_OF_QUANTILES = ("pinball", "wql")


def rankings_of(runs: Sequence[Run], metric: Metric | None = None) -> tuple[list[Ranking], LeftOut]:
    """A ranking for each task, and the runs that have no score by its metric."""
    tasks, left_out = [], []
    for named, group in _by_test(runs):
        asked = metric or (named.metric if named else None)
        chosen, reason = (asked, "") if asked else _default_metric(group)
        by_levels = defaultdict(list)
        for run in group:
            if math.isfinite(run.scores[chosen.name]):
                # The loss of other quantiles is another score.
                by_levels[run.levels if chosen.name in _OF_QUANTILES else None].append(run)
            else:
                needs = f", which needs {chosen.needs}" if chosen.needs else ""
                if chosen.name not in METRIC_TABLE and not run.has_forecasts:
                    needs = ": keep=scores keeps only the built-in metrics. Run it with keep=all"
                left_out.append((run.name, f"It has no {chosen.name}{needs}."))
        tasks += [(named, chosen, reason, own) for own in by_levels.values()]
    groups = [group for *_, group in tasks]
    labels = labels_of(groups)
    data = _data_names({group[0].metrics["fingerprint"]: group[0] for group in groups})
    stems = [t.name if t else data[group[0].metrics["fingerprint"]] for t, *_, group in tasks]
    names = _task_names(stems, [group[0] for group in groups])
    rankings = [
        Ranking(
            title=stem,
            task=name,
            data=data[group[0].metrics["fingerprint"]],
            metric=chosen,
            entries=best_first(entries_of(group, labels), chosen),
            published=named.published if named else (),
            reason=reason,
        )
        for stem, name, (named, chosen, reason, group) in zip(stems, names, tasks, strict=True)
    ]
    order = {
        each: (
            named.position if named else math.inf,
            each.title,
            *map(each.record["protocol"].get, WINDOW_KEYS),
        )
        for each, (named, *_) in zip(rankings, tasks, strict=True)
    }
    return sorted(rankings, key=order.__getitem__), left_out


def _test(run: Run) -> dict[str, Any]:
    """What must agree, besides the data, for two scores to be comparable."""
    protocol = run.metrics["protocol"]
    return {
        "horizon": "month" if protocol.get("months") else protocol["horizon"],
        "windows": protocol["windows"],
        "step": protocol["step"] if protocol["windows"] > 1 else protocol["horizon"],
        "gap": protocol["gap"],
        "scenarios": sorted(protocol.get("scenarios") or ()),
        # The training span gives the units.
        "standardise": bool(protocol.get("standardise")) and (protocol.get("split") or [True])[0],
        "series": run.metrics["series"],
    }


def _by_test(runs: Sequence[Run]) -> list[tuple[NamedTask | None, list[Run]]]:
    """A run from outside a suite joins the suite's task that has its test."""
    tests = {run: (run.metrics["fingerprint"], written(_test(run))) for run in runs}
    named = {tests[run]: run.task for run in reversed(runs) if run.task}
    groups = defaultdict(list)
    tasks: dict[object, NamedTask | None] = {}
    for run in runs:
        task = run.task or named.get(tests[run])
        key = tests[run], task and task.name
        tasks.setdefault(key, task)
        groups[key].append(run)
    return [(tasks[key], group) for key, group in groups.items()]


def _default_metric(runs: Sequence[Run]) -> tuple[Metric, str]:
    deciding = [run for run in runs if run.whole] or runs
    if any(run.changes_sign for run in runs):
        return METRIC_TABLE["mae"], "the data changes sign"
    if not all(run.scores["mape"] >= 0 for run in deciding):
        return METRIC_TABLE["mae"], "every actual is zero"
    return METRIC_TABLE["mape"], ""


def _task_names(stems: Sequence[str], examples: Sequence[Run]) -> list[str]:
    """Each of `stems`, with what tells its test from the others of that name."""
    tests = [_test(run) | {"quantiles": len(run.levels)} for run in examples]
    names, used = [], Counter[str]()
    for stem, test in zip(stems, tests, strict=True):
        namesakes = [each for name, each in zip(stems, tests, strict=True) if name == stem]
        keys: list[str] = []
        for key in differing(namesakes):  # no more keys than it takes
            alike = [each for each in namesakes if all(each[k] == test[k] for k in keys)]
            keys += [key] if key in differing(alike) else []
        name = f"{stem} {written({key: test[key] for key in keys})}".strip()
        used[name] += 1
        names.append(name + f" ({used[name]})" * (used[name] > 1))
    return names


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
        names[fingerprint] = one_line(f"{name} ({own.strip()})" if own else str(name))
    return names
