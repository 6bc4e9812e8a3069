"""`beban list`: the choices of every config group, read without Hydra or torch."""

from collections.abc import Sequence
from importlib.resources import files

from beban.config.configs import config_description, config_folders, config_names
from beban.runs.hydra.command_line import CommandLine
from beban.support.console import printable
from beban.support.errors import BebanError


def list_command(arguments: Sequence[str]) -> None:
    line = CommandLine.parse(arguments)
    if line.overrides or set(line.options) - {"--config-dir"}:
        raise BebanError("beban list takes only --config-dir DIR.")
    own = [folder] if (folder := line.folder("--config-dir")) else []
    models = [root.joinpath("model") for root in (files("beban.conf"), *own)]
    parts = {f"model/{each.name}" for top in models if top.is_dir() for each in top.iterdir()}
    with config_folders(own):
        groups = [
            {f"{group}={name}": config_description(group, name) for name in config_names(group)}
            for group in ("model", *sorted(parts), "data", "experiment", "suite")
        ]
    width = max(len(choice) for group in groups for choice in group)
    blocks = (
        "\n".join(f"{choice:{width}}  {text}".rstrip() for choice, text in group.items())
        for group in groups
        if group
    )
    print(printable("\n\n".join(blocks)))
