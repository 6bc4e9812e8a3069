"""A regression as a swarm's search space: its coordinates, and the cost of a point in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import torch
from torch import Tensor

from beban.core.features.lags import DesignMatrix
from beban.core.features.linear import fit_linear
from beban.core.features.scaling import Scaler
from beban.support.chunks import MEDIUM, chunk_size

Scaling = Literal["whiten", "standard", "none", "auto", "decimal"]
CostName = Literal["sse", "mae", "mape"]

# A bound this many times what the target's spread calls for hides the optimum in a sliver.
WIDEST_BOUND = 1000
INSIDE = 0.9  # the share of a bound within which decimal scaling keeps least squares


@dataclass(frozen=True)
class Coordinates:
    """A point p stands for y = level + unit·(p₀ + (x − centre)·axes·p₁…)."""

    centre: Tensor  # [row, 1, input]
    axes: Tensor  # [row, input, input]
    level: Tensor  # [row, 1]
    unit: Tensor  # [row, 1]
    raw: Tensor  # [row], whether these are the data's own units

    @classmethod
    def of(cls, table: DesignMatrix, scaling: Scaling, bounds: Tensor) -> Self:
        if scaling == "decimal":
            return cls._decimal(table, bounds)
        x = Scaler.standard(table.inputs, table.valid)
        y = Scaler.standard(table.target[..., None], table.valid)
        axes = torch.diag_embed((1 / x.spread).where(x.spread > 0, 0)[:, 0])
        if scaling != "standard":
            axes = axes @ _whitening(x.apply(table.inputs), table.valid)
        raw = torch.full_like(table.valid[:, 0], scaling == "none")
        if scaling == "auto":
            raw = _bounds_suit(table, x.spread[:, 0], y.spread[:, 0], bounds)
        identity = torch.eye(axes.shape[1], dtype=axes.dtype, device=axes.device)
        scaled = ~raw[:, None]
        return cls(
            centre=x.centre.where(scaled[..., None], 0),
            axes=axes.where(scaled[..., None], identity),
            level=y.centre[:, 0].where(scaled, 0),
            unit=y.spread[:, 0].where(scaled, 1),
            raw=raw,
        )

    @classmethod
    def _decimal(cls, table: DesignMatrix, bounds: Tensor) -> Self:
        """Other units alone, so the inputs stay as correlated as they are, and the search as hard.

        Each input peaks in the hundreds, as billions of dollars do in the paper. The target's unit
        is the least power of ten in which the bounds hold least squares.
        """
        units = _power_of_ten(table.inputs.abs().amax(dim=1) / 1000)
        intercept, slopes, _ = fit_linear(table)
        solution = torch.cat([intercept[:, None], slopes * units], dim=1)
        unit = _power_of_ten((solution.abs() / (INSIDE * bounds)).amax(dim=1, keepdim=True))
        raw = (torch.cat([units, unit], dim=1) == 1).all(dim=1)
        return cls(0 * units[:, None], torch.diag_embed(1 / units), 0 * unit, unit, raw)

    def features(self, inputs: Tensor) -> Tensor:
        """What each coordinate adds to the fitted value, [row, pattern, coordinate]."""
        turned = (inputs - self.centre) @ self.axes
        return torch.cat([torch.ones_like(turned[..., :1]), turned], dim=2) * self.unit[..., None]

    def coefficients(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """The intercept [row] and slopes [row, input] in the data's units."""
        slopes = self.unit * (self.axes @ points[:, 1:, None])[..., 0]
        intercept = (self.level + self.unit * points[:, :1])[:, 0]
        return intercept - (self.centre[:, 0] * slopes).sum(dim=1), slopes


@dataclass(frozen=True)
class RegressionCost:
    """Σ (A·p − b)² or Σ |A·p − b|, with each pattern's weight folded into A and b."""

    matrix: Tensor  # [row, residual, coordinate]
    target: Tensor  # [row, residual, 1]
    squared: bool

    @classmethod
    def of(cls, table: DesignMatrix, coordinates: Coordinates, name: CostName) -> Self:
        target = (table.target - coordinates.level)[..., None]
        system = torch.cat([coordinates.features(table.inputs), target], dim=2)
        system = system * _pattern_weights(table, name)[..., None]
        if name == "sse":
            # A rotation keeps sums of squares, and leaves a residual per column, not per pattern.
            _, singular, right = torch.linalg.svd(system, full_matrices=False)
            system = singular[..., None] * right
        return cls(system[..., :-1].contiguous(), system[..., -1:].contiguous(), name == "sse")

    def for_rows(self, rows: Sequence[int]) -> Self:
        """The cost for a batch whose members fit these rows."""
        return type(self)(self.matrix[list(rows)], self.target[list(rows)], self.squared)

    def __call__(self, points: Tensor, members: Tensor) -> Tensor:
        matrix, target = self.matrix.index_select(0, members), self.target.index_select(0, members)
        costs = []
        for some in points.split(chunk_size(target.numel(), MEDIUM), dim=2):
            residuals = torch.baddbmm(target, matrix, some, beta=-1)
            costs.append((residuals.square_() if self.squared else residuals.abs_()).sum(dim=1))
        return torch.cat(costs, dim=1)


def training_cost(table: DesignMatrix, intercept: Tensor, slopes: Tensor, name: CostName) -> Tensor:
    """The cost [row] of an equation in the data's units."""
    errors = table.target - intercept[:, None] - (table.inputs @ slopes[..., None])[..., 0]
    errors = errors * _pattern_weights(table, name)
    return (errors.square() if name == "sse" else errors.abs()).sum(dim=1)


def least_squares_cost(table: DesignMatrix, name: CostName) -> Tensor:
    """The cost [row] of least squares: 0 where it is exact, so that no gap is taken of rounding."""
    intercept, slopes, _ = fit_linear(table)
    cost = training_cost(table, intercept, slopes, name)
    rounding = torch.finfo(cost.dtype).eps ** (1.5 if name == "sse" else 0.75)
    return cost.where(cost > rounding * training_cost(table, 0 * intercept, 0 * slopes, name), 0)


def _pattern_weights(table: DesignMatrix, name: CostName) -> Tensor:
    counted = table.valid & (table.target != 0) if name == "mape" else table.valid
    weights = counted.to(table.target.dtype)
    if name != "sse":
        weights = weights / counted.sum(dim=1, keepdim=True).clamp_min(1)
    return (100 * weights / table.target.abs()).where(counted, 0) if name == "mape" else weights


def _power_of_ten(sizes: Tensor) -> Tensor:
    """The least that is as large as each size; 1 for a size of 0."""
    return 10 ** sizes.where(sizes > 0, 1).log10().ceil()


def _whitening(standardised: Tensor, valid: Tensor) -> Tensor:
    """The symmetric map that leaves inputs uncorrelated, so least squares lies within ±1."""
    counts = valid.sum(dim=1, keepdim=True).to(standardised.dtype)
    _, singular, right = torch.linalg.svd(
        standardised.where(valid[..., None], 0), full_matrices=False
    )
    kept = singular > singular[:, :1] * torch.finfo(singular.dtype).eps ** 0.75
    return right.mT @ ((counts.sqrt() / singular).where(kept, 0)[..., None] * right)


def _bounds_suit(table: DesignMatrix, x_spread: Tensor, y_spread: Tensor, bounds: Tensor) -> Tensor:
    """[row]: whether, in the data's units, the bounds hold least squares without dwarfing it."""
    intercept, slopes, _ = fit_linear(table)
    inside = torch.cat([intercept[:, None], slopes], dim=1).abs() < bounds
    reach = bounds * torch.cat([torch.ones_like(y_spread), x_spread], dim=1)
    return (inside & (reach <= WIDEST_BOUND * y_spread)).all(dim=1)
