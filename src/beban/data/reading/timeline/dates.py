"""From the parts of a date to a day, deciding whether day or month comes first."""

import numpy as np
import pandas as pd

from beban.data.frequency import Times
from beban.data.keys import DataKeys
from beban.data.reading.cells.stamps import (
    BUDDHIST_ERA,
    BUDDHIST_YEARS,
    DAY_FIRST,
    DOTTED,
    full_year,
)
from beban.data.reading.decisions import Decisions, Rule
from beban.data.records import Indices
from beban.support.arrays import Values
from beban.support.errors import BebanError

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
CLEARLY_MORE_EVEN = 1.5  # times as even as any other, for a date order to be taken unasked
_NO_DAY = np.datetime64("NaT", "D")


def find_days(stamps: pd.DataFrame, rows: Indices, keys: DataKeys, decisions: Decisions) -> Times:
    """The day on which each period starts; NaT for a date that the calendar lacks."""
    year = stamps["year"].to_numpy()
    if BUDDHIST_YEARS[0] <= year.min() and year.max() <= BUDDHIST_YEARS[-1]:
        since = int(year.min())
        note = f"Years are of the Buddhist era, so {since} is {since - BUDDHIST_ERA}."
        decisions.note(Rule.BUDDHIST_ERA, since, note)
        year = year - BUDDHIST_ERA
    if "week" in stamps:
        fourth = _days(year, 1, 4)  # always in the first ISO week
        monday = fourth - (fourth.astype(np.int64) + 3) % 7
        return monday + (stamps["week"].to_numpy().astype(np.int64) - 1) * 7
    month, day = (stamps[part].to_numpy() if part in stamps else 1 for part in ("month", "day"))
    order = stamps["order"].to_numpy() if "order" in stamps else np.array([np.nan])
    open_order = ~np.isnan(order)
    if not open_order.any():
        if _are_swapped_months(year, month, day):
            if keys.date_order != "ymd":
                decisions.warn(
                    Rule.MONTHS_AS_JANUARY_DAYS,
                    None,
                    "1 to 12 January of each year were read as its months, which a "
                    "spreadsheet had swapped with the day. data.date_order=ymd keeps the days.",
                )
                month, day = day, month
        else:
            keys.refuse_changed("date_order", because="where the dates can be read in one way only")
        return _days(year, month, day)
    readings = {"dmy": _days(year, month, day)}
    readings["mdy"] = np.where(open_order, _days(year, day, month), readings["dmy"])
    if (order[open_order] != DAY_FIRST).all() or keys.date_order == "ymd":
        first = stamps["day"].to_numpy()
        years = np.where(first < 50, full_year(0) + first, 1900 + first)
        readings["ymd"] = np.where(open_order, _days(years, month, year % 100), readings["dmy"])
    chosen = keys.date_order or _decide(readings, stamps, order, rows)
    note = f"Dates are read {_WORDS[chosen]} (data.date_order)."
    decisions.settle("date_order", chosen, Rule.REGULAR_DATE_ORDER, note)
    if open_order.all():
        return readings[chosen]
    return _unswapped(readings[chosen], _days(year, day, month), ~open_order, decisions)


def _are_swapped_months(year: Values, month: Values | int, day: Values | int) -> bool:
    return bool(np.max(day) == 12 and np.max(month) == 1 and np.ptp(year) > 0)


def _days(year: Values, month: Values | int, day: Values | int) -> Times:
    """NaT where there is no such date."""
    months = ((year - 1970) * 12 + month - 1).astype(np.int64)
    # A look-up is many times quicker than converting each month to days.
    first = months.min()
    starts = np.arange(first, months.max() + 2).astype("datetime64[M]").astype("datetime64[D]")
    days = starts[months - first] + (np.asarray(day).astype(np.int64) - 1)
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (days < starts[months - first + 1])
    return np.where(valid & (year >= 1), days, _NO_DAY)


def _decide(readings: dict[str, Times], stamps: pd.DataFrame, order: Values, rows: Indices) -> str:
    """The reading under which the dates exist and are evenly spaced."""
    failures = {name: np.isnat(days).sum() for name, days in readings.items()}
    distinct = {name: np.unique(days[~np.isnat(days)]) for name, days in readings.items()}
    within_days = "second" in stamps and stamps["second"].nunique() > 2
    scores = {
        name: _evenness(distinct[name], within_days)
        for name in readings
        if failures[name] == min(failures.values())
    }
    # Under year first, any one month of dd/mm/yy passes for a run of years.
    if len(scores) > 1 and "ymd" in scores and not _spans_less(distinct, scores):
        del scores["ymd"]
    best = max(scores, key=lambda name: scores[name])
    rivals = [
        name
        for name in scores
        if scores[name] * CLEARLY_MORE_EVEN >= scores[best]
        and (readings[name] != readings[best]).any()
    ]
    if not rivals or min(failures.values()) == len(rows):
        return best
    if "dmy" in (best, *rivals) and "ymd" not in (best, *rivals):
        # Nobody writes month first with dots, and under a week of days is no daily series.
        firsts = (distinct["dmy"] == distinct["dmy"].astype("datetime64[M]")).all()
        if (order == DOTTED).any() or (firsts and 2 < len(distinct["dmy"]) < 7 and not within_days):
            return "dmy"
    other = rivals[0]
    place = (readings[best] != readings[other]).argmax()
    raise BebanError(
        f"The dates can be read in two ways: row {rows[place]} is {readings[best][place]} with "
        f"data.date_order={best}, or {readings[other][place]} with data.date_order={other}. "
        "Set one."
    )


def _spans_less(distinct: dict[str, Times], scores: dict[str, float]) -> bool:
    spans = {name: np.ptp(distinct[name]) if len(distinct[name]) else 0 for name in scores}
    return all(spans["ymd"] < span for name, span in spans.items() if name != "ymd")


def _evenness(days: Times, within_days: bool) -> float:
    """The share of the periods from the first day to the last that are present."""
    if len(days) < 2:
        return 1.0
    steps = np.diff(days).astype(np.int64)
    if within_days:
        return len(steps) / steps.sum()
    months = np.diff(days.astype("datetime64[M]")).astype(np.int64)
    if months.all() and np.median(steps) >= 28:
        steps = months
    return len(steps) * np.gcd.reduce(steps) / steps.sum()


def _unswapped(days: Times, swapped: Times, converted: np.ndarray, decisions: Decisions) -> Times:
    """A spreadsheet set to the other order converts days 1 to 12 wrongly and leaves the rest."""
    if np.isnat(swapped[converted]).any():
        return days
    mended = np.where(converted, swapped, days)

    def travel(days: Times) -> int:
        return int(np.abs(np.diff(days[~np.isnat(days)]).astype(np.int64)).sum())

    if travel(mended) >= travel(days):
        return days
    note = "Put back day and month where a spreadsheet had swapped them, on days 1 to 12."
    decisions.note(Rule.HALF_CONVERTED_DATES, int(converted.sum()), note)
    return mended
