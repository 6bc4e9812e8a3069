"""Which jobs of a sweep are left to do, and handing them to the launcher."""

import errno
import json
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path

from beban.runs.folder import CONFIG_FILE, claimed, discard_unfinished, is_begun, is_finished
from beban.runs.hydra.compose import literal_text, path_text
from beban.runs.identity import identities_of_run, identity
from beban.runs.sweep.damage import set_aside_if_damaged
from beban.runs.sweep.folder import SUPERSEDED, bring_back, record_in, results_in, set_aside
from beban.runs.sweep.launchers import Launcher, WorkerDied, launcher_for
from beban.runs.sweep.plan import PlannedJob, SweepPlan
from beban.runs.sweep.stale import stale_warnings
from beban.runs.sweep.tally import Tally
from beban.runs.sweep.worker import data_fingerprint
from beban.support.console import print_notes
from beban.support.errors import BebanError, listed, plain_message

_DISK_FULL = plain_message(OSError(errno.ENOSPC, ""))
_DIED = (
    "Its worker died, perhaps for lack of memory or at a time limit. "
    "Lower memory_mb, use fewer workers, or ask the cluster for more."
)


def unfinished_jobs(plan: SweepPlan, out: Path, tally: Tally) -> list[PlannedJob]:
    """Match the jobs with earlier results, and clear the way for those that have none."""
    # A job that was cut short goes last, in case it is what brought the sweep down.
    jobs = sorted(plan.jobs, key=lambda job: _was_running(out / job.name))
    if damaged := [job.name for job in jobs if set_aside_if_damaged(out / job.name)]:
        print(
            f"Files of {listed(damaged, 3)} are damaged, and are made again. The old ones are in:"
        )
        print(out / SUPERSEDED)
    wanted = _identities(jobs) if results_in(out) or results_in(out / SUPERSEDED) else {}
    outdated = [
        job.name
        for job in jobs
        if (record := record_in(out / job.name))
        and is_finished(record)
        and wanted.get(job.name, "") not in identities_of_run(out / job.name, record)
    ]
    for name in outdated:
        set_aside(out / name)
    current, earlier = results_in(out), results_in(out / SUPERSEDED)
    for job in jobs:
        path, digest = out / job.name, wanted.get(job.name, "")
        if is_begun(path):
            with suppress(BebanError):  # it has finished, or a worker is still at it
                discard_unfinished(path)
        if digest not in current and digest in earlier and not path.exists():
            bring_back(earlier[digest], path)
            current[digest] = path
        if digest in current:
            tally.results[job.name] = path if is_finished(record_in(path)) else current[digest]
    if outdated:
        print(f"Settings or data changed for {listed(outdated, 3)}. The old results are kept in:")
        print(out / SUPERSEDED)
        print("If TensorBoard is running, restart it, or it will go on showing them.")
    if tally.results:
        print(f"{len(tally.results)} of {len(jobs)} jobs are finished already, and are skipped.")
        skipped = [(x, tally.results[x.name], wanted[x.name]) for x in jobs if x.name in tally]
        print_notes(stale_warnings(skipped))
    for job in jobs:
        if isinstance(job.config, BebanError):
            tally.fail(job, str(job.config))
    return [job for job in jobs if job.name not in tally]


def _identities(jobs: Sequence[PlannedJob]) -> dict[str, str]:
    """What each job's result would be known by. A job whose data cannot be read has none."""

    @cache
    def fingerprint(keys: str) -> str | None:
        try:
            return data_fingerprint(json.loads(keys))
        except Exception:  # the job will meet the same error, and record it
            return None

    return {
        job.name: identity(job.config, digest)
        for job in jobs
        if isinstance(job.config, dict)
        and (digest := fingerprint(json.dumps(job.config.get("data"), default=str)))
    }


def run_jobs(plan: SweepPlan, out: Path, jobs: list[PlannedJob], tally: Tally) -> None:
    launcher = launcher_for(plan, len(jobs))
    most = plan.shared.hydra.sweeper.max_batch_size or len(jobs)
    size = min(launcher.batch, most)
    batches = [jobs[first : first + size] for first in range(0, len(jobs), size)]
    with launcher.started() as launch:
        together = _together(launcher, jobs, most)
        while batches:
            batch = batches.pop(0)
            if _hydra_may_write(plan):
                _claim(batch, out)
            failures: Sequence[str | None]
            try:
                with together(batch[0]):
                    failures = launch([[*job.overrides, *_folder_of(job, out)] for job in batch])
            except WorkerDied:
                if launcher.stops_all and len(batch) > 1:
                    batches[:0] = _second_tries([job for job in batch if not tally.ended(job)], out)
                    continue
                failures = [_DIED] * len(batch)
            if _DISK_FULL in failures:
                raise BebanError(_DISK_FULL)
            for job, failure in zip(batch, failures, strict=True):
                if failure:
                    tally.fail(job, failure)
                else:
                    tally.await_result(job)


def _together(
    launcher: Launcher, jobs: Sequence[PlannedJob], most: int
) -> Callable[[PlannedJob], AbstractContextManager[object]]:
    if type(launcher) is not Launcher:
        return nullcontext
    from beban.runs.sweep.together import Together  # needs torch, which a pool's parent does not

    return Together(jobs, most).during


def _folder_of(job: PlannedJob, out: Path) -> list[str]:
    """The overrides that give the run, and Hydra's job, their one folder."""
    folders = {"out": out / job.name, "hydra.sweep.dir": out, "hydra.sweep.subdir": job.name}
    return [f"{key}={literal_text(path_text(str(path)))}" for key, path in folders.items()]


def _hydra_may_write(plan: SweepPlan) -> bool:
    hydra = plan.shared.hydra
    return bool(hydra.output_subdir or hydra.callbacks or hydra.job_logging.get("handlers"))


def _claim(jobs: Sequence[PlannedJob], out: Path) -> None:
    """Or a worker would take what Hydra has just written there for somebody else's files."""
    for job in jobs:
        with suppress(BebanError), claimed(out / job.name):  # the worker will say why not
            pass


def _was_running(path: Path) -> bool:
    return is_begun(path) and (path / CONFIG_FILE).exists()


def _second_tries(jobs: list[PlannedJob], out: Path) -> list[list[PlannedJob]]:
    """Each job that was running goes alone, to find which one kills its worker; then the rest."""
    suspects = [job for job in jobs if _was_running(out / job.name)] or jobs[:1]
    rest = [job for job in jobs if job not in suspects]
    return [[job] for job in suspects] + ([rest] if rest else [])
