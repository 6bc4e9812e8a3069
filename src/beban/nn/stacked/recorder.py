"""The learning curves of a grid of networks, kept for each member and logged live as their mean."""

import time
from collections.abc import Callable

import torch
from torch import Tensor

from beban.support.context import run_context
from beban.support.curves import thinned_steps

MEASURES = ("loss", "validation_loss", "gradient_norm", "learning_rate")
LIVE_SECONDS = 2.0  # the longest wait for a logged point, if an epoch is shorter


class Recorder:
    """`on_sample` is handed each sampled epoch, and the weights [row, trial, weight] then.

    A member that has stopped keeps its last sampled weights, and its last values in the mean.
    """

    def __init__(
        self,
        weights: Tensor,
        epochs: int,
        validated: bool = False,
        on_sample: Callable[[int, Tensor], None] | None = None,
    ) -> None:
        self.points = {epoch: point for point, epoch in enumerate(thinned_steps(epochs))}
        self.names = [name for name in MEASURES if validated or name != "validation_loss"]
        shape = (*weights.shape[:2], len(MEASURES))
        self.curves = weights.new_full((*shape, len(self.points)), torch.nan, dtype=torch.float32)
        self.note = ""  # for the progress bar
        self._latest = weights.new_full(shape, torch.nan)
        self._weights, self._on_sample = weights.detach().clone(), on_sample
        self._logger, self._recorded_at = run_context().logger, time.monotonic()

    def due(self, epoch: int) -> bool:
        return epoch in self.points or time.monotonic() - self._recorded_at > LIVE_SECONDS

    def record(
        self, epoch: int, members: tuple[Tensor, Tensor], measures: Tensor, weights: Tensor
    ) -> None:
        """The running members' rows and trials, their measures and their weights."""
        self._latest[members] = measures
        means = self._latest.where(self._latest.isfinite(), torch.nan).nanmean(dim=(0, 1))
        values = dict(zip(MEASURES, means.tolist(), strict=True))
        self.note, self._recorded_at = f"loss {values['loss']:.3g}", time.monotonic()
        if self._logger.active:
            self._logger.scalars(epoch, {name: values[name] for name in self.names})
        if epoch in self.points:
            self.curves[..., self.points[epoch]][members] = measures.float()
            if self._on_sample:
                self._weights[members] = weights
                self._on_sample(epoch, self._weights)
