"""Newer data beside the history that a model was saved with."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.core.fitting import Fitted
from beban.core.history import History
from beban.support.errors import warn

MAX_REVISION = 1.5  # the factor by which the same periods may differ, and keep their unit
MAX_GROWTH = 20.0  # the same, for other periods
ENOUGH_DAYS, ENOUGH_SEASONS = 90, 3  # a history of both forecasts about as well as a longer one


def in_another_unit(history: History, saved: History, recent: Tensor) -> Tensor:
    """Mark, with a warning, the rows whose target or covariates are not of the fit's size.

    `saved` has the same rows, and `recent` [row, time] is the end of its target.
    """

    def ratio(now: Tensor, then: Tensor) -> Tensor:
        return _usual_ratio(now, _aligned(then, saved, history, history.length))

    revised = ratio(history.target, recent)
    # Without periods in common, only a change that no growth explains. A night is no change.
    grown = _largest(history.target[:, -recent.shape[1] :]) / _largest(recent)
    whole_day = history.counts >= history.outline.frequency.per_day
    grown = grown.where(revised.isnan() & (grown > 0) & (whole_day | (grown > 1)), torch.nan)
    factors = [("The target", revised, MAX_REVISION), ("The target", grown, MAX_GROWTH)]
    now, then = _covariates(history), _covariates(saved)
    factors += [(name, ratio(now[name], then[name]), MAX_REVISION) for name in now if name in then]
    changed = torch.zeros_like(whole_day)
    for name, factor, most in factors:
        if (rows := factor.isfinite() & ((factor > most) | (factor < 1 / most))).any():
            warn(
                f"{name} is {float(factor[rows][0]):,.4g} times what it was in the fit, for "
                f"{history.series_where(rows)}. If its unit differs from the fit's, the forecast "
                "and its bands are wrong: convert it, or run the model again on this data."
            )
        changed |= rows
    return changed


def continued(fitted: Fitted, history: History, saved: History, allowed: Tensor) -> History:
    """`history`, with the saved values before it in the `allowed` rows where no gap parts them.

    A model that reads more than it must, as `adaptive` does, would otherwise start afresh.
    """
    frequency, counts = history.outline.frequency, history.counts
    later = int(frequency.periods(saved.origins[0], history.origins[0]))
    length = min(saved.length + later, fitted.needs.lookback or saved.length + later)
    joins = allowed & (counts >= later) & (counts < (saved.counts + later).clamp(max=length))
    if joins.any():
        history = _joined(history, saved, joins, max(length, history.length))
    enough = max(ENOUGH_DAYS * frequency.per_day, ENOUGH_SEASONS * frequency.season)
    had = (saved.counts + min(0, later) - fitted.needs.reference) // 2
    if (short := (history.counts < enough) & (history.counts < had)).any():
        warn(
            f"{fitted.name} reads all the history that it is handed, which is only "
            f"{int(history.counts[short].min())} rows for {history.series_where(short)}, so the "
            "forecast is worse than its bands say. "
            f"Give {min(enough, int(had.max()))} rows or more."
        )
    return history


def _joined(history: History, saved: History, rows: Tensor, length: int) -> History:
    more = length - history.length

    def longer(values: Tensor, fill: float) -> Tensor:
        return pad(values.movedim(1, -1), (more, 0), value=fill).movedim(-1, 1)

    target = longer(history.target, torch.nan)
    before = target.isnan() & rows[:, None]

    earlier = _covariates(saved)

    def covariates(values: Tensor, names: tuple[str, ...]) -> Tensor:
        values = longer(values, torch.nan).clone()
        for column, name in enumerate(names):
            if name in earlier:
                then = _aligned(earlier[name], saved, history, length)
                values[:, :length, column] = then.where(before, values[:, :length, column])
        return values

    observed = _aligned(saved.observed.to(target.dtype), saved, history, length) == 1
    return replace(
        history,
        target=_aligned(saved.target, saved, history, length).where(before, target),
        observed=observed.where(before, longer(history.observed, False)),
        known=covariates(history.known, history.outline.known),
        past=covariates(history.past, history.outline.past),
    )


def _covariates(history: History) -> dict[str, Tensor]:
    """Each [row, time], up to the origin."""
    values = torch.cat([history.known[:, : history.length], history.past], dim=2)
    return dict(zip(history.outline.known + history.outline.past, values.unbind(2), strict=True))


def _aligned(values: Tensor, saved: History, history: History, length: int) -> Tensor:
    """Values [row, time] that end at the saved origin, at the last `length` times of `history`."""
    later = int(history.outline.frequency.periods(saved.origins[0], history.origins[0]))
    places = values.shape[1] + later + np.arange(-length, 0)
    inside = (places >= 0) & (places < values.shape[1])
    return pad(values, (0, 1), value=torch.nan)[:, history.indices(np.where(inside, places, -1))]


def _usual_ratio(now: Tensor, then: Tensor) -> Tensor:
    """[row]: the usual ratio where both have a value other than zero; NaN with fewer than three."""
    ratios = (now / then).abs()
    ratios = ratios.where(ratios.isfinite() & (ratios > 0), torch.nan)
    count = ratios.isfinite().sum(dim=1, keepdim=True)
    median = ratios.sort(dim=1).values.gather(1, (count - 1).clamp(min=0) // 2)
    return median.where(count >= 3, torch.nan)[:, 0]


def _largest(values: Tensor) -> Tensor:
    return values.nan_to_num(0).abs().amax(dim=1)
