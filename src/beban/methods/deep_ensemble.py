"""An ensemble of small networks (Lakshminarayanan, Pritzel and Blundell 2017) for all series.

    forecast(t + h) = baseline(t + h) + unit(t) · mean over members of network(inputs(t, h))

Each step is forecast directly. The baseline and the unit come from the series' latest seasons, so
the networks see neither its level nor its scale.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from beban.methods.contract import Curve, Forecaster, Method, Needs
from beban.methods.deep_examples import examples_of
from beban.methods.deep_inputs import Inputs, X, lookback
from beban.methods.design import chosen_covariates
from beban.methods.history import History, Outline
from beban.nn.ensemble import Ensemble, Layer, starting_layers, train_ensemble
from beban.support.markdown import escaped, number
from beban.support.settings import Count, NonNegative, Positive

FEWEST_ORIGINS = 3
PREDICTED_AT_ONCE = 2**13  # forecasts


@dataclass(frozen=True, kw_only=True)
class DeepEnsemble(Method):
    name = "deep_ensemble"
    pooled = True
    random = True
    any_range = True

    covariates: Literal["all"] | tuple[str, ...] = "all"
    members: Annotated[int, Field(ge=1, le=256)] = 8
    hidden: Annotated[int, Field(ge=1, le=1024)] = 48
    layers: Annotated[int, Field(ge=1, le=16)] = 2
    iterations: Literal["auto"] | Count = "auto"
    learning_rate: Positive = 0.005
    weight_decay: NonNegative = 0.1

    def needs(self, outline: Outline) -> Needs:
        known, past = chosen_covariates(self.covariates, outline)
        return Needs(
            minimum=max(2, outline.frequency.season) + outline.steps + FEWEST_ORIGINS - 1,
            lookback=lookback(outline.frequency),
            known=known,
            width=8 * (1 + len(known) + len(past)),
        )

    def learn(self, history: History, seed: int) -> Forecaster:
        frequency = history.outline.frequency
        inputs = Inputs.fit(history, *chosen_covariates(self.covariates, history.outline))
        slot = int(history.clock([0]).slot[0, 0])
        # Forecasts of whole days are mostly made at one time of day, and networks that learn from
        # that time alone are better at it. A smaller team then serves the other times.
        if frequency.sub_daily and history.outline.steps >= frequency.per_day:
            main = self._team(history, inputs, self.members, frequency.per_day, seed)
            spare = self._team(history, inputs, math.ceil(self.members / 4), 1, seed) if X.get("mix") else main
        else:
            main, spare = self._team(history, inputs, self.members, 1, seed), None
        values = int(history.observed.sum())
        trust = 1.0 if frequency.per_day else 0.8 * values / (values + 300)
        return EnsembleForecaster(inputs, main, spare, slot, trust)

    def _team(self, history: History, inputs: Inputs, members: int, every: int, seed: int) -> "Team":
        examples = examples_of(history, inputs, every, seed)
        centre = examples.inputs.nanmean(dim=0).nan_to_num(0)
        table = (examples.inputs - centre).nan_to_num_(0)
        spread = torch.linalg.vector_norm(table, dim=0) / math.sqrt(len(table))
        gain = torch.where(spread > 1e-4, 1 / spread.clamp(min=X.get("floor", 0.5)), 0)
        examples = examples._replace(inputs=table.mul_(gain))
        generator = torch.Generator().manual_seed(seed)
        layers = starting_layers(members, [len(gain), *[self.hidden] * self.layers], generator)
        network = Ensemble(_moved(layers, table))
        by_week = bool(history.outline.frequency.per_day)
        iterations = self.iterations
        if iterations == "auto":
            values = int(history.observed.sum())
            iterations = int(np.clip(X.get("k", 30) * values**0.5, 100, 8000)) if by_week else int(np.clip(values // 8, 100, 2000))
        steps, losses = train_ensemble(
            network,
            examples,
            generator,
            iterations=iterations,
            batch=X.get("batch", 256),
            learning_rate=self.learning_rate,
            weight_decay=self.weight_decay,
            noise=X.get("noise", 0 if by_week else 0.8),
        )
        curve = Curve(history.indices(steps), losses[None])
        return Team(centre, gain, network.layers(), len(table), curve)


@dataclass(frozen=True)
class Team:
    """Networks that were trained on the same examples."""

    centre: Tensor  # [input]
    gain: Tensor  # [input], 0 for one that never varied in training
    layers: tuple[Layer, ...]
    examples: int
    loss: Curve

    def mean(self, inputs: Tensor) -> Tensor:
        """From [row, lead, input] to [row, lead]."""
        scaled = ((inputs - self.centre) * self.gain).nan_to_num(0).flatten(0, 1).T
        network = Ensemble(_moved(self.layers, inputs))
        outputs = network(scaled.expand(len(network.skip.weight), -1, -1))
        return outputs.mean(dim=0).view(inputs.shape[:2])

    def describe(self) -> str:
        members, _, inputs = self.layers[0][0].shape
        shape = "-".join(map(str, [inputs, *(weight.shape[1] for weight, _ in self.layers[:-1])]))
        return (
            f"{members} × {shape}, trained for {int(self.loss.steps[-1]):,} iterations on "
            f"{self.examples:,} examples to a loss of {number(float(self.loss.values[0, -1]))}"
        )


@dataclass(frozen=True)
class EnsembleForecaster(Forecaster):
    inputs: Inputs
    main: Team
    spare: Team | None  # if there is one, `main` serves only origins at `slot`
    slot: int  # the period of the day
    trust: float

    def predict(self, history: History, rows: Tensor) -> Tensor:
        leads = np.arange(history.outline.steps) + 1
        size = max(1, PREDICTED_AT_ONCE // len(leads))
        forecasts = []
        for first in range(0, len(history), size):
            part = history.rewind(np.arange(first, min(len(history), first + size)), 0)
            window = self.inputs.window(part, rows[first : first + size], leads)
            inputs = window.inputs.to(history.target.dtype)
            change = self.main.mean(inputs)
            if self.spare:
                change = change + X.get("mix", 0) * (self.spare.mean(inputs) - change)
                change = change.where(part.clock([0]).slot == self.slot, self.spare.mean(inputs))
            forecasts.append(window.baseline + X.get("shrink", 1) * self.trust * window.unit * change)
        return torch.cat(forecasts)

    def describe(self, row: int) -> str:
        covariates = escaped(", ".join((*self.inputs.known, *self.inputs.past))) or "none"
        return f"Networks: {self.main.describe()}. Covariates: {covariates}."

    def curves(self) -> dict[str, Curve]:
        return {"loss": self.main.loss} | ({"spare_loss": self.spare.loss} if self.spare else {})


def _moved(layers: Sequence[Layer], like: Tensor) -> list[Layer]:
    return [(weight.to(like), bias.to(like)) for weight, bias in layers]
