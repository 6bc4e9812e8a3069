"""Regression fitted by a swarm (Febrianto, Dewi and Rahayudi): y = b0 + b1·x1 + … + bn·xn.

The coefficients minimise the training cost within bounds. The quadratic form adds every product
xi·xj. Each pair of a trial and a row is one member of the swarm's batch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Annotated, ClassVar, Literal, Self

import torch
from pydantic import Field
from torch import Tensor

from beban.core.features.lags import DriverMethod, LagFeatures
from beban.core.features.linear import equation
from beban.core.history import History, Outline
from beban.core.method import BatchedMethod, Curve, Forecaster, Needs
from beban.methods.swarm.space import (
    Coordinates,
    CostName,
    RegressionCost,
    Scaling,
    least_squares_cost,
    training_cost,
)
from beban.support.chunks import SMALL, chunks
from beban.support.errors import BebanError, warn
from beban.support.progress import progress
from beban.support.settings import Count, NonNegative, Positive
from beban.swarm.ants import AntColony
from beban.swarm.hybrid import HybridSwarm
from beban.swarm.minimise import CURVES, Minimum, minimise
from beban.swarm.particles import ParticleSwarm
from beban.swarm.population import Population, Space

MAX_COEFFICIENTS = 500
Size = Annotated[int, Field(ge=2, le=10_000)]
Ants = Annotated[int, Field(ge=1, le=10_000)]
Form = Literal["linear", "quadratic"]
COUNTS = ("size", "ants")  # a swarm's settings that its members share
RATES = ("inertia", "cognitive", "social", "max_speed", "locality", "deviation")  # and their own


@dataclass(frozen=True, kw_only=True)
class SwarmRegression(BatchedMethod, DriverMethod):
    random = True
    batched = ("patience", *RATES)
    swarm: ClassVar[Callable[..., Population]]

    form: Form = "linear"
    cost: CostName = "sse"
    scaling: Scaling = "whiten"
    intercept_bound: Positive = 100.0
    slope_bound: Positive = 10.0
    iterations: Annotated[int, Field(ge=1, le=1_000_000)] = 2000
    patience: Count = 100
    size: Size = 130

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cost == "mape" and self.transform not in ("none", None, ()):
            raise BebanError(
                "model.cost=mape has no meaning for a transformed target. Use model.cost=mae, "
                "which on a logged target is close to it."
            )

    @property
    def evaluations(self) -> int:
        """Of the cost, in one iteration."""
        return self.size

    def needs(self, outline: Outline) -> Needs:
        design = self.design(outline)
        inputs = len(design.names)
        count = 1 + inputs + (inputs * (inputs + 1) // 2 if self.form == "quadratic" else 0)
        if count > MAX_COEFFICIENTS:
            raise BebanError(
                f"{self.name} would search {count:,} coefficients, and the limit is "
                f"{MAX_COEFFICIENTS}. Give fewer model.lags or model.covariates."
            )
        return design.needs(patterns=count, width=8 * count)

    @classmethod
    def learn_many(cls, trials: Sequence[tuple[Self, int]], history: History) -> list[Forecaster]:
        method = trials[0][0]
        design = method.design(history.outline)
        count = 1 + len(term_names(design, method.form))
        table = design.table(history, at_least=count)
        table = replace(table, inputs=terms(table.inputs, method.form))
        bounds = table.target.new_tensor(
            [method.intercept_bound] + [method.slope_bound] * (count - 1)
        )
        coordinates = Coordinates.of(table, method.scaling, bounds)
        found = cls._search(trials, RegressionCost.of(table, coordinates, method.cost), bounds)
        ols_cost = least_squares_cost(table, method.cost)
        # A coordinate that moves nothing, as for a constant input, may end up anywhere.
        matters = coordinates.features(table.inputs).where(table.valid[..., None], 0).any(dim=1)
        forecasters: list[Forecaster] = []
        for minimum in found:
            points = minimum.point.where(minimum.cost.isfinite()[:, None], torch.nan)
            intercept, slopes = coordinates.coefficients(points)
            on_bound = ((points.abs() > 0.999 * bounds) & matters).any(dim=1)
            if on_bound.any():
                warn(
                    f"{method.name} ended on a bound for {history.series_where(on_bound)}. Raise "
                    "model.intercept_bound and model.slope_bound, or use model.scaling=whiten."
                )
            forecasters.append(
                SwarmForecaster(
                    design=design,
                    form=method.form,
                    intercept=intercept,
                    slopes=slopes,
                    cost_name=method.cost,
                    cost=training_cost(table, intercept, slopes, method.cost),
                    ols_cost=ols_cost,
                    raw_units=coordinates.raw,
                    on_bound=on_bound,
                    iterations=minimum.iterations,
                    iteration_limit=method.iterations,
                    convergence=_curves(minimum),
                )
            )
        return forecasters

    @classmethod
    def _search(
        cls, trials: Sequence[tuple[Self, int]], cost: RegressionCost, bounds: Tensor
    ) -> list[Minimum]:
        """A minimum for each trial, with a member for each row."""
        first, rows = trials[0][0], len(cost.matrix)
        keys = first.to_keys()
        counts = {name: keys[name] for name in COUNTS if name in keys}
        members = [(method, seed, row) for method, seed in trials for row in range(rows)]
        numbers = sum(counts.values()) * max(cost.matrix.shape[1:])
        parts = []
        with progress(f"Fitting {first.name}", len(members)) as advance:
            for chunk in chunks(len(members), numbers, SMALL):
                methods, seeds, places = zip(*members[chunk], strict=True)
                rates = {key: [getattr(m, key) for m in methods] for key in RATES if key in keys}
                swarm = cls.swarm(Space(-bounds, bounds, seeds), **counts, **rates)
                patience = [min(each.patience, first.iterations) for each in methods]
                parts.append(minimise(cost.for_rows(places), swarm, first.iterations, patience))
                advance(len(seeds))
        return Minimum.joined(parts).split(rows)


@dataclass(frozen=True, kw_only=True)
class Pso(SwarmRegression):
    name = "pso"
    swarm = ParticleSwarm

    inertia: NonNegative = 0.7298
    cognitive: NonNegative = 1.496
    social: NonNegative = 1.496
    max_speed: Positive = 0.6


@dataclass(frozen=True, kw_only=True)
class Acor(SwarmRegression):
    name = "acor"
    swarm = AntColony

    patience: Count = 500
    size: Size = 300
    ants: Ants = 130
    locality: Positive = 0.001
    deviation: Positive = 1.0

    @property
    def evaluations(self) -> int:
        return self.ants


@dataclass(frozen=True, kw_only=True)
class PsoAcor(Pso):
    name = "pso_acor"
    swarm = HybridSwarm

    size: Size = 120
    ants: Ants = 10
    locality: Positive = 0.007
    deviation: Positive = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ants > self.size:
            raise BebanError(
                f"model.ants={self.ants} is more than the {self.size} particles that they may "
                "replace. Lower it, or raise model.size."
            )

    @property
    def evaluations(self) -> int:
        return self.size + self.ants


@dataclass(frozen=True)
class SwarmForecaster(Forecaster):
    design: LagFeatures
    form: Form
    intercept: Tensor  # [row]
    slopes: Tensor  # [row, term]
    cost_name: CostName
    cost: Tensor  # [row]
    ols_cost: Tensor  # [row], the same cost of least squares on the same terms
    raw_units: Tensor  # [row], whether the bounds applied in the data's own units
    on_bound: Tensor  # [row]
    iterations: Tensor  # [row]
    iteration_limit: int
    convergence: dict[str, Curve]

    def predict(self, history: History, rows: Tensor) -> Tensor:
        intercept, slopes = self.intercept[rows], self.slopes[rows]
        return self.design.roll_forward(
            history, lambda x: intercept + (terms(x, self.form) * slopes).sum(dim=1)
        )

    def describe(self, row: int) -> str:
        if not self.cost[row].isfinite():
            return "No point that the swarm tried had a finite cost."
        names = term_names(self.design, self.form)
        cost, ols, count = float(self.cost[row]), float(self.ols_cost[row]), self.iterations[row]
        gap = f" (a gap of {100 * (cost / ols - 1):+z.3f}%)" if ols > 0 else ""
        reason = "its limit" if count == self.iteration_limit else "as it had ceased to improve"
        units = "in the data's units" if self.raw_units[row] else "on rescaled data"
        return (
            f"{equation(float(self.intercept[row]), self.slopes[row].tolist(), names)}\n\n"
            f"Training {self.cost_name.upper()} {cost:.6g}, against {ols:.6g} for ols{gap}. "
            f"The swarm searched {units} and stopped after {int(count):,} iterations, {reason}."
            + (" A coefficient sits on its bound." if self.on_bound[row] else "")
        )

    def curves(self) -> dict[str, Curve]:
        return self.convergence


def terms(inputs: Tensor, form: Form) -> Tensor:
    if form == "linear":
        return inputs
    left, right = torch.triu_indices(inputs.shape[-1], inputs.shape[-1], device=inputs.device)
    return torch.cat([inputs, inputs[..., left] * inputs[..., right]], dim=-1)


def term_names(design: LagFeatures, form: Form) -> tuple[str, ...]:
    pairs = combinations_with_replacement(design.names, 2) if form == "quadratic" else ()
    return (*design.names, *(f"{a}²" if a == b else f"{a}·{b}" for a, b in pairs))


def _curves(minimum: Minimum) -> dict[str, Curve]:
    run = int((minimum.steps <= minimum.iterations.max()).sum())
    return {
        name: Curve(minimum.steps[:run], minimum.curves[:, place, :run].clone())
        for place, name in enumerate(CURVES)
    }
