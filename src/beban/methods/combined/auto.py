"""The recommended model: a blend whose members depend on the data's frequency alone.

Daily and finer data have windows enough to tell which member is doing better, so the weights move.
A year of months has not, so there the members weigh the same.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

from pydantic import Field

from beban.core.history import History, Outline
from beban.core.method import Forecaster, Method, Needs
from beban.methods.combined.combination import Combination
from beban.nn.trainer import Steps
from beban.support.settings import Whole


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    name = "auto"
    pooled = True
    random = True
    any_range = True  # each member warns for itself

    covariates: Literal["all"] | tuple[str, ...] = "all"
    members: Annotated[int, Field(ge=1, le=256)] = 16
    iterations: Literal["auto"] | Steps = "auto"
    windows: Literal["auto"] | Whole = "auto"

    def combination(self, outline: Outline) -> Combination:
        covariates = self.covariates
        network = {
            "name": "deep_ensemble",
            "covariates": covariates,
            "members": self.members,
            "iterations": self.iterations,
        }
        if outline.frequency.per_day:
            models = ({"name": "adaptive", "covariates": covariates}, network)
            return Combination(models=models, blend="recent", windows=self.windows)
        return Combination(models=({"name": "adaptive", "covariates": covariates}, network))

    def needs(self, outline: Outline) -> Needs:
        return self.combination(outline).needs(outline)

    def lighter(self) -> Self:
        return replace(self, members=-(-self.members // 4), windows=0)

    def learn(self, history: History, seed: int) -> Forecaster:
        return self.combination(history.outline).learn(history, seed)
