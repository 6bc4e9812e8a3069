"""The trained networks of `rprop` and `backprop`: their forecast, description and curves."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from beban.core.features.lags import LagFeatures
from beban.core.features.scaling import Scaler
from beban.core.guards.ceiling import warn_of_values_past
from beban.core.history import History
from beban.core.method import Curve, Forecaster
from beban.nn.activations import ACTIVATIONS, Activation, Logistic
from beban.nn.stacked.perceptron import OutputName, Perceptron
from beban.nn.stacked.recorder import MEASURES
from beban.nn.stacked.training import StopReason
from beban.support.markdown import escaped, number

WHY = {
    StopReason.LIMIT: "at its limit",
    StopReason.FLAT_GRADIENT: "when every gradient was within the threshold",
    StopReason.VALIDATION: "when the validation error no longer fell",
    StopReason.DIVERGED: "because it diverged",
}


@dataclass(frozen=True)
class NetworkForecaster(Forecaster):
    """A row's members lie one after another along `network`."""

    design: LagFeatures
    input_scaler: Scaler
    target_scaler: Scaler
    weights: Tensor  # [network, weight], NaN if it diverged
    activation: Activation
    output: OutputName
    ending: Tensor  # [network]
    epochs: Tensor  # [network]
    kept_at: Tensor  # [network]
    errors: Tensor  # [network, training and any validation]
    steps: Tensor  # [point]
    error_curves: Tensor  # [row, training and any validation, point]
    members: int = 1
    loss: str = "mse"
    step_curves: Tensor | None = None  # [row, gradient norm and learning rate, point]
    forecast_curves: dict[str, tuple[Tensor, Tensor]] | None = None  # steps and values
    final_epochs: int = 0
    on_levels: bool = False  # whether it is known to forecast the values, and not their changes

    def predict(self, history: History, rows: Tensor) -> Tensor:
        network = self._network(self._by_row(self.weights)[rows])
        x, y = self.input_scaler.select(rows), self.target_scaler.select(rows)
        if self.on_levels and (limits := output_limits(self.output, y)):
            warn_of_values_past(f"The {self.output} output", history, *limits)
        return mean_forecast(network, self.design, x, y, history)

    def module(self) -> nn.Module:
        return self._network(self._by_row(self.weights))

    def describe(self, row: int) -> str:
        names = self.design.names
        units = (self.weights.shape[1] - 1) // (len(names) + 2)
        shape = f"{len(names)}-{units}-1 network"
        subject = f"A {shape}" if self.members == 1 else f"The mean of {self.members} {shape}s"
        endings, epochs = self._by_row(self.ending)[row], self._by_row(self.epochs)[row]
        reasons = dict.fromkeys(WHY[StopReason(ending)] for ending in endings.tolist())
        activation = getattr(self.activation, "__name__", str(self.activation))
        text = (
            f"{subject} with {escaped(activation)} hidden units and a "
            f"{escaped(self.output)} output. Inputs: {escaped(', '.join(names))}.\n\n"
            f"Training stopped after {_span(epochs)} epochs, {' or '.join(reasons)}."
        )
        if not (sound := endings != StopReason.DIVERGED).any():
            return text
        means = self._by_row(self.errors)[row][sound].mean(dim=0).tolist()
        parts = zip(("training", "validation"), means, strict=False)
        errors = ", ".join(f"{part} {number(error)}" for part, error in parts)
        loss = {"mae": "MAE", "huber": "Huber loss"}.get(self.loss, "MSE")
        kept = _span(self._by_row(self.kept_at)[row][sound])
        text = f"{text} The weights of epoch {kept} are kept. Scaled {loss}: {errors}."
        if self.final_epochs:
            text += f" They were then trained for {self.final_epochs} epochs on all patterns."
        return text

    def curves(self) -> dict[str, Curve]:
        parts = list(zip(MEASURES, self.error_curves.unbind(dim=1), strict=False))
        if self.step_curves is not None:
            parts += zip(MEASURES[2:], self.step_curves.unbind(dim=1), strict=True)
        curves = {name: Curve(self.steps, values) for name, values in parts}
        curves |= {name: Curve(*pair) for name, pair in (self.forecast_curves or {}).items()}
        if "validation_loss" not in curves:
            return curves
        kept = int(self.kept_at.cpu().median())
        return {name: replace(curve, kept=kept) for name, curve in curves.items()}

    def _by_row(self, values: Tensor) -> Tensor:
        return values.unflatten(0, (-1, self.members))

    def _network(self, weights: Tensor) -> Perceptron:
        return Perceptron(weights, len(self.design.names), self.activation, self.output)


def output_limits(output: OutputName, y: Scaler) -> tuple[Tensor, Tensor] | None:
    """The lowest and the highest forecast [row, 1], where the output's activation has limits."""
    kind = ACTIVATIONS.get(output)
    if kind is None or not issubclass(kind, Logistic):
        return None
    low, high = (y.centre + end * y.spread for end in (kind.offset, kind.offset + kind.gain))
    return low[:, 0], high[:, 0]


def mean_forecast(
    network: Perceptron, design: LagFeatures, x: Scaler, y: Scaler, history: History
) -> Tensor:
    """[row, step]. What is fed back is the mean of each row's members that did not diverge."""

    def one_step(inputs: Tensor) -> Tensor:
        outputs = network(x.apply(inputs[:, None]).mT)
        return y.invert(outputs.nanmean(dim=1, keepdim=True))[:, 0, 0]

    return design.roll_forward(history, one_step)


def member_means(curves: Tensor, members: int) -> Tensor:
    """From [row, trial·member, measure, point] to [row, trial, measure, point].

    A member that has stopped keeps its last value until all have.
    """
    if members == 1:
        return curves
    curves = curves.unflatten(1, (-1, members))
    running = ~curves.isnan()
    last = curves.gather(-1, (running.sum(dim=-1, keepdim=True) - 1).clamp(min=0))
    means = curves.where(running, last).nanmean(dim=2)
    return means.where(running.any(dim=2), torch.nan)


def _span(counts: Tensor) -> str:
    least, most = int(counts.min()), int(counts.max())
    return str(least) if least == most else f"{least} to {most}"
