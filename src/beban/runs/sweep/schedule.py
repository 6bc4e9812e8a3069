"""Which jobs of a sweep are left to do, handing them to the launcher, and how each ended."""

import errno
import json
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from beban.runs.compose import quoted
from beban.runs.folder import discard_unfinished, is_begun, is_finished
from beban.runs.identity import identity, identity_of_run
from beban.runs.sweep.folder import (
    SUPERSEDED,
    bring_back,
    record_in,
    results_in,
    set_aside,
)
from beban.runs.sweep.launchers import WorkerDied, launcher_for
from beban.runs.sweep.plan import PlannedJob, SweepPlan
from beban.runs.sweep.worker import data_fingerprint, record_unrun
from beban.support.console import print_notes
from beban.support.errors import BebanError, listed, plain_message
from beban.support.markdown import number
from beban.support.progress import progress

_DISK_FULL = plain_message(OSError(errno.ENOSPC, ""))
_LONGEST_DELAY = 90  # seconds; NFS caches a folder's listing for up to 60
_DIED = (
    "Its worker died, perhaps for lack of memory or at a time limit. "
    "Lower memory_mb, use fewer workers, or ask the cluster for more."
)


class Tally:
    """How each job ended. Workers may be on other machines, so this goes by their folders."""

    def __init__(self, plan: SweepPlan, out: Path) -> None:
        self._jobs, self._out = plan.jobs, out
        self.results: dict[str, Path] = {}
        self.failures: dict[str, str] = {}
        self._advance: Callable[[int], None] = lambda units: None
        self._notes: set[str] = set()
        self._lock = threading.RLock()

    def ended(self, job: PlannedJob) -> bool:
        """Whether the job is over, which is announced the first time."""
        with self._lock:
            if job.name in self.results or job.name in self.failures:
                return True
            record = record_in(self._out / job.name)
            if record and is_finished(record):
                self.results[job.name] = self._out / job.name
                score = "" if record["mape"] is None else f", MAPE {number(record['mape'])}%"
                self._announce(job, record["status"] + score)
                print_notes([note for note in record["notes"] if note not in self._notes])
                self._notes.update(record["notes"])
            elif record:
                self._failed(job, record["error"])
            return record is not None

    def fail(self, job: PlannedJob, message: str) -> None:
        with self._lock:
            if not self.ended(job):
                with suppress(BebanError):  # the folder is somebody else's
                    record_unrun(self._out / job.name, BebanError(message))
                self._failed(job, message)

    def await_result(self, job: PlannedJob) -> None:
        """A network file system may be slow to show what another machine has written."""
        deadline = time.monotonic() + _LONGEST_DELAY
        while not self.ended(job) and time.monotonic() < deadline:
            time.sleep(1)
        self.fail(job, "Its result did not appear. Put out on a shared file system.")

    @contextmanager
    def watching(self, jobs: Sequence[PlannedJob]) -> Iterator[None]:
        stop = threading.Event()

        def watch() -> None:
            while not stop.wait(0.5 + len(jobs) / 500):
                for job in jobs:
                    self.ended(job)

        watcher = threading.Thread(target=watch, daemon=True)
        with progress("Sweep", len(jobs)) as self._advance:
            watcher.start()
            try:
                yield
            finally:
                stop.set()
                watcher.join()

    def rows(self) -> list[dict[str, object]]:
        rows = []
        for job in self._jobs:
            path = self.results.get(job.name, self._out / job.name)
            record = record_in(path) if job.name in self.results else None
            rows.append(
                {
                    "folder": path.name,
                    "overrides": " ".join(job.swept),
                    "status": record["status"] if record else "failed",
                    "mape": record and record["mape"],
                    "error": self.failures.get(job.name),
                }
            )
        return rows

    def _failed(self, job: PlannedJob, message: str) -> None:
        self.failures[job.name] = message
        self._announce(job, f"failed. {' '.join(message.split())}")

    def _announce(self, job: PlannedJob, outcome: str) -> None:
        done = len(self.results) + len(self.failures)
        print(f"[{done}/{len(self._jobs)}] {job.name}: {outcome}", file=sys.stderr, flush=True)
        self._advance(1)


def unfinished_jobs(plan: SweepPlan, out: Path, tally: Tally) -> list[PlannedJob]:
    """Match the jobs with earlier results, and clear the way for those that have none."""
    # A job that was cut short goes last, in case it is what brought the sweep down.
    jobs = sorted(plan.jobs, key=lambda job: is_begun(out / job.name))
    wanted = _identities(jobs) if results_in(out) or results_in(out / SUPERSEDED) else {}
    outdated = [
        job.name
        for job in jobs
        if (record := record_in(out / job.name))
        and is_finished(record)
        and identity_of_run(out / job.name, record) != wanted.get(job.name, "")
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
    if tally.results:
        print(f"{len(tally.results)} of {len(jobs)} jobs are finished already, and are skipped.")
    for job in jobs:
        if isinstance(job.config, BebanError):
            tally.fail(job, str(job.config))
    ended = {*tally.results, *tally.failures}
    return [job for job in jobs if job.name not in ended]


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
    launcher = launcher_for(plan, out, len(jobs))
    size = min(launcher.batch, plan.shared.hydra.sweeper.max_batch_size or len(jobs))
    batches = [jobs[first : first + size] for first in range(0, len(jobs), size)]
    with launcher.started() as launch:
        while batches:
            batch = batches.pop(0)
            failures: Sequence[str | None]
            try:
                failures = launch([[*job.overrides, _out_of(job, out)] for job in batch])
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


def _out_of(job: PlannedJob, out: Path) -> str:
    return quoted(f"out={out / job.name}".replace("${", r"\${"))


def _second_tries(jobs: list[PlannedJob], out: Path) -> list[list[PlannedJob]]:
    """Each job that was running goes alone, to find which one kills its worker; then the rest."""
    suspects = [job for job in jobs if is_begun(out / job.name)] or jobs[:1]
    rest = [job for job in jobs if job not in suspects]
    return [[job] for job in suspects] + ([rest] if rest else [])
