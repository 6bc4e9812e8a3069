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

import hydra
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from beban.runs.compose import GROUPS, QUIET, plain_config, plain_errors, split_arguments
from beban.support.errors import BebanError
from beban.support.files import safe_name
from beban.support.progress import progress

MOST_JOBS = 10_000
_LONGEST_NAME = 120
_SHORT_FLAGS = {"-cp": "--config-path", "-cn": "--config-name", "-cd": "--config-dir"}


@dataclass(frozen=True)
class PlannedJob:
    name: str  # of its folder
    swept: tuple[str, ...]
    overrides: tuple[str, ...]
    config: dict[str, Any] | BebanError  # or why there is none


@dataclass(frozen=True)
class SweepPlan:
    jobs: list[PlannedJob]
    out: Path | None
    loader: ConfigLoader
    shared: DictConfig  # holds Hydra's own settings, the launcher's among them


def plan_sweep(arguments: Sequence[str]) -> SweepPlan:
    """Compose every job. A mistake that spoils them all is raised."""
    texts, flags = split_arguments(arguments)
    loader, config_name = _config_loader(flags)
    parser = OverridesParser.create(config_loader=loader)
    with plain_errors(texts):
        given = parser.parse_overrides([*QUIET, *texts])
        _refuse_misplaced(given)
        common = [str(each.input_line) for each in given if _is_common(each)]
        shared = loader.load_configuration(config_name, common, RunMode.RUN)
        if not shared.hydra.sweeper._target_.endswith(".BasicSweeper"):
            raise BebanError("Only Hydra's basic sweeper is supported. Leave hydra/sweeper out.")
        listed = (shared.hydra.sweeper.params or {}).items()
        given = [*parser.parse_overrides([f"{key}={values}" for key, values in listed]), *given]
        axes = _axes([each for each in given if not each.is_hydra_override()])
    grid = list(product(*axes))
    swept = [tuple(o for o, axis in zip(job, axes, strict=True) if len(axis) > 1) for job in grid]
    jobs = []
    with progress("Checking the jobs", len(grid)) as advance:
        for name, own, overrides in zip(job_names(swept), swept, grid, strict=True):
            jobs.append(PlannedJob(name, own, overrides, _composed(loader, shared, overrides)))
            advance(1)
    configs = [job.config for job in jobs]
    if isinstance(configs[0], BebanError) and not any(isinstance(each, dict) for each in configs):
        raise configs[0]
    outs = {config["out"] for config in configs if isinstance(config, dict)}
    if len(outs) > 1:
        raise BebanError("out is the folder of the whole sweep, and cannot differ between jobs.")
    out = outs.pop()
    return SweepPlan(jobs, Path(out) if out else None, loader, shared)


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
    if key == "data.path":
        value = Path(value).name
    value = re.sub(r"[\[\]{}'\"]", "", value).replace(",", "+") or "none"
    return safe_name(f"{key}={value}", most=2 * _LONGEST_NAME)


def _config_loader(flags: Sequence[str]) -> tuple[ConfigLoader, str]:
    words = (word for flag in flags for word in (flag.split("=", 1) if flag[0] == "-" else [flag]))
    options = {}
    for word in words:
        if (flag := _SHORT_FLAGS.get(word, word)) in _SHORT_FLAGS.values():
            options[flag] = next(words, "")
        elif flag not in ("-m", "--multirun"):
            raise BebanError(f"{flag} cannot be used in a sweep. Leave it out, or leave out -m.")
    path = options.get("--config-path")
    with (
        hydra.initialize_config_dir(str(Path(path).absolute()), "beban", version_base="1.3")
        if path
        else hydra.initialize_config_module("beban.conf", "beban", version_base="1.3")
    ):
        loader = GlobalHydra.instance().config_loader()
    if more := options.get("--config-dir"):
        search_path = loader.get_search_path()
        folder = f"file://{Path(more).absolute()}"
        search_path.prepend("command-line", folder, SearchPathQuery(provider="schema"))
        loader = type(loader)(search_path)  # type: ignore[call-arg]
    setup_globals()
    return loader, options.get("--config-name", "config")


def _refuse_misplaced(overrides: Sequence[Override]) -> None:
    for each in overrides:
        if each.key_or_group in ("hydra.sweep.dir", "hydra.sweep.subdir"):
            raise BebanError(f"{each.key_or_group} has no effect. Name the folder with out=DIR.")
        if each.is_sweep_override() and each.is_hydra_override():
            raise BebanError(f"{each.key_or_group} is for the whole sweep. Give it one value.")
        if each.is_sweep_override() and not each.is_discrete_sweep():
            raise BebanError(f"{each.input_line} has no end of values. List them, or use range().")


def _is_common(override: Override) -> bool:
    """Hydra's own settings, and choices of a file that may hold more of them."""
    chooses = override.key_or_group in GROUPS and not override.is_sweep_override()
    return chooses or override.is_hydra_override()


def _axes(overrides: Sequence[Override]) -> list[list[str]]:
    """For each key, the override that sets each of its distinct values."""
    axes = {}
    for each in overrides:
        key = each.get_key_element()
        axes[key] = [str(each.input_line)]
        if each.is_sweep_override():
            values = islice(each.sweep_string_iterator(), MOST_JOBS + 1)
            axes[key] = [f"{key}={value}" for value in dict.fromkeys(values)]
        if not axes[key]:
            raise BebanError(f"{each.input_line} gives no values, so there is nothing to run.")
    if math.prod(map(len, axes.values())) > MOST_JOBS:
        raise BebanError(
            f"The sweep has more than {MOST_JOBS:,} jobs, which is the limit. Take fewer values, "
            "or try a model's settings within one job: +search.grid.KEY=[...]."
        )
    return list(axes.values())


def _composed(
    loader: ConfigLoader, shared: DictConfig, overrides: Sequence[str]
) -> dict[str, Any] | BebanError:
    try:
        with plain_errors(overrides):
            config = loader.load_sweep_config(shared, list(overrides))
            keys = [str(key) for key in config if key != "hydra"]
            return plain_config(OmegaConf.masked_copy(config, keys), Path.cwd())
    except BebanError as error:
        return error
