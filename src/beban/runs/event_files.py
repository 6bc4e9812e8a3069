"""Reading a run's event files back, and giving a finished curve the times of its fit."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tensorboard.compat.proto.event_pb2 import Event, SessionLog

from beban.support.arrays import Values


class LoggedPoint(NamedTuple):
    step: int
    value: float
    time: float
    attempt: int  # which start of the run logged it


def events_in(files: Sequence[Path]) -> list[tuple[int, Event]]:
    """Each event with the place of its file. One that was written anew outdates those before it."""
    found: list[tuple[int, Event]] = []
    for place, file in enumerate(files):
        for event in _events(file):
            if event.session_log.status == SessionLog.START:
                found.clear()
            elif not event.file_version:
                found.append((place, event))
    return found


def fit_times(live: Sequence[LoggedPoint], steps: Values) -> Values:
    """When a fit was at `steps`, without the pauses between a killed run and its repeat."""
    at, _, times, attempts = np.array(live, dtype=float).T
    waits, strides, unbroken = np.diff(times), np.diff(at), np.diff(attempts) == 0
    pace = waits[unbroken].sum() / max(1, strides[unbroken].sum())
    elapsed = np.cumsum([0, *np.where(unbroken, waits, pace * strides)])
    return np.asarray(times[0] + np.interp(steps, at, elapsed))


def even_times(end: float, seconds: float, steps: Values) -> Values:
    """For a fit that took `seconds`, where the time of each step is not known."""
    return np.asarray(end - seconds * (1 - steps / max(1, steps.max())))


def is_whole(live: Sequence[LoggedPoint], steps: Values, values: Values) -> bool:
    """Whether the live points were those of this curve, and not of its first few series."""
    at, shown = np.array(live, dtype=float).T[:2]
    _, mine, theirs = np.intersect1d(at, steps, return_indices=True)
    return bool(at[-1] >= steps[-1]) and np.allclose(shown[mine], values[theirs], rtol=1e-3, atol=0)


def _events(path: Path) -> Iterator[Event]:
    """The whole records of a file. Each is a length, a checksum, the event and a checksum."""
    content, at = path.read_bytes(), 0
    while at + 12 <= len(content):
        (length,) = struct.unpack_from("<Q", content, at)
        if at + 16 + length > len(content):
            return
        yield Event.FromString(content[at + 12 : at + 12 + length])
        at += 16 + length
