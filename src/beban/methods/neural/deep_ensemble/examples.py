"""The examples that `deep_ensemble` learns from: forecasts from earlier origins of every series."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from beban.core.history import History, Indices
from beban.methods.neural.deep_ensemble.features import FeatureEncoder, lookback
from beban.support.errors import BebanError

MAX_NUMBERS = 2**25  # in the table of inputs, whatever the size of the data
DRAW_NUMBERS = 2**20  # in the examples that share one random draw of leads
MAX_LEADS = 48  # taken from one origin, so that a long horizon leaves room for many origins
MAX_WEIGHT = 3  # times the median, so that a few erratic series do not drown the rest


class Examples(NamedTuple):
    inputs: Tensor  # [example, input]
    target: Tensor  # [example]
    sample_weight: Tensor  # [example]: the loss is the mean of sample_weight·|error|
    age: Tensor  # [example], periods from its target to the end of the history


def examples_of(history: History, inputs: FeatureEncoder, every: int, seed: int) -> Examples:
    """From origins that lie a multiple of `every` periods before the history's own."""
    random = np.random.default_rng(seed)
    steps, reach = history.outline.steps, lookback(history.outline.frequency)
    sample = inputs.window(history.rewind([0], 0, reach), history.indices([0]), np.arange(1, 2))
    width = sample.inputs.shape[2]
    rows, back = _origins(history, every, MAX_NUMBERS // (width * min(steps, MAX_LEADS)), random)
    taken = min(steps, MAX_NUMBERS // (width * len(rows)))
    size = DRAW_NUMBERS // ((reach + steps) * (1 + len(inputs.flags)) + taken * width)
    if taken < steps:
        # The origins of a chunk share their leads, and every lead must come up several times.
        size = min(size, len(rows) * taken // (16 * steps))
    size = max(1, size)
    table = history.target.new_empty(len(rows) * taken, width + 3, dtype=torch.float32)
    filled = 0
    for first in range(0, len(rows), size):
        chunk = slice(first, first + size)
        leads = 1 + np.sort(random.choice(steps, taken, replace=False))
        part = _examples_at(history, inputs, rows[chunk], back[chunk], leads)
        table[filled : filled + len(part)] = part
        filled += len(part)
    if not filled:
        raise BebanError(
            "deep_ensemble has nothing to learn from: every value after the first season was "
            "filled in. Give more data."
        )
    target, sample_weight, age = table[:filled, -3:].T.contiguous()
    usual = sample_weight.where(sample_weight > 0, torch.nan).nanmedian()
    sample_weight = (sample_weight / usual).nan_to_num(0).clamp(max=MAX_WEIGHT)
    return Examples(table[:filled, :-3], target, sample_weight, age)


def _origins(
    history: History, every: int, most: int, random: np.random.Generator
) -> tuple[Indices, Indices]:
    """Up to `most` distinct earlier origins, as their rows in order and how far back they lie."""
    spans = history.counts.cpu().numpy() - max(2, history.outline.frequency.season)
    ends = np.cumsum(spans // every)
    picked = random.choice(ends[-1], min(max(1, most), ends[-1]), replace=False)
    rows = ends.searchsorted(picked, side="right")
    order = rows.argsort(kind="stable")
    return rows[order], every * (ends[rows] - picked)[order]


def _examples_at(
    history: History, inputs: FeatureEncoder, rows: Indices, back: Indices, leads: Indices
) -> Tensor:
    """[example, inputs then target, weight and age], for the leads whose value was observed."""
    series, frequency = history.indices(rows), history.outline.frequency
    window = inputs.window(history.rewind(rows, back, lookback(frequency)), series, leads)
    times = history.indices(history.length - 1 - back[:, None] + leads)
    where = series[:, None], times.clamp(max=history.length - 1)
    actual = history.target[where]
    valid = history.observed[where] & (times < history.length) & window.baseline.isfinite()
    target = ((actual - window.baseline) / window.scale).where(window.scale > 0, 0)
    # This makes the loss the percentage error, except near zero, where that has no meaning.
    sample_weight = (window.scale / actual.abs().maximum(window.size / 2)).nan_to_num(0)
    half_life = 8 * (365 * frequency.per_day or frequency.season)
    sample_weight = sample_weight * 0.5 ** (history.indices(back)[:, None] / half_life)
    ends = torch.stack(
        [target, sample_weight, (history.length - 1 - times).expand_as(target).to(target)], dim=2
    ).float()
    return torch.cat([window.inputs, ends], dim=2)[valid]
