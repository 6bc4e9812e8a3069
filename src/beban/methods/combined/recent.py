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

from beban.core.continuation import latest_rows, origin_periods, same
from beban.core.fitting import Fitted
from beban.core.history import History, Indices, Outline
from beban.support.errors import BebanError, collected_warnings

SLOPE, CURVE = 2.0, 15.0
DOUBT = 3.0  # so many windows earn half of that exponent
OWN_STEP = 0.4  # the share of a step's own errors, beside the mean of all steps'
MEMORY = 4  # half-lives
CHUNK_NUMBERS = 2**24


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

    def of_row(self, row: int) -> Self:
        kept = slice(row, row + 1)
        return replace(
            self, since=self.since[kept], totals=self.totals[kept], counts=self.counts[kept]
        )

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
        shortest = max(min(each.needs.minimum, each.needs.lookback or math.inf) for each in models)
        furthest = np.minimum(elapsed, history.counts.cpu().numpy() - shortest)
        row, window = np.nonzero(back <= furthest[:, None])

        def faded(age: Indices) -> Tensor:
            halvings = history.indices(age).to(history.target.dtype) / (spacing * self.half_life)
            return 0.5 ** halvings[:, None, None]

        totals, counts = (each[rows] * faded(elapsed) for each in (self.totals, self.counts))
        if len(row):
            errors, scored, place = _window_errors(
                models, history, rows, own, row, back[row, window]
            )
            for number in np.unique(window).tolist():
                chosen = window == number
                to, source = history.indices(row[chosen]), history.indices(place[chosen])
                fade = faded(back[row[chosen], number] - steps)
                totals[to] += fade * errors[source]
                counts[to] += fade * scored[source]
        return replace(self, since=history.indices(now), totals=totals, counts=counts)


def _window_errors(
    models: Sequence[Fitted],
    history: History,
    rows: Tensor,
    own: Tensor | None,
    row: Indices,
    back: Indices,
) -> tuple[Tensor, Tensor, Indices]:
    """`_errors` of the distinct windows that lie `back` from each `row`, and each one's place."""
    leaders = latest_rows(history, rows, max(1, history.outline.frequency.per_day))
    behind = origin_periods(history)[leaders] - origin_periods(history)
    keys, place = np.unique(leaders[row] * history.length + behind[row] + back, return_inverse=True)
    forecasts = history.target.new_full((len(keys), history.outline.steps, len(models)), torch.nan)
    lacking = np.ones(len(keys), dtype=bool)
    if own is not None:
        for made, key in _made_already(history, leaders, behind, keys):
            forecasts[key], lacking[key] = own[made], False
    series, moved = np.divmod(keys, history.length)
    again = _forecast_again(models, history, rows, series[lacking], moved[lacking])
    forecasts[history.indices(lacking.nonzero()[0])] = again
    return *_errors(forecasts, history, series, moved), place


def _made_already(
    history: History, leaders: Indices, behind: Indices, keys: Indices
) -> list[tuple[int, int]]:
    """Rows that are themselves one of the windows, as in a backtest, and that window's place."""
    wanted, length, steps = leaders * history.length + behind, history.length, history.outline.steps

    def true_future(row: int) -> bool:  # and not a scenario
        later = history.known[leaders[row], length - behind[row] :][:steps]
        return bool(same(history.known[row, length:], later).all())

    rows = np.flatnonzero(np.isin(wanted, keys)).tolist()
    return [(row, int(keys.searchsorted(wanted[row]))) for row in rows if true_future(row)]


def _forecast_again(
    models: Sequence[Fitted], history: History, rows: Tensor, series: Indices, back: Indices
) -> Tensor:
    """[window, step, model], NaN for a window that lacks covariates."""
    forecasts = history.target.new_full((len(back), history.outline.steps, len(models)), torch.nan)
    columns = 2 + history.known.shape[2] + history.past.shape[2]
    for place, model in enumerate(models):
        length = min(history.length, model.needs.lookback or history.length)
        gaps = history.known_columns(model.needs.known).isnan().any(dim=2)
        usable = np.flatnonzero(~gaps[_spans(history, series, back)].any(dim=1).cpu().numpy())
        size = max(1, CHUNK_NUMBERS // (columns * (length + history.outline.steps)))
        for first in range(0, len(usable), size):
            part = usable[first : first + size]
            earlier = history.rewind(series[part], back[part], length)
            try:
                with collected_warnings():  # they would be about forecasts that nobody sees
                    made = model.predict(earlier, rows[history.indices(series[part])])
            except BebanError:  # a past covariate was missing then
                continue
            forecasts[history.indices(part), :, place] = made
    return forecasts


def _errors(
    forecasts: Tensor, history: History, series: Indices, back: Indices
) -> tuple[Tensor, Tensor]:
    """|error| [window, step, model], and 1 [window, step, 1] where it could be taken.

    A component that gave no forecast is charged the worst of the others' errors.
    """
    where = _spans(history, series, back)
    actual = history.target[where].where(history.observed[where], torch.nan)
    errors = (forecasts - actual[..., None]).abs()
    worst = errors.nan_to_num(0).amax(dim=2, keepdim=True)
    scored = errors.isfinite().any(dim=2, keepdim=True)
    return errors.where(errors.isfinite(), worst), scored.to(errors.dtype)


def _spans(history: History, series: Indices, back: Indices) -> tuple[Tensor, Tensor]:
    """An index of each window's periods."""
    times = history.length - back[:, None] + np.arange(history.outline.steps)
    return history.indices(series[:, None]), history.indices(times)
