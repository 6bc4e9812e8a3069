"""Tensor operations that torch lacks, or that differ between its devices."""

import torch
from torch import Tensor
from torch.nn.functional import pad


def nan_range(values: Tensor, keepdim: bool = True) -> tuple[Tensor, Tensor]:
    """The least and the greatest along dimension 1, ignoring NaN; inf and -inf for no values."""
    low = values.nan_to_num(torch.inf).amin(dim=1, keepdim=keepdim)
    return low, values.nan_to_num(-torch.inf).amax(dim=1, keepdim=keepdim)


def trailing_mean(values: Tensor, span: int) -> Tensor:
    """The mean of the given values among each one and the `span` - 1 before it."""
    sums = pad(torch.stack([values.nan_to_num(0), values.isfinite()]).cumsum(dim=-1), (span, 0))
    total, count = sums[..., span:] - sums[..., :-span]
    return total / count.where(count > 0, torch.nan)


def least_squares(inputs: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    """The minimum-norm solution [..., input] and the rank, for inputs [..., pattern, input].

    `torch.linalg.lstsq` assumes full rank on CUDA, so this goes through the SVD.
    """
    left, singular, right = torch.linalg.svd(inputs, full_matrices=False)
    # The cut-off leaves out the number of patterns, which padding would change.
    kept = singular > singular[..., :1] * torch.finfo(inputs.dtype).eps ** 0.75
    projected = (target[..., None, :] @ left)[..., 0, :]
    scaled = torch.where(kept, projected / singular, 0)
    return (scaled[..., None, :] @ right)[..., 0, :], kept.sum(dim=-1)
