"""Public holidays as known covariates."""

import re
import warnings
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beban.data.frequency import Frequency, Times
from beban.data.names import plain
from beban.support.errors import BebanError, listed

# A saved model, a checkpoint and the source of `init_from` keep the version that they were made
# with. To add a column or change one's meaning, raise this, and keep the old way for the versions
# below.
#   1  Every weekend is Saturday and Sunday, and none is worked.
#   2  The country's own weekend, and the weekend days that are worked to make up for a bridge.
#      A covariate of the user's no longer replaces the calendar's of the same name.
CALENDAR_VERSION = 2

# Indonesia's joint leave (cuti bersama) is the `holidays` package's category `government`.
JOINT_LEAVE = {"ID": "government"}
FEAST_DAYS = 7  # the exodus of Idul Fitri runs from a week before it to a week after
COVERED_YEARS = range(2021, 2026)  # which every supported release of the package has in full


def calendar_covariates(
    country: str, frequency: Frequency, times: Times, version: int = CALENDAR_VERSION
) -> dict[str, NDArray[np.float64]]:
    """Holiday flags for periods up to a day; counts of days for longer ones."""
    if version > CALENDAR_VERSION:
        raise BebanError("The model has the holiday calendar of a later beban. Upgrade beban.")
    first = times.astype("datetime64[D]")
    after = first + 1 if frequency.per_day else frequency.shift(times, 1).astype("datetime64[D]")
    years = range(_year(first[0] - FEAST_DAYS), _year(after[-1] + FEAST_DAYS) + 1)

    def count(days: Times, later: int = 0) -> NDArray[np.float64]:
        return (days.searchsorted(after + later) - days.searchsorted(first + later)).astype(float)

    days_off = _days(country, years)
    if frequency.per_day:
        covariates = {"holiday": count(days_off), "holiday_eve": count(days_off, 1)}
        # The columns depend on the country alone, so that a model's suit any of its years.
        if version >= 2 and len(_worked_weekends(country, COVERED_YEARS)):
            covariates["weekend_workday"] = count(_worked_weekends(country, years))
    else:
        working = (
            count(np.concatenate([_working_days(country, year) for year in years]))
            if version >= 2
            else np.busday_count(first, after, holidays=days_off).astype(float)
        )
        covariates = {
            "days": (after - first).astype(float),
            "working_days": working,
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
    years = range(_year(first), _year(last) + 1)
    lacks = {
        f"no {kind}": [year for year in years if not _calendar(country, year, which)]
        for kind, which in kinds.items()
    }
    lacks["only some of its holidays"] = [
        year for year in years if _calendar(country, year, None) and _is_partial(country, year)
    ]
    return [
        f"The {country} calendar has {what} for {_in_words(bare)}, so any "
        f"{'such days' if what.startswith('no') else 'others'} count as working days. Upgrade the "
        "holidays package, or flag them in data.known."
        for what, bare in lacks.items()
        if bare
    ]


def _in_words(years: list[int]) -> str:
    return (
        f"{years[0]} to {years[-1]}"
        if 2 < len(years) == years[-1] - years[0] + 1
        else listed(years)
    )


def _is_partial(country: str, year: int) -> bool:
    """Whether the package says so, or its table of a lunar calendar has run out by then."""
    if _package_calendar(country, year, None)[1]:
        return True
    if year <= COVERED_YEARS[-1]:  # holidays were fewer in the past, by law
        return False
    covered = [_names(country, each) for each in COVERED_YEARS]
    # A lunar feast may miss one year, a holiday may be renamed, and a single one abolished.
    now = _names(country, year) | _names(country, year + 1)
    return len(set.intersection(*covered) - now) - len(now.difference(*covered)) > 1


def _names(country: str, year: int) -> set[str]:
    """Without remarks such as (estimated), and without the days off that a decree gives."""
    days = _calendar(country, year, None).values()
    names = {re.sub(r" \(.*", "", name) for each in days for name in each.split("; ")}
    return {name for name in names if not re.search(r"(?i)day off|bridge|public holiday", name)}


@cache
def _working_days(country: str, year: int) -> Times:
    calendar, worked = (
        _calendar(country, year, None),
        _worked_weekends(country, range(year, year + 1)),
    )
    days = np.arange(
        np.datetime64(year - 1970, "Y"), np.datetime64(year - 1969, "Y"), dtype="datetime64[D]"
    )
    if not date.min.year <= year <= date.max.year:
        return days[np.is_busday(days)]
    usual = [not calendar.is_weekend(day) and day not in calendar for day in days.tolist()]
    return days[np.array(usual) | np.isin(days, worked)]


def _worked_weekends(country: str, years: range) -> Times:
    """A day in December may make up for one in the next year's calendar, and the reverse."""
    calendars = (_calendar(country, year, None) for year in range(years[0] - 1, years[-1] + 2))
    days = [day for each in calendars for day in each.weekend_workdays if day.year in years]
    return np.unique(np.array(days, dtype="datetime64[D]"))


def _days(country: str, years: range, category: str | None = None, called: str = "") -> Times:
    days = (
        day
        for year in years
        for day, name in _calendar(country, year, category).items()
        if called in name
    )
    return np.unique(np.array(list(days), dtype="datetime64[D]"))


def _calendar(country: str, year: int, category: str | None) -> Any:
    """The package's mapping of each day off to its names."""
    return _package_calendar(country, year, category)[0]


@cache
def _package_calendar(country: str, year: int, category: str | None) -> tuple[Any, bool]:
    """With whether the package warned that it does not cover the year."""
    import holidays

    code, region = _place(country)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        calendar = holidays.country_holidays(
            code, subdiv=region, years=year, expand=False, categories=category, language="en_US"
        )
    return calendar, any("available only" in str(warning.message) for warning in caught)


@cache
def _place(country: str) -> tuple[str, str | None]:
    """The country's code, and its region as the package spells it."""
    import holidays

    code, _, region = country.upper().partition("-")
    missing = f"There is no holiday calendar for data.holidays={country}."
    try:
        whole = holidays.country_holidays(code)
    except NotImplementedError:
        raise BebanError(f"{missing} Give an ISO code such as ID, US or AU-VIC.") from None
    spellings = {plain(name): name for name in (*whole.subdivisions_aliases, *whole.subdivisions)}
    region = spellings.get(plain(region), region)
    try:
        holidays.country_holidays(code, subdiv=region or None)
    except NotImplementedError:
        choices = [code, *(f"{code}-{name}" for name in whole.subdivisions)]
        raise BebanError(f"{missing} Give an ISO code: {listed(choices, 60)}.") from None
    return code, region or None


def _code(country: str) -> str:
    code = country.upper().partition("-")[0]
    return "ID" if code == "IDN" else code


def _year(time: np.datetime64) -> int:
    return int(time.astype("datetime64[Y]").astype(int)) + 1970
