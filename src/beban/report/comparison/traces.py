"""A run's backtest as lines over time, and its learning curves."""

from collections.abc import Sequence

import pandas as pd

from beban.report.comparison.runs import Run, read_backtest


def forecast_lines(run: Run, series: Sequence[str], most_points: int) -> list[pd.DataFrame]:
    """For each series, its latest points with one forecast for each time.

    Of overlapping windows, those that follow end to end are taken, so that every step is seen.
    """
    frame, protocol = read_backtest(run.path), run.metrics["protocol"]
    every = max(1, protocol["horizon"] // protocol["step"])
    taken = frame["series"].isin(series) & (
        (protocol["windows"] - 1 - frame["window"]) % every == 0
    )
    frame = frame[taken].drop_duplicates(["series", "time"], keep="last").sort_values("time")
    lines = dict(list(frame.groupby("series", observed=True)))
    return [lines[name].tail(most_points) for name in series]


def learning_curves(run: Run) -> dict[str, dict[str, list[float]]]:
    table = run.table("curves")
    return {
        str(name): {"x": curve["step"].tolist(), "y": rounded(curve["value"])}
        for name, curve in (() if table is None else table.dropna().groupby("curve", sort=False))
    }


def rounded(values: pd.Series) -> list[float]:
    return [float(f"{value:.5g}") for value in values]
