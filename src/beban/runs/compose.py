"""Hydra: from command-line overrides to a plain config, with its errors put plainly."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from beban.support.configs import config_names
from beban.support.errors import BebanError, suggestion

GROUPS = ("data", "model", "experiment")
# The run makes its own folder and keeps its own record, so Hydra writes nothing.
QUIET = (
    "hydra.run.dir=.",
    "hydra.output_subdir=null",
    "hydra.job.chdir=false",
    "hydra/job_logging=none",
    "hydra/hydra_logging=none",
)


def composed(overrides: Sequence[str]) -> dict[str, Any]:
    overrides = [quoted(override) for override in overrides]
    with plain_errors(overrides):
        return plain_config(_compose(overrides), Path.cwd())


def launch(task: Callable[[DictConfig], None], arguments: Sequence[str]) -> None:
    """Hand Hydra's command line to Hydra, which calls `task` for each job."""
    overrides, flags = split_arguments(arguments)
    with (
        patch.object(sys, "argv", ["beban run", *QUIET, *overrides, *flags]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),  # errors come back here
        plain_errors(overrides),
    ):
        hydra.main("pkg://beban.conf", "config", version_base="1.3")(task)()


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Overrides apart from Hydra's flags, since its parser does not take them mixed."""
    overrides: list[str] = []
    flags: list[str] = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if before in ("--config-path", "-cp"):
            flags.append(str(Path(argument).absolute()))  # Hydra would look beside the source
        elif argument.startswith("-") and argument.split("=")[0] not in _FLAGS | _FLAGS_WITH_VALUE:
            raise BebanError(f"There is no option {argument}. Settings are written KEY=VALUE.")
        elif argument.startswith("-") or (before in _FLAGS_WITH_VALUE and "=" not in argument):
            flags.append(argument)
        else:
            overrides.append(quoted(argument))
    return overrides, flags


_FLAGS = {"--multirun", "-m", "--resolve", "--config-path", "-cp"}
_FLAGS_WITH_VALUE = {
    *("--cfg", "-c", "--package", "-p", "--info", "-i"),
    *("--config-name", "-cn", "--config-dir", "-cd"),
}


def quoted(override: str) -> str:
    """Quote what a shell user writes bare and Hydra's grammar refuses: `data.target=Beban (MW)`."""
    from hydra.core.override_parser.overrides_parser import OverridesParser

    key, equals, value = override.partition("=")
    if not equals:
        return override
    is_list = value.startswith("[") and value.endswith("]")
    items = value[1:-1].split(",") if is_list else [value]
    literal = ",".join(_literal(item.strip()) for item in items)
    is_text = key in ("out", "data.path") and not value.startswith(("'", '"', "${"))
    if (
        is_text
        and value not in ("", "null")
        and ("," not in value or Path(value).exists() or key == "out")
    ):
        return f"{key}={_literal(value)}"
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        if key.startswith("data."):
            return f"{key}=[{literal}]" if is_list else f"{key}={literal}"
    return override


def plain_config(config: DictConfig, launched_in: Path) -> dict[str, Any]:
    """The resolved config, with paths made absolute against the folder of launch."""
    plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    for section, key in ((plain, "out"), (plain.get("data"), "path")):
        if isinstance(section, dict) and section.get(key) is not None:
            section[key] = str(launched_in / Path(str(section[key])).expanduser())
    return dict(plain)


def _literal(text: str) -> str:
    # Only backslashes before a quote are escapes in Hydra's quoted strings.
    escaped = re.sub(r"(\\*)('|\Z)", lambda end: 2 * end[1] + ("\\'" if end[2] else ""), text)
    return f"'{escaped}'"


def _compose(overrides: Sequence[str]) -> DictConfig:
    with hydra.initialize_config_module("beban.conf", version_base="1.3"):
        return hydra.compose("config", list(overrides))


@contextmanager
def plain_errors(overrides: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise BebanError(_explained(error, overrides)) from None


def _explained(error: Exception, overrides: Sequence[str]) -> str:
    message = str(error)
    if isinstance(error, OverrideParseException):
        return f"Cannot read {error.override}. Write KEY=VALUE, and a list as KEY=[A,B]."
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if group in GROUPS:
            return f"There is no {group} named {name}. {suggestion(name, config_names(group))}"
        if group == "hydra/launcher":
            extra = {"joblib": "parallel", "ray": "ray", "submitit": "slurm"}.get(
                name.split("_")[0]
            )
            if extra:
                return f"hydra/launcher={name} needs an extra: install beban[{extra}]."
    if found := re.match(r"Could not override '([\w.]+)'", message):
        return _unknown_key(found[1], overrides)
    if found := re.match(r"Ambiguous value for argument '(.+)'", message):
        return f"{found[1]} has several values. Add -m to sweep them, or write a list as [A,B]."
    return " ".join(line.strip() for line in message.strip().splitlines()[:2])


def _unknown_key(key: str, overrides: Sequence[str]) -> str:
    if key.startswith("search.grid."):
        return f"A new key of the grid needs a plus sign: +{key}=[...]."
    choices = [each.split(",")[0] for each in overrides if each.partition("=")[0] in GROUPS]
    section, _, name = key.rpartition(".")
    node = OmegaConf.select(_compose(choices), section)
    known = (
        [str(each) for each in node if each != "_target_"] if isinstance(node, DictConfig) else []
    )
    swept = next((each for each in overrides if re.match(rf"{section}=.*,", each)), None)
    if swept:
        return f"{key} is not a setting of every choice in {swept}. Sweep them separately."
    known += [] if section else ["experiment"]
    return f"There is no setting {key}. {suggestion(name, known)}"
