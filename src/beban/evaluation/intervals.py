"""Conformal bands for any method: forecast ± a quantile of its recent absolute errors at that step.

With n errors, the band of level p takes the ⌈(n + 1)·p⌉-th smallest. There is no such error below
n = 4 for 80% and n = 19 for 95%, and the band is then empty.
"""

import numpy as np

from beban.evaluation.metrics import Values, mean_of_finite, pinball
from beban.evaluation.task import BacktestPlan

LEVELS = (80, 95)
# Few enough windows to follow the seasons of load, and enough to place the 95% quantile.
MEMORY = 60


def latest_widths(errors: Values) -> Values:
    """Half-widths [series, step, level] from absolute errors [series, window, step]."""
    series, _, steps = errors.shape
    recent = errors[:, -MEMORY:]
    # NaN sorts last, so a rank past the known errors lands on one.
    ranked = np.sort(np.concatenate([recent, np.full((series, 1, steps), np.nan)], axis=1), axis=1)
    counts = np.isfinite(recent).sum(axis=1, keepdims=True)
    ranks = np.concatenate([-(-(counts + 1) * level // 100) for level in LEVELS], axis=1)
    return np.take_along_axis(ranked, ranks - 1, axis=1).transpose(0, 2, 1)


def rolling_widths(errors: Values, plan: BacktestPlan) -> Values:
    """Half-widths [series, window, step, level], each from the errors known at its origin."""
    windows = range(plan.windows + 1)
    after = np.stack([latest_widths(errors[:, :count]) for count in windows], axis=1)
    steps = np.arange(plan.horizon)
    wait = -(-(plan.gap + steps + 1) // plan.step)  # windows until a step's actual is in
    known = np.maximum(0, np.arange(plan.windows)[:, None] + 1 - wait)
    return after[:, known, steps]


def band_columns(forecast: Values, widths: Values) -> dict[str, Values]:
    return {
        f"{side}_{level}": (forecast + sign * widths[..., position]).ravel()
        for position, level in enumerate(LEVELS)
        for side, sign in (("lo", -1), ("hi", 1))
    }


def band_scores(actual: Values, forecast: Values, widths: Values) -> dict[str, float]:
    """Coverage in percent, and the mean pinball loss of the two edges, where there is a band."""
    scores = {}
    for position, level in enumerate(LEVELS):
        width, tail = widths[..., position], (100 - level) / 200
        excess = np.abs(actual - forecast) - width
        edges = pinball(actual, forecast - width, tail) + pinball(
            actual, forecast + width, 1 - tail
        )
        covered = np.where(np.isnan(excess), np.nan, 100.0 * (excess <= 0))
        scores[f"coverage_{level}"] = float(mean_of_finite(covered))
        scores[f"pinball_{level}"] = float(mean_of_finite(edges / 2))
    return scores
