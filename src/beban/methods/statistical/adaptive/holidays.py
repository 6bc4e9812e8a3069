"""Holidays of a fixed date, read from the load where no calendar is given."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from beban.core.history import History

DATES = 12 * 31
DEPTH = 5.0  # median absolute departures, by which a holiday lies below the days around it
SHARE = 0.6  # of the years in which the date was a working day


def dates(history: History, offsets: ArrayLike) -> Tensor:
    """[row, time]: 31 · month + day, each from 0."""
    origins, row = np.unique(history.origins, return_inverse=True)
    times = history.outline.frequency.shift(origins[:, None], np.asarray(offsets)[None])
    months = times.astype("datetime64[M]")
    days = (times.astype("datetime64[D]") - months).astype(np.int64)
    return history.indices(31 * (months.astype(np.int64) % 12) + days)[history.indices(row)]


def recurring_dips(history: History, load: Tensor, rest: Tensor) -> Tensor:
    """[row, date]: whether the load dipped on that date in two years or more, and in most.

    `rest` [row, weekday] is 0 on the busiest weekday and 1 on the quietest.
    """
    frequency = history.outline.frequency
    day, week = frequency.per_day, len(frequency.weekdays)
    if not day or not frequency.even_days or history.length < 53 * frequency.season:
        return load.new_zeros(len(load), DATES, dtype=torch.bool)
    # Whole days, which end with each row's last one.
    ends = history.length - 1 - (history.clock([1]).slot % day)
    places = ends - history.indices(np.arange(day * (history.length // day - 1))[::-1])
    daily = load.where(history.observed, torch.nan).gather(1, places).unflatten(1, (-1, day))
    daily, offsets = daily.mean(dim=2), np.arange(1 - history.length, 1)
    date = dates(history, offsets).gather(1, places[:, ::day])
    working = rest.gather(1, history.clock(offsets).weekday.gather(1, places[:, ::day])) < 0.5

    def around(values: Tensor, reach: int, step: int) -> Tensor:
        windows = pad(values, (reach, reach), value=torch.nan).unfold(1, 2 * reach + 1, 1)
        return windows[..., ::step].nanmedian(dim=2).values

    # Less that weekday's usual load, and then less a spell of weather.
    unusual = daily - around(daily, 3 * week, week)
    unusual = unusual - around(unusual, 3, 1)
    usual = unusual.abs().where(unusual != 0, torch.nan).nanmedian(dim=1, keepdim=True).values
    dips, years = (
        load.new_zeros(len(load), DATES).scatter_add(1, date, (each & working).to(load.dtype))
        for each in (unusual < -DEPTH * usual, unusual.isfinite())
    )
    return (dips >= 2) & (dips >= SHARE * years)
