"""Hydra: from a command line to a job's config."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import env_override
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from beban.config.configs import config_folders
from beban.runs.folder import METRICS_FILE, config_text, is_begun, read_run_config
from beban.runs.hydra.command_line import CONFIG_OPTIONS, CommandLine
from beban.runs.hydra.config_errors import plain_errors
from beban.runs.hydra.internals import config_loader, show
from beban.support.errors import BebanError

_PATHS = ("data.path", "model.path", "model.init_from")
# Keys whose values name columns, rows or sheets of a file.
_NAME_KEYS = re.compile(
    r"\+*(data\.(target|known|past|static|only)|(data|model)\.(sheet|time|series|missing)"
    r"|model\.column|task\.scenarios)"
)
_BARE_VALUE = re.compile(r"""'[^']*'|"[^"]*"|(?:^|(?<=[\[,]))\s*(?P<bare>[\w.+-]+)\s*(?=[,\]]|$)""")
_FOLDERS = ("out", "hydra.run.dir", "hydra.sweep.dir")


class Composer:
    """The configs that a command line can reach."""

    def __init__(self, line: CommandLine) -> None:
        primary, self._more = line.folder("--config-path"), line.folder("--config-dir")
        self.name = line.options.get("--config-name", "config").removesuffix(".yaml")
        if primary and not (primary / f"{self.name}.yaml").is_file():
            raise BebanError(f"There is no {self.name}.yaml in {primary}. Name a run's folder.")
        self.saved_run = None  # the folder of a run that is repeated
        if primary and self.name == "config" and _is_run(primary):
            self.saved_run = primary
            self.name, primary = _stored(read_run_config(primary)), None
        self.loader = config_loader(primary, self._more)
        self.options, self.overrides = line.options, [quoted(each) for each in line.overrides]

    def parse(self, overrides: Sequence[str]) -> list[Override]:
        with self.plain_errors(overrides):
            return OverridesParser.create(self.loader).parse_overrides(list(overrides))

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        with self.plain_errors(overrides):
            config = self.loader.load_configuration(self.name, list(overrides), RunMode.RUN)
            if config.hydra.verbose and config.hydra.job_logging.get("root") is None:
                return self._with_a_log(overrides)
            return config

    def show(self) -> None:
        with self.plain_errors(self.overrides):
            show(self.loader, self.name, self.overrides, self.options)

    def plain_errors(self, overrides: Sequence[str] = ()) -> AbstractContextManager[None]:
        return plain_errors(self.loader, self.name, overrides)

    def shadowed(self, config: DictConfig) -> list[str]:
        """A warning for each chosen file of --config-dir that gives way to one of beban's."""
        notes = []
        for group, name in config.hydra.runtime.choices.items() if self._more else ():
            file = f"{group}/{name}.yaml"
            theirs, ours = Path(self._more or "", file), files("beban.conf").joinpath(file)
            if theirs.is_file() and ours.is_file() and theirs.read_bytes() != ours.read_bytes():
                notes.append(f"Warning: {group}={name} is beban's own. Rename {theirs} to use it.")
        return notes

    def _with_a_log(self, overrides: Sequence[str]) -> DictConfig:
        """hydra.verbose needs somewhere to write."""
        logged = [*overrides, "hydra/job_logging=stdout"]
        return self.loader.load_configuration(self.name, logged, RunMode.RUN)


def _is_run(folder: Path) -> bool:
    return (folder / METRICS_FILE).is_file() or is_begun(folder)


def _stored(settings: dict[str, Any]) -> str:
    """A run's settings as a config. Hydra resolves nothing in them, as they may be anybody's."""
    own = {key: value for key, value in settings.items() if key not in ("hydra", "defaults")}
    own |= {"out": None, "trusted": []}  # which only the command may give
    ConfigStore.instance().store("saved_run", OmegaConf.create(config_text(own)))
    return "saved_run"


def composed(arguments: Sequence[str]) -> dict[str, Any]:
    """The settings that these overrides give, outside any job."""
    line = CommandLine.parse(arguments)
    line.allow(*CONFIG_OPTIONS, where="here")
    composer = Composer(line)
    config = composer.compose(composer.overrides)
    with composer.plain_errors():
        return settings_of(config)


def settings_of(config: DictConfig) -> dict[str, Any]:
    """A job's settings before it starts."""
    with _current(config):
        return plain_config(config, Path.cwd())


def plain_config(config: DictConfig, launched_in: Path) -> dict[str, Any]:
    """The resolved settings, with paths made absolute against the folder of launch."""
    values = {str(key): config[key] for key in config if key != "hydra"}
    plain: dict[str, Any] = {
        key: OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
        if OmegaConf.is_config(value)
        else value
        for key, value in values.items()
    }
    for path in ("out", *_PATHS):
        group, _, key = path.rpartition(".")
        section = plain.get(group) if group else plain
        if isinstance(section, dict) and section.get(key) is not None:
            absolute = launched_in / Path(str(section[key])).expanduser()
            # A model's path may be a name from the catalogue, or mean anything to a user's method.
            if group != "model" or os.path.exists(absolute):  # noqa: PTH110 (it never raises)
                section[key] = str(absolute)
    return plain


def named_folder(config: DictConfig, hydra_key: str, out: str | None) -> Path | None:
    """The folder that `out` names, or else Hydra's own key for it."""
    with _current(config):
        own = OmegaConf.select(config, hydra_key)
    named = {Path(str(each)).expanduser().absolute() for each in (out, own) if each}
    if len(named) > 1:
        raise BebanError(f"out and {hydra_key} name different folders. Give one of them.")
    return named.pop() if named else None


def user_folders(config: DictConfig) -> tuple[Path, ...]:
    """Where Hydra looks for configs, besides packages."""
    sources = config.hydra.runtime.config_sources
    return tuple(Path(each.path).absolute() for each in sources if each.schema == "file")


@contextmanager
def surroundings(config: DictConfig) -> Iterator[None]:
    """A job's config folders and environment, for what is done ahead of the job."""
    with config_folders(user_folders(config)), env_override(dict(config.hydra.job.env_set)):
        yield


@contextmanager
def _current(config: DictConfig) -> Iterator[None]:
    """Let ${hydra:KEY} be resolved."""
    holder: Any = HydraConfig.instance()
    before, holder.cfg = holder.cfg, config
    try:
        yield
    finally:
        holder.cfg = before


def quoted(override: str) -> str:
    """Quote what a shell user writes bare and Hydra's grammar refuses: `data.target=Beban (MW)`."""
    key, equals, value = override.partition("=")
    if not equals:
        return override
    is_list = value.startswith("[") and value.endswith("]")
    items = value[1:-1].split(",") if is_list else [value]
    literal = ",".join(literal_text(item.strip()) for item in items)
    is_text = key in (*_PATHS, *_FOLDERS) and not value.startswith(("'", '"', "${"))
    if (
        is_text
        and value not in ("", "null")
        and ("," not in value or Path(value).exists() or key in _FOLDERS)
    ):
        return f"{key}={literal_text(value)}"
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        if key.startswith("data."):
            return f"{key}=[{literal}]" if is_list else f"{key}={literal}"
    return f"{key}={_BARE_VALUE.sub(_as_typed, value)}" if _NAME_KEYS.fullmatch(key) else override


def _as_typed(found: re.Match[str]) -> str:
    """A name such as 1.10 or 007 in quotes, where it would not come back from its number."""
    if not (name := found["bare"]):
        return found[0]
    try:
        value = OverridesParser.create().parse_overrides([f"name={name}"])[0].value()
    except HydraException:
        return found[0]
    changed = isinstance(value, bool) or (isinstance(value, int | float) and str(value) != name)
    return literal_text(name) if changed else found[0]


def path_text(path: Path | str) -> str:
    """A path as a config's value, in which nothing is interpolated."""
    return re.sub(r"(\\*)\$\{", lambda found: 2 * found[1] + r"\${", str(path))


def literal_text(text: str) -> str:
    # Only backslashes before a quote are escapes in Hydra's quoted strings.
    escaped = re.sub(r"(\\*)('|\Z)", lambda end: 2 * end[1] + ("\\'" if end[2] else ""), text)
    return f"'{escaped}'"
