"""Robust recursive least squares with several memories.

With z = (x, y), a memory of half-life h holds the moments

    M = Σ 0.5^(age / h) · w · z zᵀ,    w = min(1, HUBER · usual error / |error|)

The longest memory is a ridge regression. Each shorter one fits what that leaves unexplained, under
a heavier penalty, so a few weeks of values can move a hundred coefficients without unsettling them.
The shorter ones are averaged. The longest is the last to learn of a change, and only steadies them.
This is the information form of the filter: examples are added a run at a time by one matrix
product, and coefficients are solved for only where they are read.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from beban.support.tensors import trailing_mean

HUBER = 1.2
BLOCK = 28  # examples, whose errors are taken under the coefficients from before them
USUAL_SPAN = 28  # examples, whose mean error is the usual one
FORGOTTEN = 36  # half-lives, after which an example is lost in rounding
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
    """The coefficients [..., count, input] after the first `counts` examples.

    From inputs [..., example, input] and a target [..., example] that is NaN where there is none.
    Blocks begin at example `phase`, so that they can be tied to the calendar.
    """
    size, wanted = inputs.shape[-1], {count for count in counts if count > 0}
    *shorter, longest = sorted(half_lives)
    examples = torch.cat([inputs, target.nan_to_num(0)[..., None]], dim=-1)
    moments = inputs.new_zeros(len(half_lives), *target.shape[:-1], size + 1, size + 1)
    seen = target.isfinite().cumsum(dim=-1)
    errors, weights = torch.full_like(target, torch.nan), torch.zeros_like(target)
    standing = zeros = inputs.new_zeros(*target.shape[:-1], size)
    solved = {0: zeros}
    blocks = set(range(phase % BLOCK, max(wanted, default=0), BLOCK)) - {0}
    first = caught_up = 0
    for stop in sorted(blocks | wanted):
        x, y = inputs[..., first:stop, :], target[..., first:stop]
        error = errors[..., first:stop] = (y - (x @ standing[..., None])[..., 0]).abs()
        usual = trailing_mean(errors[..., max(0, first - USUAL_SPAN) : stop], USUAL_SPAN)
        robust = (HUBER * usual[..., first - stop :] / error).clamp(max=1).nan_to_num(1)
        weights[..., first:stop] = robust * y.isfinite()
        _add(moments[-1], examples, weights, slice(first, stop), longest)
        ridge = RIDGE + EARLY_RIDGE / seen[..., stop - 1].clamp(min=1).to(inputs.dtype)
        slow = _solve(moments[-1], zeros, ridge)
        if stop in wanted:
            for memory, life in zip(moments[:-1].unbind(), shorter, strict=True):
                since = max(caught_up, stop - math.ceil(FORGOTTEN * life))
                _add(memory, examples, weights, slice(since, stop), life)
            fast = _solve(moments[:-1], slow, ridge + penalty)
            solved[stop], caught_up = fast.mean(dim=0) if shorter else slow, stop
        if stop in blocks:
            standing = slow
        first = stop
    return torch.stack([solved[max(0, count)] for count in counts], dim=-2)


def _add(moments: Tensor, examples: Tensor, weights: Tensor, run: slice, half_life: float) -> None:
    """Fade the moments over a run of examples, and add those."""
    count, z = run.stop - run.start, examples[..., run, :]
    age = torch.arange(count - 1, -1, -1, device=z.device, dtype=z.dtype)
    faded = z * (weights[..., run] * 0.5 ** (age / half_life))[..., None]
    moments.flatten(0, -3).baddbmm_(
        faded.flatten(0, -3).mT, z.flatten(0, -3), beta=0.5 ** (count / half_life)
    )


def _solve(moments: Tensor, prior: Tensor, ridge: Tensor) -> Tensor:
    """Ridge regression that shrinks towards `prior`."""
    gram = moments[..., :-1, :-1].clone()
    gram.diagonal(dim1=-2, dim2=-1).add_(ridge[..., None])
    right = moments[..., :-1, -1] + ridge[..., None] * prior
    factor = torch.linalg.cholesky_ex(gram).L
    half = torch.linalg.solve_triangular(factor, right[..., None], upper=False)
    return torch.linalg.solve_triangular(factor.mT, half, upper=True)[..., 0]
