"""How each job of a sweep ended."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from beban.runs.folder import is_finished
from beban.runs.sweep.folder import TRACEBACK_FILE, record_in
from beban.runs.sweep.plan import PlannedJob, SweepPlan
from beban.runs.sweep.worker import record_unrun
from beban.support.console import print_notes, printable
from beban.support.errors import BebanError
from beban.support.markdown import number
from beban.support.progress import progress

_LONGEST_DELAY = 90  # seconds; NFS caches a folder's listing for up to 60


class Tally:
    """Workers may be on other machines, so this goes by their folders."""

    def __init__(self, plan: SweepPlan, out: Path) -> None:
        self._jobs, self._is_suite, self.out = plan.jobs, bool(plan.suite), out
        self.results: dict[str, Path] = {}
        self.failures: dict[str, str] = {}
        self.not_applicable: dict[str, str] = {}  # in a suite, where that is no failure
        self._advance: Callable[[int], None] = lambda units: None
        self._notes: set[str] = set()
        self._lock = threading.RLock()

    def __contains__(self, name: str) -> bool:
        return name in self.results or name in self.failures or name in self.not_applicable

    def ended(self, job: PlannedJob) -> bool:
        """Whether the job is over, which is announced the first time."""
        with self._lock:
            if job.name in self:
                return True
            record = record_in(self.out / job.name)
            if record and is_finished(record):
                self.results[job.name] = self.out / job.name
                self._announce(job, record["status"] + _score(record, job.metric))
                print_notes([note for note in record["notes"] if self._is_news(note)])
                self._notes.update(record["notes"])
            elif record and "applicable" in record:  # which the worker writes last of all
                if self._is_suite and not record["applicable"]:
                    self.not_applicable[job.name] = record["error"]
                    self._announce(job, f"does not apply. {record['error']}")
                else:
                    self._failed(job, record["error"])
            return job.name in self

    def fail(self, job: PlannedJob, message: str) -> None:
        with self._lock:
            if not self.ended(job):
                with suppress(BebanError):  # the folder is somebody else's
                    record_unrun(self.out / job.name, BebanError(message))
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
            path = self.results.get(job.name, self.out / job.name)
            record = record_in(path) if job.name in self.results else None
            failure = self.failures.get(job.name)
            unfinished = "failed" if failure else "not applicable"
            rows.append(
                {
                    "folder": path.name,
                    "overrides": " ".join(job.swept),
                    "status": record["status"] if record else unfinished,
                    "mape": record and record["mape"],
                    "error": failure or self.not_applicable.get(job.name),
                }
            )
        return rows

    def tracebacks(self) -> list[Path]:
        """A file for each distinct error that left one."""
        files = {error: self.out / name / TRACEBACK_FILE for name, error in self.failures.items()}
        return [file for file in files.values() if file.is_file()]

    def _is_news(self, note: str) -> bool:
        """A benchmark is run for its scores, and its data seldom has the covariates' future."""
        return note not in self._notes and not (self._is_suite and "No forecast.csv" in note)

    def _failed(self, job: PlannedJob, message: str) -> None:
        self.failures[job.name] = message
        self._announce(job, f"failed. {message}")

    def _announce(self, job: PlannedJob, outcome: str) -> None:
        done = len(self.results) + len(self.failures) + len(self.not_applicable)
        line = f"[{done}/{len(self._jobs)}] {job.name}: {' '.join(outcome.split())}"
        print(printable(line), file=sys.stderr, flush=True)
        self._advance(1)


def _score(record: dict[str, Any], metric: str | None) -> str:
    metric = metric or record.get("rank_by", "mape")
    if record.get(metric) is None:
        return ""
    return f", {metric.upper()} {number(record[metric])}" + "%" * metric.endswith("mape")
