"""A suite's jobs: each model on each task, with those of the settings that the model has."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from omegaconf import DictConfig, OmegaConf

from beban.runs.hydra.compose import Composer, quoted
from beban.runs.sweep.plan import SweepPlan, plan_jobs, require_few_jobs, sweep_axes
from beban.runs.sweep.suite import Suite, SuiteTask
from beban.support.errors import BebanError

Axis = list[str]  # the overrides that give one key each of its values
_SEARCHED = ("search.grid.", "search.space.")
_NETWORK, _ANY_NETWORK = "model.network", "model=neural"
_OF_THE_RUN = ("out", "device", "memory_mb")  # all that a rival takes, with the task's own keys


def plan_suite(
    composer: Composer, shared: DictConfig, suite: Suite, tasks: Sequence[SuiteTask]
) -> SweepPlan:
    axes = {_key(axis[0]): axis for axis in sweep_axes(composer, shared)}
    models = axes.pop("model", [f"model={name}" for name in suite.models])
    if not models:
        raise BebanError("Name the models to compare, as in model=seasonal_naive,ols.")
    if fixed := [key for key in axes if key in ("data", "experiment")]:
        raise BebanError(f"A suite's tasks choose their data. Leave {fixed[0]}= out.")
    own = {model: _applicable(composer, model, list(axes.values())) for model in models}
    for axis in axes.values():
        if not any(axis in each for each in own.values()):
            _refuse_unused(composer, models, axis[0])
    require_few_jobs(len(tasks) * sum(math.prod(map(len, each)) for each in own.values()))
    jobs = [(task, *job) for task in tasks for job in _jobs_of(composer, task, own, axes)]
    plan = plan_jobs(composer, shared, [job[1] for job in jobs], [job[2] for job in jobs])
    labelled = [
        replace(job, metric=task.metric) for job, (task, *_) in zip(plan.jobs, jobs, strict=True)
    ]
    return replace(plan, jobs=labelled, suite=suite.name)


def changes_the_tasks(overrides: Sequence[str]) -> bool:
    return any(_key(each).startswith(("data.", "task.")) for each in overrides)


def _jobs_of(
    composer: Composer, task: SuiteTask, own: dict[str, list[Axis]], axes: dict[str, Axis]
) -> Iterator[tuple[tuple[str, ...], tuple[str, ...]]]:
    """What names each job, and all its overrides."""
    label, given = f"task={task.name}", [[quoted(each)] for each in task.overrides]
    if any(_key(each) == "model" for each in task.overrides):
        raise BebanError(f"The task {task.name} chooses a model. List that under its rivals.")
    for model, mine in own.items():
        fixed = [axis[0] for axis in _applicable(composer, model, given)]
        fixed += map(quoted, task.settings.get(model.partition("=")[2], ()))
        for swept, values in _combinations(mine):
            yield (label, model, *swept), _last_of_each_key([model, *fixed, *values])
    common = [axis for key, axis in axes.items() if key in _OF_THE_RUN or changes_the_tasks(axis)]
    fixed = [each for (each,) in given if not _key(each).startswith(("model", "search"))]
    for rival in task.rivals:
        overrides = [quoted(each) for each in rival]
        for swept, values in _combinations(common):
            yield (label, *overrides, *swept), _last_of_each_key([*fixed, *overrides, *values])


def _combinations(axes: Sequence[Axis]) -> Iterator[tuple[list[str], tuple[str, ...]]]:
    for values in product(*axes):
        yield [each for each, axis in zip(values, axes, strict=True) if len(axis) > 1], values


def _applicable(composer: Composer, model: str, axes: Sequence[Axis]) -> list[Axis]:
    groups = composer.compose([model]).hydra.runtime.choices
    parts = [axis for axis in axes if _key(axis[0]).startswith("model/")]
    chosen = [axis for axis in parts if _key(axis[0]) in groups or axis[0].startswith("+")]
    # A key counts if the model has it under any of the parts that are swept.
    configs = [composer.compose([model, *choice]) for choice in product(*chosen)]
    settings = [OmegaConf.to_container(config.model) for config in configs]
    # A network of one's own is for `neural`: the named architectures stay what they are.
    replaced = any(_key(axis[0]) == f"{_NETWORK}._target_" for axis in axes)
    keeps_network = replaced and model != _ANY_NETWORK

    def applies(axis: Axis) -> bool:
        key = path = _key(axis[0])
        if key.startswith(_SEARCHED):
            path = f"model.{key.split('.', 2)[2]}"
        if axis in parts:
            return axis in chosen
        if not path.startswith("model."):
            return True
        if keeps_network and f"{path}.".startswith(f"{_NETWORK}."):
            return False
        names = path.split(".")[1:]
        # An added key, such as a network's argument, needs only the section to go into.
        is_added = axis[0].startswith("+") and len(names) > 1
        return any(_has(each, names[:-1] if is_added else names, is_added) for each in settings)

    mine = [axis for axis in axes if applies(axis)]
    if _searches(axes) and not _searches(mine):
        return [axis for axis in mine if not _key(axis[0]).startswith("search.")]
    return mine


def _has(settings: Any, names: Sequence[str], as_section: bool) -> bool:
    for name in names:
        if not isinstance(settings, dict) or name not in settings:
            return False
        settings = settings[name]
    return isinstance(settings, dict) or not as_section


def _searches(axes: Sequence[Axis]) -> bool:
    return any(_key(axis[0]).startswith(_SEARCHED) for axis in axes)


def _refuse_unused(composer: Composer, models: Sequence[str], override: str) -> None:
    if _key(override) == f"{_NETWORK}._target_":
        raise BebanError(f"{override} is the network of {_ANY_NETWORK}. Add neural to the models.")
    names, cure = ", ".join(model.partition("=")[2] for model in models), ""
    for model in models:
        try:
            composer.compose([model, override])
        except BebanError as error:
            if "Did you mean" in str(error) or "plus sign" in str(error):
                cure = (
                    "\n" + str(error).removeprefix(f"There is no setting {_key(override)}.").strip()
                )
    raise BebanError(f"{_key(override)} is a setting of none of {names}.{cure}")


def _last_of_each_key(overrides: Sequence[str]) -> tuple[str, ...]:
    return tuple({_key(each): each for each in overrides}.values())


def _key(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]
