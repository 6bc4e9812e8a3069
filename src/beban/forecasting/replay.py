"""Forecasts from earlier origins by one fit. `roll` is their counterpart that fits as it goes."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.core.continuation import latest_rows, origin_periods, same
from beban.core.history import History, Indices
from beban.core.method import Needs
from beban.support.chunks import chunks
from beban.support.errors import BebanError, collected_warnings


def rewound(
    history: History, rows: Indices, back: Indices, needs: Needs
) -> Iterator[tuple[Indices, History]]:
    """Some of the windows at a time: their places, and what was known `back` before `rows`."""
    order = np.argsort(-back, kind="stable") if needs.joint else np.arange(len(rows))
    numbers = needs.width * ((needs.lookback or history.length) + history.outline.steps)
    for part in chunks(len(rows), numbers, origins=back[order] if needs.joint else None):
        yield order[part], history.rewind(rows[order[part]], back[order[part]], needs.lookback)


def replay(
    predict: Callable[[History, Tensor], Tensor],
    needs: Needs,
    history: History,
    learned: Tensor,
    windows: tuple[Indices, Indices],
    made: Tensor | None = None,
    outputs: tuple[int, ...] = (),
) -> Tensor:
    """[window, step], for `windows` of a row and how far before its origin. NaN where one fails.

    `learned` is `predict`'s rows. A window that several rows share, as they do in a backtest, is
    forecast once; and not at all if it is among the rows' own forecasts, `made` [row, step].
    `outputs` are any axes that `predict` gives after the step.
    """
    length, steps, now = history.length, history.outline.steps, origin_periods(history)
    leaders = latest_rows(history, learned, max(1, history.outline.frequency.per_day))
    behind = now[leaders] - now
    own = leaders * 2 * length + behind
    keys, place = np.unique(own[windows[0]] + windows[1], return_inverse=True)
    rows, back = np.divmod(keys, 2 * length)
    forecasts = history.target.new_full((len(keys), steps, *outputs), torch.nan)
    gaps = history.known_columns(needs.known).isnan().any(dim=2)
    lacking = ~gaps[_periods(history, rows, back)].any(dim=1).cpu().numpy()
    for row in np.flatnonzero(np.isin(own, keys)).tolist():
        true_future = history.known[leaders[row], length - behind[row] :][:steps]  # no scenario
        if made is not None and same(history.known[row, length:], true_future).all():
            key = keys.searchsorted(own[row])
            forecasts[key], lacking[key] = made[row], False
    (rest,) = lacking.nonzero()
    for part, earlier in rewound(history, rows[rest], back[rest], needs):
        # Warnings would be about forecasts that nobody sees. A past covariate may be missing.
        with collected_warnings(), suppress(BebanError):
            where = history.indices(rest[part])
            forecasts[where] = predict(earlier, learned[history.indices(rows[rest[part]])])
    return forecasts[history.indices(place)]


def actuals_of(history: History, rows: Indices, back: Indices) -> Tensor:
    """[window, step], NaN where a value was filled or has not yet come."""
    observed = history.target.where(history.observed, torch.nan)
    return pad(observed, (0, history.outline.steps), value=torch.nan)[_periods(history, rows, back)]


def _periods(history: History, rows: Indices, back: Indices) -> tuple[Tensor, Tensor]:
    times = history.length - back[:, None] + np.arange(history.outline.steps)
    return history.indices(rows[:, None]), history.indices(times)
