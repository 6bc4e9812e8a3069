"""Every use of a private name of Hydra or its launchers. pyproject.toml bounds their versions."""

import copy
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.conf import HydraConf
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import JobReturn, JobRuntime, JobStatus, run_job, setup_globals
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig

_NAME = "beban"
_OWN_CONFIGS = "pkg://beban.conf"
# A run names its folder and keeps its own record, so Hydra writes nothing unless it is asked to.
_QUIET = {"output": None, "hydra_logging": "none", "job_logging": "none"}
_MAX_KEPT = 32


class _Loader(ConfigLoaderImpl):
    """Composes each choice of files once. Most jobs of a sweep differ only in values."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self._composed: dict[tuple[str | None, ...], DictConfig] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_composed": {}}

    def load_configuration(
        self,
        config_name: str | None,
        overrides: list[str],
        run_mode: RunMode,
        from_shell: bool = True,
        validate_sweep_overrides: bool = True,
    ) -> DictConfig:
        parsed = OverridesParser.create().parse_overrides(overrides)
        values = [each for each in parsed if _sets_a_value(each)]
        if run_mode != RunMode.RUN or any(each.is_sweep_override() for each in parsed):
            checks = from_shell, validate_sweep_overrides
            return super().load_configuration(config_name, overrides, run_mode, *checks)
        choices = [str(each.input_line) for each in parsed if not _sets_a_value(each)]
        if (key := (config_name, *choices)) not in self._composed:
            if len(self._composed) == _MAX_KEPT:
                self._composed.clear()
            self._composed[key] = super().load_configuration(config_name, choices, run_mode)
        config = copy.deepcopy(self._composed[key])
        self._apply_overrides_to_config(values, config)
        own = [each for each in parsed if not each.is_hydra_override()]
        config.hydra.overrides.task = [each.input_line for each in own]
        config.hydra.overrides.hydra = [each.input_line for each in parsed if each not in own]
        naming = config.hydra.job.config.override_dirname
        config.hydra.job.override_dirname = get_overrides_dirname(
            own, naming.exclude_keys, naming.item_sep, naming.kv_sep
        )
        return config


def _sets_a_value(override: Override) -> bool:
    """Where that is certain, and Hydra does not read the value while it composes."""
    key = override.key_or_group
    if override.is_hydra_override():
        return key == "hydra.sweep.subdir"
    return key in ("seed", "out") or ("." in key and "/" not in key and not override.package)


def config_loader(primary: Path | None, more: Path | None) -> ConfigLoader:
    """For --config-path and --config-dir. Beban's groups stay in reach of another primary."""
    version.setbase("1.3")
    setup_globals()
    JobRuntime().set("name", _NAME)
    defaults = [
        {group: _QUIET.get(group, choice) for group, choice in entry.items()}
        for entry in HydraConf().defaults
    ]
    quiet = HydraConf(defaults=defaults, output_subdir=None)
    ConfigStore.instance().store(group="hydra", name="config", node=quiet, provider="hydra")
    path = create_config_search_path(f"file://{primary}" if primary else _OWN_CONFIGS)
    last = SearchPathQuery(provider="schema")
    if primary:
        path.prepend(_NAME, _OWN_CONFIGS, last)
    if more:
        path.prepend("command-line", f"file://{more}", last)
    return _Loader(path)


def show(
    loader: ConfigLoader, name: str, overrides: Sequence[str], options: dict[str, str]
) -> None:
    """What --cfg or --info prints."""
    hydra = Hydra(_NAME, loader)
    if "--cfg" in options:
        part, resolve = options.get("--package"), "--resolve" in options
        hydra.show_cfg(name, list(overrides), options["--cfg"], part, resolve)
    else:
        hydra.show_info(options["--info"], name, list(overrides))


def hydra_context(loader: ConfigLoader, config: DictConfig) -> HydraContext:
    """The loader, with the callbacks that `config` lists."""
    return HydraContext(config_loader=loader, callbacks=Callbacks(config))


def run_as_job(
    task: Callable[[DictConfig], Any], config: DictConfig, context: HydraContext
) -> BaseException | None:
    """A single run as `hydra.main` does it, but its error is returned and nothing is printed."""
    name = config.hydra.job.config_name
    context.callbacks.on_run_start(config=config, config_name=name)
    ended = run_job(task, config, "hydra.run.dir", None, context)
    context.callbacks.on_run_end(config=config, config_name=name, job_return=ended)
    return failure_of(ended)


def failure_of(ended: JobReturn) -> BaseException | None:
    return ended._return_value if ended.status == JobStatus.FAILED else None


def ray_submission() -> tuple[ModuleType, str]:
    """The function through which the Ray launcher starts each job, as its module and name."""
    from hydra_plugins.hydra_ray_launcher import _core

    return _core, "launch_job_on_ray"
