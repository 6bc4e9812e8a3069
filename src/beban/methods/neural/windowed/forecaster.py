"""Trained networks, as weights beside the way to build their module."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from torch import Tensor, nn

from beban.core.features.windows import WindowEncoder
from beban.core.history import History
from beban.core.method import Curve, Forecaster
from beban.methods.neural.windowed.network import MeanOfMembers, NetworkSpec
from beban.methods.neural.windowed.objective import Outputs
from beban.nn.seeding import seeded
from beban.support.errors import BebanError
from beban.support.markdown import escaped


@dataclass(frozen=True)
class NeuralForecaster(Forecaster):
    spec: NetworkSpec
    encoder: WindowEncoder
    outputs: Outputs
    weights: tuple[dict[str, Any], ...]  # a `state_dict` for each member that did not diverge
    report: str  # how training went
    learning: dict[str, Curve]

    def predict(self, history: History, rows: Tensor) -> Tensor:
        return self._forecast(history, rows)[..., self.outputs.point]

    def quantiles(self, history: History, rows: Tensor) -> Tensor | None:
        if not (count := len(self.outputs.levels)):
            return None
        return self._forecast(history, rows)[..., :count].sort(dim=2).values

    def module(self) -> nn.Module | None:
        return self._network if self.weights else None

    def describe(self, row: int) -> str:
        shape, name = self.spec.shape, escaped(self.spec.factory.name)
        if not self.weights:
            return self.report
        count = sum(each.numel() for each in self._network.parameters()) // len(self.weights)
        members = f"The mean of {len(self.weights)} networks: " if len(self.weights) > 1 else ""
        return (
            f"{members}{name} with {count:,} parameters, shared by {shape.series} series. It "
            f"reads {shape.context} values and forecasts {shape.steps}.\n\n{self.report}"
        )

    def curves(self) -> dict[str, Curve]:
        return self.learning

    @cached_property
    def _network(self) -> nn.Module:
        members = [self.spec.build(seed=0) for _ in self.weights]
        for member, weights in zip(members, self.weights, strict=True):
            load_weights(
                member, weights, f"{self.spec.factory.name} has changed since it was saved"
            )
        network = MeanOfMembers(members) if len(members) > 1 else members[0]
        return network.to(self.encoder.size.device).eval()

    def _forecast(self, history: History, rows: Tensor) -> Tensor:
        shape = self.spec.shape
        if not self.weights:
            return history.target.new_full((len(history), shape.steps, shape.outputs), torch.nan)
        with seeded(0, history.device):  # a module may draw at random even in eval mode
            windows, starts = self.encoder.last_windows(history, rows)
            forecast = self.spec.forecast(self._network.eval(), windows, starts)
        return forecast * self.encoder.size[rows, None]


def load_weights(network: nn.Module, weights: dict[str, Any], why: str) -> None:
    try:
        network.load_state_dict(weights)
    except RuntimeError as error:
        first = str(error).splitlines()[1].strip().rstrip(".")
        raise BebanError(f"{why}: {first}.") from None
