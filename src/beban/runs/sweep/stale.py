"""Why a finished job, which a repeated sweep skips, may not give the same result today."""

from collections import defaultdict
from pathlib import Path

from beban.runs.identity import with_less_written
from beban.runs.provenance import changed_sources
from beban.runs.sweep.folder import record_in
from beban.runs.sweep.plan import PlannedJob
from beban.support.errors import listed


def stale_warnings(skipped: list[tuple[PlannedJob, Path, str]]) -> list[str]:
    """From each job, its folder and its identity today. Hours of work are not redone unasked."""
    causes = defaultdict(list)
    for job, folder, identity in skipped:
        record = record_in(folder) or {}
        if identity not in with_less_written(str(record.get("identity"))):
            causes["An earlier beban, whose defaults may differ, made"].append(folder.name)
        if "sources" in record and isinstance(job.config, dict):
            for file in changed_sources(job.config, record["sources"]):
                causes[f"{file} has changed since it gave"].append(folder.name)
    return [
        f"Warning: {cause} {listed(names, 3)}. To redo a job, delete its folder."
        for cause, names in causes.items()
    ]
