"""What a run reads besides its config and its data: the user's code, and starting weights."""

import shutil
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from beban.config.configs import composed_config, config_names
from beban.runs.folder import RunFolder
from beban.storage.paths import model_file
from beban.support.user_code import code_files, file_digest, is_users, mappings, named_modules

SOURCES = "sources"  # the folder of a run that holds the copies


def source_files(config: Mapping[str, Any], follow: bool = True) -> dict[str, Path]:
    """By a module's name, or by the text of `init_from`."""
    entries = (x for node in mappings(config) for x in node.get("models") or ())
    names = (x.get("name") if isinstance(x, Mapping) else x for x in entries)
    whole = [config, *(composed_config("model", x) for x in names if x in config_names("model"))]
    sources = (str(node["init_from"]) for node in mappings(whole) if node.get("init_from"))
    weights = {name: file for name in sources if (file := model_file(name)).is_file()}
    return code_files(named_modules(whole), follow) | weights


def source_digests(config: Mapping[str, Any]) -> dict[str, str]:
    return {name: file_digest(file) for name, file in source_files(config).items()}


def changed_sources(config: Mapping[str, Any], then: Mapping[str, str]) -> list[str]:
    """The files that differ from the digests that a run recorded."""
    files = source_files(config).items()
    return [file.name for name, file in files if file_digest(file) != then.get(name)]


def keep_sources(config: Mapping[str, Any], folder: RunFolder) -> dict[str, Any] | None:
    """Copy the user's modules into a run's folder. Returns their git commit, if they have one."""
    files = {name: file for name, file in source_files(config).items() if is_users(str(file))}
    for name, file in files.items():
        package = name.split(".") if file.name == "__init__.py" else name.split(".")[:-1]
        copy = folder.file(SOURCES).joinpath(*package, file.name)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return _commit([file.resolve() for file in files.values()]) if files else None


def _commit(files: list[Path]) -> dict[str, Any] | None:
    def git(*arguments: str | Path) -> str:
        command = ["git", "--no-optional-locks", "-C", files[0].parent, *arguments]
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=10
        ).stdout

    with suppress(OSError, subprocess.SubprocessError):  # no git, or no repository
        top, commit = git("rev-parse", "--show-toplevel", "HEAD").splitlines()
        inside = [file for file in files if file.is_relative_to(top)]
        changes = git("status", "--porcelain", "--ignored", "--", *inside)
        return {"commit": commit, "modified": bool(changes) or inside != files}
    return None
