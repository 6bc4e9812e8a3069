"""What a user feels: a command's time beyond its training, and its growth with the data."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from speed.result import timed

from beban.support.markdown import table

IMPORTS = """import beban.runs.execution, beban.runs.hydra.compose, torch
torch.optim.SGD([torch.zeros(1)])"""
# A small go-between, since a child's peak memory starts at that of its parent.
WATCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)"""


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # at the peak


def command(*arguments: str) -> tuple[Usage, dict]:
    """What one `beban run` used, and its metrics if it is no sweep."""
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "beban", "run", *arguments, f"out={out}"]
        watched = [sys.executable, "-c", WATCHER, *line]
        ended, seconds = timed(lambda: subprocess.run(watched, capture_output=True, text=True))
        if ended.returncode:
            raise SystemExit(f"This failed: beban run {' '.join(arguments)}\n{ended.stderr}")
        cpu_seconds, kilobytes = map(float, ended.stdout.split()[-2:])
        metrics = Path(out, "metrics.json")
        usage = Usage(seconds, cpu_seconds, kilobytes / 1024)
        return usage, json.loads(metrics.read_text()) if metrics.exists() else {}


def overhead() -> str:
    (imports,) = _best_of_three(partial(_python_seconds, IMPORTS))
    used, metrics = command("experiment=rprop_billing", "paper=null", "data.start=2013-12")
    seconds, search = used.seconds, metrics["search"]["fit_seconds"]
    training = search + metrics["fit_seconds"] + metrics["final_fit_seconds"]
    header = ["Whole command, s", "Imports, s", "Training, s", "of it the search, s", "Ratio"]
    return table(header, [[seconds, imports, training, search, (seconds - imports) / training]])


def sweep_beside_search() -> str:
    """The same 24 networks. A sweep also makes each one's final fit, bands, figures and files."""
    sweep = "-m", "model=rprop", "model.hidden=2,4,6,8", "seed=range(6)"
    search = "model=rprop", "+search.grid.hidden=[2,4,6,8]", "search.repeats=6"
    swept, searched = _best_of_three(partial(_run_seconds, *sweep), partial(_run_seconds, *search))
    return table(["Sweep, s", "Search, s", "Ratio"], [[swept, searched, swept / searched]])


def run_beside_import() -> str:
    run, imported = _best_of_three(
        partial(_run_seconds, "model=backprop"), partial(_python_seconds, "import torch")
    )
    header = ["beban run model=backprop, s", "import torch, s", "Ratio"]
    return table(header, [[run, imported, run / imported]])


def _run_seconds(*arguments: str) -> float:
    return command(*arguments)[0].seconds


def _python_seconds(program: str) -> float:
    return timed(lambda: subprocess.run([sys.executable, "-c", program], check=True))[1]


def _best_of_three(*works: Callable[[], float]) -> list[float]:
    """Each one's least seconds, taken in turns."""
    rounds = [[work() for work in works] for _ in range(3)]
    return [min(seconds) for seconds in zip(*rounds, strict=True)]


def monthly_sales(series: int) -> pd.DataFrame:
    months = pd.date_range("2010-01-01", periods=180, freq="MS")
    random, time = np.random.default_rng(0), np.arange(len(months))
    cycle = 0.2 * np.sin(time * np.pi / 6 + random.uniform(0, 6, (series, 1)))
    values = 100 * np.exp(0.002 * time + cycle + random.normal(0, 0.02, cycle.shape))
    names = np.repeat([f"s{number}" for number in range(series)], len(months))
    return pd.DataFrame({"area": names, "month": np.tile(months, series), "sales": values.ravel()})


def hourly_load(years: int) -> pd.DataFrame:
    """With a temperature, which goes on for a day after the load."""
    hours = pd.date_range(end="2020-01-01 23:00", periods=8760 * years + 24, freq="h")
    random, turns = np.random.default_rng(0), 2 * np.pi * np.arange(len(hours))
    weather = random.normal(0, 3, len(hours) // 24).repeat(24)
    temperature = 15 + 10 * np.sin(turns / 8760) + 4 * np.sin(turns / 24) + weather
    load = 1000 + 150 * np.sin(turns / 24) - 80 * (hours.dayofweek > 4) + (temperature - 17) ** 2
    load += random.normal(0, 10, len(hours))
    load[-24:] = np.nan
    return pd.DataFrame({"time": hours, "load": load, "temperature": temperature})


SERIES = {f"{count:,} series": partial(monthly_sales, count) for count in (100, 1000, 10_000)}
HOURS = {"1 year of hours": partial(hourly_load, 1), "10 years of hours": partial(hourly_load, 10)}
SIZES = SERIES | HOURS


def growth(models: Sequence[str], sizes: Sequence[str] = tuple(SIZES)) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            SIZES[size]().to_csv(path := Path(folder, "data.csv"), index=False)
            data = ["data=file", f"data.path={path}", "memory_mb=256"]
            data += ["data.known=[temperature]"] if size in HOURS else []
            rows += [[model, size, *command(f"model={model}", *data)[0]] for model in models]
    header = ["Model", "Data", "Whole command, s", "CPU, s", "Peak memory, MB"]
    return table(header, sorted(rows, key=lambda row: row[0]))


MEASUREMENTS = {
    "overhead": overhead,
    "sweep": sweep_beside_search,
    "short_run": run_beside_import,
    "growth": partial(growth, ["rprop", "cheng"], list(SERIES)),
    **{f"growth_{model}": partial(growth, [model]) for model in ("neural", "adaptive", "auto")},
}
