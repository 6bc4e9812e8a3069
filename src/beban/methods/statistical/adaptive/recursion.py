"""Robust recursive least squares with several memories.

With z = (x, y), a memory of half-life h holds the moments

    M = Σ 0.5^(age / h) · w · z zᵀ,    w = min(1, HUBER · usual error / |error|)

The longest memory is a ridge regression. Each shorter one fits what that leaves unexplained, under
a heavier penalty, so a few weeks of values can move a hundred coefficients without unsettling them.
This is the information form of the filter: examples are added a run at a time by one matrix
product, and coefficients are solved for only where they are read.
"""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

HUBER = 1.2
BLOCK = 28  # examples, whose errors are taken under the coefficients from before them
RIDGE = 0.1
EARLY_RIDGE = 40.0  # added, divided by the number of examples


def coefficient_path(
    inputs: Tensor,
    target: Tensor,
    counts: Sequence[int],
    half_lives: Sequence[float],
    penalty: float,
    phase: int = 0,
) -> Tensor:
    """The memories' mean coefficients [..., count, input] after the first `counts` examples.

    From inputs [..., example, input] and a target [..., example] that is NaN where there is none.
    Blocks begin at example `phase`, so that they can be tied to the calendar.
    """
    size, last = inputs.shape[-1], max(0, *counts)
    decays = [0.5 ** (1 / half_life) for half_life in sorted(half_lives)]
    moments = inputs.new_zeros(len(half_lives), *target.shape[:-1], size + 1, size + 1)
    seen = target.new_zeros(target.shape[:-1])
    errors = torch.full_like(target, torch.nan)
    standing = inputs.new_zeros(*seen.shape, size)
    solved = {0: standing}
    blocks, wanted = set(range(phase % BLOCK, last, BLOCK)), set(counts)
    first = 0
    for stop in sorted(stop for stop in blocks | wanted if stop > 0):
        x, y = inputs[..., first:stop, :], target[..., first:stop]
        error = errors[..., first:stop] = (y - (x @ standing[..., None])[..., 0]).abs()
        usual = trailing_mean(errors[..., max(0, first - BLOCK) : stop], BLOCK)[..., first - stop :]
        weight = (HUBER * usual / error).clamp(max=1).nan_to_num(1) * y.isfinite()
        age = torch.arange(stop - first - 1, -1, -1, device=x.device, dtype=x.dtype)
        z = torch.cat([x, y.nan_to_num(0)[..., None]], dim=-1)
        for memory, decay in zip(moments.unbind(), decays, strict=True):
            faded = z * (weight * decay**age)[..., None]
            memory.flatten(0, -3).baddbmm_(
                faded.flatten(0, -3).mT, z.flatten(0, -3), beta=decay ** (stop - first)
            )
        seen += y.isfinite().sum(dim=-1)
        ridge = RIDGE + EARLY_RIDGE / seen.clamp(min=1)
        slow = _solve(moments[-1], torch.zeros_like(standing), ridge)
        if stop in wanted:
            fast = _solve(moments[:-1], slow, ridge + penalty)
            solved[stop] = (slow + fast.sum(dim=0)) / len(decays)
        if stop in blocks:
            standing = _solve(moments[-2], slow, ridge + penalty) if len(decays) > 1 else slow
        first = stop
    return torch.stack([solved[max(0, count)] for count in counts], dim=-2)


def trailing_mean(values: Tensor, span: int) -> Tensor:
    """The mean of the given values among each one and the `span` - 1 before it."""
    sums = pad(torch.stack([values.nan_to_num(0), values.isfinite()]).cumsum(dim=-1), (span, 0))
    total, count = sums[..., span:] - sums[..., :-span]
    return total / count.where(count > 0, torch.nan)


def _solve(moments: Tensor, prior: Tensor, ridge: Tensor) -> Tensor:
    """Ridge regression that shrinks towards `prior`."""
    gram = moments[..., :-1, :-1].clone()
    gram.diagonal(dim1=-2, dim2=-1).add_(ridge[..., None])
    right = moments[..., :-1, -1] + ridge[..., None] * prior
    factor = torch.linalg.cholesky_ex(gram).L
    half = torch.linalg.solve_triangular(factor, right[..., None], upper=False)
    return torch.linalg.solve_triangular(factor.mT, half, upper=True)[..., 0]
