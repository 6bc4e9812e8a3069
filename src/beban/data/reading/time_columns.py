"""Which columns hold the time, and what each of their cells says."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from beban.data.keys import DataKeys
from beban.data.names import find, plain, words
from beban.data.reading import vocabulary as words_for
from beban.data.reading.cells import Kind, kind_of
from beban.data.reading.grid import Column, tidy
from beban.data.reading.numbered import Reading, clock_reading, date_reading, number_in
from beban.data.reading.stamps import END, ROMAN, Stamp, full_year, parse_stamp, part_stamp
from beban.data.reading.vocabulary import QUALIFIERS, TIME_PARTS, has, is_just
from beban.support.errors import BebanError

PARTS = ("year", "month", "week", "day", "second", "minute")  # from the coarsest
_UTC = frozenset({"utc", "gmt"})


@dataclass(frozen=True, eq=False)
class TimeColumn:
    column: Column
    read: Reading

    @cached_property
    def sample(self) -> list[Stamp]:
        return [self.read(text) or {} for text in self.column.sample]

    @cached_property
    def parts(self) -> frozenset[str]:
        """The parts that a fair share of its cells give. A clock stuck at midnight says nothing."""
        counts = Counter(part for stamp in self.sample for part in stamp if part in PARTS)
        parts = {part for part, count in counts.items() if count > len(self.sample) / 20}
        if "day" in parts and not any(stamp.get("second") for stamp in self.sample):
            parts.discard("second")
        return frozenset(parts)

    @property
    def is_end(self) -> bool:
        return has(self.column.name, words_for.ENDS) and not has(self.column.name, words_for.STARTS)

    def stamps(self) -> pd.DataFrame:
        """A row of parts for each cell; all NaN where it is empty or not a time."""
        frame = _iso_stamps(self.column) if self.read is parse_stamp else None
        if frame is None:
            places, texts = self.column.distinct
            frame = stamp_frame([self.read(tidy(text)) or {} for text in texts]).take(places)
        frame = frame.reset_index(drop=True)
        if "second" in frame and self.is_end and "edge" not in frame:
            frame["edge"] = float(END)
        if "second" in frame and has(self.column.name, _UTC) and "offset" not in frame:
            frame["offset"] = 0.0
        return frame


def stamp_frame(stamps: list[Stamp]) -> pd.DataFrame:
    """A column for each part. Whether `Jan-20` is a month or a day shows in what varies."""
    frame = pd.DataFrame(stamps, index=range(len(stamps)), dtype=float)
    if "loose" in frame:
        loose = frame["loose"].notna()
        steps = frame.loc[loose, ["month", "loose"]].drop_duplicates().diff().iloc[1:]
        daily = (steps["month"] == 0) & (steps["loose"].abs() == 1)
        if daily.sum() > len(steps) / 2 and frame["loose"].max() <= 31:
            frame.loc[loose, "day"] = frame["loose"]
            frame.loc[loose, ["year", "months"]] = np.nan
        frame = frame.drop(columns="loose").dropna(axis=1, how="all")
    return frame


def time_columns(
    columns: list[Column], keys: DataKeys, across: frozenset[str]
) -> tuple[list[TimeColumn], list[Column]]:
    """The columns that make up the time, and all that hold times, used or not.

    `across` has the parts that the header gives.
    """
    names = [column.name for column in columns]
    given = [columns[find(name, names, "time", "column")] for name in keys.names("time")]
    others = [*keys.names("target"), *keys.names("series")]
    free = [column for column in columns if plain(column.name) not in map(plain, others)]
    found = [time for column in free if (time := _recognise(column))]
    if given:
        chosen = _as_told(given)
    else:
        if "year" not in across.union(*(time.parts for time in found)):
            found += _unnamed_date([column for column in free if column not in _of(found)], free)
        chosen = _choose(found, across)
        chosen += _unnamed_parts(chosen, columns, across)
    return chosen, _of(found + chosen)


def _of(times: list[TimeColumn]) -> list[Column]:
    return [time.column for time in times]


def _recognise(column: Column) -> TimeColumn | None:
    texts = [text for text in column.sample if kind_of(text) != Kind.MISSING]
    if not texts:
        return None
    if all(_is_fiscal_year(text) for text in texts[:-3] or texts) and len(set(texts)) > 1:
        return TimeColumn(
            column, lambda text: _is_fiscal_year(text) and parse_stamp(text[:4]) or None
        )
    readings: list[Reading | None] = []
    kinds = Counter(map(kind_of, texts))
    if kinds[Kind.TIME] > kinds[Kind.NUMBER] / 2:
        readings.append(parse_stamp)
    names = [column.name, *column.levels, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name)]
    # A bilingual heading, such as `Tahun Year`, has two words of one kind.
    for part, vocabulary in TIME_PARTS.items():
        besides = QUALIFIERS | ({"day"} if part == "hour" else frozenset())
        if any(is_just(re.sub(r"[(\[].*", "", name), vocabulary, besides) for name in names):
            readings.append(_part_reading(part, column, texts))
    timely = words_for.TIME | TIME_PARTS["year"] | TIME_PARTS["month"] | TIME_PARTS["day"]
    if any(has(name, words_for.TIME) or is_just(name, timely, QUALIFIERS) for name in names):
        readings.append(date_reading(texts, named=True))
    return _first_that_reads(column, readings)


def _first_that_reads(column: Column, readings: list[Reading | None]) -> TimeColumn | None:
    """The reading that makes sense of the most cells, if that is most of them."""
    times = [TimeColumn(column, read) for read in readings if read]
    best = max(times, key=lambda time: sum(map(bool, time.sample)), default=None)
    cells = [
        text for text in column.sample if len(words(text)) < 9 and not words_for.is_summary(text)
    ]
    return best if best and sum(map(bool, best.sample)) > len(cells) / 2 else None


def _is_fiscal_year(text: str) -> bool:
    match = re.fullmatch(r"(\d{4})[-/–](\d\d)", text)
    return match is not None and (int(match[1]) + 1) % 100 == int(match[2])


def _part_reading(part: str, column: Column, texts: list[str]) -> Reading | None:
    if part in ("hour", "slot"):
        distinct = [tidy(text) for text in column.distinct[1][:2000]]
        if part == "slot" and len(distinct) > len(column) / 2:
            return None  # a period that never comes round again is a row's number
        return clock_reading(distinct, hours=part == "hour")
    short_years = part == "year" and not any(len(text) == 4 and text.isdecimal() for text in texts)

    def read(text: str) -> Stamp | None:
        number = ROMAN.get(text.casefold()) or number_in(text.rstrip("."))
        if number is None:
            return parse_stamp(text)
        if part == "minute":
            return {"minute": number} if number <= 60 else None
        return part_stamp(part, full_year(number) if short_years and number < 100 else number)

    return read


def _as_told(columns: list[Column]) -> list[TimeColumn]:
    """The columns of `data.time`. One that its name does not explain gives the next finer part."""
    chosen: list[TimeColumn] = []
    for column in columns:
        time = _recognise(column) or _first_that_reads(
            column, [_next_part(chosen, column) if chosen else date_reading(column.sample, True)]
        )
        if time is None:
            raise BebanError(
                f"data.time: {column.name} does not hold times, but cells such as "
                f"{(column.sample or [''])[0][:40]!r}. Write them as 2024-01-31 18:00."
            )
        chosen.append(time)
    return chosen


def _next_part(chosen: list[TimeColumn], column: Column) -> Reading | None:
    parts = frozenset().union(*(time.parts for time in chosen))
    following = {"second": "minute", "day": "hour", "month": "day", "year": "month"}
    part = next((after for before, after in following.items() if before in parts), None)
    if part == "month" and set(column.sample) == set("1234") and len(column) > 4:
        part = "quarter"
    return part and _part_reading(part, column, column.sample) or None


def _unnamed_date(columns: list[Column], among: list[Column]) -> list[TimeColumn]:
    """Years or serial dates under any name, in a leading column."""
    for column in columns:
        if column in among[:-1][:4]:
            time = _first_that_reads(column, [date_reading(column.sample, named=False)])
            if time:
                return [time]
    return []


def _unnamed_parts(
    chosen: list[TimeColumn], columns: list[Column], across: frozenset[str]
) -> list[TimeColumn]:
    """In a file with no header, month, day and hour follow the year."""
    added: list[TimeColumn] = []
    if chosen and not across:
        for column in columns[columns.index(chosen[-1].column) + 1 : -1]:
            counts = all(text.isdecimal() for text in column.sample)
            if column.levels or not counts or not _repeats(chosen + added):
                break
            time = _first_that_reads(column, [_next_part(chosen + added, column)])
            if time is None or not all(time.sample):
                break
            added.append(time)
    return added


def _repeats(chosen: list[TimeColumn]) -> bool:
    head = slice(0, 5000)
    cells = pd.DataFrame({at: time.column.take(head).distinct[0] for at, time in enumerate(chosen)})
    return bool(cells.duplicated().any()) or len(chosen[0].column) > head.stop


def _choose(found: list[TimeColumn], across: frozenset[str]) -> list[TimeColumn]:
    """The fullest column, then those that add a part to it."""

    def merit(time: TimeColumn) -> tuple[bool, int, bool, bool]:
        varies = len(set(time.column.sample)) > 1
        local = not has(time.column.name, _UTC)
        return varies, len(time.parts - {"minute"}), not time.is_end, local

    chosen: list[TimeColumn] = []
    parts = set(across)
    for time in sorted(found, key=merit, reverse=True):
        own = time.parts - {"week"} if "day" in parts else time.parts
        if own and not own & parts and not ("week" in parts and own & {"month", "day"}):
            chosen.append(time)
            parts |= own
    chosen.sort(key=lambda time: min(map(PARTS.index, time.parts)))
    if "day" in parts or "month" in parts:
        chosen = [time for time in chosen if time.parts != {"week"}]
    chosen = [_finest(time, found) for time in chosen]
    # The hour of a daily peak is not part of the time: the date alone tells the rows apart.
    while (
        len(chosen) > 1 and not across and "year" in chosen[0].parts and not _repeats(chosen[:-1])
    ):
        if "month" in chosen[-1].parts:
            break
        chosen.pop()
    if chosen and chosen[-1].parts == {"minute"} and _has_minutes(chosen[:-1]):
        chosen.pop()
    for time in found:
        if chosen and time not in chosen:
            _check_rival(chosen[0], time)
    return chosen


def _finest(time: TimeColumn, found: list[TimeColumn]) -> TimeColumn:
    """Of a quarter and a month, or of an hour and a period of the day, the finer."""
    if time.parts not in ({"month"}, {"second"}):
        return time
    rivals = [other for other in found if other.parts == time.parts and other.is_end <= time.is_end]
    return max([time, *rivals], key=lambda other: len(set(other.column.sample)) // 2)


def _has_minutes(chosen: list[TimeColumn]) -> bool:
    seconds = [stamp["second"] for time in chosen for stamp in time.sample if "second" in stamp]
    return not seconds or any(second % 3600 for second in seconds)


def _check_rival(chosen: TimeColumn, other: TimeColumn) -> None:
    """Refuse a second column of times that tells another story."""
    names = f"{chosen.column.name} and {other.column.name}"
    paired = other.is_end or has(other.column.name, _UTC) or len(set(other.column.sample)) < 2
    twin = bool(other.column.levels) and other.column.levels[-1:] == chosen.column.levels[-1:]
    if paired or not (twin or {"year", "month"} <= other.parts):
        return

    def period(time: TimeColumn, row: int) -> set[float]:
        stamp = time.read(time.column.text(row)) or {}
        parts = (
            ("year", "month", "day") if "day" in chosen.parts & other.parts else ("year", "month")
        )
        swappable = ("day",) if "order" in stamp else ()
        return {stamp[part] for part in (*parts, *swappable) if part in stamp}

    rows = np.flatnonzero(chosen.column.filled & other.column.filled)[:300]
    pairs = [(period(chosen, row), period(other, row)) for row in rows]
    if sum(one <= two or two <= one for one, two in pairs) >= 0.6 * len(rows):
        return
    if twin:
        raise BebanError(f"Two tables stand side by side ({names}). Put one below the other.")
    raise BebanError(f"Both {names} hold times, and they differ. Choose one with data.time.")


def _iso_stamps(column: Column) -> pd.DataFrame | None:
    """The quick way for a long column whose cells all look like its first, an ISO time."""
    shape = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?(?P<zone>Z|[-+]\d\d:\d\d)?)?"
    match = re.fullmatch(shape, column.texts[0]) if len(column) > 1000 else None
    if not match or (match["zone"] and not match[2]):
        return None
    width = len(match[0])
    joined = ("\n".join(column.texts) + "\n").encode()
    if len(joined) != len(column) * (width + 1):
        return None
    cells = np.frombuffer(joined, np.uint8).reshape(len(column), -1)
    digits = cells - np.uint8(ord("0"))
    is_digit = digits[0] < 10
    if (digits[:, is_digit] > 9).any() or (cells[:, ~is_digit] != cells[0, ~is_digit]).any():
        return None

    def number(start: int, size: int = 2) -> np.ndarray:
        return digits[:, start : start + size] @ 10.0 ** np.arange(size)[::-1]

    parts = {"year": number(0, 4), "month": number(5), "day": number(8)}
    if match[1]:
        if (digits[:, 14] > 5).any():
            return None
        parts["second"] = number(11) * 3600 + number(14) * 60 + (number(17) if match[2] else 0)
    if match["zone"] == "Z":
        parts["offset"] = np.zeros(len(column))
    elif match["zone"]:
        parts["offset"] = int(match["zone"][0] + "1") * (number(20) * 3600 + number(23) * 60)
    return pd.DataFrame(parts, copy=False)
