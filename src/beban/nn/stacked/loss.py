"""The loss ρ of one pattern's error e: ½·e², |e|, or Huber's, which is the first within ±δ and
goes on as a straight line."""

from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor
from torch.nn.functional import huber_loss


@dataclass(frozen=True)
class PatternLoss:
    kind: Literal["squared", "absolute", "huber"] = "squared"
    delta: float = 1.0

    def slopes(self, errors: Tensor) -> Tensor:
        """ρ′(e)."""
        if self.kind == "squared":
            return errors
        return errors.sign() if self.kind == "absolute" else errors.clamp(-self.delta, self.delta)

    def reported(self, errors: Tensor) -> Tensor:
        """ρ(e), but e² in place of its half: their means are torch's MSE, L1 and Huber losses."""
        if self.kind == "huber":
            return huber_loss(errors, torch.zeros_like(errors), "none", self.delta)
        return errors.square() if self.kind == "squared" else errors.abs()
