"""Reductions of arrays that pass over NaN."""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Axes = int | tuple[int, ...] | None


def mean_of_finite(values: Values, axis: Axes = None) -> Values:
    """NaN where there is nothing to average."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(finite, values, 0).sum(axis=axis) / finite.sum(axis=axis)
