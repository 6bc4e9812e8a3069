"""Losses that torch lacks. Like torch's, each is called as `loss(forecast, target)`."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from beban.support.errors import BebanError


def pinball(forecast: Tensor, target: Tensor, level: Tensor | float) -> Tensor:
    """Twice the pinball loss of each point, which at the median is the absolute error."""
    error = target - forecast
    return error.abs() + (2 * level - 1) * error


class PinballLoss(nn.Module):
    """Least at the `level` quantile: below 0.5, forecasts lean low."""

    def __init__(self, level: float = 0.5) -> None:
        super().__init__()
        if not (isinstance(level, int | float) and 0 < level < 1):
            raise BebanError(f"model.loss.level={level} is not valid: expected between 0 and 1.")
        self.level = level

    def forward(self, forecast: Tensor, target: Tensor) -> Tensor:
        return pinball(forecast, target, self.level).mean()


class QuantileLoss(nn.Module):
    """The pinball loss of an output for each level. The median, always one, is the forecast."""

    def __init__(self, levels: Sequence[float] = (0.025, 0.1, 0.5, 0.9, 0.975)) -> None:
        super().__init__()
        if not isinstance(levels, Sequence) or not all(
            isinstance(level, float) and 0 < level < 1 for level in levels
        ):
            raise BebanError(
                f"model.loss.levels={levels} is not valid: expected a list between 0 and 1."
            )
        self.levels = tuple(sorted({*levels, 0.5}))

    def forward(self, forecast: Tensor, target: Tensor) -> Tensor:
        """Of a forecast [..., level] and a target [...]."""
        return pinball(forecast, target[..., None], forecast.new_tensor(self.levels)).mean()


class PinballMAPELoss(PinballLoss):
    """The pinball loss as a share of the target (Oreshkin et al. 2021). Zeros count for nothing."""

    in_data_units = True  # it is handed values that are not scaled

    def forward(self, forecast: Tensor, target: Tensor) -> Tensor:
        size = torch.where(target == 0, torch.inf, target.abs())
        return (pinball(forecast, target, self.level) / size).mean()


class MAPELoss(PinballMAPELoss):
    def __init__(self) -> None:
        super().__init__(level=0.5)
