"""Batched least squares that behaves alike on every device."""

import torch
from torch import Tensor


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
