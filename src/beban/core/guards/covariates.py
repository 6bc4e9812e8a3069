"""Checks on the covariates that a forecast reads: that they are there, and within reason."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from beban.core.history import History
from beban.support.errors import BebanError, listed, warn
from beban.support.tensors import nan_range
from beban.support.text import counted

# A covariate this many training ranges outside its range is not believed. One whose range is
# under a twentieth of its size, as a tariff's rounding is, gets the lower figure.
FAR_RANGES, FAR_RANGES_IF_STILL, STILL = 10, 3, 0.05
RECENT_WEEKS = 4  # or a season of coarser data


class FutureNotGiven(BebanError):
    """A covariate lacks values that a forecast needs."""


def require_known(method: str, history: History, names: Sequence[str]) -> None:
    missing = history.known_columns(names)[:, history.length :].isnan()
    if not missing.any():
        return
    lacking = _named(history, names, missing)
    if missing.any(dim=2).all():
        absent = _sources(history, names, missing)
        earlier = f" Or let earlier years stand in, if any: 'task.scenarios=[{','.join(absent)}]'."
        raise FutureNotGiven(
            f"{method} needs {lacking} for the {counted(history.outline.steps, 'period')} to "
            f"forecast, {_dates(history, missing, 1)}. Give the values in rows after the last "
            "target value, or list them in data.past instead of data.known."
            + earlier
            * set(absent).isdisjoint(history.outline.categories)
        )
    raise FutureNotGiven(
        f"{method} needs {lacking} for {_dates(history, missing, 1)}, where it is missing. Give "
        "those values, raise data.max_gap to fill a gap, or forecast fewer periods."
    )


def explain_by_past(method: str, history: History, failed: Tensor) -> None:
    """Name the missing values of past covariates, for the rows [row] that got no forecast."""
    latest = history.tail(history.outline.steps)
    missing = latest.past.isnan() & latest.target.isfinite()[..., None] & failed[:, None, None]
    if not missing.any():
        return
    message = (
        f"{method} needs {_named(history, history.outline.past, missing)} for "
        f"{_dates(history, missing, 1 - latest.length)}, where it is missing. Give those values, "
        "raise data.max_gap to fill them, or take it out of data.past."
    )
    if missing.flatten(1).any(dim=1).all():
        raise FutureNotGiven(message)
    warn(message)


def training_ranges(
    history: History, known: Sequence[str], pooled: bool, any_range: bool
) -> tuple[Tensor | None, dict[str, Tensor]]:
    """[row, the target and `known`, low and high]; and each covariate's [row, low and high].

    A method that holds in `any_range` needs no bounds, and learns a covariate once it first moves.
    """
    given = history.known_columns(known)[:, : history.length]
    values = torch.cat([history.target[..., None], given, history.past], dim=2)
    ranges = torch.stack(nan_range(values, keepdim=False), dim=-1)
    bounds, ranges = ranges[:, : 1 + len(known)], ranges[:, 1:]
    if pooled:  # what never moved in one series is learned from the others
        overall = torch.stack([ranges[..., 0].amin(dim=0), ranges[..., 1].amax(dim=0)], dim=-1)
        ranges = ranges.where(ranges[..., :1] < ranges[..., 1:], overall)
        bounds = torch.cat([bounds[:, :1], ranges[:, : len(known)]], dim=1)
    if any_range:
        ranges = ranges.where(ranges[..., :1] < ranges[..., 1:], torch.nan)
    named = dict(zip((*known, *history.outline.past), ranges.unbind(dim=1), strict=True))
    return None if any_range else bounds, named


def before_recent_jumps(history: History, known: Sequence[str]) -> History:
    """The history, with a covariate that has only just jumped held at its earlier range's edge.

    The few values since cannot tell its effect, and would stretch the range that guards forecasts.
    """
    frequency = history.outline.frequency
    recent = RECENT_WEEKS * frequency.season if frequency.per_day else max(2, frequency.season)
    if history.length < 2 * recent or not (known or history.outline.past):
        return history
    earlier = history.rewind(np.arange(len(history)), recent)
    _, ranges = training_ranges(earlier, known, pooled=False, any_range=True)
    enough = earlier.counts[:, None] >= recent
    ranges = {name: each.where(enough, torch.nan) for name, each in ranges.items()}
    return _clipped(history, ranges, history.indices(np.arange(len(history))))[0]


def clip_covariates(
    method: str, history: History, ranges: dict[str, Tensor], rows: Tensor
) -> History:
    """The history, with values far outside a covariate's training range held at its edge.

    The effect of a covariate that barely moved is fitted to noise, and its first real move would
    multiply that noise.
    """
    clipped, held = _clipped(history, ranges, rows)
    for names, far in held:
        warn(
            f"{method} cannot tell the effect of {_named(history, names, far)} for "
            f"{history.series_where(far.flatten(1).any(dim=1))}: it barely moved in training, "
            "if at all, and now lies far outside that range. It is held at the range's edge."
        )
    return clipped


def _clipped(
    history: History, ranges: dict[str, Tensor], rows: Tensor
) -> tuple[History, list[tuple[list[str], Tensor]]]:
    """With, for each kind of covariate that was held, the names and where [row, time, name]."""
    changed, held = {}, []
    for kind in ("known", "past"):
        names, values = getattr(history.outline, kind), getattr(history, kind)
        if not (used := [name for name in names if name in ranges]):
            continue
        columns = history.indices([names.index(name) for name in used])
        low, high = torch.stack([ranges[name] for name in used], dim=1)[rows, None].unbind(dim=-1)
        width, size, given = high - low, torch.maximum(low.abs(), high.abs()), values[..., columns]
        margin = width * torch.where(width < STILL * size, FAR_RANGES_IF_STILL, FAR_RANGES)
        margin = margin + 1e-6 * size
        far = ((given < low - margin) | (given > high + margin)) & (width >= 0)
        if far.any():
            held.append((used, far))
            changed[kind] = values.clone()
            changed[kind][..., columns] = given.clamp(low, high).where(far, given)
    return replace(history, **changed) if changed else history, held


def _named(history: History, names: Sequence[str], mask: Tensor) -> str:
    return listed(_sources(history, names, mask))


def _sources(history: History, names: Sequence[str], mask: Tensor) -> list[str]:
    marked = mask.flatten(0, 1).any(dim=0).tolist()
    columns = (name for name, is_marked in zip(names, marked, strict=True) if is_marked)
    return list(dict.fromkeys(map(history.outline.source_of, columns)))


def _dates(history: History, mask: Tensor, first: int) -> str:
    """The stretches of a mask [row, time, column] that begins `first` periods after the origin."""
    frequency, (rows, places) = history.outline.frequency, mask.any(dim=2).cpu().numpy().nonzero()
    times = np.unique(frequency.shift(history.origins[rows], first + places))  # windows overlap
    runs = np.split(times, 1 + np.flatnonzero(frequency.shift(times[:-1], 1) < times[1:]))
    labels = (dict.fromkeys(label[:16] for label in frequency.labels(run[[0, -1]])) for run in runs)
    text = listed((" to ".join(pair) for pair in labels), 3)
    several = len(set(history.names)) > 1
    return f"{text} in {history.series_where(mask.flatten(1).any(dim=1))}" if several else text
