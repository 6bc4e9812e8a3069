"""From a sweep's command line to its jobs, each with a name and a config."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Override
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from beban.runs.hydra.command_line import CONFIG_OPTIONS, CommandLine
from beban.runs.hydra.compose import Composer, named_folder, settings_of
from beban.runs.hydra.internals import hydra_context
from beban.support.console import print_notes
from beban.support.errors import BebanError
from beban.support.files import safe_name
from beban.support.progress import progress

MAX_JOBS = 10_000
_LONGEST_NAME = 120
_FOR_ALL_JOBS = ("launcher", "sweeper", "callbacks", "job_logging", "sweep")  # below hydra


@dataclass(frozen=True)
class PlannedJob:
    name: str  # of its folder
    swept: tuple[str, ...]
    overrides: tuple[str, ...]
    config: dict[str, Any] | BebanError  # or why there is none
    metric: str | None = None  # to announce, if not the usual one


@dataclass(frozen=True)
class SweepPlan:
    jobs: list[PlannedJob]
    out: Path | None
    context: HydraContext
    shared: DictConfig  # holds Hydra's own settings, the launcher's among them
    suite: str | None = None


def plan_sweep(arguments: Sequence[str]) -> SweepPlan:
    line = CommandLine.parse(arguments)
    line.allow("--multirun", *CONFIG_OPTIONS, where="in a sweep")
    composer = Composer(line)
    shared = shared_config(composer)
    axes = sweep_axes(composer, shared)
    require_few_jobs(math.prod(map(len, axes)))
    grid = list(product(*axes))
    swept = [tuple(o for o, axis in zip(job, axes, strict=True) if len(axis) > 1) for job in grid]
    return plan_jobs(composer, shared, swept, grid)


def shared_config(composer: Composer) -> DictConfig:
    """From Hydra's own overrides, and the choices of a file that may hold more of them."""
    given = composer.parse(composer.overrides)
    _refuse_misplaced(given)
    return composer.compose([str(each.input_line) for each in given if _is_common(each, composer)])


def sweep_axes(composer: Composer, shared: DictConfig) -> list[list[str]]:
    """For each key, the override that sets each of its distinct values."""
    if not shared.hydra.sweeper._target_.endswith(".BasicSweeper"):
        raise BebanError("Only Hydra's basic sweeper is supported. Leave hydra/sweeper out.")
    listed = [f"{key}={values}" for key, values in (shared.hydra.sweeper.params or {}).items()]
    if misplaced := [each for each in composer.parse(listed) if each.is_hydra_override()]:
        raise BebanError(f"{misplaced[0].key_or_group} cannot be among hydra.sweeper.params.")
    given = composer.parse([*listed, *composer.overrides])
    _refuse_misplaced(given)
    with composer.plain_errors():
        return _axes([each for each in given if not each.is_hydra_override()])


def require_few_jobs(count: int) -> None:
    if count > MAX_JOBS:
        raise BebanError(
            f"The sweep has more than {MAX_JOBS:,} jobs, which is the limit. Take fewer values, "
            "or try a model's settings within one job: +search.grid.KEY=[...]."
        )


def plan_jobs(
    composer: Composer,
    shared: DictConfig,
    swept: Sequence[tuple[str, ...]],
    grid: Sequence[tuple[str, ...]],
) -> SweepPlan:
    """Compose each job of `grid`, named by its `swept`. A mistake that spoils all is raised."""
    if not OmegaConf.is_missing(shared.hydra.sweep, "subdir"):
        raise BebanError("hydra.sweep.subdir cannot be set: resuming finds each job by its name.")
    shared.hydra.mode = RunMode.MULTIRUN
    shared.hydra.overrides.hydra.append("hydra.mode=MULTIRUN")
    jobs, checker = [], _JobChecker(composer, shared)
    with progress("Checking the jobs", len(grid)) as advance:
        for name, own, overrides in zip(job_names(swept), swept, grid, strict=True):
            jobs.append(PlannedJob(name, own, overrides, checker.settings(overrides)))
            advance(1)
    print_notes(list(checker.notes))
    configs = [job.config for job in jobs]
    if isinstance(configs[0], BebanError) and not any(isinstance(each, dict) for each in configs):
        raise configs[0]
    outs = {config.get("out") for config in configs if isinstance(config, dict)}
    if len(outs) > 1:
        raise BebanError("out is the folder of the whole sweep, and cannot differ between jobs.")
    with composer.plain_errors():
        out = named_folder(shared, "hydra.sweep.dir", outs.pop())
        return SweepPlan(jobs, out, hydra_context(composer.loader, shared), shared)


class _JobChecker:
    def __init__(self, composer: Composer, shared: DictConfig) -> None:
        self._composer, self._shared = composer, shared
        self._checked: set[str] = set()  # choices of files
        self.notes: dict[str, None] = {}

    def settings(self, overrides: Sequence[str]) -> dict[str, Any] | BebanError:
        try:
            with self._composer.plain_errors(overrides):
                config = self._composer.loader.load_sweep_config(self._shared, list(overrides))
                settings = settings_of(config)
                OmegaConf.copy_cache(config, self._shared)  # ${now:...} is one time for all
        except BebanError as error:
            return error
        if (choices := str(config.hydra.runtime.choices)) not in self._checked:
            self._checked.add(choices)
            self.notes |= dict.fromkeys(self._composer.shadowed(config))
            ours, all_jobs = (_for_all_jobs(each) for each in (config, self._shared))
            if differing := [key for key in ours if ours[key] != all_jobs[key]]:
                raise BebanError(
                    f"hydra.{differing[0]} is for the whole sweep, and a swept file sets it. "
                    "Give it on the command line, or sweep one file at a time."
                )
        return settings


def _for_all_jobs(config: DictConfig) -> dict[str, Any]:
    return {key: OmegaConf.to_container(config.hydra[key]) for key in _FOR_ALL_JOBS}


def job_names(swept: Sequence[Sequence[str]]) -> list[str]:
    """Such as `model=ols,seed=1`, with a digest added to a name that is cut short or shared."""
    names = [",".join(map(_name_part, overrides)) or "job" for overrides in swept]
    uses = Counter(name.casefold() for name in names)  # some file systems ignore case
    return [
        name
        if uses[name.casefold()] == 1 and len(name) <= _LONGEST_NAME
        else f"{name[:_LONGEST_NAME]}-{hashlib.sha256(repr(overrides).encode()).hexdigest()[:8]}"
        for name, overrides in zip(names, swept, strict=True)
    ]


def _name_part(override: str) -> str:
    key, _, value = override.lstrip("+").partition("=")
    value = value.strip("'\"")
    key = key.replace("/", ".")
    if key in ("data.path", "model.path", "model.init_from"):
        value = Path(value).name
    value = re.sub(r"[\[\]{}'\"]", "", value).replace(",", "+") or "none"
    return safe_name(f"{key}={value}", most=2 * _LONGEST_NAME)


def _refuse_misplaced(overrides: Sequence[Override]) -> None:
    for each in overrides:
        if each.key_or_group == "hydra.run.dir":
            raise BebanError("hydra.run.dir is for a single run. Name the folder with out=DIR.")
        if each.is_sweep_override() and each.is_hydra_override():
            raise BebanError(f"{each.key_or_group} is for the whole sweep. Give it one value.")
        if each.is_sweep_override() and not each.is_discrete_sweep():
            raise BebanError(f"{each.input_line} has no end of values. List them, or use range().")


def _is_common(override: Override, composer: Composer) -> bool:
    key = override.key_or_group
    if override.is_hydra_override():
        return True
    # A group inside another may exist for only some of the jobs.
    is_choice = not set(key) & set("./") and bool(composer.loader.get_group_options(key))
    return is_choice and not override.is_sweep_override()


def _axes(overrides: Sequence[Override]) -> list[list[str]]:
    axes = {}
    for each in overrides:
        key = each.get_key_element()
        axes[key] = [str(each.input_line)]
        if each.is_sweep_override():
            values = islice(each.sweep_string_iterator(), MAX_JOBS + 1)
            axes[key] = [f"{key}={value}" for value in dict.fromkeys(values)]
        if not axes[key]:
            raise BebanError(f"{each.input_line} gives no values, so there is nothing to run.")
    return list(axes.values())
