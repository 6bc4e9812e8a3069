"""Training patterns sorted into one table for each weekday and period of the day."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.core.features.lags import DesignMatrix
from beban.core.history import History
from beban.data.frequency import Frequency


@dataclass(frozen=True)
class Period:
    """The tables of one period of the day, or of whole series."""

    name: str
    slots: tuple[int, ...]  # its periods of the day; none for whole series
    models: Tensor  # [row, weekday], a position in `table`; one column for whole series
    table: DesignMatrix  # [model, pattern, ...], the oldest pattern first


def period_slots(frequency: Frequency, peak: tuple[float, float]) -> dict[str, tuple[int, ...]]:
    """The slots of the day that start within the peak hours, ends included, and the others."""
    first, last = peak
    slots: dict[str, list[int]] = {"base": [], "peak": []}
    for slot, of_day in enumerate(frequency.day_slots):
        within = (of_day * frequency.minutes / 60 - first) % 24 <= (last - first) % 24 + 1e-9
        slots["peak" if within and frequency.sub_daily else "base"].append(slot)
    return {name: tuple(own) for name, own in slots.items() if own}


def whole_series(table: DesignMatrix) -> Period:
    rows = torch.arange(len(table.valid), device=table.valid.device)
    return Period("all", (), rows[:, None], table)


def by_weekday(table: DesignMatrix, history: History, peak: tuple[float, float]) -> list[Period]:
    """Sort a table whose last pattern is at the origin of each row of `history`."""
    frequency = history.outline.frequency
    day, season = frequency.per_day, frequency.season
    count = len(frequency.weekdays)
    columns = [table.inputs, table.target[..., None], table.valid[..., None].to(table.target.dtype)]
    missing = -table.valid.shape[1] % season
    patterns = pad(torch.cat(columns, dim=2), (0, 0, missing, 0))
    clock = history.clock([1])
    # Each weekday's place among those that occur. One that does not is never asked for.
    days = history.indices(np.searchsorted(frequency.weekdays, range(7)) % count)
    week_start = (days[clock.weekday] * day + clock.slot)[..., None, None]  # where pattern 0 falls
    weeks = history.indices(range(0, patterns.shape[1], season))[:, None]
    weekdays = history.indices(range(0, season, day))[:, None, None]
    rows = history.indices(range(len(history)))[:, None, None, None] * patterns.shape[1]
    periods = []
    for name, slots in period_slots(frequency, peak).items():
        # [row, weekday, week, slot]
        places = rows + (weekdays + history.indices(slots) - week_start) % season + weeks
        tables = patterns.flatten(0, 1).index_select(0, places.flatten())
        distinct, models = _distinct(tables.view(count * len(history), -1, patterns.shape[2]))
        sorted_table = DesignMatrix(distinct[..., :-2], distinct[..., -2], distinct[..., -1] > 0)
        periods.append(Period(name, slots, models.view(-1, count)[:, days], sorted_table))
    return periods


def _distinct(tables: Tensor) -> tuple[Tensor, Tensor]:
    """Each table once, and where each went.

    Origins a day apart have six of their seven tables in common, so a backtest learns a seventh
    as many models. Tables are compared by content: no row can get anything that it did not know.
    """
    seen: dict[bytes, int] = {}
    firsts = [seen.setdefault(one.tobytes(), at) for at, one in enumerate(tables.cpu().numpy())]
    kept, places = torch.tensor(firsts, device=tables.device).unique(return_inverse=True)
    return tables[kept], places
