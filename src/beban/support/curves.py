"""Where to sample a learning curve."""

import numpy as np


def thinned_steps(last: int, points: int = 100) -> list[int]:
    """Steps in 0..last: evenly spread, and dense early on for a fit that stops soon."""
    even = np.linspace(0, last, points + 1)
    early = np.geomspace(1, max(1, last), points).clip(max=last)
    return np.unique(np.concatenate([even, early]).round().astype(int)).tolist()
