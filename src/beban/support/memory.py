"""How much more memory this process may take: the least that any of its limits leaves."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PROCESS, CONTROL_GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


def memory_left() -> float:
    """In bytes, by the machine, `ulimit`, and a container or a Slurm job. Infinite if unknown."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    page, mapped, resident, data = os.sysconf("SC_PAGE_SIZE"), 0, 0, 0
    with suppress(OSError):
        mapped, resident, _, _, _, data, _ = map(int, (PROCESS / "statm").read_text().split())
    left = [min(page * os.sysconf("SC_PHYS_PAGES"), *_group_limits(), math.inf) - page * resident]
    for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left.append(limit - page * used)
    return max(0, min(left))


def _group_limits() -> Iterator[int]:
    """Those of the process's control group and of each above it, in versions 2 and 1."""
    try:
        groups = [line.split(":", 2) for line in (PROCESS / "cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        root = CONTROL_GROUPS / "memory" if controllers else CONTROL_GROUPS
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(path.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((root / folder / name).read_text())
