"""What `deep_ensemble` has learned, and its forecast."""

from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor, nn

from beban.core.features.shutdowns import Shutdowns
from beban.core.history import History, Outline
from beban.core.method import Curve, Forecaster, Needs
from beban.forecasting.replay import actuals_of, replay
from beban.methods.neural.deep_ensemble.features import FeatureEncoder, lookback
from beban.methods.neural.deep_ensemble.network import Ensemble, Layer, moved
from beban.support.chunks import MEDIUM, SMALL, chunk_size, chunks
from beban.support.markdown import escaped, number

BIAS_DAYS = 14  # from which sub-daily forecasts are made again, to find their recent bias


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
        network = Ensemble(moved(self.layers, inputs))
        means = [
            network(part.T.expand(network.members, -1, -1)).mean(dim=0)
            for part in scaled.split(chunk_size(self.layers[0][1].numel(), MEDIUM))
        ]
        return torch.cat(means).view(inputs.shape[:2])

    def describe(self) -> str:
        members, _, inputs = self.layers[0][0].shape
        shape = "-".join(map(str, [inputs, *(weight.shape[1] for weight, _ in self.layers[:-1])]))
        if not len(self.loss.steps):
            return f"{members} of shape {shape}, not trained, so the forecast is the baseline"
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
    bias_correction: float = 0.4
    format_2_shutdowns: Shutdowns | None = field(default=None, metadata={"saved_as": "shutdowns"})
    more_curves: dict[str, Curve] | None = None

    def predict(self, history: History, rows: Tensor) -> Tensor:
        forecasts, numbers = [], len(self.main.centre) * max(16, history.outline.steps)
        for chunk in chunks(len(history), numbers, SMALL):
            part, learned = history.rewind(np.r_[chunk], 0), rows[chunk]
            forecast = self._forecast(part, learned)
            if self.bias_correction:
                forecast = forecast - self.bias_correction * self._bias(part, learned)
            forecasts.append(forecast)
        return torch.cat(forecasts)

    def module(self) -> nn.Module | None:
        return Ensemble(self.main.layers)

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
        curves = {"loss": self.main.loss} | (self.more_curves or {})
        if self.fallback:
            curves["spare_loss"] = self.fallback.loss
        return {name: curve for name, curve in curves.items() if len(curve.steps)}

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
        outline = history.outline
        if not (origins := [back for back in bias_origins(outline) if back < history.length]):
            return history.target.new_zeros(len(history), 1)
        windows = np.tile(np.arange(len(history)), len(origins)), np.repeat(origins, len(history))
        needs = Needs(
            minimum=1, lookback=lookback(outline.frequency), width=2 * len(self.main.centre)
        )
        errors = replay(self._forecast, needs, history, rows, windows) - actuals_of(
            history, *windows
        )
        recent = errors.unflatten(0, (len(origins), -1))
        # A few errors say little about a bias.
        share = recent.isfinite().sum(dim=0).to(recent.dtype) / BIAS_DAYS
        return share * recent.nanquantile(0.5, dim=0).nan_to_num(0)


def bias_origins(outline: Outline) -> range:
    """How far back the origins lie whose forecasts are made again."""
    day = outline.frequency.per_day
    # Beyond a day ahead, recent errors are mostly those of the weather, and do not persist.
    if not outline.frequency.sub_daily or outline.steps > day:
        return range(0)
    return range(day, (BIAS_DAYS + 1) * day, day)
