"""Public holidays as known covariates."""

import numpy as np
from numpy.typing import NDArray

from beban.data.frequency import Frequency, Times
from beban.support.errors import BebanError


def calendar_covariates(
    country: str, frequency: Frequency, times: Times
) -> dict[str, NDArray[np.float64]]:
    """Holiday flags for periods up to a day; counts of days for longer ones."""
    first = times.astype("datetime64[D]")
    if frequency.per_day:
        days_off = _holidays(country, first[0], first[-1] + 1)
        return {
            "holiday": np.isin(first, days_off).astype(float),
            "holiday_eve": np.isin(first + 1, days_off).astype(float),
        }
    after = frequency.shift(times, 1).astype("datetime64[D]")
    days_off = _holidays(country, first[0], after[-1])
    return {
        "days": (after - first).astype(float),
        "working_days": np.busday_count(first, after, holidays=days_off).astype(float),
        "holidays": (days_off.searchsorted(after) - days_off.searchsorted(first)).astype(float),
    }


def _holidays(country: str, first: np.datetime64, last: np.datetime64) -> Times:
    import holidays

    code, _, region = country.upper().partition("-")
    years = range(first.astype(object).year, last.astype(object).year + 1)
    try:
        calendar = holidays.country_holidays(code, subdiv=region or None, years=years)
    except NotImplementedError:
        raise BebanError(
            f"There is no holiday calendar for data.holidays={country}. "
            "Give an ISO code such as ID, US or AU-VIC."
        ) from None
    return np.array(sorted(calendar), dtype="datetime64[D]")
