"""Spreading a sweep's jobs over the GPUs."""

import math
import os
from functools import cache
from itertools import count
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


def take_gpu(slots: Path) -> None:
    """Make one GPU this worker's own, so that `auto` and `cuda` mean that one."""
    import torch

    if (gpus := torch.cuda.device_count()) > 1:
        torch.cuda.set_device(_slot(slots)[0] % gpus)


def gpu_share(gpus: float, workers: int) -> float:
    """What each job asks of Ray, which fills one GPU before it starts on the next."""
    # Ray counts in ten-thousandths, and three times 0.3334 would not fit.
    return math.floor(10_000 / math.ceil(workers / gpus)) / 10_000


@cache
def _slot(folder: Path) -> tuple[int, BaseFileLock | None]:
    """The lowest number that no living worker has. The cache holds its lock until this one ends."""
    for number in count():
        lock = FileLock(folder / str(number), timeout=0)
        try:
            lock.acquire()
        except Timeout:
            continue
        except (NotImplementedError, OSError):  # a file system without locks
            break
        return number, lock
    return os.getpid(), None
