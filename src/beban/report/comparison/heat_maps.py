"""Scores over a grid of settings, two keys at a time."""

import math
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
import pandas as pd

from beban.report.comparison.entries import Entry
from beban.report.comparison.labels import differing
from beban.report.comparison.leaderboard import Ranking
from beban.report.comparison.searches import SearchRecord
from beban.report.comparison.settings import text_of

MAX_MAPS = 6  # for one grid
MAX_LEVELS = 24  # of one key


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


def search_grid(entry: Entry, search: SearchRecord) -> SettingsGrid | None:
    """The validation scores of the entry's searches, if they tried a whole grid."""
    grid = entry.runs[0].config["search"]["grid"]
    levels = {key: list(map(text_of, values)) for key, values in grid.items() if len(values) > 1}
    if not search.whole_grid or not levels or not set(levels) <= set(search.keys):
        return None
    # A table lists the candidates in the grid's order, each with all its seeds.
    index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    if any(len(table) % len(index) for table in search.tables):
        return None
    trials = np.hstack([search.losses(t).to_numpy().reshape(len(index), -1) for t in search.tables])
    seeds = f", the mean of {trials.shape[1]} seeds" * (trials.shape[1] > 1)
    scores = pd.Series(trials.mean(axis=1), index=index)
    return _grid(f"Search in {entry.label}", f"Validation {search.metric}{seeds}", scores)


def sweep_grids(ranking: Ranking) -> list[SettingsGrid]:
    """The test scores of each model of which two or more settings were swept."""
    grids = []
    for model in dict.fromkeys(entry.model for entry in ranking.ranked):
        entries = [entry for entry in ranking.ranked if entry.model == model]
        keys = differing(entry.settings for entry in entries)
        keys = [key for key in keys if all(key in entry.settings for entry in entries)]
        if len(keys) > 1 and len(entries) > 3:
            cells = [tuple(entry.settings[key] for key in keys) for entry in entries]
            scores = [ranking.loss(entry) for entry in entries]
            grid = pd.Series(scores, index=pd.MultiIndex.from_tuples(cells, names=keys))
            grids.append(_grid(f"Sweep of {model}", f"Test {ranking.metric.title}", grid))
    return grids


def _grid(title: str, caption: str, scores: pd.Series) -> SettingsGrid:
    keys = list(scores.index.names)
    if len(keys) > 2:
        caption += "; each cell is the best over the other keys"
    if len(keys) == 1:
        scores, keys = pd.concat({"": scores}, names=[""]), ["", *keys]
    maps = [_heat_map(scores, *pair) for pair in islice(combinations(keys, 2), MAX_MAPS)]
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
    cut = max(len(scores.index.unique(key)) for key in (down, across)) > MAX_LEVELS
    return HeatMap(down, across, columns, cells, cut)


def _levels(scores: pd.Series, key: str) -> list[str]:
    kept = scores.groupby(level=key).min().sort_values().index[:MAX_LEVELS]
    return sorted(kept, key=_in_order)


def _in_order(text: str) -> tuple[float, str]:
    try:
        return float(text), ""
    except ValueError:
        return math.inf, text
