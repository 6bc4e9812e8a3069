"""A network's loss on its training windows, and on those that are held out."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from beban.core.features.windows import Scaled, WindowEncoder
from beban.core.history import History
from beban.core.validation import ValidationWindows
from beban.methods.neural.windowed.batches import cut_batch
from beban.methods.neural.windowed.network import NetworkSpec
from beban.methods.neural.windowed.spans import joint_starts, split_windows
from beban.nn.batch import Batch
from beban.nn.loss_module import TrainObjective
from beban.nn.losses import PinballLoss, QuantileLoss, pinball
from beban.support.errors import BebanError

EXAMPLE_WINDOWS = 8
Loss = Callable[[Tensor, Tensor], Tensor]


@dataclass(frozen=True)
class Outputs:
    """One for each quantile, and a last for the forecast itself unless the median is that."""

    levels: tuple[float, ...]
    point: int

    @classmethod
    def of(cls, levels: tuple[float, ...], loss: Loss) -> "Outputs":
        if isinstance(loss, QuantileLoss):
            levels = tuple(sorted({*levels, *loss.levels}))
            return cls(levels, levels.index(0.5))
        absolute = type(loss) is nn.L1Loss or (type(loss) is PinballLoss and loss.level == 0.5)
        return cls(levels, levels.index(0.5) if absolute and 0.5 in levels else len(levels))

    def __len__(self) -> int:
        return max(len(self.levels), self.point + 1)


class WindowObjective(TrainObjective):
    """The `held` [row, 1] last periods are held out, and up to `most` windows there validate."""

    def __init__(
        self,
        history: History,
        encoder: WindowEncoder,
        spec: NetworkSpec,
        loss: Loss,
        outputs: Outputs,
        held: Tensor,
        most: int | None = None,
    ) -> None:
        self.spec, self.criterion, self.outputs = spec, loss, outputs
        rows, joint = torch.arange(len(history), device=history.device), spec.shape.joint
        self.windows = windows = encoder.windows(history, rows, encoder.context - encoder.least)
        self.levels = windows.target.new_tensor(outputs.levels)
        self.starts, self.held_out, self.masked = split_windows(history, windows, held, joint, most)
        self.validates = len(self.held_out) > 0
        if self.masked and "training_step" not in spec.hooks:  # which weighs its windows alike
            counts = windows.observed.unfold(0, windows.steps, 1).sum(dim=1)
            counts = counts[self.starts + encoder.context]
            self.example_weights = (
                (counts * windows.present(self.starts)).sum(1) if joint else counts
            )
        self.fields_read: set[str] | None = None  # a set gains those that training reads
        self.common = ValidationWindows.of(history, 1, held[:, 0]) if self.validates else None
        if self.common:
            back = history.outline.frequency.periods(
                self.common.history.origins, history.origins[0]
            )
            positions = history.indices(history.length - encoder.least - back)
            self.common_starts = windows.length * self.common.rows + positions
            self.common_rows: Tensor | slice = slice(None)  # among the forecasts from those starts
            if joint:
                positions, window = positions.unique(return_inverse=True)
                self.common_rows = window * len(history) + windows.indices_of(self.common_starts)
                self.common_starts = joint_starts(windows, positions)

    def __len__(self) -> int:
        return len(self.starts)

    def with_held_out(self, history: History, times: int) -> "WindowObjective":
        """One that holds nothing out, and has each window so many `times` that this one lacks."""
        whole = WindowObjective(
            history,
            self.windows.encoder,
            self.spec,
            loss=self.criterion,
            outputs=self.outputs,
            held=torch.zeros_like(history.counts[:, None]),
        )
        firsts, learned = (x.starts.view(len(x), -1)[:, 0].cpu() for x in (whole, self))
        counts = torch.where(torch.isin(firsts, learned), 1, times)
        examples = history.indices(torch.arange(len(whole)).repeat_interleave(counts).tolist())
        whole.starts = whole.starts[examples]
        if whole.example_weights is not None:
            whole.example_weights = whole.example_weights[examples]
        return whole

    def loss(self, network: nn.Module, examples: Tensor) -> Tensor | dict[str, Tensor]:
        starts, hooked = self.starts.index_select(0, examples), "training_step" in self.spec.hooks
        batch, scaled = cut_batch(self.windows, starts, with_future=hooked)
        try:
            if hooked:
                return self.spec.training_step(network, batch)
            return self._loss(self.spec.forward(network, batch), scaled, starts)
        finally:
            if self.fields_read is not None:
                self.fields_read.update(batch.fields_read)

    def validate(self, network: nn.Module) -> tuple[Tensor, Tensor]:
        """Of `forward`, which is never handed the future."""
        spec, losses, counts = self.spec, [], []
        for starts in self.held_out.split(spec.at_once):
            batch, scaled = cut_batch(self.windows, starts)
            losses.append(self._loss(spec.forward(network, batch), scaled, starts, validating=True))
            counts.append(self._counted(starts).sum())
        loss = losses[0]
        if len(losses) > 1:
            loss = (torch.stack(losses) * torch.stack(counts)).sum() / torch.stack(counts).sum()
        if self.common is None:
            return loss, loss
        forecasts = []
        for starts in self.common_starts.split(spec.at_once):
            batch, scaled = cut_batch(self.windows, starts)
            point = self._point(spec.forward(network, batch))
            forecasts.append(scaled.location + scaled.scale * point)
        return loss, torch.cat(forecasts)[self.common_rows]

    def errors(self, forecast: Tensor) -> dict[str, Tensor]:
        if self.common is None:
            return {}
        return self.common.errors(forecast * self.windows.encoder.size[self.common.rows])

    def example_batch(self) -> Batch:
        starts = self.held_out if self.validates else self.starts
        return cut_batch(self.windows, starts[-EXAMPLE_WINDOWS:])[0]

    def _point(self, output: Tensor) -> Tensor:
        likelihood = self.spec.likelihood
        return output[..., self.outputs.point] if likelihood is None else likelihood.point(output)

    def _counted(self, starts: Tensor) -> Tensor:
        """[row, step], 1 for a value that counts in the loss."""
        windows, flat = self.windows, starts.flatten()
        observed = windows.cut(windows.observed, flat + self.spec.shape.context, windows.steps)
        return observed * windows.present(flat)[:, None] if self.spec.shape.joint else observed

    def _loss(
        self, output: Tensor, scaled: Scaled, starts: Tensor, validating: bool = False
    ) -> Tensor:
        target = (scaled.future - scaled.location) / scaled.divisor
        counted = self._counted(starts) if self.masked else None
        if (likelihood := self.spec.likelihood) is not None:
            if validating and "sample" in self.spec.hooks:
                # Its paths hold the spread. `forward` may know only that of one step ahead.
                losses = (likelihood.point(output) - target).abs()
            else:
                losses = -likelihood.distribution(output).log_prob(target)
            return losses.mean() if counted is None else (losses * counted).sum() / counted.sum()
        if counted is None:
            return self._pointwise(output, target, scaled, starts)
        # A filled value is given no error, whatever the loss, and the mean leaves it out.
        output = output.where(counted[..., None] > 0, target[..., None])
        return self._pointwise(output, target, scaled, starts) / counted.mean()

    def _pointwise(self, output: Tensor, target: Tensor, scaled: Scaled, starts: Tensor) -> Tensor:
        windows, outputs = self.windows, self.outputs
        loss: Tensor | None = None
        if outputs.point == len(outputs.levels):
            point = output[..., -1] if outputs.levels else output.squeeze(2)
            if getattr(self.criterion, "in_data_units", False):
                size = windows.encoder.size[windows.series_of(starts.flatten())].float()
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
        return loss
