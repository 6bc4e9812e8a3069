"""Shutdowns that a binary covariate marks.

A plant's closed periods say nothing of the load once it reopens. So a model reads the series as if
it had stayed open, and a closed period is forecast at the idle load.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.core.features.flags import is_binary
from beban.core.history import History
from beban.support.markdown import escaped
from beban.support.tensors import nan_range

MAX_IDLE = 0.35  # of the open load, in a period that counts as a shutdown


@dataclass(frozen=True)
class Shutdowns:
    known: tuple[str, ...]
    column: Tensor  # [row], the flag among `known`
    closed_value: Tensor  # [row, 1], NaN for a series that never stood still
    idle: Tensor  # [row, 1]
    usual: Tensor  # [row, season], the latest open load, by periods since 1970

    @classmethod
    def find(cls, history: History, known: tuple[str, ...]) -> Self | None:
        known = tuple(name for name in known if name not in history.outline.calendar)
        if not known:
            return None
        values = history.known_columns(known)[:, : history.length]
        low, high = nan_range(values)
        is_flag = is_binary(values)[:, 0]
        if not is_flag.any():
            return None
        ends, season = torch.cat([low, high], dim=2), history.outline.frequency.season
        load = history.target.abs()
        shares = []
        for candidate in range(ends.shape[2]):
            closed = (values[..., candidate % len(known)] == ends[..., candidate]) & load.isfinite()
            # Against the same time of the season, so that a flag for nights or weekends is none.
            otherwise = _latest_open(load, closed, season)
            compared = closed & otherwise.isfinite()
            share = load.where(compared, 0).sum(dim=1) / otherwise.where(compared, 0).sum(dim=1)
            valid = is_flag[:, candidate % len(known)] & (2 * compared.sum(1) > closed.sum(1))
            shares.append(share.where(valid, torch.inf).nan_to_num(torch.inf, torch.inf))
        least, chosen = torch.stack(shares, dim=1).min(dim=1, keepdim=True)
        if not (least <= MAX_IDLE).any():
            return None
        closed_value = ends[:, 0].gather(1, chosen).where(least <= MAX_IDLE, torch.nan)
        found = cls(known, chosen[:, 0] % len(known), closed_value, least, least)
        rows = torch.arange(len(history), device=history.device)
        closed = found._closed(history, rows)[:, : history.length]
        last = _latest_open(history.target, closed, season)[:, -season:]
        phases = history.clock(np.arange(1 - season, 1)).period % season
        return replace(
            found,
            idle=history.target.where(closed, torch.nan).nanmedian(dim=1, keepdim=True).values,
            usual=torch.empty_like(last).scatter(1, phases, last),
        )

    def as_if_open(self, history: History, rows: Tensor) -> History:
        season, closed = history.outline.frequency.season, self._closed(history, rows)
        before = closed[:, : history.length] & history.target.isfinite()
        phases = history.clock(np.arange(1 - history.length, 1)).period % season
        filled = _latest_open(history.target, before, season)
        filled = filled.where(filled.isfinite(), self.usual[rows].gather(1, phases))
        filled = filled.where(filled.isfinite(), self.usual[rows].nanmean(dim=1, keepdim=True))
        # The flag is made constant too, or the networks would have to learn to ignore it.
        columns = history.indices([history.outline.known.index(name) for name in self.known])
        is_switch = torch.arange(history.known.shape[2], device=history.device)
        is_switch = is_switch == columns[self.column[rows], None, None]
        is_switch = is_switch & self.closed_value[rows, None].isfinite()
        return replace(
            history,
            target=filled.where(before, history.target),
            observed=history.observed & ~before,
            known=history.known.masked_fill(is_switch, 0),
        )

    def ahead(self, history: History, rows: Tensor) -> Tensor:
        """[row, step]: the idle load where the flag says closed, and NaN elsewhere."""
        return self.idle[rows].where(self._closed(history, rows)[:, history.length :], torch.nan)

    def describe(self, row: int) -> list[str]:
        name, value = escaped(self.known[int(self.column[row])]), self.closed_value[row, 0]
        text = f"The load idles where {name} is {float(value):g}. Those periods are set apart."
        return [] if value.isnan() else [text]

    def _closed(self, history: History, rows: Tensor) -> Tensor:
        """[row, time + steps]."""
        flags = history.known_columns(self.known)
        own = flags[torch.arange(len(history), device=history.device), :, self.column[rows]]
        return own == self.closed_value[rows]


def _latest_open(load: Tensor, closed: Tensor, season: int) -> Tensor:
    """Each value, or where it is closed the latest open one at that time of the season."""
    extra = -load.shape[1] % season
    seasons = pad(load.where(~closed, torch.nan), (extra, 0), value=torch.nan)
    seasons = seasons.unflatten(1, (-1, season))
    numbers = torch.arange(seasons.shape[1], device=load.device)[:, None]
    latest = (numbers * seasons.isfinite()).cummax(dim=1).values
    return seasons.gather(1, latest).flatten(1)[:, extra:]
