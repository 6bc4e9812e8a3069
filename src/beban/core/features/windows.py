"""Windows of a history for a network: scaled, free of NaN, and cut on the device when needed.

The series lie end to end in flat tensors, and a window is the position at which it starts. Memory
so grows with the data, not with the number of windows.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.core.features.calendar import DAYS_FOR_SEASONS, waves
from beban.core.features.scaling import Scaler
from beban.core.features.static import StaticEncoder
from beban.core.history import History, Outline
from beban.support.tensors import nan_range

WindowScaler = Literal["standard", "robust", "mean", "last", "series", "training", "none"]
FARTHEST = 10  # covariates are held within so many standard deviations
MIN_SPREAD = 0.1  # of the series' own, so that a flat window does not blow up what follows it


class Covariates(NamedTuple):
    """The columns of a history that a network is handed."""

    known: tuple[str, ...] = ()
    past: tuple[str, ...] = ()
    static: tuple[str, ...] = ()


def calendar_names(outline: Outline) -> tuple[str, ...]:
    frequency = outline.frequency
    days = ("saturday", "sunday", *("day_sin", "day_cos") * frequency.sub_daily)
    weeks = (*days, "week_sin", "week_cos") if frequency.per_day else ()
    return (*weeks, "year_sin", "year_cos") if frequency.season > 1 else weeks


@dataclass(frozen=True)
class WindowEncoder:
    """What is learned about the series before a network is: their sizes and their covariates'."""

    context: int
    scaler: WindowScaler
    known: tuple[str, ...]
    past: tuple[str, ...]
    calendar: bool
    yearly: bool  # whether the time of year is told
    size: Tensor  # [row, 1], which takes a series to about 1, where float32 is at ease
    level: Tensor  # [row, 1], its mean in that unit
    spread: Tensor  # [row, 1]
    known_scaler: Scaler
    past_scaler: Scaler
    # [row], each series' index in `batch.series`, and its place in a joint window. None: its row.
    indices: Tensor | None = None
    least: int = 0  # real values that a context needs; with fewer, a joint window hides the series
    static: StaticEncoder | None = None

    @classmethod
    def fit(
        cls,
        history: History,
        context: int,
        scaler: WindowScaler,
        covariates: Covariates,
        calendar: bool,
        least: int,
        held_out: Tensor,
    ) -> Self:
        """The scaler `training` does not see the `held_out` [row, 1] last periods."""
        known, past, static = covariates
        target, day = history.target, history.outline.frequency.per_day
        if scaler == "training":
            back = torch.arange(history.length, 0, -1, device=history.device)
            target = target.where(back > held_out, torch.nan)
        size = target.abs().nanmean(dim=1, keepdim=True)
        size = size.where((size > 0) & (scaler != "none"), 1)
        series = Scaler.standard((target / size)[..., None], target.isfinite())
        spread = series.spread[..., 0]
        if scaler in ("last", "series"):
            unseen = _unseen_variance(history.known_columns(known), target / size)
            spread = spread.where((unseen == 0) | (spread == 0), (spread**2 + unseen).sqrt())
        return cls(
            context=context,
            scaler=scaler,
            known=known,
            past=past,
            calendar=calendar,
            yearly=int(history.counts.max()) >= DAYS_FOR_SEASONS * day,
            size=size,
            level=series.centre[..., 0].float(),
            spread=spread.float(),
            known_scaler=_covariate_scaler(history.known_columns(known), target),
            past_scaler=_covariate_scaler(history.past_columns(past), target),
            least=least,
            static=StaticEncoder.fit(history, static) if static else None,
        )

    def windows(self, history: History, rows: Tensor, before: int = 0) -> "Windows":
        """Of a history that is first padded on the left by `before` periods."""
        steps, season = history.outline.steps, history.outline.frequency.season
        target = pad(history.target / self.size[rows], (before, 0), value=torch.nan)
        known = self.known_scaler.select(rows).apply(history.known_columns(self.known))
        past = self.past_scaler.select(rows).apply(history.past_columns(self.past))
        known = pad(known.float().clamp(-FARTHEST, FARTHEST).nan_to_num(0), (0, 0, before, 0))
        past = pad(past.float().clamp(-FARTHEST, FARTHEST).nan_to_num(0), (0, 0, before, steps))
        static = self.static.encode(history, rows) if self.static else target[:, :0]
        if self.calendar:
            offsets = np.arange(1 - target.shape[1], steps + 1)
            known = torch.cat([known, self._calendar(history, offsets)], dim=2)
        return Windows(
            encoder=self,
            steps=steps,
            length=target.shape[1] + steps,
            series=rows,
            target=pad(_extended_back(target, season).float(), (0, steps)).flatten(),
            observed=pad(history.observed.float(), (before, steps)).flatten(),
            known=known.flatten(0, 1),
            past=past.flatten(0, 1),
            static=static.float().clamp(-FARTHEST, FARTHEST),
            begun=pad(target.isfinite(), (0, steps), value=True).flatten(),
        )

    def last_windows(self, history: History, rows: Tensor) -> tuple["Windows", Tensor]:
        """The window at each row's origin."""
        history = history.tail(self.context)
        windows = self.windows(history, rows, self.context - history.length)
        return windows, windows.length * torch.arange(len(history), device=history.device)

    def _calendar(self, history: History, offsets: np.ndarray) -> Tensor:
        frequency, clock = history.outline.frequency, history.clock(offsets)
        turns, parts = [], []
        if frequency.sub_daily:
            turns.append(clock.slot / frequency.per_day)
        if frequency.per_day:
            turns.append(clock.weekday / 7)
            parts += [2.0 * (clock.weekday == 5), 2.0 * (clock.weekday == 6)]
        for turn in turns:
            parts += waves(turn).unbind(dim=2)
        if frequency.season > 1:
            turn = clock.month / 12 if frequency.months else clock.day_of_year / 365
            parts += (self.yearly * waves(turn)).unbind(dim=2)
        empty = clock.slot.new_empty(*clock.slot.shape, 0)
        return (torch.stack(parts, dim=2) if parts else empty).float()


class Scaled(NamedTuple):
    """value = location + scale · scaled, in units of the series' size."""

    context: Tensor  # [window, context], scaled
    future: Tensor  # [window, step], not scaled
    location: Tensor  # [window, 1]
    scale: Tensor  # [window, 1]; 0 for a constant series, whose forecast is that constant
    divisor: Tensor  # the scale, but never 0


@dataclass(frozen=True)
class Windows:
    encoder: WindowEncoder
    steps: int
    length: int  # of each row in the flat tensors
    series: Tensor  # [row]
    target: Tensor  # [row · time]
    observed: Tensor
    known: Tensor  # [row · time, covariate]
    past: Tensor
    static: Tensor  # [row, covariate]
    begun: Tensor  # [row · time], False in the padding

    def series_of(self, starts: Tensor) -> Tensor:
        return self.series.index_select(0, starts // self.length)

    def indices_of(self, starts: Tensor) -> Tensor:
        series, indices = self.series_of(starts), self.encoder.indices
        return series if indices is None else indices.index_select(0, series)

    def present(self, starts: Tensor) -> Tensor:
        """Whether enough of each context is real. A start of -1 is a series that is not given."""
        return self.begun[starts + self.encoder.context - self.encoder.least] & (starts >= 0)

    def cut(self, values: Tensor, starts: Tensor, length: int) -> Tensor:
        """[window, length, ...] from one of the flat tensors."""
        return values.unfold(0, length, 1).movedim(-1, 1).index_select(0, starts)

    def scaled(self, starts: Tensor) -> Scaled:
        encoder, kind = self.encoder, self.encoder.scaler
        whole = self.cut(self.target, starts, encoder.context + self.steps)
        context, future = whole.split([encoder.context, self.steps], dim=1)
        series = self.series_of(starts)
        spread = encoder.spread.index_select(0, series)
        if kind == "none":
            location = torch.zeros_like(spread)
        elif kind in ("series", "training"):
            location = encoder.level[series]
        elif kind == "last":
            location = context[:, -1:]
        elif kind == "robust":
            location = context.median(dim=1, keepdim=True).values
        else:
            location = context.mean(dim=1, keepdim=True)
        centred = context - location
        if kind in ("none", "series", "training", "last"):
            scale = torch.ones_like(spread) if kind == "none" else spread
        else:
            scale = _own_scale(kind, context, centred).maximum(MIN_SPREAD * spread)
            scale = scale.where(spread > 0, 0) if kind == "mean" else scale
        divisor = scale.masked_fill(scale == 0, 1)
        return Scaled(centred.div_(divisor), future, location, scale, divisor)


def _own_scale(kind: WindowScaler, context: Tensor, centred: Tensor) -> Tensor:
    if kind == "mean":
        return context.abs().mean(dim=1, keepdim=True)
    if kind == "robust":
        return 1.4826 * centred.abs().median(dim=1, keepdim=True).values  # σ, if values are normal
    return torch.linalg.vector_norm(centred, dim=1, keepdim=True) / math.sqrt(centred.shape[1])


def _covariate_scaler(values: Tensor, target: Tensor) -> Scaler:
    """Each series' own. Where a covariate never moved, that of the series in which it did."""
    values = values[:, : target.shape[1]].where(target.isfinite()[..., None], torch.nan)
    scaler = Scaler.standard(values, target.isfinite())
    low, high = nan_range(values)
    moved = scaler.spread > 0
    # A rare flag would be huge in standard deviations.
    spread = scaler.spread.maximum((high - low) / 6)

    def usual(each: Tensor) -> Tensor:
        return each.where(moved, torch.nan).nanmean(dim=0)

    # A constant that the others never reach is on a level of its own, which it keeps as its centre.
    reached = low >= low.where(moved, torch.inf).amin(dim=0)
    reached &= high <= high.where(moved, -torch.inf).amax(dim=0)
    centre = usual(scaler.centre).where(~moved & reached, scaler.centre)
    return Scaler(centre, spread.where(moved, usual(spread).nan_to_num(0)))


def _unseen_variance(known: Tensor, target: Tensor) -> Tensor:
    """[row, 1]: what a covariate that never moved in a series adds to the variance of the others.

    A network learns an effect in units of a series' spread, which that effect is part of.
    """
    valid, known = target.isfinite(), known[:, : target.shape[1]]
    scaler = Scaler.standard(known, valid)
    centred = target - target.nanmean(dim=1, keepdim=True)
    explained = (scaler.apply(known) * centred[..., None]).nanmean(dim=1).square()
    moved = scaler.spread[:, 0] > 0
    usual = explained.where(moved, torch.nan).nanmean(dim=0).nan_to_num(0)
    return pad(usual * ~moved, (1, 0)).amax(dim=1, keepdim=True)


def _extended_back(target: Tensor, season: int) -> Tensor:
    """Before a row starts, its first season repeats, so that padding looks like the series."""
    missing = target.isnan()
    if not missing.any():
        return target
    first = (~missing).int().argmax(dim=1, keepdim=True)
    times = torch.arange(target.shape[1], device=target.device)
    source = (first + (times - first) % season).clamp(max=target.shape[1] - 1)
    return target.where(~missing, target.gather(1, source)).nan_to_num(0)
