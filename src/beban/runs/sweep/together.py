"""Which jobs, run one after another in this process, may be fitted together."""

import json
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import Any

from beban.forecasting.fitting_ahead import JobFits, fitting_ahead
from beban.runs.sweep.plan import PlannedJob

MAX_TOGETHER = 64


class Together:
    def __init__(self, jobs: Sequence[PlannedJob], most: int) -> None:
        """`jobs` are in the order in which they will run."""
        self._ahead = min(most, MAX_TOGETHER) - 1
        groups: dict[str, deque[JobFits]] = defaultdict(deque)
        self._group_of = {}
        for job in jobs:
            if isinstance(job.config, dict) and _is_plain(job.config):
                rest = job.config | {"model": job.config["model"].get("_target_"), "seed": None}
                group = self._group_of[job.name] = groups[json.dumps(rest, default=str)]
                group.append(JobFits(job.config["model"], job.config["seed"]))

    def during(self, job: PlannedJob) -> AbstractContextManager[None]:
        if not (group := self._group_of.get(job.name)):
            return nullcontext()
        return fitting_ahead(group.popleft(), list(islice(group, self._ahead)))


def _is_plain(config: dict[str, Any]) -> bool:
    """A search, or a paper's protocol, chooses its own trials."""
    model, search, seed = (config.get(key) for key in ("model", "search", "seed"))
    if not (isinstance(model, dict) and isinstance(search, dict) and isinstance(seed, int)):
        return False
    searches = search.get("grid") or search.get("space") or search.get("repeats", 1) != 1
    return not searches and not config.get("paper")
