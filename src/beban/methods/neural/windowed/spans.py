"""Which windows a network is trained on, and which it is validated on."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.core.features.windows import Windows
from beban.core.history import History
from beban.core.validation import shortest_validation
from beban.support.errors import BebanError


class Spans(NamedTuple):
    """Starts of windows: [window], or [window, series] if they are joint."""

    training: Tensor
    validation: Tensor
    masked: bool  # whether some values that they forecast were not observed


def held_out_periods(history: History, validation: float, least: int, joint: bool) -> Tensor:
    """[row, 1], from a share of each series or else a number of periods."""
    counts, outline = history.counts[:, None], history.outline
    held = counts * validation if validation < 1 else torch.full_like(counts, int(validation))
    held = held.round().long().clamp(min=shortest_validation(outline))
    if validation >= 1:
        enough = counts - held >= least + outline.steps
        if not enough.any():
            raise BebanError(
                f"model.trainer.validation={int(validation)} leaves too few of {int(counts.max())} "
                f"periods for training, which needs {least + outline.steps}. Lower it."
            )
    else:  # a series that could not also give a season of training windows is all for training
        enough = (counts - held >= 2 * least + outline.steps) & (validation > 0)
    if joint and enough.any():
        return held[enough].min().expand_as(held)
    return held * enough


def split_windows(
    history: History, windows: Windows, held: Tensor, joint: bool, most: int | None
) -> Spans:
    """No training window has a target in the `held` last periods. `most` thins validation's."""
    context, least, steps = windows.encoder.context, windows.encoder.least, windows.steps
    back = history.length - least - torch.arange(windows.length, device=history.device)
    seen = pad(windows.observed.view(len(history), -1).cumsum(dim=1), (1, context + steps))
    in_future = seen[:, context + steps : -1] - seen[:, context : -1 - steps]
    usable = (history.counts[:, None] - back >= least) & (back >= steps) & (in_future > 0)
    whole = usable & (in_future == steps)

    def starts(chosen: Tensor) -> Tensor:
        if joint:
            return joint_starts(windows, chosen.any(dim=0).nonzero()[:, 0])
        return chosen.flatten().nonzero()[:, 0]

    training, validation = starts(usable & (back >= held + steps)), starts(usable & (back <= held))
    if not len(training):
        raise BebanError(
            "The network has nothing to learn from: every value after the first season was "
            "filled in. Give more data."
        )
    count = min(most or len(validation), len(validation))
    thinned = torch.arange(count, device=history.device) * len(validation) // max(1, count)
    masked = (usable.any(dim=0) if joint else usable) & ~whole
    return Spans(training, validation[thinned], bool(masked.any()))


def joint_starts(windows: Windows, positions: Tensor) -> Tensor:
    """[window, series], for windows that start at the same `positions` in every row."""
    firsts = windows.length * torch.arange(len(windows.series), device=positions.device)
    return positions[:, None] + firsts[windows.indices_of(firsts).argsort()]
