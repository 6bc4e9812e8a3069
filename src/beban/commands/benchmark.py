"""`beban benchmark`: a sweep of models over a suite's tasks, and their comparison."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from beban.commands.sweep import run_sweep
from beban.config.configs import config_names
from beban.runs.hydra.command_line import CommandLine
from beban.runs.hydra.compose import Composer, surroundings
from beban.runs.sweep.folder import record_in
from beban.runs.sweep.plan import SweepPlan, shared_config
from beban.runs.sweep.suite import SuiteTask, read_suite
from beban.runs.sweep.suite_plan import changes_the_tasks, plan_suite
from beban.runs.sweep.tally import Tally
from beban.support.console import print_notes
from beban.support.errors import BebanError, listed, suggestion
from beban.support.files import write_json

SUITE_FILE = "suite.json"
_OWN_KEYS = ("suite", "tasks", "metric")


def benchmark_command(arguments: Sequence[str]) -> None:
    line = CommandLine.parse(arguments)
    line.allow("--multirun", "--config-dir", where="in a benchmark")
    pairs = [each.partition("=")[::2] for each in line.overrides]
    own = {key: value for key, value in pairs if key in _OWN_KEYS}
    rest = tuple(each for each in line.overrides if each.partition("=")[0] not in _OWN_KEYS)
    composer = Composer(replace(line, overrides=rest))
    shared = shared_config(composer)
    with surroundings(shared):
        if not own.get("suite"):
            raise BebanError(f"Name a suite with suite=NAME: {listed(config_names('suite'), 30)}.")
        suite = read_suite(own["suite"])
        names = [name.strip() for name in own.get("tasks", "").strip("[]").split(",") if name]
        _require_metrics(suite.tasks, own.get("metric"))
    tasks, chosen = list(suite.tasks), suite.chosen(names)
    if changes_the_tasks(rest) and any(task.published for task in chosen):
        print_notes(["The command changes the tasks, so no published scores are shown."])
        tasks = [task.model_copy(update={"published": ()}) for task in tasks]
    plan = plan_suite(composer, shared, suite, chosen)

    def write_suite(tally: Tally) -> None:
        entries = [_entry(task, plan, tally) for task in tasks]
        found = [each for each in entries if each["jobs"] or each["not_applicable"]]
        write_json(tally.out / SUITE_FILE, {"name": suite.name, "tasks": found})

    run_sweep(plan, write_suite, own.get("metric") or None)


def _require_metrics(tasks: Sequence[SuiteTask], metric: str | None) -> None:
    """Now, and not after hours of work."""
    from beban.evaluation.metrics import METRIC_TABLE, resolve_metric

    if metric:
        resolve_metric(metric)
    for task in tasks:
        for name in filter(None, [task.metric, *(row["metric"] for row in task.published_rows())]):
            if name not in METRIC_TABLE:
                raise BebanError(
                    f"The task {task.name} names the metric {name}. "
                    f"{suggestion(name, METRIC_TABLE)} A function of your own goes in metric=."
                )


def _entry(task: SuiteTask, plan: SweepPlan, tally: Tally) -> dict[str, Any]:
    """Jobs that earlier commands left in the folder count too, as they are compared."""
    label = f"task={task.name}"
    mine = [job.name for job in plan.jobs if job.swept[0] == label]
    folders = {path.name for path in tally.out.glob(f"{label},*/")}
    folders |= {tally.results[name].name for name in mine if name in tally.results}
    records = {name: record_in(tally.out / name) or {} for name in sorted(folders)}
    unsuited = {
        name: each["error"] for name, each in records.items() if not each.get("applicable", True)
    }
    return {
        "name": task.name,
        "jobs": [name for name in records if name not in unsuited],
        "not_applicable": unsuited,
        "metric": task.metric,
        "published": task.published_rows(),
    }
