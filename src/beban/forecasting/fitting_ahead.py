"""After a quick fit, the same fit of a sweep's later jobs is made as one batch, to wait for them.

A fit waits under its `fit_key`, so a job can only be handed the fit that it would have made.
"""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from beban.core.fitting import Fitted, fit_trials, needs_of
from beban.core.history import History
from beban.core.method import Trial
from beban.forecasting.fit_key import fit_key
from beban.support.context import muted
from beban.support.errors import BebanError, collected_warnings, plain_message

MAX_NUMBERS = 2**23  # in a batch; a larger one gains little over its parts


@dataclass(frozen=True)
class JobFits:
    """A job's model and seed, and the fits that wait for it, with their share of the seconds."""

    model: Mapping[str, Any]
    seed: int
    waiting: dict[str, tuple[list[Fitted], float] | None] = field(default_factory=dict)


_jobs: ContextVar[Sequence[JobFits]] = ContextVar("jobs", default=())


@contextmanager
def fitting_ahead(own: JobFits, later: Sequence[JobFits]) -> Iterator[None]:
    """During one job. The `later` ones have the same data and task."""
    token = _jobs.set([own, *later])
    try:
        yield
    finally:
        _jobs.reset(token)
        own.waiting.clear()


def waiting_fit(trials: Sequence[Trial], history: History) -> tuple[list[Fitted], float] | None:
    if not _can_batch(trials, history) or not (waiting := _jobs.get()[0].waiting):
        return None
    return waiting.get(fit_key(trials, history))


def fit_ahead(trials: Sequence[Trial], history: History) -> None:
    """Follow this job's fit with those of the later jobs."""
    if not _can_batch(trials, history):
        return
    if fit_key(trials, history) in _jobs.get()[0].waiting:  # its batch has been made, or tried
        return
    if len(batch := list(_later_trials(trials[0], history))) < 2:
        return
    started, fits = time.perf_counter(), None
    # A warning or an error would not say whose it is, so after either each job fits alone.
    with collected_warnings() as warned, muted():
        try:
            fits = fit_trials([trial for _, trial in batch], history)
        except Exception as error:
            if plain_message(error) is None:  # a fault in code, which may be the batch's alone
                logging.getLogger(__name__).exception("Fitting later jobs together failed.")
    seconds = (time.perf_counter() - started) / len(batch)
    for position, (job, trial) in enumerate(batch):
        fit = ([fits[position]], seconds) if fits and not warned else None
        job.waiting[fit_key([trial], history)] = fit


def _can_batch(trials: Sequence[Trial], history: History) -> bool:
    if not _jobs.get() or len(trials) > 1 or history.device.type != "cpu":
        return False
    # In fewer digits, a batch's other rounding would show in the scores.
    method = trials[0].method
    return bool(method.batched) and getattr(method, "precision", "float64") == "float64"


def _later_trials(trial: Trial, history: History) -> Iterator[tuple[JobFits, Trial]]:
    (own, *later), method = _jobs.get(), trial.method
    count = width = 0
    for job in later:
        changes = {key: value for key, value in job.model.items() if own.model.get(key) != value}
        if job.model.keys() != own.model.keys() or not set(changes) <= set(method.batched):
            continue
        with suppress(BebanError):  # that job will say what is wrong with it
            theirs = Trial(method.updated(changes), job.seed)
            if fit_key([theirs], history) in job.waiting:
                continue
            width, count = max(width, needs_of(theirs.method, history.outline).width), count + 1
            if count * width * history.target.numel() > MAX_NUMBERS:
                return
            yield job, theirs
