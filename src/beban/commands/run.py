"""`beban run`: one job inside Hydra's, from its config to its folder; or else a sweep."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from beban.runs.folder import RunFolder, claimed, discard_unfinished, new_folder
from beban.runs.hydra.command_line import CommandLine
from beban.runs.hydra.compose import (
    Composer,
    named_folder,
    path_text,
    plain_config,
    settings_of,
    surroundings,
)
from beban.runs.hydra.internals import hydra_context, run_as_job
from beban.runs.saved_config import require_harmless, trusted_names
from beban.runs.sweep.folder import is_sweep
from beban.runs.sweep.plan import plan_sweep, shared_config
from beban.support.console import print_markdown, print_notes
from beban.support.errors import BebanError

if TYPE_CHECKING:
    from beban.runs.job import Job, Outcome

MAX_PRINTED_LINES = 80


def run_command(arguments: Sequence[str]) -> None:
    line = CommandLine.parse(arguments)
    composer = Composer(line)
    if (saved := composer.saved_run) and not {"--cfg", "--info"} & set(line.options):
        given = (
            x.value() for x in composer.parse(composer.overrides) if x.key_or_group == "trusted"
        )
        foreign = saved.parent if is_sweep(saved.parent) else saved
        require_harmless(saved, foreign, trusted_names(next(given, ())))
    if "--multirun" not in line.options:
        if {"--cfg", "--info"} & set(line.options):
            composer.show()
            return
        if shows := {"--resolve", "--package"} & set(line.options):
            raise BebanError(f"{shows.pop()} goes with --cfg job.")
        if (config := _single_config(composer)) is not None:
            run_single(composer, config)
            return
    from beban.commands.sweep import run_sweep

    run_sweep(plan_sweep(arguments))


def run_single(composer: Composer, config: DictConfig) -> None:
    print_notes(composer.shadowed(config))
    config.hydra.mode = RunMode.RUN
    with composer.plain_errors():
        config.hydra.runtime.output_dir = "."  # until the folder is known
        path = named_folder(config, "hydra.run.dir", settings_of(config).get("out"))
        context = hydra_context(composer.loader, config)
    parent = path.parent if path else Path("outputs").absolute()
    new_parents = [each for each in (parent, *parent.parents) if not each.exists()]
    is_new = not (path and path.exists())
    path = path or new_folder(_label(config))
    config.hydra.run.dir = path_text(path)
    with surroundings(config), claimed(path) as folder:
        task = _SingleRun(folder, Path.cwd())
        error = run_as_job(task, config, context)
    if error and is_new and not task.begun:  # a mistake leaves nothing behind
        with suppress(OSError):
            discard_unfinished(path)
            for each in new_parents:
                each.rmdir()
    if error:
        raise error


class _SingleRun:
    """The task that Hydra calls. It returns the MAPE, for callbacks."""

    def __init__(self, folder: RunFolder, launched_in: Path) -> None:
        self.folder, self.launched_in, self.begun = folder, launched_in, False

    def __call__(self, config: DictConfig) -> float | None:
        # Only now, as torch reads hydra.job.env_set's variables when it is imported.
        from beban.runs.execution import execute
        from beban.runs.job import Job

        job = Job.from_config(plain_config(config, self.launched_in))
        self.begun = True
        print_notes(job.panel.notes)  # before the work, in case the file was not read as meant
        outcome, notes = execute(job, self.folder)
        print_markdown("\n\n".join(_printed(job, outcome)))
        print_notes([note for note in notes if note not in job.panel.notes])
        print(f"\nFiles: {self.folder.path}\nCurves: tensorboard --logdir {self.folder.path}")
        return outcome.backtest.point_scores["mape"] if outcome.backtest else None


def _single_config(composer: Composer) -> DictConfig | None:
    """None if hydra.mode asks for a sweep."""
    try:
        config = composer.compose(composer.overrides)
    except BebanError:
        with suppress(BebanError):
            if shared_config(composer).hydra.mode == RunMode.MULTIRUN:
                return None
        raise
    if config.hydra.mode == RunMode.MULTIRUN:
        return None
    if not config.hydra.launcher._target_.endswith(".BasicLauncher"):
        raise BebanError("A launcher starts the jobs of a sweep. Add -m, even for one job.")
    for override in config.hydra.overrides.hydra:
        if found := re.match(r"\+*(hydra[./]sweep[\w.]*)", override):
            raise BebanError(f"{found[1]} is for a sweep. Add -m, or leave it out.")
    return config


def _label(config: DictConfig) -> str:
    """The model's name, without importing it."""
    kind = re.split(r"[.:]", str(OmegaConf.select(config, "model._target_", default="run")))[-1]
    return config.hydra.runtime.choices.get("model") or re.sub(r"\B([A-Z])", r"_\1", kind).lower()


def _printed(job: "Job", outcome: "Outcome") -> Iterator[str]:
    from beban.runs.paper_files import tables_text
    from beban.runs.summary import scores_text

    if (model := outcome.model) and len(model.series) == 1:
        learned = model.describe(model.series[0])
        if learned.count("\n") <= MAX_PRINTED_LINES:
            yield f"Fitted on all the data:\n\n{learned}"
    if outcome.paper:
        yield tables_text(job, outcome.paper)
    yield scores_text(job, outcome)
