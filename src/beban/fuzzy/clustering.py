"""Subtractive clustering (Chiu 1994), for many rows at once.

With columns scaled to [0, 1] and divided by the influence range r, and d the distance there:

    potential  P(i) = Σ_j exp(−4·d(i, j)²)
    a centre c leaves  P(i) − P(c)·exp(−4·d(i, c)² / 1.25²)

The point of highest potential, as a share q of the first centre's, is the next centre if q > 0.5,
or if q > 0.15 and q + d(nearest centre) ≥ 1.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from beban.support.chunks import SMALL, chunks
from beban.support.tensors import nan_range

SQUASH = 1.25
ACCEPT = 0.5
REJECT = 0.15
# Equal potentials are common (two close points far from the rest). The earlier point wins by this
# share, so that rounding, which varies with the batch, does not decide.
_PRECEDENCE = 1e-11
_NEGLIGIBLE = -60.0  # exp() is many times slower where it underflows


@dataclass(frozen=True)
class Clusters:
    picks: Tensor  # [row, centre], the points chosen, in order; 0 past a row's count
    counts: Tensor  # [row], at least 1
    sigmas: Tensor  # [row, column]


def subtractive_clusters(points: Tensor, valid: Tensor, ranges: Tensor, most: int) -> Clusters:
    """At most `most` centres among points [row, point, column], for ranges [row, column]."""
    low, span = _extent(points, valid)
    reach = ranges * span
    scaled = ((points - (low + span / 2)[:, None]) / reach[:, None]).where(valid[..., None], 0)
    potential = potentials(scaled, valid) * (1 - _PRECEDENCE * valid.cumsum(1).to(points.dtype))
    share = potential / potential.amax(dim=1, keepdim=True).clamp(min=1)
    picks, counts = _pick_centres(scaled.mT.contiguous(), share, most)
    return Clusters(picks, counts, reach / math.sqrt(8))


def potentials(scaled: Tensor, valid: Tensor) -> Tensor:
    """P [row, point], in blocks, so that memory does not grow with the square of the points."""
    rows, points, _ = scaled.shape
    # −4·|a − b|² as one product: (a, |a|², 1) · (8·b, −4, −4·|b|²).
    norm = scaled.square().sum(dim=2, keepdim=True)
    one = torch.ones_like(norm)
    left = torch.cat([scaled, norm, one], dim=2)
    far = torch.where(valid[..., None], -4 * norm, 2 * _NEGLIGIBLE)
    right = torch.cat([8 * scaled, -4 * one, far], dim=2).mT
    potential = scaled.new_empty(rows, points)
    for some in chunks(rows, 4 * points**2, SMALL):
        for part in chunks(points, 4 * points, SMALL):
            exponent = left[some, part] @ right[some]
            potential[some, part] = exponent.clamp_(min=_NEGLIGIBLE).exp_().sum(2)
    return potential.where(valid, 0)


def _pick_centres(scaled: Tensor, share: Tensor, most: int) -> tuple[Tensor, Tensor]:
    """Picks and counts, from scaled [row, column, point] and q [row, point].

    q and the distance to the nearest centre only fall, so a point that is passed over once can
    never qualify again. Each round therefore takes the best point that qualifies, and no round is
    spent on zeroing a doubtful one.
    """
    rows = len(share)
    going = torch.arange(rows, device=share.device)
    counts = torch.zeros_like(going)
    nearest = torch.full_like(share, torch.inf)
    best, pick = share.max(dim=1, keepdim=True)
    rounds: list[Tensor] = []
    while len(rounds) < most and len(going):
        rounds.append(torch.zeros_like(counts).index_copy_(0, going, pick[:, 0]))
        counts[going] += 1
        centre = scaled.take_along_dim(pick[:, None], dim=2)
        squared = (scaled - centre).square_().sum(dim=1)
        nearest = nearest.minimum(squared.sqrt())
        share = share - best * squared.mul_(-4 / SQUASH**2).clamp_(min=_NEGLIGIBLE).exp_()
        qualifies = (share > ACCEPT) | (share + nearest >= 1)
        best, pick = (share * qualifies).max(dim=1, keepdim=True)
        kept = (best[:, 0] > REJECT).nonzero()[:, 0]
        if len(kept) < len(going):
            going, scaled, share, nearest, best, pick = (
                values[kept] for values in (going, scaled, share, nearest, best, pick)
            )
    return torch.stack(rounds, dim=1), counts


def _extent(points: Tensor, valid: Tensor) -> tuple[Tensor, Tensor]:
    """Each column's least value and span. A constant v is widened by ±1e-4·(1 + |v|)."""
    ends = nan_range(points.where(valid[..., None], torch.nan), keepdim=False)
    low, high = (end.nan_to_num(posinf=0, neginf=0) for end in ends)
    constant = high - low <= 16 * torch.finfo(points.dtype).eps * low.abs()
    margin = 1e-4 * (1 + low.abs()) * constant
    return low - margin, high - low + 2 * margin
