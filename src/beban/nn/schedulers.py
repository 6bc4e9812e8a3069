"""Learning rate schedules that torch lacks."""

from torch import Tensor
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from beban.config.settings import checked
from beban.support.settings import Positive, Whole


class DelayedExponentialLR(LRScheduler):
    """Keeps the rate for `hold` steps, and then multiplies it by `gamma` at each.

    The very first step has only `start_factor` of it.
    """

    @checked("model.scheduler")
    def __init__(
        self,
        optimizer: Optimizer,
        hold: Whole = 2,
        gamma: Positive = 0.5,
        start_factor: Positive = 1.0,
    ) -> None:
        self.hold, self.gamma, self.start_factor = hold, gamma, start_factor
        super().__init__(optimizer)

    def get_lr(self) -> list[float | Tensor]:
        factor = self.gamma ** max(0, self.last_epoch + 1 - self.hold)
        factor *= 1 if self.last_epoch else self.start_factor
        return [factor * rate for rate in self.base_lrs]
