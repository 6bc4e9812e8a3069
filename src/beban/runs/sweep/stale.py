"""Why a finished job, which a repeated sweep skips, may not give the same result today."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from beban.runs.folder import METRICS_FILE
from beban.runs.sweep.folder import record_in
from beban.runs.sweep.plan import PlannedJob
from beban.support.errors import listed


def stale_warnings(skipped: list[tuple[PlannedJob, Path, str]]) -> list[str]:
    """From each job, its folder and its identity today. Hours of work are not redone unasked."""
    causes = defaultdict(list)
    for job, folder, identity in skipped:
        if (record_in(folder) or {}).get("identity") != identity:
            causes["An earlier beban, whose defaults may differ, made"].append(folder.name)
        finished = (folder / METRICS_FILE).stat().st_mtime
        for file in dict.fromkeys(_files_read(job.config)):
            if os.path.isfile(file) and file.stat().st_mtime > finished:  # noqa: PTH113 (any text)
                causes[f"{file} has changed since it gave"].append(folder.name)
    return [
        f"Warning: {cause} {listed(names, 3)}. To redo a job, delete its folder."
        for cause, names in causes.items()
    ]


def _files_read(settings: Any) -> Iterator[Path]:
    """Modules in the folder of launch, and starting weights."""
    if isinstance(settings, Mapping):
        for key in ("_target_", "metric"):
            if module := str(settings.get(key)).rpartition(".")[0]:
                yield Path(module.replace(".", "/") + ".py")
        if source := settings.get("init_from"):
            yield from (Path(str(source)), Path(str(source), "model.npz"))
        settings = list(settings.values())
    for each in settings if isinstance(settings, list) else ():
        yield from _files_read(each)
