"""Finished jobs whose files were cut short, as a full disk or a broken copy leaves them."""

import zipfile
from pathlib import Path

from beban.runs.folder import METRICS_FILE, DamagedFile, is_finished, read_metrics, read_run_config
from beban.runs.sweep.folder import set_aside
from beban.storage.paths import MODEL_FILE
from beban.support.errors import BebanError


def set_aside_if_damaged(job: Path) -> bool:
    """Its record is renamed, so that it never comes back as a result."""
    try:
        if not _is_damaged(job):
            return False
    except BebanError:  # a later beban wrote it
        return False
    (job / METRICS_FILE).rename(job / f"{METRICS_FILE}.damaged")
    set_aside(job)
    return True


def _is_damaged(job: Path) -> bool:
    """Files that no score needs may have been deleted to save room."""
    try:
        if not (is_finished(record := read_metrics(job)) and record):
            return False
        read_run_config(job)
        protocol, rows = record["protocol"], record.get("backtest_rows", 1)
    except (DamagedFile, FileNotFoundError, KeyError):
        return True
    tables = {path.name: 0 for path in job.glob("*.csv")}
    if protocol["windows"] and record.get("keep") == "scores":
        tables |= {"by_window.csv": protocol["windows"], "by_step.csv": protocol["horizon"]}
    elif protocol["windows"]:
        tables |= {"backtest.csv": rows} | {x: rows for x in ["baseline.csv"] if x in tables}
    if (model := job / MODEL_FILE).exists() and not zipfile.is_zipfile(model):
        return True
    return any(_lines(job / name) <= count for name, count in tables.items())


def _lines(table: Path) -> int:
    """The lines that were written to their end."""
    if not table.is_file():
        return 0
    with table.open("rb") as file:
        return sum(block.count(b"\n") for block in iter(lambda: file.read(2**20), b""))
