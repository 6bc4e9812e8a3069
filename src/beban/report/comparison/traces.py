"""A run's backtest as lines over time, and an entry's learning curves."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from beban.evaluation.points import Points
from beban.report.comparison.choices import FigureChoices
from beban.report.comparison.entries import Entry
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.runs import Run, range_columns, read_backtest
from beban.support.errors import BebanError, listed, suggestion

MAX_CURVE_POINTS = 400
FAN = (0.5, 0.8, 0.95)  # the shares that a fan's bands hold, or the nearest that a run has


def check_figure(rankings: Sequence[Ranking], figure: FigureChoices) -> None:
    """Refuse a series or a span that no task has."""
    names = [name for each in rankings for name in each.series]
    for name in figure.series if rankings else ():
        if name not in names:
            known = list(dict.fromkeys(names))
            raise BebanError(f"figure.series: there is no series {name}. {suggestion(name, known)}")
    if rankings and not any(has_span(each, figure) for each in rankings):
        spans = (f"{each.task} from {each.span[0]} to {each.span[1]}" for each in rankings)
        raise BebanError(
            f"No forecast lies between figure.start and figure.end. The tests run: {listed(spans)}."
        )


def has_span(ranking: Ranking, figure: FigureChoices) -> bool:
    first, last = ranking.span
    return (figure.start or first) <= last and (figure.end or last) >= first


def forecast_lines(run: Run, series: Sequence[str], most_points: int) -> list[pd.DataFrame]:
    """For each series, its latest points with one forecast for each time.

    Of overlapping windows, those that follow end to end are taken, so that every step is seen.
    """
    frame, protocol = read_backtest(run.path), run.metrics["protocol"]
    frame = frame[frame["series"].isin(series)]
    every = max(1, protocol["horizon"] // protocol["step"])
    frame = frame[(protocol["windows"] - 1 - Points.from_frame(frame).window) % every == 0]
    frame = frame.drop_duplicates(["series", "time"], keep="last").sort_values("time")
    lines = dict(list(frame.groupby("series", observed=True)))
    return [lines[name].tail(most_points) for name in series]


def fan_columns(line: pd.DataFrame) -> list[tuple[str, str, str]]:
    """The label and the two columns of each band of a fan, widest first."""
    columns = range_columns(line)
    levels = list(columns)
    pairs = list(zip(levels[: len(levels) // 2], reversed(levels), strict=False))
    if not pairs:
        return []
    nearest = {min(pairs, key=lambda pair: abs(pair[1] - pair[0] - share)) for share in FAN}
    return [
        (f"{100 * low:g} to {100 * high:g}%", columns[low], columns[high])
        for low, high in sorted(pairs if len(pairs) <= len(FAN) else nearest)
    ]


def learning_curves(entry: Entry) -> tuple[dict[str, dict[str, Any]], bool]:
    """Each curve's mean and range over the seeds, and whether they are of the scored fits.

    An earlier release kept only those of the final fit.
    """
    for file in ("scored_curves", "curves"):
        tables = {run: table for run in entry.runs if (table := run.table(file)) is not None}
        if tables:
            points = pd.concat(tables.values(), keys=range(len(tables)), names=["seed"])
            curves = points.dropna(subset="value").reset_index().groupby("curve", sort=False)
            return {str(name): _over_seeds(curve) for name, curve in curves}, file != "curves"
    return {}, True


def _over_seeds(curve: pd.DataFrame) -> dict[str, Any]:
    # A seed that has stopped keeps its last value, so that the mean does not jump when it leaves.
    values = curve.groupby(["step", "seed"])["value"].last().unstack().ffill()
    places = np.linspace(0, len(values) - 1, min(len(values), MAX_CURVE_POINTS)).round()
    values = values.iloc[places.astype(int)]
    line: dict[str, Any] = {"x": values.index.tolist(), "y": rounded(values.mean(axis=1))}
    if values.shape[1] > 1:
        line["band"] = [rounded(values.min(axis=1)), rounded(values.max(axis=1))]
    return line | {
        "kept": sorted(curve["kept"].dropna().unique().tolist()) if "kept" in curve else []
    }


def rounded(values: Iterable[float]) -> list[float | None]:
    return [float(f"{value:.5g}") if math.isfinite(value) else None for value in values]
