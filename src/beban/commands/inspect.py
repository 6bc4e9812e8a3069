"""`beban inspect`: how the data was read, before anything is fitted to it."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from beban.data.findings import all_findings
from beban.data.loading import panel_from_config
from beban.data.panel import Panel, spans
from beban.report.data_plot import data_charts, sparkline
from beban.runs.hydra.compose import composed
from beban.runs.timed_csv import write_timed_csv
from beban.support.console import print_markdown, printable
from beban.support.errors import BebanError
from beban.support.files import atomic, write_csv
from beban.support.markdown import table

MAX_SERIES = 40
TABLE_FILE, PLOT_FILE, FINDINGS_FILE = "data.csv", "data.png", "findings.csv"


def inspect_command(arguments: Sequence[str]) -> None:
    config = composed(arguments)
    out = Path(config["out"]) if config["out"] else None
    if out and out.is_file():
        raise BebanError(f"out={out} is a file. Name a folder.")
    for name in (TABLE_FILE, PLOT_FILE, FINDINGS_FILE):
        if out and (out / name).exists():
            raise BebanError(f"{out} holds a {name} already. Choose another out.")
    panel = panel_from_config(config["data"])
    if out:
        _write(panel, out)
    print(printable("\n".join(panel.notes)))
    print_markdown(_series_table(panel))
    if (more := len(panel.names) - MAX_SERIES) > 0:
        print(f"There are {more:,} more series.")
    if out:
        print(f"Wrote {TABLE_FILE}, {PLOT_FILE} and {FINDINGS_FILE} to {out}")
    else:
        print("out=DIR writes the data as it was read, its plot, and every gap and doubt.")


def _series_table(panel: Panel) -> str:
    draws = (sys.stdout.encoding or "").lower().startswith("utf")
    rows = []
    for row, (start, stop) in enumerate(zip(*spans(panel), strict=True)):
        if row == MAX_SERIES:
            break
        values, observed = panel.target[row, start:stop], panel.observed[row].sum()
        first, last = panel.frequency.labels(panel.frequency.shift(panel.start, [start, stop - 1]))
        counts = (observed, stop - start - observed)
        sizes = (np.nanmin(values), np.nanmax(values))
        shape = [sparkline(values, 16).replace(" ", "·")] * draws
        rows.append([panel.names[row], first[:16], last[:16], *counts, *sizes, *shape])
    return table(
        ["series", "from", "to", "read", "missing", "min", "max", *["shape"] * draws], rows
    )


def _write(panel: Panel, out: Path) -> None:
    from beban.plotting.plots import draw, png_of

    image = png_of(draw(data_charts(panel)))
    out.mkdir(parents=True, exist_ok=True)
    try:
        write_timed_csv(out / TABLE_FILE, panel.to_frame(), panel.frequency)
        write_csv(out / FINDINGS_FILE, all_findings(panel))
        with atomic(out / PLOT_FILE) as scratch:
            scratch.write_bytes(image)
    except BaseException:  # none was there before, and one left behind would bar a repeat
        for name in (TABLE_FILE, FINDINGS_FILE, PLOT_FILE):
            (out / name).unlink(missing_ok=True)
        raise
