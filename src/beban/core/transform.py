"""Target transforms that any method can use: log, difference and seasonal difference."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.core.history import History
from beban.data.frequency import Frequency
from beban.support.errors import BebanError
from beban.support.tensors import nan_range

LEAP = 4  # `auto` logs no series whose level changes by more than this factor in one period
TransformStep = Literal["log", "difference", "seasonal_difference"]
TransformSetting = Literal["none", "auto"] | TransformStep | tuple[TransformStep, ...] | None


def difference_lags(setting: TransformSetting, frequency: Frequency) -> tuple[int, ...]:
    if setting == "auto":
        return (frequency.season,)
    lags = {"difference": 1, "seasonal_difference": frequency.season}
    return tuple(lags[step] for step in _steps(setting) if step in lags)


@dataclass(frozen=True)
class Transform:
    """An optional log, then differences. Covariates are differenced with the target."""

    lags: tuple[int, ...]
    floor: Tensor  # [row], that of `soft_log`
    bridges: bool = False  # whether a logged row's lone readings near zero count as missing

    @classmethod
    def fit(cls, setting: TransformSetting, history: History) -> Self:
        target, auto = history.target, setting == "auto"
        if auto:
            # In logs, one reading near zero would outweigh all the others. Many are a pattern.
            dips = _dips(target)
            rare = dips.sum(dim=1) <= 1 + history.counts // 50
            target = _bridged(target, dips & rare[:, None])
        lowest, _ = nan_range(target, keepdim=False)
        required = "log" in _steps(setting)
        if required and (lowest <= 0).any():
            raise BebanError(
                "model.transform=log needs positive values, and there are others in "
                f"{history.series_where(lowest <= 0)}. Use auto, which logs only positive series."
            )
        logged = (lowest > 0) & (required or auto)
        if auto:
            later, earlier = target[:, 1:], target[:, :-1]
            logged &= ~((later > LEAP * earlier) | (earlier > LEAP * later)).any(dim=1)
        lags = difference_lags(setting, history.outline.frequency)
        return cls(lags, torch.where(logged, lowest / 2, torch.nan), auto)

    def apply(self, history: History, rows: Tensor) -> History:
        history = self._without_dips(history, rows)
        history = replace(history, target=soft_log(history.target, self.floor[rows, None]))
        for lag in self.lags:
            history = replace(
                history,
                target=_difference(history.target, lag),
                observed=history.observed[:, lag:] & history.observed[:, :-lag],
                known=_difference(history.known, lag),
                past=_difference(history.past, lag),
            )
        return history

    def invert(self, forecast: Tensor, history: History, rows: Tensor) -> Tensor:
        """Turn forecasts [row, step] of the transformed `history` into the data's units."""
        history = self._without_dips(history.tail(sum(self.lags) + 2), rows)
        levels = [soft_log(history.tail(sum(self.lags) + 1).target, self.floor[rows, None])]
        for lag in self.lags[:-1]:
            levels.append(_difference(levels[-1], lag))
        for lag, before in reversed(list(zip(self.lags, levels, strict=False))):
            seasons = [before[:, -lag:]]
            for changes in forecast.split(lag, dim=1):
                seasons.append(seasons[-1][:, : changes.shape[1]] + changes)
            forecast = torch.cat(seasons[1:], dim=1)
        return soft_exp(forecast, self.floor[rows, None])

    def describe(self, row: int) -> str:
        steps = ["log"] if self.floor[row].isfinite() else []
        return ", then ".join(steps + [f"difference at lag {lag}" for lag in self.lags])

    def _without_dips(self, history: History, rows: Tensor) -> History:
        if not self.bridges:
            return history
        dips = _dips(history.target) & (history.target < self.floor[rows, None])
        target = _bridged(history.target, dips)
        return replace(history, target=target, observed=history.observed & ~dips)


def soft_log(values: Tensor, floor: Tensor) -> Tensor:
    """The log, straight below `floor` so that zero stays finite. A NaN floor takes no log."""
    if floor.isnan().all():
        return values
    logs = torch.where(values >= floor, values.log(), floor.log() + values / floor - 1)
    return torch.where(floor.isnan(), values, logs)


def soft_exp(logs: Tensor, floor: Tensor) -> Tensor:
    above = logs - floor.log()
    restored = torch.where(above >= 0, logs.exp(), floor * (1 + above))
    return torch.where(floor.isnan(), logs, restored)


def _neighbours(values: Tensor) -> tuple[Tensor, Tensor]:
    """The values before and after. At either end, the one neighbour stands for both."""
    padded = pad(values, (1, 1), value=torch.nan)
    before, after = padded[:, :-2], padded[:, 2:]
    return before.where(before.isfinite(), after), after.where(after.isfinite(), before)


def _dips(values: Tensor) -> Tensor:
    return (values >= 0) & (LEAP * values < torch.minimum(*_neighbours(values)))


def _bridged(values: Tensor, dips: Tensor) -> Tensor:
    return _neighbours(values)[0].where(dips, values)


def _steps(setting: TransformSetting) -> tuple[str | None, ...]:
    return setting if isinstance(setting, tuple) else (setting,)


def _difference(values: Tensor, lag: int) -> Tensor:
    return values[:, lag:] - values[:, :-lag]
