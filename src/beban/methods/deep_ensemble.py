"""An ensemble of small networks (Lakshminarayanan, Pritzel and Blundell 2017) for all series.

    forecast(t + h) = baseline(t + h) + unit(t) · mean over members of network(inputs(t, h))

Each step is forecast directly. The baseline and the unit come from the series' latest seasons, so
the networks see neither its level nor its scale.
"""

from dataclasses import dataclass, replace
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
        inputs = Inputs.fit(history, *chosen_covariates(self.covariates, history.outline))
        examples = examples_of(history, inputs, seed)
        table = examples.inputs
        centre = table.nanmean(dim=0).nan_to_num(0)
        table.sub_(centre).nan_to_num_(0)
        spread = table.square().mean(dim=0).sqrt()
        gain = torch.where(spread > 1e-4, 1 / spread.clamp(min=X.get("floor", 0.5)), 0)
        examples = examples._replace(inputs=table * gain)
        generator = torch.Generator().manual_seed(seed)
        sizes = [table.shape[1], *[self.hidden] * self.layers]
        layers = starting_layers(self.members, sizes, generator)
        network = Ensemble(_moved(layers, table))
        iterations = self.iterations
        if iterations == "auto":
            iterations = int(np.clip(int(history.observed.sum()) // 5, 100, 8000))
        steps, losses = train_ensemble(
            network,
            examples,
            generator,
            iterations=iterations,
            batch=X.get("batch", 256),
            learning_rate=self.learning_rate,
            weight_decay=self.weight_decay,
            noise=X.get("noise", 0),
        )
        curve = Curve(history.indices(steps), losses[None])
        return EnsembleForecaster(inputs, centre, gain, network.layers(), len(table), curve)


@dataclass(frozen=True)
class EnsembleForecaster(Forecaster):
    inputs: Inputs
    centre: Tensor  # [input]
    gain: Tensor  # [input], 0 for one that never varied in training
    layers: tuple[Layer, ...]
    examples: int
    loss: Curve

    def predict(self, history: History, rows: Tensor) -> Tensor:
        network = Ensemble(_moved(self.layers, history.target))
        leads = np.arange(history.outline.steps) + 1
        size = max(1, PREDICTED_AT_ONCE // len(leads))
        forecasts = []
        for first in range(0, len(history), size):
            chunk = np.arange(first, min(len(history), first + size))
            window = self.inputs.window(history.rewind(chunk, 0), rows[first : first + size], leads)
            inputs = ((window.inputs - self.centre) * self.gain).nan_to_num(0).flatten(0, 1)
            inputs = inputs.to(history.target.dtype).T.expand(len(network.skip.weight), -1, -1)
            change = network(inputs).mean(dim=0).view_as(window.baseline)
            forecasts.append(window.baseline + X.get("shrink", 1) * window.unit * change)
        return torch.cat(forecasts)

    def describe(self, row: int) -> str:
        members, _, inputs = self.layers[0][0].shape
        shape = "-".join(map(str, [inputs, *(weight.shape[1] for weight, _ in self.layers[:-1])]))
        covariates = escaped(", ".join((*self.inputs.known, *self.inputs.past))) or "none"
        return (
            f"The mean of {members} networks of shape {shape}, shared by "
            f"{len(self.inputs.change)} series. Covariates: {covariates}.\n\n"
            f"Trained for {int(self.loss.steps[-1]):,} iterations on {self.examples:,} examples, "
            f"to a scaled loss of {number(float(self.loss.values[0, -1]))}."
        )

    def curves(self) -> dict[str, Curve]:
        return {"loss": self.loss}


def _moved(layers: "list[Layer] | tuple[Layer, ...]", like: Tensor) -> list[Layer]:
    return [(weight.to(like), bias.to(like)) for weight, bias in layers]
