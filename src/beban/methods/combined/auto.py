"""The recommended model: a blend whose components depend on the data's frequency alone.

Daily and finer data have windows enough to tell which is doing better, so the weights move.
A year of months has not, so there they are fixed.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import torch
from pydantic import Field
from torch import Tensor, nn

from beban.core.fitting import Fitted, fit_trials
from beban.core.guards.repair import DisturbanceKinds
from beban.core.history import History, Outline
from beban.core.method import Curve, Forecaster, Method, Needs, Trial, build_method
from beban.methods.combined.combination import Combination
from beban.nn.trainer import Steps
from beban.support.settings import Whole

STRUCTURAL_WEIGHT = 0.7
# With less than both of these, the components that learn coefficients only add noise.
ENOUGH_VALUES, ENOUGH_SEASONS = 48, 7


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    name = "auto"
    pooled = True
    random = True
    any_range = True  # each component warns for itself

    covariates: Literal["all"] | tuple[str, ...] = "all"
    members: Annotated[int, Field(ge=1, le=256)] = 16
    iterations: Literal["auto"] | Steps = "auto"
    windows: Literal["auto"] | Whole = "auto"
    shutdowns: bool = True
    disturbances: DisturbanceKinds = "all"

    def needs(self, outline: Outline) -> Needs:
        blend, alone = (method.needs(outline) for method in self._choices(outline))
        return replace(blend, minimum=alone.minimum)

    def cheaper_variant(self) -> Self:
        return replace(self, members=math.ceil(self.members / 4), windows=0)

    def learn(self, history: History, seed: int) -> Forecaster:
        blend, alone = self._choices(history.outline)
        enough = min(ENOUGH_VALUES, ENOUGH_SEASONS * history.outline.frequency.season)
        long = history.counts >= max(enough, blend.needs(history.outline).minimum)
        if bool(long.all()):
            return blend.learn(history, seed)
        blended = None
        if len(rows := long.nonzero()[:, 0].cpu().numpy()):
            (blended,) = fit_trials([Trial(blend, seed)], history.rewind(rows, 0))
        return AutoForecaster(
            alone=fit_trials([Trial(alone, seed)], history)[0],
            blend=blended,
            places=torch.where(long, long.cumsum(dim=0) - 1, -1),
        )

    def _choices(self, outline: Outline) -> tuple[Combination, Method]:
        """The blend, and the method for series that are too short for it."""
        shared: dict[str, Any] = {
            key: getattr(self, key) for key in ("covariates", "shutdowns", "disturbances")
        }
        network = shared | {
            "name": "deep_ensemble",
            "members": self.members,
            "iterations": self.iterations,
        }
        structural = {"name": "structural", **shared}
        if outline.frequency.per_day:
            # structural is the best on a few months of days, and blind to a week of hours.
            also = () if outline.frequency.sub_daily else (structural,)
            models = ({"name": "adaptive", **shared}, network, *also)
            blend = Combination(models=models, blend="recent", windows=self.windows)
        else:
            weight = STRUCTURAL_WEIGHT if outline.frequency.season > 1 else 0.5
            blend = Combination(models=(structural, network), weights=(weight, 1 - weight))
        return blend, build_method("structural", **shared)


@dataclass(frozen=True)
class AutoForecaster(Forecaster):
    """For a panel in which some series were too short for the blend."""

    alone: Fitted
    blend: Fitted | None
    places: Tensor  # [row], among the blend's rows; -1 for a short series

    def predict(self, history: History, rows: Tensor) -> Tensor:
        forecast = history.target.new_empty(len(history), history.outline.steps)
        places = self.places[rows]
        for model, chosen, learned in (
            (self.alone, places < 0, rows),
            (self.blend, places >= 0, places),
        ):
            if model and len(some := chosen.nonzero()[:, 0]):
                forecast[some] = model.predict(history.rewind(some.cpu().numpy(), 0), learned[some])
        return forecast

    def describe(self, row: int) -> str:
        if self.blend and (place := int(self.places[row])) >= 0:
            return self.blend.describe(place)
        opening = "The series is too short for the blend, so structural has all the weight."
        return f"{opening}\n\n{self.alone.describe(row)}"

    def curves(self) -> dict[str, Curve]:
        return self.blend.curves() if self.blend else {}

    def module(self) -> nn.Module | None:
        return self.blend.module() if self.blend else None
