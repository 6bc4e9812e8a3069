"""Hydra's errors, put plainly."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from beban.support.errors import BebanError, install_hint, suggestion

_EXTRAS = {"joblib": "parallel", "ray": "ray", "submitit": "slurm"}


@contextmanager
def plain_errors(loader: ConfigLoader, name: str, overrides: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise BebanError(_Explainer(loader, name, overrides).explain(error)) from None
    except yaml.YAMLError as error:
        raise BebanError(f"A config is not valid YAML: {' '.join(str(error).split())}") from None
    except KeyError as error:
        raise BebanError(f"hydra.job.env_copy names {error}, which is not set.") from None


@dataclass(frozen=True)
class _Explainer:
    loader: ConfigLoader
    config_name: str
    overrides: Sequence[str]

    def explain(self, error: Exception) -> str:
        message = str(error) or str(error.__cause__)
        if isinstance(error, OverrideParseException):
            return f"Cannot read {error.override}. Write KEY=VALUE, and a list as KEY=[A,B]."
        if isinstance(error, MissingConfigException) and "/" in (error.missing_cfg_file or ""):
            return self._unknown_choice(str(error.missing_cfg_file))
        if found := re.search(r"Could not override '([\w./]+)'", message):
            is_group = "/" in found[1] or "defaults list" in message
            return self._unknown_group(found[1]) if is_group else self._unknown_key(found[1])
        if found := re.match(r"(?:Ambiguous value for argument|Sweep parameters) '(.+)'", message):
            return f"{found[1]} has several values. Add -m to sweep them, or write a list as [A,B]."
        if message.startswith("Error merging override") and error.__cause__:
            return f"{message}: {str(error.__cause__).splitlines()[0]}."
        return " ".join(line.strip() for line in message.strip().splitlines()[:2])

    def _unknown_choice(self, file: str) -> str:
        group, _, name = file.rpartition("/")
        if group == "hydra/launcher" and (extra := _EXTRAS.get(name.split("_")[0])):
            return f"hydra/launcher={name} needs an extra: {install_hint(extra)}"
        names = [each for each in self.loader.get_group_options(group) if each[0] != "_"]
        return f"There is no {group} named {name}. {suggestion(name, names)}"

    def _unknown_group(self, group: str) -> str:
        parent, _, name = group.rpartition("/")
        if not self.loader.get_group_options(group):
            groups = self.loader.list_groups(parent)
            return f"There is no group {group}. {suggestion(name, groups)}"
        if chosen := [each for each in self._choices() if each.startswith(f"{parent}=")]:
            return f"{chosen[-1]} has no {name} to choose. Leave {group} out, or take another."
        return (
            f"This {parent or 'config'} has no {name} to choose. "
            f"Set the keys that it has, which --cfg job prints, or leave {group} out."
        )

    def _unknown_key(self, key: str) -> str:
        if key.startswith(("search.grid.", "search.space.", "hydra.job.env_set.")):
            return f"A new key of {'.'.join(key.split('.')[:2])} needs a plus sign: +{key}=..."
        config = self.loader.load_configuration(self.config_name, self._choices(), RunMode.RUN)
        node, section, name = config, "", key
        while "." in name and isinstance(inner := node.get(name.split(".")[0]), DictConfig):
            first, name = name.split(".", 1)
            node, section = inner, f"{section}{first}."
        known = [str(each) for each in node if each not in ("_target_", "hydra")]
        known += [] if section else ["experiment"]
        nearest = suggestion(name.split(".")[0], known)
        if section.count(".") > 1 and OmegaConf.select(node, "_target_"):
            plus = f"To pass it to {node._target_}, add a plus sign: +{key}=..."
            return f"There is no setting {key}. {nearest if known else ''}".strip() + f"\n{plus}"
        return f"There is no setting {key}. {nearest}"

    def _choices(self) -> list[str]:
        """The overrides that choose a file."""
        keys = (each.lstrip("+").partition("=")[0] for each in self.overrides)
        return [
            each.split(",")[0]
            for each, key in zip(self.overrides, keys, strict=True)
            if "." not in key and self.loader.get_group_options(key)
        ]
