"""Whether a column holds times, and what each of its cells says."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from beban.data.names import plain, words
from beban.data.reading import vocabulary as words_for
from beban.data.reading.cells import Kind, kind_of
from beban.data.reading.grid import Column, tidy
from beban.data.reading.numbered import Reading, clock_reading, date_reading, number_in
from beban.data.reading.stamps import END, ROMAN, Stamp, full_year, parse_stamp, part_stamp
from beban.data.reading.vocabulary import QUALIFIERS, TIME_PARTS, has, is_just

PARTS = ("year", "month", "week", "day", "second", "minute")  # from the coarsest
UTC = frozenset({"utc", "gmt"})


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
        name = self.column.name
        ends = has(name, words_for.ENDS) or plain(name) in words_for.END_HEADINGS
        return ends and not has(name, words_for.STARTS)

    def stamps(self) -> pd.DataFrame:
        """A row of parts for each cell; all NaN where it is empty or not a time."""
        frame = _iso_stamps(self.column) if self.read is parse_stamp else None
        if frame is None:
            places, texts = self.column.distinct
            frame = stamp_frame([self.read(tidy(text)) or {} for text in texts]).take(places)
        frame = frame.reset_index(drop=True)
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
    names = [column.name, *column.levels, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name)]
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
    best = max(times, key=lambda time: sum(map(bool, time.sample)), default=None)
    cells = [
        text
        for text in column.sample
        if len(words(text)) < 9 and not (has(text, words_for.SUMMARY) or words_for.is_summary(text))
    ]
    while cells and kind_of(cells[-1]) == Kind.TEXT and " " in cells[-1]:
        cells.pop()  # a footnote
    return best if best and sum(map(bool, best.sample)) > len(cells) / 2 else None


def _is_fiscal_year(text: str) -> bool:
    match = re.fullmatch(r"(\d{4})[-/–](\d\d)", text)
    return match is not None and (int(match[1]) + 1) % 100 == int(match[2])


def part_reading(part: str, column: Column, texts: list[str]) -> Reading | None:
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
