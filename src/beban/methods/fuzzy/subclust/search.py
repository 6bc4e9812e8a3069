"""Rules for many tables and influence ranges at once, and the search for the best range."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from beban.core.features.lags import DesignMatrix
from beban.fuzzy.clustering import subtractive_clusters
from beban.fuzzy.sugeno import Rules, fit_consequents
from beban.support.chunks import MEDIUM, chunk_size
from beban.support.progress import progress

RANGES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
HELD_OUT = 0.25  # the latest share of the patterns, on which ranges are compared


@dataclass(frozen=True)
class RangeSearch:
    errors: Tensor  # [model, candidate], the MAE on held-out patterns; NaN with too few patterns
    counts: Tensor  # [model, candidate], the rules

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(torch.cat([p.errors for p in parts]), torch.cat([p.counts for p in parts]))

    def select(self, models: Tensor) -> Self:
        return type(self)(self.errors[models], self.counts[models])

    def best(self) -> Tensor:
        """The range [model] of least error. Of ranges that tie, the widest."""
        least = self.errors.amin(dim=1, keepdim=True)
        tied = self.errors <= least * (1 + 1e-6)
        ranges = self.errors.new_tensor(RANGES)
        return (ranges * (tied | least.isnan())).amax(dim=1)


@dataclass(frozen=True)
class RuleLearner:
    lags: int  # how many of the inputs, from the first, are earlier values of the target
    ridge: float
    max_rules: int
    shared_line: bool  # whether to shrink toward one line fitted to all the patterns

    def learn(self, table: DesignMatrix, models: Tensor, ranges: Tensor) -> Rules:
        """A row for each of the table's `models` [row], with ranges [row, column]."""
        size = chunk_size(table.valid.shape[1] * ranges.shape[1], MEDIUM)
        parts = []
        with progress("Clustering", len(models)) as advance:
            for some, their_ranges in zip(models.split(size), ranges.split(size), strict=True):
                parts.append(self._learn(_select(table, some), their_ranges))
                advance(len(some))
        return Rules.join(parts)

    def search(self, table: DesignMatrix) -> RangeSearch:
        """Learn every range on each table's earlier patterns, and score it on its latest."""
        count, patterns, inputs = table.inputs.shape
        size = chunk_size(patterns * (inputs + 1) * len(RANGES), MEDIUM)
        parts = []
        with progress("Searching the influence range", count) as advance:
            for models in torch.arange(count, device=table.valid.device).split(size):
                parts.append(self._search(_select(table, models)))
                advance(len(models))
        return RangeSearch.join(parts)

    def _search(self, table: DesignMatrix) -> RangeSearch:
        count, _, inputs = table.inputs.shape
        total = table.valid.sum(dim=1, keepdim=True)
        early = table.valid.cumsum(dim=1) <= total - (total * HELD_OUT).long()
        models = torch.arange(count, device=total.device).repeat_interleave(len(RANGES))
        ranges = table.target.new_tensor(RANGES).repeat(count)[:, None].expand(-1, inputs + 1)
        rules = self.learn(_keep(table, early), models, ranges)
        held = _select(_keep(table, ~early), models)
        errors = (rules.infer(held.inputs) - held.target).abs().where(held.valid, torch.nan)
        return RangeSearch(errors.nanmean(dim=1).view(count, -1), rules.counts.view(count, -1))

    def _learn(self, table: DesignMatrix, ranges: Tensor) -> Rules:
        inputs, target, valid = table.inputs, table.target, table.valid
        points = torch.cat([inputs, target[..., None]], dim=2)
        clusters = subtractive_clusters(points, valid, ranges, self.max_rules)
        centres = inputs.take_along_dim(clusters.picks[..., None], dim=1)
        sigmas = clusters.sigmas[:, :-1]
        start = inputs.new_zeros(len(inputs), 1, points.shape[2])
        if self.lags:
            start[..., : self.lags] = 1 / self.lags
        else:
            start[:, 0, -1] = (target * valid).sum(dim=1) / valid.sum(dim=1).clamp(min=1)
        if self.shared_line and self.ridge:
            line = Rules(centres[:, :1], sigmas, start, torch.ones_like(clusters.counts))
            start = fit_consequents(line, inputs, target, valid, self.ridge).consequents
        rules = Rules(centres, sigmas, start.expand(-1, centres.shape[1], -1), clusters.counts)
        return fit_consequents(rules, inputs, target, valid, self.ridge)


def _select(table: DesignMatrix, models: Tensor) -> DesignMatrix:
    return DesignMatrix(table.inputs[models], table.target[models], table.valid[models])


def _keep(table: DesignMatrix, wanted: Tensor) -> DesignMatrix:
    """Only the wanted patterns count, and those that no model wants are dropped."""
    valid = table.valid & wanted
    used = valid.any(dim=0)
    used[0] |= ~used.any()
    return DesignMatrix(table.inputs[:, used], table.target[:, used], valid[:, used])
