"""How many digits a column of numbers is shown with."""

import math

import numpy as np

from beban.support.arrays import Values

DIGITS = 5  # significant, of a column's typical number
MAX_DECIMALS = 8


def decimals_of(column: Values) -> int | None:
    """How many a column of numbers needs; None where only an exponent would show them."""
    given = np.abs(column[np.isfinite(column) & (column != 0)])
    if not len(given):
        return 0
    # The lower quartile, so that a few huge errors do not round the small ones away.
    typical = np.quantile(given, 0.25, method="lower")
    most = DIGITS - 1 - math.floor(math.log10(typical))
    if most > MAX_DECIMALS + 2 or given.max() >= 1e18:
        return None
    # A percentage reads as 2.965 or 0.297.
    most = min(max(most - int(typical < 10) - int(typical < 1), 0), MAX_DECIMALS)
    rounded = given.round(most)
    return next((count for count in range(most) if (given.round(count) == rounded).all()), most)
