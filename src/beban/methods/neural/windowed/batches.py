"""The batch that a network is handed, cut from windows at their starts.

Starts are [window], or [window, series] for a joint network.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from beban.core.continuation import origin_periods
from beban.core.features.windows import Scaled, Windows
from beban.core.history import History, Indices
from beban.nn.batch import Batch, Shape

Field = Tensor | Callable[[], Tensor]


def cut_batch(windows: Windows, starts: Tensor, with_future: bool = False) -> tuple[Batch, Scaled]:
    """The batch, and how it was scaled. `Scaled` has a row for each series of each window."""
    joint, context, steps = starts.ndim > 1, windows.encoder.context, windows.steps
    flat = starts.flatten().clamp(min=0) if joint else starts
    scaled = windows.scaled(flat)
    fields: dict[str, Field] = {
        "target": scaled.context,
        "observed": lambda: windows.cut(windows.observed, flat, context),
        "known": lambda: windows.cut(windows.known, flat, context + steps),
        "past": lambda: windows.cut(windows.past, flat, context),
        "series": lambda: windows.indices_of(flat),
        "static": lambda: windows.static.index_select(0, flat // windows.length),
    }
    if with_future:
        fields["future"] = (scaled.future - scaled.location) / scaled.divisor
        fields["future_observed"] = lambda: windows.cut(windows.observed, flat + context, steps)
    if joint:
        present = windows.present(starts)
        fields = {name: partial(_by_series, field, present) for name, field in fields.items()}
        fields["series"] = torch.arange(starts.shape[1], device=starts.device).expand_as(starts)
    return Batch(**fields), scaled


def trial_batch(
    shape: Shape, device: torch.device, windows: int = 3, with_future: bool = False
) -> Batch:
    """Made-up values, to try a network on."""
    rows = (windows, shape.series) if shape.joint else (windows,)
    count = int(np.prod(rows)) * shape.context
    ramp = torch.linspace(-1, 1, count, dtype=torch.float32, device=device)
    series = torch.arange(shape.series if shape.joint else 1, device=device)
    fields: dict[str, Field] = {
        "target": ramp.view(*rows, -1),
        "observed": ramp.new_ones(*rows, shape.context),
        "known": lambda: ramp.new_zeros(*rows, shape.context + shape.steps, shape.known),
        "past": lambda: ramp.new_zeros(*rows, shape.context, shape.past),
        "series": series.expand(rows).contiguous(),
        "static": ramp.new_zeros(*rows, shape.static),
    }
    if with_future:
        fields["future"] = ramp.new_zeros(*rows, shape.steps)
        fields["future_observed"] = ramp.new_ones(*rows, shape.steps)
    return Batch(**fields)


def joint_windows(history: History, places: Indices) -> Indices:
    """[row], the joint window of each row, whose series has one of `places` in it.

    Rows of one origin share a window. A series that comes again at that origin, as it does under
    each scenario, goes to a further one.
    """
    seen: dict[tuple[int, int], int] = {}
    numbers: dict[tuple[int, int], int] = {}
    windows = []
    for origin, place in zip(origin_periods(history).tolist(), places.tolist(), strict=True):
        repeat = seen[origin, place] = seen.get((origin, place), -1) + 1
        windows.append(numbers.setdefault((origin, repeat), len(numbers)))
    return np.array(windows)


def _by_series(field: Field, present: Tensor) -> Tensor:
    """A series that is not there is all 0: its padding would show values from after the origin."""
    values = (field if isinstance(field, Tensor) else field()).unflatten(0, present.shape)
    return values * present.view(*present.shape, *[1] * (values.ndim - 2))
