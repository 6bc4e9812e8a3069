"""Scores over a grid of settings, two keys at a time."""

import math
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
import pandas as pd

from beban.report.comparison.entries import Entry, differing, text_of
from beban.report.comparison.leaderboard import Ranking

MOST_MAPS = 6  # for one grid
MOST_LEVELS = 24  # of one key


@dataclass(frozen=True)
class Cell:
    score: float  # NaN where there is none
    shade: float  # 1 for the best, to 0 for the worst
    best: bool


@dataclass(frozen=True)
class HeatMap:
    down: str  # the key of the rows; empty where the grid has one key
    across: str
    columns: list[str]
    rows: dict[str, list[Cell]]
    cut: bool  # whether the worst values of a key are left out


@dataclass(frozen=True)
class SettingsGrid:
    title: str
    caption: str
    maps: list[HeatMap]


def search_grid(entry: Entry) -> SettingsGrid | None:
    """The validation scores of the entry's searches."""
    search = entry.runs[0].config["search"]
    keys, metric = [key for key, values in search["grid"].items() if values[1:]], search["metric"]
    tables = [table for run in entry.runs if (table := run.table("search")) is not None]
    if not keys or not tables:
        return None
    # A table lists the candidates in the grid's order, each with all its seeds.
    levels = [[text_of(value) for value in search["grid"][key]] for key in keys]
    index = pd.MultiIndex.from_product(levels, names=keys)
    trials = np.hstack([table[metric].to_numpy(float).reshape(len(index), -1) for table in tables])
    caption = f"Validation {metric.upper()}, the mean of {trials.shape[1]} seeds"
    if trials.shape[1] == 1:
        caption = f"Validation {metric.upper()}"
    return _grid(f"Search in {entry.label}", caption, pd.Series(trials.mean(axis=1), index=index))


def sweep_grids(ranking: Ranking) -> list[SettingsGrid]:
    """The test scores of each model of which two or more settings were swept."""
    grids = []
    for model in dict.fromkeys(entry.model for entry in ranking.ranked):
        entries = [entry for entry in ranking.ranked if entry.model == model]
        keys = differing(entry.settings for entry in entries)
        keys = [key for key in keys if all(key in entry.settings for entry in entries)]
        if len(keys) > 1 and len(entries) > 3:
            cells = [tuple(entry.settings[key] for key in keys) for entry in entries]
            scores = [entry.score(ranking.metric) for entry in entries]
            grid = pd.Series(scores, index=pd.MultiIndex.from_tuples(cells, names=keys))
            grids.append(_grid(f"Sweep of {model}", f"Test {ranking.metric.upper()}", grid))
    return grids


def _grid(title: str, caption: str, scores: pd.Series) -> SettingsGrid:
    keys = list(scores.index.names)
    if len(keys) > 2:
        caption += "; each cell is the best over the other keys"
    if len(keys) == 1:
        scores, keys = pd.concat({"": scores}, names=[""]), ["", *keys]
    maps = [_heat_map(scores, *pair) for pair in islice(combinations(keys, 2), MOST_MAPS)]
    return SettingsGrid(title, caption + ".", maps)


def _heat_map(scores: pd.Series, down: str, across: str) -> HeatMap:
    if down and len(scores.index.unique(down)) > len(scores.index.unique(across)):
        down, across = across, down
    rows, columns = (_levels(scores, key) for key in (down, across))
    table = scores.groupby(level=[down, across]).min().unstack().reindex(rows)[columns]
    best = table.min(axis=None)
    # A wild cell would otherwise take the whole range of shades.
    worst = min(table.max(axis=None), best + 4 * (table.stack().median() - best) or math.inf)
    shades = ((worst - table) / (worst - best or 1)).clip(0, 1).fillna(0)
    cells = {
        row: [
            Cell(float(score), float(shade), bool(score == best))
            for score, shade in zip(table.loc[row], shades.loc[row], strict=True)
        ]
        for row in rows
    }
    cut = max(len(scores.index.unique(key)) for key in (down, across)) > MOST_LEVELS
    return HeatMap(down, across, columns, cells, cut)


def _levels(scores: pd.Series, key: str) -> list[str]:
    kept = scores.groupby(level=key).min().sort_values().index[:MOST_LEVELS]
    return sorted(kept, key=_in_order)


def _in_order(text: str) -> tuple[float, str]:
    try:
        return float(text), ""
    except ValueError:
        return math.inf, text
