"""Weights that follow each component's recent errors, by step.

    w[step] ∝ exp(−(2·x + 15·x²)),    x = log(faded mean |error| at that step / the least one)

Components that do about as well share the weight, as their errors partly cancel. A clearly worse
one loses all of it: after a change in the load it is biased, and any share of it does harm.

A forecast makes the components' earlier forecasts again from the history that it is handed, so the
weights of a saved model move too. Only windows that the components were not fitted on count.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from beban.core.continuation import origin_periods
from beban.core.fitting import Fitted
from beban.core.history import History, Indices, Outline
from beban.forecasting.replay import actuals_of, replay

SLOPE, CURVE = 2.0, 15.0
DOUBT = 3.0  # so many windows earn half of that exponent
OWN_STEP = 0.4  # the share of a step's own errors, beside the mean of all steps'
MEMORY = 4  # half-lives


def window_spacing(outline: Outline) -> int:
    """Periods between the windows that count: a day, a week for long horizons, or one period."""
    day, week = outline.frequency.per_day, outline.frequency.season
    return (week if outline.steps >= week else day) if day else 1


@dataclass(frozen=True)
class RecentErrors:
    half_life: float  # in windows
    since: Tensor  # [row], the origin of the fit, in periods since 1970
    totals: Tensor  # [row, step, model], faded sums of |error|
    counts: Tensor  # [row, step, 1], the same sums of 1

    @classmethod
    def none(cls, history: History, models: int, half_life: float) -> Self:
        totals = history.target.new_zeros(len(history), history.outline.steps, models)
        since = history.indices(origin_periods(history))
        return cls(half_life, since, totals, torch.zeros_like(totals[..., :1]))

    def with_rows(self, rows: Tensor, errors: Self) -> Self:
        totals = self.totals.index_copy(0, rows, errors.totals)
        return replace(self, totals=totals, counts=self.counts.index_copy(0, rows, errors.counts))

    def weights(self) -> Tensor:
        """[row, step, model]. With no errors to go by, they are equal."""
        totals, counts = (
            OWN_STEP * each + (1 - OWN_STEP) * each.mean(dim=1, keepdim=True)
            for each in (self.totals, self.counts)
        )
        least = totals.amin(dim=2, keepdim=True)
        worse = torch.where(totals == least, 1, totals / least).log()
        weights = (-(SLOPE + CURVE * worse) * worse * counts / (counts + DOUBT)).exp()
        return weights / weights.sum(dim=2, keepdim=True)

    def updated(
        self, models: Sequence[Fitted], history: History, rows: Tensor, own: Tensor | None = None
    ) -> Self:
        """For the rows of `history`, with the windows that have begun and ended since the fit.

        `own` [row, step, model] are the forecasts from the rows' origins, if they have been made.
        """
        steps, spacing = history.outline.steps, window_spacing(history.outline)
        day, now = max(1, history.outline.frequency.per_day), origin_periods(history)
        elapsed = (now - self.since[rows].cpu().numpy()).clip(0)
        # Windows begin at the row's time of day; weekly ones on the weekday of the fit.
        latest = steps + (elapsed - elapsed % day - steps) % spacing
        back = latest[:, None] + spacing * np.arange(math.ceil(MEMORY * self.half_life))
        shortest = max(each.needs.enough for each in models)
        furthest = np.minimum(elapsed, history.counts.cpu().numpy() - shortest)
        row, window = np.nonzero(back <= furthest[:, None])

        def faded(age: Indices) -> Tensor:
            halvings = history.indices(age).to(history.target.dtype) / (spacing * self.half_life)
            return 0.5 ** halvings[:, None, None]

        totals, counts = (each[rows] * faded(elapsed) for each in (self.totals, self.counts))
        if len(row):
            windows = row, back[row, window]
            made = [None] * len(models) if own is None else own.unbind(dim=2)
            forecasts = [
                replay(model.predict, model.needs, history, rows, windows, its_own)
                for model, its_own in zip(models, made, strict=True)
            ]
            errors, scored = _errors(torch.stack(forecasts, dim=2), actuals_of(history, *windows))
            for number in np.unique(window).tolist():
                chosen = window == number
                to, source = history.indices(row[chosen]), history.indices(chosen.nonzero()[0])
                fade = faded(back[row[chosen], number] - steps)
                totals[to] += fade * errors[source]
                counts[to] += fade * scored[source]
        return replace(self, since=history.indices(now), totals=totals, counts=counts)


def _errors(forecasts: Tensor, actual: Tensor) -> tuple[Tensor, Tensor]:
    """|error| [window, step, model], and 1 [window, step, 1] where it could be taken.

    A component that gave no forecast is charged the worst of the others' errors.
    """
    errors = (forecasts - actual[..., None]).abs()
    worst = errors.nan_to_num(0).amax(dim=2, keepdim=True)
    scored = errors.isfinite().any(dim=2, keepdim=True)
    return errors.where(errors.isfinite(), worst), scored.to(errors.dtype)
