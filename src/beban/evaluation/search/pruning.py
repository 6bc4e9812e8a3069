"""A callback of the trainer that stops a network which trails the earlier ones."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import torch

from beban.core.method import Curve
from beban.evaluation.metrics import METRIC_TABLE, Metric
from beban.evaluation.search.sampling import Draw

if TYPE_CHECKING:
    from beban.nn.trainer import Trainer


class Pruned(Exception):
    """Its argument is the curves so far."""


class Pruner:
    """Watches the first training of a trial that reports `curve`."""

    def __init__(self, draw: Draw, curve: str) -> None:
        self._draw, self._curve = draw, curve
        self._trainer: Trainer | None = None

    def on_validation_end(self, trainer: "Trainer") -> None:
        # With a short validation span, the curve's name goes on to say how short.
        errors = [
            x for name, x in trainer.metrics.items() if name.split("_last_")[0] == self._curve
        ]
        error = errors[0] if errors else math.nan
        if errors:
            self._trainer = self._trainer or trainer
        if trainer is self._trainer and math.isfinite(error) and self._draw.trails(error):
            raise Pruned(_curves(trainer.record.curves))


def _curves(lines: Mapping[str, list[tuple[int, float]]]) -> dict[str, Curve]:
    pairs = {name: tuple(zip(*points, strict=True)) for name, points in lines.items()}
    return {name: Curve(torch.tensor(at), torch.tensor([y])) for name, (at, y) in pairs.items()}


def pruning_curve(metric: Metric) -> str | None:
    """The trainer's curve that stands for a metric. None does for bias, or for a user's own."""
    if metric.signed or metric.name not in METRIC_TABLE:
        return None
    return "validation_mape" if metric.title.endswith("%") else "validation_mae"
