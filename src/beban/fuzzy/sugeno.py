"""First-order Sugeno inference with Gaussian memberships, for many rows at once.

    strength of rule k   w_k ∝ exp(−Σ_i (x_i − c_ki)² / (2·σ_i²)),  Σ_k w_k = 1
    output               y = Σ_k w_k·(a_k·x + b_k)

The output is linear in every a and b, so one least-squares solve gives them all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.support.chunks import MEDIUM, chunk_size
from beban.support.tensors import least_squares


@dataclass(frozen=True)
class Rules:
    centres: Tensor  # [row, rule, input]
    sigmas: Tensor  # [row, input]
    consequents: Tensor  # [row, rule, input + 1], the constant last
    counts: Tensor  # [row], the rules in use; the rest are padding

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        most = max(part.centres.shape[1] for part in parts)

        def padded(values: Tensor) -> Tensor:
            return pad(values, (0, 0, 0, most - values.shape[1]))

        return cls(
            torch.cat([padded(part.centres) for part in parts]),
            torch.cat([part.sigmas for part in parts]),
            torch.cat([padded(part.consequents) for part in parts]),
            torch.cat([part.counts for part in parts]),
        )

    def select(self, rows: Tensor) -> Self:
        counts = self.counts[rows]
        used = slice(int(counts.max()))
        return type(self)(
            self.centres[rows, used], self.sigmas[rows], self.consequents[rows, used], counts
        )

    def strengths(self, inputs: Tensor) -> Tensor:
        """w [row, pattern, rule] for inputs [row, pattern, input].

        Normalised in log space, so that some rule fires however far away the input is. The term
        in x² is the same for every rule, and cancels.
        """
        origin, sigmas = self.centres[:, :1], self.sigmas[:, None]
        centres = (self.centres - origin) / sigmas
        used = torch.arange(centres.shape[1], device=centres.device) < self.counts[:, None]
        offset = (centres.square().sum(dim=2) / -2).where(used, -torch.inf)
        return (((inputs - origin) / sigmas) @ centres.mT).add_(offset[:, None]).softmax(dim=2)

    def infer(self, inputs: Tensor) -> Tensor:
        """y [row, pattern]."""
        blended = self.strengths(inputs) @ self.consequents
        return (blended[..., :-1] * inputs).sum(dim=2) + blended[..., -1]


def fit_consequents(
    rules: Rules, inputs: Tensor, target: Tensor, valid: Tensor, ridge: float
) -> Rules:
    """Move the consequents so as to minimise Σ error² + ridge·|move|².

    The move is measured on standardised inputs. With no ridge it is the shortest one that gives
    the least error. The consequents that `rules` come with are thus what they shrink toward.
    """
    consequents = rules.consequents.clone()
    for rows in _alike(rules.counts, *inputs.shape[1:]):
        some, x, kept = rules.select(rows), inputs[rows], valid[rows]
        terms, mean, spread = _standardised(x, kept)
        error = (target[rows] - some.infer(x)).where(kept, 0)
        strengths = some.strengths(x)
        if ridge:
            move = _ridge_solution(strengths, terms, error, ridge)
        else:
            move, _ = _shortest_solution(strengths, terms, error)
        move = move.view(len(rows), strengths.shape[2], -1)
        slopes = move[..., :-1] / spread
        constant = move[..., -1:] - (slopes * mean).sum(dim=2, keepdim=True)
        consequents[rows, : move.shape[1]] += torch.cat([slopes, constant], dim=2)
    return replace(rules, consequents=consequents)


def rank(rules: Rules, inputs: Tensor, valid: Tensor) -> Tensor:
    """How many of each row's unknowns the patterns determine."""
    terms, _, _ = _standardised(inputs, valid)
    return _shortest_solution(rules.strengths(inputs), terms, torch.zeros_like(terms[..., 0]))[1]


def _alike(counts: Tensor, patterns: int, inputs: int) -> Iterator[Tensor]:
    """Rows in groups of about as many rules, so that little work goes on padding."""
    sizes = (2 * counts.float().log2()).ceil()
    for size in sizes.unique().tolist():
        rows = (sizes == size).nonzero()[:, 0]
        unknowns = int(counts[rows].max()) * (inputs + 1)
        yield from rows.split(chunk_size(2 * patterns * unknowns, MEDIUM))


def _standardised(inputs: Tensor, valid: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Standardised inputs and a column of ones, all 0 where not valid; the mean; the spread."""
    kept = valid[..., None]
    count = kept.sum(dim=1, keepdim=True).clamp(min=1)
    mean = inputs.where(kept, 0).sum(dim=1, keepdim=True) / count
    centred = (inputs - mean).where(kept, 0)
    spread = (centred.square().sum(dim=1, keepdim=True) / count).sqrt()
    # A constant column, whose spread is mere rounding, gets no slope.
    spread = spread.where(spread > 16 * torch.finfo(mean.dtype).eps * mean.abs(), torch.inf)
    return torch.cat([centred / spread, kept.to(inputs.dtype)], dim=2), mean, spread


def _blocks(strengths: Tensor, terms: Tensor, error: Tensor) -> Iterator[Tensor]:
    """The least-squares problem [row, some patterns, unknown + 1], its right side last."""
    unknowns = strengths.shape[2] * terms.shape[2]
    height = max(unknowns, chunk_size(2 * unknowns, MEDIUM))
    for w, x, y in zip(*(part.split(height, 1) for part in (strengths, terms, error)), strict=True):
        yield torch.cat([(w[..., None] * x[:, :, None]).flatten(2), y[..., None]], dim=2)


def _ridge_solution(strengths: Tensor, terms: Tensor, error: Tensor, ridge: float) -> Tensor:
    """Solve over the unknowns or over the patterns, whichever are fewer. The answer is the same."""
    if strengths.shape[2] * terms.shape[2] > terms.shape[1]:
        kernel = (strengths @ strengths.mT).mul_(terms @ terms.mT)
        return (strengths * _solve_shifted(kernel, error[..., None], ridge)).mT @ terms
    blocks = _blocks(strengths, terms, error)
    first = next(blocks)
    gram = first.mT @ first
    for block in blocks:
        gram += block.mT @ block
    return _solve_shifted(gram[:, :-1, :-1], gram[:, :-1, -1:], ridge)


def _solve_shifted(gram: Tensor, right: Tensor, ridge: float) -> Tensor:
    diagonal = gram.diagonal(dim1=1, dim2=2)
    # A ridge below the rounding error would leave the matrix singular.
    diagonal += (16 * torch.finfo(gram.dtype).eps * diagonal.sum(1, keepdim=True)).clamp(min=ridge)
    lower = torch.linalg.cholesky(gram)
    halfway = torch.linalg.solve_triangular(lower, right, upper=False)
    return torch.linalg.solve_triangular(lower.mT, halfway, upper=True)


def _shortest_solution(strengths: Tensor, terms: Tensor, error: Tensor) -> tuple[Tensor, Tensor]:
    """The minimum-norm solution and the rank. QR folds each block into one triangle."""
    blocks = _blocks(strengths, terms, error)
    problem = next(blocks)
    for block in blocks:
        problem = torch.linalg.qr(torch.cat([problem, block], dim=1), mode="r").R
    return least_squares(problem[..., :-1], problem[..., -1])
