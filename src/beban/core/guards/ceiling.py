"""Warnings for a model that can only forecast between two limits."""

import torch
from torch import Tensor

from beban.core.history import History
from beban.support.errors import warn

MIN_CHANGES = 6  # from a season before, that tell a trend
STEADY_SHARE = 0.8  # of those changes, which go one way in a trend
CUT_SHARE = 1 / 3  # of the values, which must lie past a limit
_CURE = "Set model.transform=auto, so that it forecasts changes and not levels."


def warn_of_trend_past(name: str, history: History, low: Tensor, high: Tensor) -> None:
    """Where the latest season, carried on by a steady trend, leaves the limits [row, 1]."""
    target, season = history.target, history.outline.frequency.season
    if history.length < season + MIN_CHANGES:
        return
    changes = (target[:, season:] - target[:, :-season])[:, -max(MIN_CHANGES, 2 * season) :]
    rising, falling = ((each > 0).to(target.dtype).mean(dim=1) for each in (changes, -changes))
    steps = torch.arange(max(season, history.outline.steps), device=history.device)
    growth = changes.nanmean(dim=1, keepdim=True) * (1 + steps // season)
    ahead = target[:, steps % season - season] + growth
    _warn(name, history, (ahead > high) & (rising >= STEADY_SHARE)[:, None], "ceiling")
    _warn(name, history, (ahead < low) & (falling >= STEADY_SHARE)[:, None], "floor")


def warn_of_values_past(name: str, history: History, low: Tensor, high: Tensor) -> None:
    """Where the latest values have left the limits [row, 1] since the fit."""
    latest = history.target[:, -max(MIN_CHANGES, history.outline.frequency.season) :]
    rounding = 1e-6 * (high - low)
    _warn(name, history, latest > high + rounding, "ceiling")
    _warn(name, history, latest < low - rounding, "floor")


def _warn(name: str, history: History, past: Tensor, limit: str) -> None:
    if (rows := past.sum(dim=1) >= CUT_SHARE * past.shape[1]).any():
        side = "above" if limit == "ceiling" else "below"
        warn(
            f"{name} meets its {limit} for {history.series_where(rows)}: it cannot forecast "
            f"{side} the range that it learned, and the data is going there. {_CURE}"
        )
