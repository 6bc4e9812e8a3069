"""Which windows a network trains and is validated on, and its loss on them."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from beban.core.features.windows import WindowEncoder
from beban.core.history import History
from beban.core.validation import ValidationWindows, shortest_validation
from beban.methods.neural.windowed.network import NetworkSpec
from beban.nn.learners import TrainObjective
from beban.nn.losses import PinballLoss, pinball
from beban.support.errors import BebanError

MAX_VALIDATION_WINDOWS = 512
Loss = Callable[[Tensor, Tensor], Tensor]


@dataclass(frozen=True)
class Outputs:
    """One for each quantile, and a last for the forecast itself unless the median is that."""

    levels: tuple[float, ...]
    point: int

    @classmethod
    def of(cls, levels: tuple[float, ...], loss: Loss) -> "Outputs":
        absolute = type(loss) is nn.L1Loss or (type(loss) is PinballLoss and loss.level == 0.5)
        return cls(levels, levels.index(0.5) if absolute and 0.5 in levels else len(levels))

    def __len__(self) -> int:
        return max(len(self.levels), self.point + 1)


def least_context(context: int, season: int) -> int:
    """A window is learned from if so many of its values are real, and not padding."""
    return min(context, max(2, season))


class WindowObjective(TrainObjective):
    """The latest part of each series is held out: no training window has a target in it."""

    def __init__(
        self,
        history: History,
        encoder: WindowEncoder,
        spec: NetworkSpec,
        loss: Loss,
        outputs: Outputs,
        validation: float,
    ) -> None:
        self.spec, self.criterion, self.outputs = spec, loss, outputs
        outline, context = history.outline, encoder.context
        least = least_context(context, outline.frequency.season)
        rows = torch.arange(len(history), device=history.device)
        self.windows = encoder.windows(history, rows, before=context - least)
        self.levels = self.windows.target.new_tensor(outputs.levels)

        counts, steps = history.counts[:, None], outline.steps
        held = (counts * validation).round().long().clamp(min=shortest_validation(outline))
        # A series that could not also give a season of training windows is all for training.
        held = held * ((counts - held >= 2 * least + steps) & (validation > 0))
        back = history.length - least - torch.arange(self.windows.length, device=history.device)
        observed = self.windows.observed.view(len(history), -1)
        seen = nn.functional.pad(observed.cumsum(dim=1), (1, context + steps))
        in_future = seen[:, context + steps : -1] - seen[:, context : -1 - steps]
        usable = (counts - back >= least) & (back >= steps) & (in_future > 0)
        self.starts = (usable & (back >= held + steps)).flatten().nonzero()[:, 0]
        if not len(self.starts):
            raise BebanError(
                "The network has nothing to learn from: every value after the first season was "
                "filled in. Give more data."
            )
        latest = (usable & (back <= held)).flatten()
        self.held_out = _thinned(latest.nonzero()[:, 0], MAX_VALIDATION_WINDOWS)
        self.validates = len(self.held_out) > 0
        self.masked = bool((usable & (in_future < steps)).any())
        self.common = ValidationWindows.of(history, context, held[:, 0]) if self.validates else None
        if self.common:
            self.common_windows = encoder.last_windows(self.common.history, self.common.rows)

    def __len__(self) -> int:
        return len(self.starts)

    def loss(self, network: nn.Module, examples: Tensor) -> Tensor:
        return self._loss(network, self.starts.index_select(0, examples))

    def validate(self, network: nn.Module) -> tuple[Tensor, Tensor]:
        loss = self._loss(network, self.held_out)
        if self.common is None:
            return loss, loss
        return loss, self.spec.forecast(network, *self.common_windows)[..., self.outputs.point]

    def errors(self, forecast: Tensor) -> dict[str, Tensor]:
        if self.common is None:
            return {}
        return self.common.errors(forecast * self.windows.encoder.size[self.common.rows])

    def _loss(self, network: nn.Module, starts: Tensor) -> Tensor:
        windows, outputs = self.windows, self.outputs
        output, scaled = self.spec.run(network, windows, starts)
        target = (scaled.future - scaled.location) / scaled.divisor
        if self.masked:
            # A filled value is given no error, whatever the loss, and the mean leaves it out.
            observed = windows.cut(
                windows.observed, starts + self.spec.shape.context, windows.steps
            )
            output = output.where(observed[..., None] > 0, target[..., None])
        loss: Tensor | None = None
        if outputs.point == len(outputs.levels):
            point = output[..., -1] if outputs.levels else output.squeeze(2)
            if getattr(self.criterion, "in_data_units", False):
                size = windows.encoder.size[windows.series_of(starts)].float()
                point = scaled.location + scaled.divisor * point
                loss = self.criterion(size * point, size * scaled.future)
            else:
                loss = self.criterion(point, target)
            if not isinstance(loss, Tensor) or loss.ndim:
                raise BebanError("model.loss must return one number, the mean over its inputs.")
        if outputs.levels:
            quantiles = output[..., : len(outputs.levels)]
            spread = pinball(quantiles, target[..., None], self.levels).mean()
            loss = spread if loss is None else loss + spread
        assert loss is not None
        return loss / observed.mean() if self.masked else loss


def _thinned(values: Tensor, most: int) -> Tensor:
    count = min(most, len(values))
    return values[torch.arange(count, device=values.device) * len(values) // max(1, count)]
