"""Time the reading of a clean CSV beside pandas.read_csv, and see how it grows with the rows.

Times are CPU seconds, the best of several tries. Memory is the peak that reading adds to a fresh
process, which needs Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from beban import read_data
from beban.support.markdown import table


def write_sample(path: Path, rows: int, series: int) -> None:
    random = np.random.default_rng(0)
    times = pd.date_range("1990", periods=rows // series, freq="D" if series >= 1000 else "15min")
    columns = {
        "time": np.tile(times, series),
        "load": random.uniform(400, 900, rows).round(2),
        "temperature": random.uniform(20, 35, rows).round(1),
    }
    if series >= 1000:  # numbered, and sorted by time: the layout that pandas is quickest on
        columns |= {"time": np.repeat(times, series), "id": np.tile(np.arange(series), len(times))}
    elif series > 1:
        columns["region"] = np.repeat([f"area {number}" for number in range(series)], len(times))
    pd.DataFrame(columns).to_csv(path, index=False)


def with_beban(path: Path) -> float:
    return float(read_data(path, known=["temperature"]).target.sum())


def with_pandas(path: Path) -> float:
    return float(pd.read_csv(path, parse_dates=["time"])["load"].sum())


def measure(path: Path, small: Path, tries: int) -> tuple[float, float, float]:
    """beban's seconds, pandas' seconds, and beban's megabytes."""
    with_beban(small)  # so that imports are not counted
    before = _peak_megabytes()
    total = with_beban(path)
    megabytes = _peak_megabytes() - before
    seconds: dict[object, list[float]] = {with_beban: [], with_pandas: []}
    for _ in range(tries):
        for reader in (with_beban, with_pandas):
            started = time.process_time()
            found = reader(path)
            seconds[reader].append(time.process_time() - started)
            np.testing.assert_allclose(found, total)
    return min(seconds[with_beban]), min(seconds[with_pandas]), megabytes


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    parser.add_argument("--tries", type=int, default=3)
    options = parser.parse_args()
    results = []
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        path, small = Path(folder, "sample.csv"), Path(folder, "small.csv")
        write_sample(small, 3000, 1)
        for rows in options.rows:
            # One series of more than a few million quarter-hours would run past the year 2262.
            for series in (1, 100, 1000) if rows <= 1_000_000 else (100,):
                fresh.submit(write_sample, path, rows, series).result()
                ours, theirs, memory = fresh.submit(measure, path, small, options.tries).result()
                times = f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"
                results.append([f"{rows:,}", series, *times, f"{memory:,.0f}"])
    print(table(["Rows", "Series", "beban (s)", "pandas (s)", "Ratio", "Memory (MB)"], results))


if __name__ == "__main__":
    main()
