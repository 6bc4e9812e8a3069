"""Numbers as people write them, with the decimal mark decided from the whole file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from beban.data.keys import DataKeys
from beban.data.names import narrow
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.grid import Column, tidy
from beban.data.reading.vocabulary import MISSING, UNITS
from beban.data.records import Indices, Mask
from beban.support.arrays import Values
from beban.support.errors import BebanError

_CURRENCY = r"rp\.?|idr|usd|us\$|eur|rm|[$€£¥]"
_SUFFIXES = sorted(UNITS | {"persen", "orang", "jiwa", "unit", "ton", "kv", "jt", "rb"})
_NUMBER = re.compile(
    rf"""(?P<open>\()?\ ?(?P<sign>[-+−–])?\ ?(?P<currency>{_CURRENCY})?\ ?(?P<inner>[-−(])?
    (?P<digits>\d(?:[\d.,]|[ '’](?=\d{{3}}))*?|[.,]\d+)(?:[.,]-*)?(?P<power>e[-+]?\d+)?
    (?P<unit>(?:\ ?(?:{"|".join(_SUFFIXES)}|%|[°º]\ ?[cf]?|[cf]\b|[$€£]))*)
    (?P<close>\ ?\)|-)?(?:\ ?(?:\*+\)?|[rpe]\)?|\([rpe]\)|[¹²³⁴]⁾?|\ \d\)|\ b))?""",
    re.VERBOSE,
)
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")
_SENTINELS = (-999.0, -9999.0, -99999.0, -999.9, -999.99)
LOWEST_BESIDE_SENTINEL = -100  # in a column that goes lower, -999 is a number
LONGEST_NUMBER = 60  # characters
_NAMES = {".": "dot", ",": "comma"}


def _written_with(decimal: str, groups: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+"
    if decimal == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    return re.compile(rf"(?:\d*|{grouped})(?:[{decimal}]\d+)?")


_STYLES = {".": _written_with(".", ", '’"), ",": _written_with(",", ". '’")}


class Written(NamedTuple):
    """A cell's value under each decimal mark; NaN where it cannot be read so."""

    dot: float
    comma: float
    unit: str = ""


def is_missing(text: str) -> bool:
    return text.casefold().replace(" ", "") in MISSING


def is_number(text: str) -> bool:
    return parse_number(text) is not None


def decimal_mark(text: str) -> str | None:
    """The mark that this cell proves to be the decimal one."""
    number = parse_number(text)
    if number is None or np.isnan(number.dot) == np.isnan(number.comma):
        return None
    return "," if np.isnan(number.dot) else "."


def parse_number(text: str) -> Written | None:
    if len(text) > LONGEST_NUMBER:
        return None
    if _PLAIN.fullmatch(text):
        grouped = "." not in text or _STYLES[","].fullmatch(text.lstrip("-"))
        return Written(float(text), float(text.replace(".", "")) if grouped else np.nan)
    match = _NUMBER.fullmatch(narrow(tidy(text)).casefold().lstrip("'"))
    if not match:
        return None
    opened, closing = bool(match["open"]) or match["inner"] == "(", (match["close"] or "").strip()
    if opened != (closing == ")"):
        return None
    negative = match["sign"] not in (None, "+") or match["inner"] or closing
    values = []
    for mark, style in _STYLES.items():
        if style.fullmatch(match["digits"]) and not (match["power"] and _grouped(match, mark)):
            digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
            values.append(float(digits + (match["power"] or "")) * (-1 if negative else 1))
        else:
            values.append(np.nan)
    if np.isnan(values).all():
        return None
    currency = (match["currency"] or "").rstrip(".").replace("idr", "rp")
    return Written(values[0], values[1], currency + match["unit"].replace(" ", ""))


def rough_values(column: Column) -> Values:
    """Its numbers under the mark that reads the most cells: to compare columns, not to keep."""
    places, texts = column.distinct
    readings = np.array([(parse_number(tidy(text)) or (np.nan,) * 2)[:2] for text in texts])
    return readings[places, np.isnan(readings).sum(axis=0).argmin()]


def _grouped(match: re.Match[str], mark: str) -> bool:
    return not match["digits"].replace(mark, "").isdecimal()


@dataclass
class NumberReader:
    """Reads the columns of one table, and keeps to one decimal mark where they allow it."""

    columns: Sequence[Column]  # all that hold numbers, as evidence
    rows: Indices  # their row numbers
    delimiter: str | None
    keys: DataKeys
    decisions: Decisions

    def __post_init__(self) -> None:
        self._parsed: dict[Column, tuple[Indices, list[str], list[Written | None]]] = {}
        self._shared: str | None = None
        self._marks = {mark.casefold() for mark in self.keys.names("missing")}

    def values(self, column: Column, wanted: Mask) -> Values:
        """The wanted cells of a column; NaN for the others."""
        if not wanted.all():
            texts, numbers = np.where(wanted, column.texts, ""), column.numbers
            column = replace(column, texts=texts, numbers=np.where(wanted, numbers, np.nan))
        return self._values(column)

    def _values(self, column: Column) -> Values:
        written, texts, numbers = self._parse(column)
        values = column.numbers.copy()
        for text, number in zip(texts, numbers, strict=True):
            if number is None and not self._is_missing(text):
                raise self._error(
                    column, text, "is not a number. Correct it, or list it in data.missing"
                )
        if len(units := {number.unit for number in numbers if number and number.unit}) > 1:
            raise BebanError(
                f"{column.name} mixes the units {' and '.join(sorted(units))}. Convert it to one."
            )
        if any(numbers):
            readings = np.array([number[:2] if number else (np.nan,) * 2 for number in numbers])
            mark = self._mark(column, readings)
            chosen = readings[:, int(mark == ",")]
            if len(wrong := np.flatnonzero(np.isnan(chosen) & ~np.isnan(readings).all(axis=1))):
                why = f"does not fit the decimal {_NAMES[mark]}. Correct it, or set data.decimal"
                raise self._error(column, texts[wrong[0]], why)
            values[written >= 0] = chosen[written[written >= 0]]
        if np.isinf(values).any():
            row = self.rows[np.isinf(values).argmax()]
            raise BebanError(f"Row {row} of {column.name} is infinite. Correct it, or empty it.")
        return self._without_sentinels(column, values)

    def _parse(self, column: Column) -> tuple[Indices, list[str], list[Written | None]]:
        """Each cell's place among the different texts (-1 if it has none), and their readings."""
        if column not in self._parsed:
            has_text = column.filled & np.isnan(column.numbers)
            places = np.full(len(column), -1)
            places[has_text], texts = column.take(np.flatnonzero(has_text)).distinct
            numbers = [None if text in self._marks else parse_number(text) for text in texts]
            self._parsed[column] = places, texts, numbers
        return self._parsed[column]

    def _is_missing(self, text: str) -> bool:
        text = tidy(text)
        return not text or is_missing(text) or text.casefold() in self._marks

    def _votes(self, column: Column) -> tuple[int, int]:
        """How many different cells can be read only with a decimal dot, and only with a comma."""
        numbers = [number for number in self._parse(column)[2] if number]
        return (
            sum(number.comma != number.comma for number in numbers),
            sum(number.dot != number.dot for number in numbers),
        )

    def _mark(self, column: Column, readings: Values) -> str:
        if self.keys.decimal:
            mark = "." if self.keys.decimal in ("dot", ".") else ","
            self.decisions.settle("decimal", _NAMES[mark], Rule.GIVEN)
            return mark
        dots, commas = self._votes(column)
        if dots or commas:
            mark = "," if commas > dots else "."
            note = "Numbers have a decimal comma (data.decimal)." if mark == "," else ""
            self.decisions.settle("decimal", _NAMES[mark], Rule.MARK_PROVEN_BY_COLUMN, note)
            return mark
        open_cells = np.flatnonzero(np.abs(readings[:, 0]) != np.abs(readings[:, 1]))
        open_cells = open_cells[~np.isnan(readings[open_cells, 0])]
        if not len(open_cells):
            return "."
        if self.delimiter and (column.numbers % 1 > 0).any():
            self.decisions.settle("decimal", "dot", Rule.MARK_PROVEN_BY_COLUMN)
            return "."
        self._shared = self._shared or self._from_whole_file(column, open_cells[0])
        return self._shared

    def _from_whole_file(self, column: Column, example: int) -> str:
        _, texts, numbers = self._parse(column)
        dots, commas = np.sum([self._votes(other) for other in self.columns], axis=0)
        if dots and commas:
            why = "has two readings, and other columns use both marks. Set data.decimal"
            raise self._error(column, texts[example], why)
        if dots or commas:
            mark = "," if commas else "."
            note = f"Numbers have a decimal {_NAMES[mark]} (data.decimal)."
            self.decisions.settle("decimal", _NAMES[mark], Rule.MARK_PROVEN_BY_FILE, note)
            return mark
        sign = "." if "." in texts[example].casefold().replace("rp.", "") else ","
        other = "," if sign == "." else "."
        mark = other if self._parts_thousands(column, sign) else sign
        number = numbers[example]
        assert number is not None
        self.decisions.settle(
            "decimal",
            _NAMES[mark],
            Rule.LIKELIER_MARK,
            f"Nothing settles the decimal mark: {tidy(texts[example])} was read as "
            f"{number[mark == ',']:.10g}. If it is {number[mark != ',']:.10g}, set "
            f"data.decimal={_NAMES[',' if mark == '.' else '.']}.",
        )
        return mark

    def _parts_thousands(self, column: Column, sign: str) -> bool:
        """The likelier reading of `7.586` or `7,586` when no cell proves one."""
        numbers = [number for number in self._parse(column)[2] if number]
        small = [abs(min(number[:2])) for number in numbers if number.dot != number.comma]
        whole = [abs(number.dot) for number in numbers if number.dot == number.comma != 0]
        whole += np.abs(column.numbers[np.abs(column.numbers) > 0]).tolist()
        if whole:  # 987 beside 1.023: the reading that keeps them close
            return bool(np.median(whole) > np.median(small) * 1000**0.5)
        if any(re.match(_CURRENCY, number.unit) for number in numbers):
            return True
        if sign == ",":
            return self.delimiter != ";"
        return self.delimiter in (";", None)

    def _without_sentinels(self, column: Column, values: Values) -> Values:
        if self.keys.missing is not None:
            marks = [parse_number(mark) for mark in self._marks]
            return np.where(np.isin(values, [mark.dot for mark in marks if mark]), np.nan, values)
        marked = np.isin(values, _SENTINELS)
        if marked.any() and not (values[~marked] < LOWEST_BESIDE_SENTINEL).any():
            note = f"{values[marked][0]:g} was read as a missing value (data.missing)."
            self.decisions.note(Rule.SENTINEL, float(values[marked][0]), note)
            values[marked] = np.nan
        return values

    def _error(self, column: Column, text: str, why: str) -> BebanError:
        row = self.rows[(column.texts == text).argmax()]
        return BebanError(f"Row {row} of {column.name}: {tidy(text)[:40]!r} {why}.")
