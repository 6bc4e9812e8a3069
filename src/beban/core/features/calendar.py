"""The time of day, week and year as inputs."""

import torch
from torch import Tensor

DAYS_FOR_SEASONS = 550  # with fewer, the time of year would only name the days seen


def waves(turns: Tensor, harmonics: int = 1) -> Tensor:
    """[..., each harmonic's sine, then each one's cosine], of shares of a cycle [...]."""
    angles = 2 * torch.pi * turns[..., None] * torch.arange(1, harmonics + 1, device=turns.device)
    return torch.cat([angles.sin(), angles.cos()], dim=-1)
