"""What a user feels: a command's time beyond its training, and growth with the number of series."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from speed.result import timed

from beban.support.markdown import table

IMPORTS = (
    "import beban.runs.execution, beban.runs.compose, torch; torch.optim.SGD([torch.zeros(1)])"
)
# A small go-between, since a child's peak memory starts at that of its parent.
WATCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def command(*arguments: str) -> tuple[float, float, dict]:
    """The seconds, peak megabytes and metrics of one `beban run`."""
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "beban", "run", *arguments, f"out={out}"]
        watched = [sys.executable, "-c", WATCHER, *line]
        ended, seconds = timed(lambda: subprocess.run(watched, capture_output=True))
        if ended.returncode:
            raise SystemExit(f"This failed: beban run {' '.join(arguments)}")
        megabytes = int(ended.stdout.split()[-1]) / 1024
        return seconds, megabytes, json.loads(Path(out, "metrics.json").read_text())


def overhead() -> str:
    importing = [sys.executable, "-c", IMPORTS]
    imports = min(timed(lambda: subprocess.run(importing, check=True))[1] for _ in range(3))
    seconds, _, metrics = command("experiment=rprop_billing", "paper=null", "data.start=2013-12")
    search = metrics["search"]["fit_seconds"]
    training = search + metrics["fit_seconds"] + metrics["final_fit_seconds"]
    header = ["Whole command, s", "Imports, s", "Training, s", "of it the search, s", "Ratio"]
    return table(header, [[seconds, imports, training, search, (seconds - imports) / training]])


def growth() -> str:
    rows, months = [], pd.date_range("2010-01-01", periods=180, freq="MS")
    with tempfile.TemporaryDirectory() as folder:
        for count in (100, 1000, 10_000):
            random, time = np.random.default_rng(0), np.arange(len(months))
            cycle = 0.2 * np.sin(time * np.pi / 6 + random.uniform(0, 6, (count, 1)))
            values = 100 * np.exp(0.002 * time + cycle + random.normal(0, 0.02, cycle.shape))
            names = np.repeat([f"s{number}" for number in range(count)], len(months))
            frame = pd.DataFrame(
                {"area": names, "month": np.tile(months, count), "sales": values.ravel()}
            )
            frame.to_csv(path := Path(folder, "sales.csv"), index=False)
            for model in ("rprop", "cheng"):
                data = "data=file", f"data.path={path}"
                seconds, megabytes, _ = command(f"model={model}", *data, "memory_mb=256")
                rows.append([model, count, seconds, megabytes])
    return table(["Model", "Series", "Whole command, s", "Peak memory, MB"], sorted(rows))


MEASUREMENTS = {"overhead": overhead, "growth": growth}
