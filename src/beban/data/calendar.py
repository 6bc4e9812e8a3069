"""Public holidays as known covariates."""

from datetime import date
from functools import cache

import numpy as np
from numpy.typing import NDArray

from beban.data.frequency import Frequency, Times
from beban.support.errors import BebanError, listed

# Indonesia's joint leave (cuti bersama) is the `holidays` package's category `government`.
JOINT_LEAVE = {"ID": "government"}
FEAST_DAYS = 7  # the exodus of Idul Fitri runs from a week before it to a week after


def calendar_covariates(
    country: str, frequency: Frequency, times: Times
) -> dict[str, NDArray[np.float64]]:
    """Holiday flags for periods up to a day; counts of days for longer ones."""
    first = times.astype("datetime64[D]")
    after = first + 1 if frequency.per_day else frequency.shift(times, 1).astype("datetime64[D]")
    years = range(_year(first[0] - FEAST_DAYS), _year(after[-1] + FEAST_DAYS) + 1)

    def count(days: Times, later: int = 0) -> NDArray[np.float64]:
        return (days.searchsorted(after + later) - days.searchsorted(first + later)).astype(float)

    days_off = _days(country, years)
    if frequency.per_day:
        covariates = {"holiday": count(days_off), "holiday_eve": count(days_off, 1)}
    else:
        covariates = {
            "days": (after - first).astype(float),
            "working_days": np.busday_count(first, after, holidays=days_off).astype(float),
            "holidays": count(days_off),
        }
    if category := JOINT_LEAVE.get(_code(country)):
        covariates["joint_leave"] = count(_days(country, years, category))
        # The load falls for longer, and further, than the feast's two holidays would say.
        feast = _days(country, years, called="Eid al-Fitr")
        feast = feast[~np.isin(feast - 1, feast)]
        covariates["idul_fitri"] = sum(
            (1 - max(day - 1, -day, 0) / FEAST_DAYS) * count(feast, -day)
            for day in range(1 - FEAST_DAYS, FEAST_DAYS + 1)
        ) + np.zeros(len(times))
    return covariates


def calendar_gaps(country: str, first: np.datetime64, last: np.datetime64) -> list[str]:
    """A sentence for each kind of day off that the calendar lacks in some of these years."""
    kinds: dict[str, str | None] = {"holidays": None}
    if category := JOINT_LEAVE.get(_code(country)):
        kinds["joint leave (cuti bersama)"] = category
    sentences = []
    for kind, which in kinds.items():
        years = range(_year(first), _year(last) + 1)
        if bare := [year for year in years if not _calendar(country, year, which)]:
            unbroken = 2 < len(bare) == bare[-1] - bare[0] + 1
            sentences.append(
                f"The {country} calendar has no {kind} for "
                f"{f'{bare[0]} to {bare[-1]}' if unbroken else listed(bare)}, so any such days "
                "count as working days. Upgrade the holidays package, or flag them in data.known."
            )
    return sentences


def _days(country: str, years: range, category: str | None = None, called: str = "") -> Times:
    days = (
        day
        for year in years
        for day, name in _calendar(country, year, category).items()
        if called in name
    )
    return np.unique(np.array(list(days), dtype="datetime64[D]"))


@cache
def _calendar(country: str, year: int, category: str | None) -> dict[date, str]:
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        return dict(
            holidays.country_holidays(
                code, subdiv=region or None, years=year, categories=category, language="en_US"
            )
        )
    except NotImplementedError:
        raise BebanError(
            f"There is no holiday calendar for data.holidays={country}. "
            "Give an ISO code such as ID, US or AU-VIC."
        ) from None


def _code(country: str) -> str:
    code = country.upper().partition("-")[0]
    return "ID" if code == "IDN" else code


def _year(time: np.datetime64) -> int:
    return int(time.astype("datetime64[Y]").astype(int)) + 1970
