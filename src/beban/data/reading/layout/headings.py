"""Periods that run across the columns: years, months, days or times of day in the header."""

import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from beban.data.reading import vocabulary
from beban.data.reading.cells.numbered import clock_reading, slot_number
from beban.data.reading.cells.stamps import (
    BUDDHIST_YEAR,
    ROMAN,
    Stamp,
    parse_stamp,
    part_stamp,
    period_in,
)
from beban.data.reading.formats.grid import Column
from beban.data.reading.layout.time_cells import PARTS, stamp_frame
from beban.data.reading.vocabulary import (
    EQUIPMENT,
    HOUR_SIGNS,
    IDENTIFIERS,
    PLANNED,
    QUALIFIERS,
    SERIES,
    TARGETS,
    TIME,
    TIME_PARTS,
    UNITS,
    has,
    is_just,
)

_TIME_WORDS = TIME.union(*TIME_PARTS.values())
_MEASURES = TIME_PARTS["hour"].union(*TARGETS)
_COUNTED = re.compile(r"(\D+?)[ _-]?(\d\d?)")  # kwh_1, Beban Jam 2
_REMARK = re.compile(rf"\s*[(\[].*|[{HOUR_SIGNS}]")
_AFFIXED = re.compile(r"(\D*)(\d\d?)(\D*)")
_COUNTS_OF_A_DAY = [list(range(first, first + count)) for count in (24, 48, 96) for first in (0, 1)]
MIN_TIMES_OF_DAY = 6  # a reading by day and one by night are two series
MIN_HOURS, MIN_DAYS = 23, 28  # numbered columns, to be a day's hours or a month's days


@dataclass(frozen=True)
class Heading:
    column: Column
    stamp: Stamp
    slot: str  # a number whose meaning depends on the rest of the table
    measure: str  # the words beside the period

    @property
    def form(self) -> tuple[object, ...]:
        return "year" in self.stamp, self.stamp.get("months"), "day" in self.stamp, bool(self.slot)


@dataclass(frozen=True)
class Across:
    periods: pd.DataFrame  # a row of parts for each period
    measures: dict[str, dict[int, Column]]  # for each measure, its column in each period
    guessed: bool = False  # only their count says that the columns are a day's periods

    @property
    def parts(self) -> frozenset[str]:
        return frozenset(self.periods.columns) & frozenset(PARTS)

    @property
    def columns(self) -> list[Column]:
        return [column for columns in self.measures.values() for column in columns.values()]


def periods_across(columns: list[Column], down: frozenset[str], forced: bool) -> Across | None:
    """The header's periods. `down` has the parts of the time that the rows could give."""
    headings = [heading for column in columns if (heading := _heading(column))]
    guessed = False
    if "day" in down and len(headings) < MIN_HOURS and (counted := _counted(columns, forced)):
        headings, guessed = counted, not forced
    if len(headings) < 2:
        return None
    # Midnight is often written as a bare date, and a total is a coarser period among finer ones.
    counts = Counter(heading.form for heading in headings)
    form = max(counts, key=lambda form: (counts[form], -(form[1] or 0)))  # type: ignore[operator]
    headings = _with_dated_months(headings, form)
    stamps = [heading.stamp for heading in headings]
    if headings[0].slot:
        slots = _slot_stamps(headings, down, forced)
        if slots is None:
            return None
        stamps = [_merged(stamp, slot) for stamp, slot in zip(stamps, slots, strict=True)]
    if (
        all(set(stamp) == {"second"} for stamp in stamps)
        and len(stamps) < MIN_TIMES_OF_DAY
        and not forced
    ):
        return None
    keys = [tuple(sorted(stamp.items())) for stamp in _with_repeat_marked(stamps)]
    distinct = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    if len(distinct) < 2:
        return None
    measures: dict[str, dict[int, Column]] = {}
    single = len({heading.measure for heading in headings} - {""}) == 1 and len(keys) == len(
        distinct
    )
    for heading, key in zip(headings, keys, strict=True):
        measure = heading.measure
        if single and not any(has(other.measure, PLANNED) for other in headings):
            measure = max(other.measure for other in headings[:50])
        while distinct[key] in measures.setdefault(measure, {}):
            measure += " (again)"
        measures[measure][distinct[key]] = heading.column
    # A lone column beside a run of periods is a growth rate or a share.
    longest = max(map(len, measures.values()))
    measures = {name: own for name, own in measures.items() if len(own) > 1 or longest == 1}
    periods = stamp_frame([dict(key) for key in distinct])
    if "second" in periods:
        periods["second"] = periods["second"].fillna(0)
    return Across(periods, measures, guessed) if longest > 1 else None


def _counted(columns: list[Column], forced: bool) -> list[Heading]:
    """Columns that count through a day's periods, with the same unknown word beside each number."""
    groups: dict[tuple[str, str], list[Heading]] = {}
    for column in columns:
        if column.levels and (match := _AFFIXED.fullmatch(column.levels[-1])):
            heading = Heading(column, {}, f"h{match[2]}", " ".join(column.levels[:-1]))
            groups.setdefault((match[1], match[3]), []).append(heading)
    for affixes, headings in groups.items():
        things = has(" ".join(affixes), SERIES | IDENTIFIERS | EQUIPMENT)
        numbers = [int(heading.slot[1:]) for heading in headings]
        if numbers in _COUNTS_OF_A_DAY and (forced or not things):
            return headings
    return []


def _with_repeat_marked(stamps: list[Stamp]) -> list[Stamp]:
    """One hour that heads two columns is there for the day on which the clocks go back."""
    if not 23 < len(stamps) <= 100 or "second" not in stamps[0]:
        return stamps
    again = [stamp in stamps[:place] for place, stamp in enumerate(stamps)]
    if sum(again) * 25 != len(stamps):
        return stamps
    return [
        stamp | {"marked": 1} if twice else stamp
        for stamp, twice in zip(stamps, again, strict=True)
    ]


def _heading(column: Column) -> Heading | None:
    stamp: Stamp = {}
    slot, rest = "", []
    for level in column.levels:
        if re.fullmatch(rf"(19|20)\d\d|{BUDDHIST_YEAR}", level) and not stamp.get("year"):
            stamp = _merged(stamp, parse_stamp(level) or {})
        elif slot_number(level) is not None or level.casefold() in ROMAN:
            slot = level
        elif whole := parse_stamp(level) or parse_stamp(_REMARK.sub("", level)):
            stamp = _merged(stamp, whole)
        elif vocabulary.is_summary(level) and level == column.levels[-1]:
            return None
        else:
            period, words = period_in(level)
            if numbered := re.fullmatch(r"(.*\D)[ _](\d\d?[:.]\d\d)", level):
                period, words = parse_stamp(numbered[2].replace(".", ":")) or {}, numbered[1]
            elif (counted := _COUNTED.fullmatch(level)) and is_just(counted[1], _MEASURES, UNITS):
                slot, words = f"x{counted[2]}", counted[1]
            stamp = _merged(stamp, period)
            if words and not is_just(words, _TIME_WORDS, QUALIFIERS):
                rest.append(words)
    if slot and stamp.get("year", 0) and int(slot_number(slot) or 0) > 400:
        return None
    return Heading(column, stamp, slot, " ".join(rest)) if stamp or slot else None


def _merged(coarse: Stamp, fine: Stamp) -> Stamp:
    stamp = coarse | fine
    if "day" in stamp or "week" in stamp or "second" in stamp:
        stamp.pop("months", None)
    elif "months" in coarse and "months" in fine:
        stamp["months"] = min(coarse["months"], fine["months"])
    return stamp


def _with_dated_months(headings: list[Heading], form: tuple[object, ...]) -> list[Heading]:
    """The headings of one form. A spreadsheet turns `Jan-20` into a date but leaves `Mei-20`."""
    months, dates = (True, 1, False, False), (True, None, True, False)
    if form in (months, dates) and all(heading.stamp.get("day", 1) == 1 for heading in headings):
        mixed = [heading for heading in headings if heading.form in (months, dates)]
        if {heading.form for heading in mixed} == {months, dates}:
            for heading in mixed:
                heading.stamp.pop("day", None)
                heading.stamp["months"] = 1
            return mixed
    # In 0030 to 2400, the hours from 1900 on look like years.
    if form == (False, None, False, True) and any(len(heading.slot) == 4 for heading in headings):
        return [
            Heading(heading.column, {}, heading.column.levels[-1], heading.measure)
            for heading in headings
            if slot_number(heading.column.levels[-1]) is not None
        ]
    alike = [heading for heading in headings if heading.form == form]
    weeks = [heading for heading in alike if "week" in heading.stamp]
    return (
        weeks if 2 * len(weeks) > len(alike) else [one for one in alike if "week" not in one.stamp]
    )


def _slot_stamps(headings: list[Heading], down: frozenset[str], forced: bool) -> list[Stamp] | None:
    """Numbered columns count the next finer period than the rest of the table gives."""
    texts = [heading.slot for heading in headings]
    numbers = [ROMAN.get(text.casefold()) or slot_number(text) or 0 for text in texts]
    count, known = len(set(numbers)), down | set(headings[0].stamp)
    if "second" in known:
        return None
    if "day" in known:
        hours = forced or all(
            re.search(rf"(?i)^(h|jam|pukul|pkl|\d\d[.,])|[{HOUR_SIGNS}]", text) for text in texts
        )
        read = clock_reading(texts, hours) if hours or count >= MIN_HOURS else None
        return read and [read(text) or {} for text in texts]
    if not forced and not all(re.match(r"(?i)[\dmd]|tgl|period|[ivx]+$", text) for text in texts):
        return None  # X1 to X4 are variables, not quarters
    if "month" in known:
        part = "day" if count >= MIN_DAYS or forced else None
    else:
        part = {12: "month", 4: "quarter", 52: "week", 53: "week"}.get(count)
        part = part or (
            "month" if forced or headings[0].stamp else "day" if count >= MIN_DAYS else None
        )
    stamps = [part_stamp(part, number) for number in numbers] if part else [None]
    return [stamp for stamp in stamps if stamp] if all(stamps) else None
