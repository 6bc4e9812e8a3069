"""The trials of an entry's searches, whichever release recorded them."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from beban.config.configs import dotted
from beban.evaluation.metrics import METRIC_TABLE
from beban.report.comparison.entries import Entry


@dataclass(frozen=True, eq=False)
class SearchRecord:
    tables: list[pd.DataFrame]  # search.csv, of each seed's run
    keys: list[str]
    metric: str
    log: list[str]  # the keys that were drawn on a log scale
    ranges: dict[str, list[float]]
    whole_grid: bool  # whether each table lists a grid in its order

    @classmethod
    def of(cls, entry: Entry) -> Self | None:
        record, config = entry.runs[0].metrics["search"], entry.runs[0].config["search"]
        tables = [table for run in entry.runs if (table := run.table("search")) is not None]
        if not record or not tables:
            return None
        metric = record.get("metric") or config["metric"] or "mape"
        keys = record.get("keys", list(config["grid"]))
        if not all({metric, "chosen", *keys} <= set(table) for table in tables):
            return None
        space = dotted(config.get("space") or {})
        ranges = {key: ends[:2] for key, ends in space.items() if ends}
        whole_grid = record.get("sampler", "grid") == "grid"
        return cls(tables, keys, metric, record.get("log", []), ranges, whole_grid)

    def losses(self, table: pd.DataFrame) -> pd.Series:
        scores = table[self.metric].astype(float)
        return METRIC_TABLE[self.metric].loss(scores) if self.metric in METRIC_TABLE else scores
