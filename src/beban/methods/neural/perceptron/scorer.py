"""`validation_mae` and `validation_mape` in the course of stacked training.

A forecast that is fed back takes an operation per step, however few the windows. So snapshots of
the weights are collected, and many are scored as one batch.
"""

import time
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from beban.core.features.lags import LagFeatures
from beban.core.features.scaling import Scaler
from beban.core.validation import ValidationWindows
from beban.methods.neural.perceptron.network import mean_forecast
from beban.nn.activations import Activation
from beban.nn.stacked.perceptron import OutputName, Perceptron
from beban.nn.stacked.recorder import LIVE_SECONDS
from beban.support.chunks import MEDIUM, chunk_size
from beban.support.context import run_context

EVERY = 3  # of the epochs at which the other curves are sampled


@dataclass
class SnapshotScorer:
    windows: ValidationWindows
    design: LagFeatures
    input_scaler: Scaler
    target_scaler: Scaler
    activation: Activation
    output: OutputName
    members: int
    _samples: int = 0
    _scored_at: float = field(default_factory=time.monotonic)
    _waiting: dict[int, Tensor] = field(default_factory=dict)  # [trial, row, member, weight]
    _epochs: list[int] = field(default_factory=list)
    _scores: dict[str, Tensor] = field(default_factory=dict)  # [trial, point]

    def __post_init__(self) -> None:
        self._rows, self._row_of_window = self.windows.rows.unique(return_inverse=True)

    def add(self, epoch: int, weights: Tensor) -> None:
        """`weights` is [row, trial·member, weight]."""
        if self._samples % EVERY == 0:
            snapshot = weights[self._rows].unflatten(1, (-1, self.members))
            self._waiting[epoch] = snapshot.transpose(0, 1)
        self._samples += 1
        awaited = (
            run_context().logger.active and time.monotonic() - self._scored_at > LIVE_SECONDS / 2
        )
        if awaited or sum(each.numel() for each in self._waiting.values()) > chunk_size(1, MEDIUM):
            self._score_waiting()

    def curves(self, trial: int, last_epoch: int) -> dict[str, tuple[Tensor, Tensor]]:
        """By name, the epochs [point] and the values [1, point]."""
        self._score_waiting()
        epochs = self.windows.history.indices([at for at in self._epochs if at <= last_epoch])
        return {
            name: (epochs, values[trial, None, : len(epochs)].float())
            for name, values in self._scores.items()
        }

    def _score_waiting(self) -> None:
        if not self._waiting:
            return
        history, weights = self.windows.history, torch.cat(list(self._waiting.values()))
        values = (history.length + history.outline.steps) * (2 + len(self.design.names))
        size = chunk_size(len(history) * (weights[0, 0].numel() + values), MEDIUM)
        parts = [self._errors(part) for part in weights.split(size)]
        scores = {
            name: torch.cat([part[name] for part in parts]).view(len(self._waiting), -1).T
            for name in parts[0]
        }
        if (logger := run_context().logger).active:
            for point, epoch in enumerate(self._waiting):
                means = {name: float(each[:, point].nanmean()) for name, each in scores.items()}
                logger.scalars(epoch, means)
        for name, new in scores.items():
            self._scores[name] = torch.cat([self._scores.get(name, new[:, :0]), new], dim=1)
        self._epochs += self._waiting
        self._waiting, self._scored_at = {}, time.monotonic()

    def _errors(self, weights: Tensor) -> dict[str, Tensor]:
        """From weights [snapshot, row, member, weight], each error [snapshot]."""
        windows, count = self.windows, len(weights)
        history = windows.history.rewind(np.tile(np.arange(len(windows.rows)), count), 0)
        weights = weights[:, self._row_of_window].flatten(0, 1).to(history.target.dtype)
        network = Perceptron(weights, len(self.design.names), self.activation, self.output)
        rows = windows.rows.repeat(count)
        x, y = self.input_scaler.select(rows), self.target_scaler.select(rows)
        with torch.no_grad():
            forecast = mean_forecast(network, self.design, x, y, history)
        return windows.errors(forecast.unflatten(0, (count, -1)))
