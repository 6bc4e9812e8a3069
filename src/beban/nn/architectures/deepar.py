"""DeepAR (Salinas, Flunkert, Gasthaus and Januschowski 2020): one step ahead, fed back.

    h_t = LSTM(h_t−1, earlier values at `lags`, known_t, static, series)        x_t ~ p(W · h_t)

It learns from the true earlier values (teacher forcing). `forward` feeds back the centre of each
step's distribution, and `sample` a draw from it. It ignores past covariates.
"""

from collections.abc import Callable
from typing import Literal

import torch
from torch import Tensor, nn

from beban.config.settings import checked
from beban.nn.architectures.parts import Depth, Width, require_one_series
from beban.nn.batch import Batch, Shape
from beban.nn.likelihoods import StudentTLikelihood
from beban.support.errors import BebanError
from beban.support.settings import Count, Share


class DeepAR(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 40,
        layers: Depth = 2,
        lags: Literal["auto"] | tuple[Count, ...] = "auto",
        embedding: Width = 8,
        dropout: Share = 0.1,
    ) -> None:
        super().__init__()
        require_one_series(shape, "deepar")
        self.shape, self.likelihood = shape, shape.likelihood or StudentTLikelihood()
        self.lags = _usual_lags(shape) if lags == "auto" else lags
        if not self.lags or max(self.lags) > shape.context:
            raise BebanError(
                f"model.network.lags needs lags from 1 to model.context, which is {shape.context}."
            )
        # The state starts from nothing, so many periods before the origin.
        self.warm_up = min(shape.context - max(self.lags), max(shape.steps, _cycle(shape)))
        self.series = nn.Embedding(shape.series, embedding)
        inputs = len(self.lags) + shape.known + shape.static + embedding
        between = dropout if layers > 1 else 0
        self.lstm = nn.LSTM(inputs, width, layers, batch_first=True, dropout=between)
        self.head = nn.Linear(width, self.likelihood.outputs)

    def training_step(self, batch: Batch) -> Tensor:
        values = torch.cat([batch.target, batch.future], dim=1)
        states, _ = self.lstm(self._inputs(values, self._covariates(batch)))
        distribution = self.likelihood.distribution(self.head(states[:, self.warm_up :]).float())
        counted = batch.future_observed
        return -(distribution.log_prob(batch.future) * counted).sum() / counted.sum().clamp(min=1)

    def forward(self, batch: Batch) -> Tensor:
        outputs, path = self._unroll(batch, self.likelihood.point, count=1)
        if self.shape.likelihood:
            return outputs
        return path[..., None].expand(-1, -1, self.shape.outputs)

    def sample(self, batch: Batch, count: int) -> Tensor:
        def draw(output: Tensor) -> Tensor:
            return self.likelihood.distribution(output).sample()

        return self._unroll(batch, draw, count)[1].unflatten(0, (count, -1))

    def _unroll(
        self, batch: Batch, choose: Callable[[Tensor], Tensor], count: int
    ) -> tuple[Tensor, Tensor]:
        """Each step's parameters, and the value that was fed back: [count · window, step, ...]."""
        covariates, state = self._covariates(batch), None
        if self.warm_up:
            _, state = self.lstm(self._inputs(batch.target, covariates[:, : self.warm_up]))
            state = tuple(each.repeat(1, count, 1) for each in state)
        values = list(batch.target[:, -max(self.lags) :].repeat(count, 1).unbind(dim=1))
        outputs = []
        for known in covariates[:, self.warm_up :].repeat(count, 1, 1).unbind(dim=1):
            lagged = torch.stack([values[-lag] for lag in self.lags], dim=1)
            hidden, state = self.lstm(torch.cat([lagged, known], dim=1)[:, None], state)
            outputs.append(self.head(hidden[:, 0]).float())
            values.append(choose(outputs[-1]))
        return torch.stack(outputs, dim=1), torch.stack(values[-self.shape.steps :], dim=1)

    def _covariates(self, batch: Batch) -> Tensor:
        """[window, warm-up and steps, covariate]."""
        known = batch.known[:, self.shape.context - self.warm_up :]
        constant = torch.cat([batch.static, self.series(batch.series)], dim=1)
        return torch.cat([known, constant[:, None].expand(-1, known.shape[1], -1)], dim=2)

    def _inputs(self, values: Tensor, covariates: Tensor) -> Tensor:
        """For the periods of `covariates`, each with the values that came before it."""
        first, length = self.shape.context - self.warm_up, covariates.shape[1]
        lagged = [values[:, first - lag : first - lag + length] for lag in self.lags]
        return torch.cat([torch.stack(lagged, dim=2), covariates], dim=2)


def _usual_lags(shape: Shape) -> tuple[int, ...]:
    """The latest two values, and those around one and two days (or seasons) before."""
    cycle = _cycle(shape)
    lags = {1, 2, cycle - 1, cycle, cycle + 1, 2 * cycle, 2 * cycle + 1}
    return tuple(sorted(lag for lag in lags if 1 <= lag <= max(1, shape.context // 2)))


def _cycle(shape: Shape) -> int:
    """A day where the season is a week of shorter periods, or else the season."""
    return shape.season // 7 if shape.season > 7 and shape.season % 7 == 0 else shape.season
