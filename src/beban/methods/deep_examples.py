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


def examples_of(history: History, inputs: Inputs, every: int, seed: int) -> Examples:
    """From origins that lie a multiple of `every` periods before the history's own."""
    random = np.random.default_rng(seed)
    steps, reach = history.outline.steps, lookback(history.outline.frequency)
    first = history.indices([0])
    width = inputs.window(history.rewind([0], 0, reach), first, np.arange(1, 2)).inputs.shape[2]
    taken = min(steps, MOST_LEADS)
    rows, back = _origins(history, every, MOST_NUMBERS // (width * taken), random)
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


def _origins(
    history: History, every: int, most: int, random: np.random.Generator
) -> tuple[Indices, Indices]:
    """Up to `most` distinct earlier origins, as their rows in order and how far back they lie."""
    spans = history.counts.cpu().numpy() - max(2, history.outline.frequency.season)
    ends = np.cumsum(spans // every)
    picked = random.choice(ends[-1], min(most, ends[-1]), replace=False)
    rows = ends.searchsorted(picked, side="right")
    order = rows.argsort(kind="stable")
    return rows[order], every * (ends[rows] - picked)[order]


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
