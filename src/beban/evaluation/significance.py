"""Whether one forecast is really better than another.

Diebold and Mariano's (1995) test, with Harvey, Leybourne and Newbold's (1997) correction. For n
differences of loss d, with autocovariances γ that end before lag h:

    DM = mean(d) / √((γ₀ + 2 Σ₀<ₖ<ₕ γₖ) / n) · √((n − h)(n − h + 1)) / n

It is referred to Student's t with (n − 1) / (2h − 1) degrees of freedom, as the variance is a sum
of 2h − 1 noisy terms. The usual n − 1 rejects too often where few windows overlap much.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beban.support.arrays import Values

MIN_SPANS = 3  # a test needs the windows to cover this many horizons
# Relative. Networks work in float32, and another device or batch adds up in another order.
ROUNDING = 1e-6
DEPARTURES = (
    "The Diebold-Mariano test has Harvey, Leybourne and Newbold's correction, and departs from "
    "the published one to reject less often: it sums autocovariances beyond the windows' overlap "
    "while the differences stay correlated, takes (n - 1)/(2h - 1) degrees of freedom for n "
    "windows and h lags in place of n - 1, and counts differences under a millionth as ties."
)


def tied(first: ArrayLike, second: ArrayLike) -> NDArray[np.bool_]:
    """Whether scores differ by no more than rounding. The two broadcast, and NaN ties nothing."""
    size = np.maximum(np.abs(first), np.abs(second))
    return np.asarray((np.abs(np.subtract(first, second)) <= ROUNDING * size) & np.isfinite(size))


def without_rounding(scores: ArrayLike) -> Values:
    """The scores, with those that tie made equal to the lowest of them, ready to be ranked."""
    values = np.array(scores, dtype=float)
    for lower, higher in pairwise(np.argsort(values)):
        if tied(values[lower], values[higher]):
            values[higher] = values[lower]
    return values


def overlap(horizon: int, gap: int, step: int) -> int:
    """h: an error shares its surprises with so many successive windows, its own included."""
    return math.ceil((gap + horizon) / step)


def diebold_mariano(first: Values, second: Values, overlap: int = 1) -> tuple[float, float]:
    """The statistic and two-sided p-value for two losses [window]; NaN with too few windows.

    The statistic is negative where the first loss is the smaller.
    """
    from scipy.special import stdtr

    both = np.isfinite(first) & np.isfinite(second)
    differences = first[both] - second[both]
    n = len(differences)
    if n < MIN_SPANS * overlap:
        return math.nan, math.nan
    if tied(first[both].mean(), second[both].mean()):  # however steady the difference is
        return 0.0, 1.0
    mean = float(differences.mean())
    spectrum = np.abs(np.fft.rfft(differences - mean, 2 * n)) ** 2
    autocovariance = np.fft.irfft(spectrum)[:n] / n
    h = _memory(autocovariance, overlap)
    variance = autocovariance[0] + 2 * autocovariance[1:h].sum()
    if variance <= 0:  # Bartlett's weights cannot give a negative sum
        variance = autocovariance[0] + 2 * autocovariance[1:h] @ (1 - np.arange(1, h) / h)
    if variance <= 0:
        return math.copysign(math.inf, mean), 0.0
    statistic = mean / math.sqrt(variance / n) * math.sqrt((n - h) * (n - h + 1)) / n
    return statistic, float(2 * stdtr((n - 1) / (2 * h - 1), -abs(statistic)))


def holm(p_values: Values) -> Values:
    """Holm's (1979) step-down adjustment. A NaN is a test that was not made."""
    made = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[made] = np.maximum.accumulate(p_values[made] * np.arange(len(made), 0, -1))
    return adjusted.clip(max=1)


def _memory(autocovariance: Values, overlap: int) -> int:
    """The overlap, lengthened while the differences stay correlated, as in a spell of heat."""
    n, h = len(autocovariance), overlap
    longest = max(overlap, n // 4)
    while h < longest and autocovariance[h] > autocovariance[0] / math.sqrt(n):
        h += 1
    # Correlation lasts beyond the last lag at which it can be seen.
    return min(longest, overlap + 2 * (h - overlap))
