"""The examples that `deep_ensemble` learns from: forecasts from earlier origins of every series."""

import numpy as np
import torch
from torch import Tensor

from beban.methods.deep_inputs import Inputs, X, lookback
from beban.methods.history import History, Indices
from beban.nn.ensemble import Examples
from beban.support.errors import BebanError

MOST_NUMBERS = 2**25  # in the table of inputs, whatever the size of the data
MOST_LEADS = 48  # taken from one origin, so that a long horizon leaves room for many origins
CHUNK_NUMBERS = 2**20
CHUNK_ORIGINS = 128


def examples_of(history: History, inputs: Inputs, seed: int) -> Examples:
    random = np.random.default_rng(seed)
    steps, reach = history.outline.steps, lookback(history.outline.frequency)
    first = history.indices([0])
    width = inputs.window(history.rewind([0], 0, reach), first, np.arange(1, 2)).inputs.shape[2]
    taken = min(steps, MOST_LEADS)
    rows, back = _origins(history, MOST_NUMBERS // (width * taken), random)
    read = (reach + steps) * (1 + len(inputs.flags)) + taken * width
    size = max(1, CHUNK_NUMBERS // read)
    if taken < steps:
        size = min(size, CHUNK_ORIGINS, max(1, len(rows) * taken // (8 * steps)))
    table = history.target.new_empty(len(rows) * taken, width + 2, dtype=torch.float32)
    filled = 0
    for start in range(0, len(rows), size):
        chunk = slice(start, start + size)
        leads = 1 + np.sort(random.choice(steps, taken, replace=False))
        part = _examples_at(history, inputs, rows[chunk], back[chunk], leads)
        table[filled : filled + len(part)] = part
        filled += len(part)
    if not filled:
        raise BebanError(
            "deep_ensemble has nothing to learn from: every value after the first season was "
            "filled in. Give more data."
        )
    target, emphasis = table[:filled, -2:].T.contiguous()
    # A few erratic series must not drown the rest.
    emphasis = emphasis.clamp(
        max=X.get("cap", 3) * emphasis.where(emphasis > 0, torch.nan).nanmedian().nan_to_num(0)
    )
    return Examples(table[:filled, :-2], target, emphasis / emphasis.mean().clamp(min=1e-30))


def _origins(history: History, most: int, random: np.random.Generator) -> tuple[Indices, Indices]:
    """Up to `most` earlier origins, as their rows and how far back they lie."""
    frequency = history.outline.frequency
    day = max(1, frequency.per_day)
    spans = history.counts.cpu().numpy() - max(2, frequency.season)
    # Most forecasts are made at the time of day at which the history ends.
    aligned = _spread(spans // day, most if day == 1 else int(most * X.get("al", 0.5)), random)
    rows, back = aligned[0], aligned[1] * day
    if day > 1:
        others = _spread(spans, min(most - len(rows), int(X.get("other", 2) * len(rows))), random)
        rows, back = np.concatenate([rows, others[0]]), np.concatenate([back, others[1]])
    order = np.argsort(rows + random.random(len(rows)))
    return rows[order], back[order]


def _spread(counts: Indices, most: int, random: np.random.Generator) -> tuple[Indices, Indices]:
    """Up to `most` distinct pairs of a row and a number from 1 to that row's count."""
    ends = np.cumsum(counts)
    picked = random.choice(ends[-1], min(most, ends[-1]), replace=False)
    rows = ends.searchsorted(picked, side="right")
    return rows, ends[rows] - picked


def _examples_at(
    history: History, inputs: Inputs, rows: Indices, back: Indices, leads: Indices
) -> Tensor:
    """[example, inputs then target then emphasis], for the leads whose value was observed."""
    series = history.indices(rows)
    earlier = history.rewind(rows, back, lookback(history.outline.frequency))
    window = inputs.window(earlier, series, leads)
    times = history.indices(history.length - 1 - back[:, None] + leads)
    where = series[:, None], times.clamp(max=history.length - 1)
    actual = history.target[where]
    valid = history.observed[where] & (times < history.length) & window.baseline.isfinite()
    target = ((actual - window.baseline) / window.unit).where(window.unit > 0, 0)
    # This makes the loss the percentage error, except near zero, where that has no meaning.
    emphasis = (window.unit / actual.abs().maximum(window.size / 2)).nan_to_num(0)
    if X.get("half"):
        emphasis = emphasis * (0.5 ** (history.indices(back) / X["half"]))[:, None]
    ends = torch.stack([target, emphasis], dim=2).float()
    return torch.cat([window.inputs, ends], dim=2)[valid]
