"""Whether one forecast is really better than another.

Diebold and Mariano's (1995) test, with Harvey, Leybourne and Newbold's (1997) correction. For n
differences of loss d, with autocovariances γ that end before lag h:

    DM = mean(d) / √((γ₀ + 2 Σ₀<ₖ<ₕ γₖ) / n) · √((n − h)(n − h + 1)) / n

It is referred to Student's t with (n − 1) / (2h − 1) degrees of freedom, as the variance is a sum
of 2h − 1 noisy terms. The usual n − 1 rejects too often where few windows overlap much.
"""

import math

import numpy as np

from beban.evaluation.metrics import Values

FEWEST_SPANS = 3  # a test needs the windows to cover this many horizons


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
    if n < FEWEST_SPANS * overlap:
        return math.nan, math.nan
    if np.allclose(first[both], second[both], rtol=1e-9, atol=0):  # one forecast, rounding aside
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
