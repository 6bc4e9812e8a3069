"""Cheng's fuzzy time series, as applied to the monthly load of Taluk Kuantan.

Cut the universe into equal intervals, and halve those that hold more than the mean count. Count
the transitions between their fuzzy sets. With W those weights normalised by row, m the midpoints
and i the set of the last value:

    F = Σ_j W(i, j)·m(j)
    forecast = last + h·(F − last)

Further ahead, each forecast joins the series and its transition joins the counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Literal, Self

import torch
from pydantic import Field
from torch import Tensor

from beban.core.guards.ceiling import warn_of_trend_past
from beban.core.history import History, Outline
from beban.core.method import Forecaster, Method, Needs
from beban.core.transform import difference_lags
from beban.fuzzy.partition import Partition, sturges
from beban.fuzzy.relations import Relations, Weighting
from beban.plotting.charts import Chart, Trace
from beban.support.chunks import LARGE, chunk_size
from beban.support.errors import BebanError, warn
from beban.support.markdown import table
from beban.support.tensors import nan_range

MAX_INTERVALS = 100


@dataclass(frozen=True, kw_only=True)
class Cheng(Method):
    name = "cheng"
    refits = True
    batched = ("adaptation",)

    universe: Literal["auto"] | tuple[float, float] = "auto"
    intervals: Literal["auto"] | Annotated[int, Field(ge=1, le=MAX_INTERVALS)] = "auto"
    split: bool = True
    edges: tuple[float, ...] | None = None
    weighting: Weighting = "cheng"
    adaptation: Annotated[float, Field(ge=0.001, le=1)] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.universe != "auto" and self.universe[0] >= self.universe[1]:
            raise BebanError("model.universe must be [low,high], with low below high.")
        if self.edges is None:
            return
        self.refuse_changed("universe", "intervals", "split", because="when model.edges is given")
        rising = all(low < high for low, high in pairwise(self.edges))
        if not (rising and 2 <= len(self.edges) <= 2 * MAX_INTERVALS + 1):
            raise BebanError(
                f"model.edges must list 2 to {2 * MAX_INTERVALS + 1} numbers, each above the last."
            )

    def needs(self, outline: Outline) -> Needs:
        given = len(self.edges or ()) + (0 if self.intervals == "auto" else 2 * self.intervals)
        # The weight matrix and its copy, spread over a series of a few dozen values.
        return Needs(minimum=2, lookback=1, width=16 + given**2 // 32)

    def learn(self, history: History, seed: int) -> "ChengForecaster":
        partition = self._partition(history)
        sets = partition.fuzzify(history.target)
        size = partition.midpoints.shape[1]
        relations = Relations.count(sets, history.observed, size, self.weighting)
        occupancy = partition.tally(sets, history.observed)
        if not difference_lags(self.transform, history.outline.frequency):
            top = partition.edges.gather(1, partition.sizes[:, None])
            warn_of_trend_past(self.name, history, partition.edges[:, :1], top)
        return ChengForecaster(partition, relations, occupancy, self.adaptation)

    @classmethod
    def learn_many(cls, trials: Sequence[tuple[Self, int]], history: History) -> list[Forecaster]:
        method, seed = trials[0]
        learned = method.learn(history, seed)
        return [replace(learned, adaptation=method.adaptation) for method, _ in trials]

    def _partition(self, history: History) -> Partition:
        values, rows = history.target, len(history)
        low, high = nan_range(values, keepdim=False)
        if given := self.edges or (None if self.universe == "auto" else self.universe):
            if (apart := (high < given[0]) | (low > given[-1])).any():
                warn(
                    f"Every value of {history.series_where(apart)} lies outside model."
                    f"{'edges' if self.edges else 'universe'}, which applies after model.transform."
                )
            edges = values.new_tensor(given).repeat(rows, 1)
            if self.edges:
                return Partition(edges, history.indices([len(given) - 1]).repeat(rows))
            low, high = edges.unbind(dim=1)
        if self.intervals == "auto":
            sizes = sturges(history.observed.sum(dim=1))
        else:
            sizes = history.indices([self.intervals]).repeat(rows)
        varies = high > low
        partition = Partition.equal(low, high, sizes.where(varies, 1))
        return partition.halve_crowded(values, history.observed) if self.split else partition


@dataclass(frozen=True)
class ChengForecaster(Forecaster):
    partition: Partition
    relations: Relations
    occupancy: Tensor  # [row, set], the training values in each
    adaptation: float

    def predict(self, history: History, rows: Tensor) -> Tensor:
        size = chunk_size(
            self.occupancy.shape[1] ** 2, LARGE
        )  # each forecast adds to its own matrix
        parts = zip(history.target[:, -1].split(size), rows.split(size), strict=True)
        return torch.cat([self._ahead(last, some, history.outline.steps) for last, some in parts])

    def _ahead(self, last: Tensor, rows: Tensor, steps: int) -> Tensor:
        partition, relations = self.partition.select(rows), self.relations.select(rows)
        midpoints = partition.midpoints
        source = partition.fuzzify(last[:, None])[:, 0]
        forecasts = []
        for _ in range(steps):
            last = last + self.adaptation * (relations.defuzzify(source, midpoints) - last)
            successor = partition.fuzzify(last[:, None])[:, 0]
            relations.append_(source, successor)
            source = successor
            forecasts.append(last)
        return torch.stack(forecasts, dim=1)

    def describe(self, row: int) -> str:
        edges, midpoints, weights, forecasts = self.sets(row)
        names = [f"A{number + 1}" for number in range(len(midpoints))]
        counts = self.occupancy[row].tolist()
        intervals = (
            (name, f"{edges[i]:,.10g}", f"{edges[i + 1]:,.10g}", f"{midpoints[i]:,.10g}", counts[i])
            for i, name in enumerate(names)
        )
        groups, matrix = [], []
        for name, group, forecast in zip(names, weights, forecasts, strict=True):
            successors = (f"({w}){to}" for w, to in zip(group, names, strict=True) if w)
            groups.append((f"{name} → {', '.join(successors) or 'none'}", f"{forecast:,.10g}"))
            matrix.append((name, *(f"{w}/{sum(group)}" if w else "0" for w in group)))
        return "\n\n".join(
            [
                f"{len(names)} fuzzy sets, with {self.relations.weighting.title()}'s weights. "
                f"Forecast = last + {self.adaptation:g}·(F − last).",
                "**Intervals**",
                table(("Set", "From", "To", "Midpoint", "Values"), intervals),
                "**Rule groups**",
                table(("Group", "F"), groups),
                "**Weight matrix**, normalised by row",
                table(("From", *names), matrix),
            ]
        )

    def charts(self, row: int) -> list[Chart]:
        edges, midpoints, _, forecasts = self.sets(row)
        steps = [edge for interval in pairwise(edges) for edge in interval]
        rule = Trace("F", steps, [forecast for forecast in forecasts for _ in range(2)])
        numbers = range(1, len(midpoints) + 1)
        counts = Trace("values", numbers, self.occupancy[row, : len(numbers)].tolist(), "bars")
        same = Trace("no change", edges, edges)
        return [
            Chart("fuzzy_sets", "Values in each set", "fuzzy set", "count", (counts,)),
            Chart("fuzzy_sets", "Next value from the last", "last value", "F", (rule, same)),
        ]

    def sets(self, row: int) -> tuple[list[float], list[float], list[list[int]], list[float]]:
        """One row's edges, midpoints, weights and F, without the padding."""
        size = int(self.partition.sizes[row])
        sets = torch.arange(size, device=self.occupancy.device)
        midpoints = self.partition.midpoints[row]
        forecasts = self.relations.select(torch.full_like(sets, row)).defuzzify(
            sets, midpoints.expand(size, -1)
        )
        return (
            self.partition.edges[row, : size + 1].tolist(),
            midpoints[:size].tolist(),
            self.relations.weights[row, :size, :size].tolist(),
            forecasts.tolist(),
        )
