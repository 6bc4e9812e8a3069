"""The learning curves of a fit that was made a few series at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray

from beban.core.method import Curve


def of_rows(curves: Mapping[str, Curve], wanted: NDArray[np.bool_]) -> dict[str, Curve]:
    """Those of a batch's `wanted` rows. A curve of the whole batch counts once for each."""

    def chosen(curve: Curve) -> Curve:
        if len(curve.values) not in (1, len(wanted)):
            return curve
        rows = torch.as_tensor(wanted, device=curve.values.device)
        return replace(curve, values=curve.values.expand(len(wanted), -1)[rows])

    return {name: chosen(curve) for name, curve in curves.items()}


def joined_curves(parts: Sequence[Mapping[str, Curve]]) -> dict[str, Curve]:
    """The rows of all parts, at every step that any of them has."""
    if len(parts) == 1:
        return dict(parts[0])
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        if curves := [part[name] for part in parts if name in part and len(part[name].steps)]:
            steps = torch.cat([curve.steps for curve in curves]).unique()
            values = [_at(curve, steps) for curve in curves]
            joined[name] = Curve(steps, torch.cat(values), curves[0].kept)
    return joined


def _at(curve: Curve, steps: torch.Tensor) -> torch.Tensor:
    """The latest value at each of `steps`, and NaN past the curve's end."""
    latest = torch.searchsorted(curve.steps.contiguous(), steps, right=True) - 1
    return curve.values[:, latest.clamp(min=0)].where(steps <= curve.steps[-1], torch.nan)
