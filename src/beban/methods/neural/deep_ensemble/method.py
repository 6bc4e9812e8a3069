"""An ensemble of small networks, shared by all series, that corrects a baseline forecast.

    forecast(t + h) = baseline(t, h) + shrinkage · scale(t) · members' mean(features(t, h))

Each step is forecast directly. The baseline and the scale come from the series' latest seasons, so
the networks see neither its level nor its scale.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from beban.core.history import History, Outline
from beban.core.lags import chosen_covariates
from beban.core.method import Curve, Forecaster, Method, Needs
from beban.methods.neural.deep_ensemble.examples import examples_of
from beban.methods.neural.deep_ensemble.features import FeatureEncoder, lookback
from beban.nn.ensemble import Ensemble, Layer, TrainConfig, starting_layers, train_ensemble
from beban.nn.optimizers import preload_optimizers
from beban.support.markdown import escaped, number
from beban.support.settings import Count, NonNegative

FEWEST_ORIGINS = 3  # from which the last step can be learned
PREDICTED_AT_ONCE = 2**12  # forecasts
REVIEWED_DAYS = 14  # from which sub-daily forecasts are made again, to find their recent bias
BIAS_SHARE = 0.4  # of that bias, which is taken out


@dataclass(frozen=True, kw_only=True)
class DeepEnsemble(Method):
    name = "deep_ensemble"
    pooled = True
    random = True

    covariates: Literal["all"] | tuple[str, ...] = "all"
    members: Annotated[int, Field(ge=1, le=256)] = 16
    hidden: Annotated[int, Field(ge=1, le=512)] = 48
    layers: Annotated[int, Field(ge=1, le=8)] = 2
    iterations: Literal["auto"] | Count = "auto"
    learning_rate: Annotated[float, Field(gt=0, le=0.1)] = 0.005
    weight_decay: Literal["auto"] | Annotated[NonNegative, Field(le=10)] = "auto"

    def needs(self, outline: Outline) -> Needs:
        preload_optimizers()
        known, past = chosen_covariates(self.covariates, outline)
        return Needs(
            minimum=max(2, outline.frequency.season) + outline.steps + FEWEST_ORIGINS - 1,
            lookback=lookback(outline.frequency) + max(_reviewed(outline), default=0),
            known=known,
            width=8 * (1 + len(known) + len(past)),
        )

    def learn(self, history: History, seed: int) -> Forecaster:
        frequency, values = history.outline.frequency, int(history.observed.sum())
        inputs = FeatureEncoder.fit(history, *chosen_covariates(self.covariates, history.outline))
        config = self._train_config(values, by_week=bool(frequency.per_day))

        def ensemble(members: int, every: int) -> FittedEnsemble:
            generator = torch.Generator().manual_seed(seed)
            examples = examples_of(history, inputs, every, seed)
            centre, gain = _standardise(examples.inputs)
            layers = starting_layers(members, [len(gain), *[self.hidden] * self.layers], generator)
            network = Ensemble(_moved(layers, gain))
            steps, losses = train_ensemble(network, examples, config, generator)
            curve = Curve(history.indices(steps), losses[None])
            return FittedEnsemble(centre, gain, network.layers(), len(examples.target), curve)

        # Forecasts of whole days are mostly made at one time of day, and networks that learn from
        # that time alone are better at it. A smaller ensemble then serves the other times.
        timed = frequency.sub_daily and history.outline.steps >= frequency.per_day
        return EnsembleForecaster(
            inputs=inputs,
            main=ensemble(self.members, frequency.per_day if timed else 1),
            fallback=ensemble(math.ceil(self.members / 8), 1) if timed else None,
            slot=int(history.clock([0]).slot[0, 0]),
            # On a few hundred months, networks find mostly noise.
            shrinkage=1.0 if frequency.per_day else 0.8 * values / (values + 300),
        )

    def _train_config(self, values: int, by_week: bool) -> TrainConfig:
        """Less data gets fewer iterations, and is held back harder."""
        usual = min(8000, 25 * math.isqrt(values)) if by_week else min(2000, values // 8)
        usual = max(100, usual)
        decay = 400 / usual if by_week else 0.1
        return TrainConfig(
            iterations=usual if self.iterations == "auto" else self.iterations,
            learning_rate=self.learning_rate,
            weight_decay=decay if self.weight_decay == "auto" else self.weight_decay,
            input_noise=0.0 if by_week else 0.8,
        )


@dataclass(frozen=True)
class FittedEnsemble:
    """Networks that were trained on the same examples."""

    centre: Tensor  # [input]
    gain: Tensor  # [input]
    layers: tuple[Layer, ...]
    examples: int
    loss: Curve

    def mean(self, inputs: Tensor) -> Tensor:
        """From [row, lead, input] to [row, lead]."""
        scaled = ((inputs - self.centre) * self.gain).nan_to_num(0).flatten(0, 1)
        network = Ensemble(_moved(self.layers, inputs))
        means = [
            network(part.T.expand(network.members, -1, -1)).mean(dim=0)
            for part in scaled.split(PREDICTED_AT_ONCE)
        ]
        return torch.cat(means).view(inputs.shape[:2])

    def describe(self) -> str:
        members, _, inputs = self.layers[0][0].shape
        shape = "-".join(map(str, [inputs, *(weight.shape[1] for weight, _ in self.layers[:-1])]))
        return (
            f"{members} of shape {shape}, trained for {int(self.loss.steps[-1]):,} iterations on "
            f"{self.examples:,} examples, to a loss of {number(float(self.loss.values[0, -1]))}"
        )


@dataclass(frozen=True)
class EnsembleForecaster(Forecaster):
    inputs: FeatureEncoder
    main: FittedEnsemble
    # If there is one, `main` serves only origins at `slot`.
    fallback: FittedEnsemble | None = field(metadata={"saved_as": "spare"})
    slot: int  # a period of the day
    shrinkage: float = field(metadata={"saved_as": "trust"})

    def predict(self, history: History, rows: Tensor) -> Tensor:
        size = max(1, PREDICTED_AT_ONCE // max(16, history.outline.steps))
        forecasts = []
        for first in range(0, len(history), size):
            part = history.rewind(np.arange(first, min(len(history), first + size)), 0)
            learned = rows[first : first + size]
            forecasts.append(self._forecast(part, learned) - BIAS_SHARE * self._bias(part, learned))
        forecast = torch.cat(forecasts)
        # A series that has not been below zero is not forecast there.
        return forecast.where((history.target < 0).any(dim=1, keepdim=True), forecast.clamp(min=0))

    def describe(self, row: int) -> str:
        inputs = self.inputs
        names = escaped(", ".join((*inputs.known, *inputs.past))) or "none"
        lines = [f"Networks, shared by {len(inputs.change)} series: {self.main.describe()}."]
        if self.fallback:
            lines.append(f"For origins at other times of day: {self.fallback.describe()}.")
        if self.shrinkage < 1:
            lines.append(f"{self.shrinkage:.0%} of their correction is added to the baseline.")
        lines.append(f"Covariates: {names}.")
        if known := inputs.effects.shape[1]:
            spread = inputs.covariate_scaler.spread[row, 0, :known]
            slopes = (inputs.effects[row] / spread).where(spread > 0, 0).tolist()
            pairs = zip(inputs.known, slopes, strict=True)
            effects = ", ".join(f"{escaped(name)} {number(slope)}" for name, slope in pairs)
            lines.append(f"One more of each adds to this series' baseline: {effects}.")
        return "\n\n".join(lines)

    def curves(self) -> dict[str, Curve]:
        return {"loss": self.main.loss} | (
            {"spare_loss": self.fallback.loss} if self.fallback else {}
        )

    def _forecast(self, history: History, rows: Tensor) -> Tensor:
        window = self.inputs.window(history, rows, np.arange(history.outline.steps) + 1)
        inputs = window.inputs.to(history.target.dtype)
        correction = self.main.mean(inputs)
        if self.fallback:
            on_time = history.clock([0]).slot == self.slot
            correction = correction.where(on_time, self.fallback.mean(inputs))
        return window.baseline + self.shrinkage * window.scale * correction

    def _bias(self, history: History, rows: Tensor) -> Tensor:
        """[row, step]: the median error of recent forecasts, from what changed since the fit."""
        outline, places = history.outline, np.arange(len(history))
        actual = history.target.where(history.observed, torch.nan)
        errors = [
            self._forecast(history.rewind(places, back, lookback(outline.frequency)), rows)
            - actual[:, -back:][:, : outline.steps]
            for back in _reviewed(outline)
            if back < history.length
        ]
        if not errors:
            return actual.new_zeros(len(history), 1)
        recent = torch.stack(errors)
        # A few errors say little about a bias.
        share = recent.isfinite().sum(dim=0).to(recent.dtype) / REVIEWED_DAYS
        return share * recent.nanquantile(0.5, dim=0).nan_to_num(0)


def _reviewed(outline: Outline) -> range:
    """How far back the origins lie whose forecasts are made again."""
    day = outline.frequency.per_day
    # Beyond a day ahead, recent errors are mostly those of the weather, and do not persist.
    if not outline.frequency.sub_daily or outline.steps > day:
        return range(0)
    return range(day, (REVIEWED_DAYS + 1) * day, day)


def _standardise(table: Tensor) -> tuple[Tensor, Tensor]:
    """Scale [example, input] in place, with gaps at the mean. Returns the centre and the gain."""
    centre = table.nanmean(dim=0).nan_to_num(0)
    table.sub_(centre).nan_to_num_(0)
    spread = torch.linalg.vector_norm(table, dim=0) / math.sqrt(len(table))
    # An input that barely varied is not blown up, and one that never did is switched off.
    gain = torch.where(spread > 1e-4, 1 / spread.clamp(min=0.5), 0)
    table.mul_(gain)
    return centre, gain


def _moved(layers: Sequence[Layer], like: Tensor) -> list[Layer]:
    return [(weight.to(like), bias.to(like)) for weight, bias in layers]
