"""Plain numbers as times: hours, periods of the day, serial dates and the like."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from beban.data.reading.cells.stamps import BUDDHIST_YEARS, END, Stamp, moment_stamp, parse_stamp
from beban.data.reading.vocabulary import HOUR_SIGNS, HOURS

Reading = Callable[[str], Stamp | None]
_EXCEL_EPOCH, _UNIX_EPOCH = dt.datetime(1899, 12, 30), dt.datetime(1970, 1, 1)
_HOUR_WORDS = "|".join(sorted(HOURS))
_SLOT = re.compile(
    rf"(?:(?:{_HOUR_WORDS}|he|hh|hour ending|jam ke|j|p|sp|period|periode|t|v|x|m|d|day|tgl)"
    r"\.?[ _-]?)?(\d{1,4}(?:[.,]\d+)?) ?"
    rf"([abx*]|\(?dst\)?|wib|wita|wit|{_HOUR_WORDS}|[{HOUR_SIGNS}])?"
)
PERIODS_A_DAY = (24, 48, 96, 144, 288)
MAX_CELLS = 0.8  # the share of a column that must have a form for it to be the column's
EVEN_SHARE = 0.75  # of the steps between numbers, for them to pass for times
TWELFTH_TOLERANCE = 0.07  # of a month, by which a year with two decimals misses its start
STEP_TOLERANCE = 0.11  # months differ in length by this much

# Forms that are times only under a heading that says so, each with its plain spelling.
_NAMED_FORMS = (
    (r"(\d\d?)\.((?:19|20)\d\d)", r"\1/\2"),
    (r"(0[1-9]|1[0-2])/([0-4]\d)", r"\1/20\2"),
    (r"((?:19|20)\d\d)[.:]([1-4])", r"\1 Q\2"),
)


def number_in(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d{1,19}([.,]\d+)?", text) else None


def slot_number(text: str) -> float | None:
    """The number in `7`, `h7`, `Jam 07.30` or `2A`."""
    match = _SLOT.fullmatch(text.casefold())
    return number_in(match[1]) if match else None


def clock_reading(texts: Sequence[str], hours: bool) -> Reading | None:
    """How to read the numbers of a day's periods. `hours`: their name says that they are hours."""
    values = np.array([number for text in texts if (number := slot_number(text)) is not None])
    if not len(values):
        return None
    top, fractions = values.max(), set((values % 1).round(2))
    scale: Callable[[float], float]
    extra: Stamp = {}
    if top <= 1 and len(values) > 2:
        scale = lambda value: value * 86400  # noqa: E731 (a spreadsheet's fraction of a day)
    elif fractions != {0} and top <= 24:
        clock_face = max(fractions) < 0.6 and not fractions <= {0, 0.25, 0.5}
        scale = lambda value: (value // 1 + value % 1 * (100 / 60 if clock_face else 1)) * 3600  # noqa: E731
    elif 300 < top <= 2400 and values.min() <= 100 and (values % 100 < 60).all():
        scale = lambda value: value // 100 * 3600 + value % 100 * 60  # noqa: E731
    else:
        per_day = next((n for n in PERIODS_A_DAY if -1 <= top - n <= n / 24), None)
        if per_day is None and not (hours and top < 24):
            return None
        scale = lambda value: value * 86400 / (per_day or 24)  # noqa: E731
        if values.min() > 0 and (values.min() == 1 or top >= (per_day or 24)):
            extra = {"edge": END, "counted": 86400 / (per_day or 24)}

    def read(text: str) -> Stamp | None:
        if (value := slot_number(text)) is None:
            return parse_stamp(text)
        marked = {"marked": 1.0} if re.search(r"\d ?([abx*]|\(?dst\)?)$", text.casefold()) else {}
        return {"second": round(scale(value) / 60) * 60} | extra | marked

    return read


def date_reading(texts: Sequence[str], named: bool) -> Reading | None:
    """How to read numbers as whole times. Unless `named` as times, they must be evenly spaced."""
    for pattern, template in _NAMED_FORMS if named else ():
        if sum(bool(re.fullmatch(pattern, text)) for text in texts) > MAX_CELLS * len(texts):
            return partial(_rewritten, pattern, template)
    values = np.array([number for text in texts if (number := number_in(text)) is not None])
    if len(values) < max(1 if named else 2, len(texts) / 2):
        return None
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    steps = np.diff(np.unique(values[:300]))
    usual = np.median(steps) if len(steps) else 0
    even = len(steps) > 0 and np.mean(abs(steps - usual) <= STEP_TOLERANCE * usual) >= EVEN_SHARE
    if low in BUDDHIST_YEARS and high in BUDDHIST_YEARS and (named or (even and usual == 1)):
        return parse_stamp
    if low >= 1800 and high < 2200:
        if not (values % 1).any():
            years = partial(_rewritten, r"(\d{4})[.,]0+", r"\1")
            return years if named or (even and usual in (1, 5, 10)) else None
        twelfths = values % 1 * 12
        if (abs(twelfths - twelfths.round()) < TWELFTH_TOLERANCE).all():
            return _fraction_of_year if named or even else None
        return _year_dot_month if named and (values % 1 < 0.125).all() else None
    compact = [bool(re.fullmatch(r"\d{6,14}", text) and parse_stamp(text)) for text in texts]
    if np.mean(compact) > MAX_CELLS and (named or even):
        return parse_stamp
    if named and low >= 11900 and high < 122200 and (abs(values % 10000 - 2000) < 60).all():
        return partial(_rewritten, r"(\d\d?)(\d{4})", r"\1/\2")  # 012024
    if named and low >= 1011900 and high < 31122200 and (abs(values % 10000 - 2000) < 60).all():
        return partial(_rewritten, r"(\d\d?)(\d\d)(\d{4})", r"\1/\2/\3")
    calendar_step = even and (usual <= 1 or usual == 7 or 28 <= usual <= 31) and len(steps) > 4
    if low >= 10000 and high < 80000 and (named or (calendar_step and low > 25000)):
        return _since(_EXCEL_EPOCH, 86400, {})
    for unit in (1, 1e-3, 1e-6, 1e-9):
        if low * unit >= 1e8 and high * unit < 5e9 and (named or (even and usual * unit % 60 == 0)):
            return _since(_UNIX_EPOCH, unit, {"offset": 0})
    return None


def _rewritten(pattern: str, template: str, text: str) -> Stamp | None:
    match = re.fullmatch(pattern, text)
    return parse_stamp(match.expand(template) if match else text)


def _since(epoch: dt.datetime, unit: float, extra: Stamp) -> Reading:
    def read(text: str) -> Stamp | None:
        if (value := number_in(text)) is None:
            return parse_stamp(text)
        if value * unit > 2e11:
            return None
        # A serial date is often saved with too few decimals to give its second.
        return moment_stamp(epoch + dt.timedelta(minutes=round(value * unit / 60))) | extra

    return read


def _fraction_of_year(text: str) -> Stamp | None:
    if (value := number_in(text)) is None:
        return None
    year, month = divmod(round(value * 12), 12)
    return {"year": year, "month": month + 1, "months": 1}


def _year_dot_month(text: str) -> Stamp | None:
    """2020.1 is October: as a number it has lost its zero."""
    value = number_in(text)
    return None if value is None else parse_stamp(f"{value:.2f}")
