"""Stopping a network that trails the earlier ones, through the logger that it reports to."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import torch

from beban.core.method import Curve
from beban.evaluation.metrics import METRIC_TABLE, Metric
from beban.evaluation.search.sampling import Draw
from beban.support.logger import Logger


class Pruned(Exception):
    pass


class TrialLogger(Logger):
    """Keeps a trial's curves out of the run's, and lets the trial keep its checkpoints."""

    def __init__(self, checkpoints: Path | None) -> None:
        self.checkpoints = checkpoints


class PruningLogger(Logger):
    """Watches a trial's first fit.

    It offers no checkpoints: a fit that resumed would not report its earlier errors again.
    """

    active = True

    def __init__(self, draw: Draw, curve: str) -> None:
        self._draw, self._curve = draw, curve
        self._lines: dict[str, dict[int, float]] = defaultdict(dict)

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        if not self.active or self._curve not in values:
            return
        if step <= max(self._lines[self._curve], default=-1):
            self.active = False  # another fit has begun
            return
        for name, value in values.items():
            self._lines[name][step] = value
        error = float(values[self._curve])
        if math.isfinite(error) and self._draw.trails(error):
            raise Pruned

    def curves(self) -> dict[str, Curve]:
        return {
            name: Curve(torch.tensor(list(line)), torch.tensor([list(line.values())]))
            for name, line in self._lines.items()
        }


def pruning_curve(metric: Metric) -> str | None:
    """The trainer's curve that stands for a metric. None does for bias, or for a user's own."""
    if metric.signed or metric.name not in METRIC_TABLE:
        return None
    return "validation_mape" if metric.title.endswith("%") else "validation_mae"
