"""Whether a column holds times, and what each of its cells says."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from beban.data.names import plain, spaced, words
from beban.data.reading import vocabulary as words_for
from beban.data.reading.cells.kinds import Kind, kind_of
from beban.data.reading.cells.numbered import Reading, clock_reading, date_reading, number_in
from beban.data.reading.cells.stamps import END, ROMAN, Stamp, full_year, parse_stamp, part_stamp
from beban.data.reading.formats.grid import Column, tidy
from beban.data.reading.vocabulary import QUALIFIERS, TIME_PARTS, has, is_just

PARTS = ("year", "month", "week", "day", "second", "minute")  # from the coarsest
UTC = frozenset({"utc", "gmt"})
FAIR_SHARE = 0.05  # of a column's cells must give a part for the column to give it
LONG_COLUMN = 1000  # cells, from which the quick way pays
_MARKET = frozenset({"settlement", "trading", "sp"})
_GROUPED_YEAR = re.compile(r"([12])[.,'\s]([09]\d\d)")  # 2.024, on a sheet formatted as a whole
_CLOCK = (
    r"(?:[T ](?P<hour>\d\d):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:Z|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d))?)?)?"
)
_UNIFORM = (
    re.compile(r"(?P<year>\d{4})[-/](?P<month>\d\d)[-/](?P<day>\d\d)" + _CLOCK),
    re.compile(r"(?P<day>\d\d)[-/.](?P<month>\d\d)[-/.](?P<year>\d{4})" + _CLOCK),
)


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
        parts = {part for part, count in counts.items() if count > FAIR_SHARE * len(self.sample)}
        if "day" in parts and not any(stamp.get("second") for stamp in self.sample):
            parts.discard("second")
        return frozenset(parts)

    @property
    def is_end(self) -> bool:
        name = self.column.name
        ends = has(name, words_for.ENDS) or plain(name) in words_for.END_HEADINGS
        return ends and not has(name, words_for.STARTS)

    def stamps(self) -> pd.DataFrame:
        """A row of parts for each cell; all NaN where it is empty or not a time."""
        frame = _uniform_stamps(self.column) if self.read is parse_stamp else None
        if frame is None:
            places, texts = self.column.distinct
            frame = stamp_frame([self.read(tidy(text)) or {} for text in texts]).take(places)
        frame.index = pd.RangeIndex(len(frame))
        weeks = "day" in frame and has(self.column.name, TIME_PARTS["week"])
        if ("second" in self.parts or weeks) and self.is_end and "edge" not in frame:
            frame["edge"] = float(END)
        if "second" in frame and has(self.column.name, UTC) and "offset" not in frame:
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


def recognise(column: Column) -> TimeColumn | None:
    texts = [text for text in column.sample if kind_of(text) != Kind.MISSING]
    if not texts:
        return None
    if all(_is_fiscal_year(text) for text in texts[:-3] or texts) and len(set(texts)) > 1:
        return TimeColumn(
            column, lambda text: parse_stamp(text[:4]) if _is_fiscal_year(text) else None
        )
    readings: list[Reading | None] = []
    kinds = Counter(map(kind_of, texts))
    if kinds[Kind.TIME] > kinds[Kind.NUMBER] / 2:
        readings.append(parse_stamp)
        if kinds[Kind.TIME] == len(texts) and all(len(text) > 9 for text in texts):
            return TimeColumn(column, parse_stamp)
    names = [column.name, *column.levels, spaced(column.name)]
    # A bilingual heading, such as `Tahun Year`, has two words of one kind.
    for part, vocabulary in TIME_PARTS.items():
        besides = QUALIFIERS | ({"day"} if part == "hour" else frozenset())
        if any(is_just(re.sub(r"[(\[].*", "", name), vocabulary, besides) for name in names):
            readings.append(part_reading(part, column, texts))
    timely = words_for.TIME | TIME_PARTS["year"] | TIME_PARTS["month"] | TIME_PARTS["day"]
    if any(has(name, words_for.TIME) or is_just(name, timely, QUALIFIERS) for name in names):
        readings.append(date_reading(texts, named=True))
    return first_that_reads(column, readings)


def first_that_reads(column: Column, readings: list[Reading | None]) -> TimeColumn | None:
    """The reading that makes sense of the most cells, if that is most of them."""
    times = [TimeColumn(column, read) for read in readings if read]
    if not times:
        return None
    best = max(times, key=lambda time: sum(map(bool, time.sample)))
    cells = [
        text
        for text in column.sample
        if len(words(text)) < 9 and not (has(text, words_for.SUMMARY) or words_for.is_summary(text))
    ]
    while cells and kind_of(cells[-1]) == Kind.TEXT and " " in cells[-1]:
        cells.pop()  # a footnote
    return best if sum(map(bool, best.sample)) > len(cells) / 2 else None


def _is_fiscal_year(text: str) -> bool:
    match = re.fullmatch(r"(\d{4})[-/–](\d\d)", text)
    return match is not None and (int(match[1]) + 1) % 100 == int(match[2])


def part_reading(part: str, column: Column, texts: list[str]) -> Reading | None:
    if part in ("hour", "slot"):
        distinct = [tidy(text) for text in column.distinct[1][:2000]]
        if part == "slot" and len(distinct) > len(column) / 2 and not _starts_again(column):
            return None  # a period that never comes round again is a row's number
        return clock_reading(distinct, hours=part == "hour")
    short_years = part == "year" and not any(len(text) == 4 and text.isdecimal() for text in texts)

    def read(text: str) -> Stamp | None:
        if part == "year" and (grouped := _GROUPED_YEAR.fullmatch(text)):
            text = grouped[1] + grouped[2]
        number = ROMAN.get(text.casefold()) or number_in(text.rstrip("."))
        if number is None:
            return parse_stamp(text)
        if part == "minute":
            return {"minute": number} if number <= 60 else None
        return part_stamp(part, full_year(number) if short_years and number < 100 else number)

    return read


def _starts_again(column: Column) -> bool:
    """Whether a count of periods falls back, or is named as a market names a day's periods."""
    steps = np.diff([int(text) for text in column.sample if re.fullmatch(r"\d{1,3}", text)])
    return bool((steps > 0).any() and (steps < 0).any()) or has(spaced(column.name), _MARKET)


def _uniform_stamps(column: Column) -> pd.DataFrame | None:
    """The quick way for a long column whose cells all have digits where its first has."""
    first = column.texts[0]
    match = next(filter(None, (shape.fullmatch(first) for shape in _UNIFORM)), None)
    if len(column) < LONG_COLUMN or not match or not (stamp := parse_stamp(first)):
        return None
    joined = ("\n".join(column.texts.tolist()) + "\n").encode()
    if len(joined) != len(column) * (len(first) + 1):
        return None
    cells = np.frombuffer(joined, np.uint8).reshape(len(column), -1)
    is_digit = cells[0] - np.uint8(ord("0")) < 10
    digits = cells - np.where(is_digit, np.uint8(ord("0")), cells[0])
    if (digits > is_digit * np.uint8(9)).any():
        return None

    def number(group: str) -> np.ndarray:
        total = np.zeros(len(column), np.int32)
        for place in range(*match.span(group)):
            total = total * 10 + digits[:, place]
        return total

    parts = {part: number(part) for part in ("year", "month", "day")}
    if match["hour"]:
        if (minutes := number("minute")).max() > 59:
            return None
        parts["second"] = number("hour") * 3600 + minutes * 60 + number("second")
    if "offset" in stamp:
        offset = number("hours") * 3600 + number("minutes") * 60
        parts["offset"] = -offset if match["sign"] == "-" else offset
    if "order" in stamp:
        parts["order"] = np.full(len(column), stamp["order"])
    return pd.DataFrame({part: values.astype(float) for part, values in parts.items()}, copy=False)
