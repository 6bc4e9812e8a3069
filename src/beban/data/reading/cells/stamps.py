"""One cell's text as the parts of a time. A cell may give only some, such as a month or an hour."""

import datetime as dt
import re
from functools import lru_cache

from beban.data.names import narrow, words
from beban.data.reading import vocabulary
from beban.data.reading.vocabulary import TIME_PARTS, has

# year, month, day, week (ISO) and second (of the day) are plain. The others:
#   months     the length of a period that is a month or more
#   offset     seconds ahead of UTC
#   order      DAY_FIRST, DOTTED or SHORT where day and month may be the other way round
#   loose      the number beside a month's name, taken as a year though it may be a day
#   marked     flagged as the repeated hour of a clock change
#   edge       START or END, where the source says which end of its period the time is
#   counted    a period's number within its day, not a reading of the clock
Stamp = dict[str, float]
DAY_FIRST, DOTTED, SHORT = 1, 2, 3
START, END = 1, 2
BUDDHIST_ERA = 543  # Thailand's years are this far ahead
BUDDHIST_YEARS = range(1900 + BUDDHIST_ERA, 2100 + BUDDHIST_ERA)
BUDDHIST_YEAR = r"25[2-8]\d"  # those that a heading or a title may name

_ROMAN = "i ii iii iv v vi vii viii ix x xi xii".split()  # noqa: SIM905
ROMAN = {numeral: place + 1 for place, numeral in enumerate(_ROMAN)}
_FILLERS = {"of", "de", "st", "nd", "rd", "th", "ke", "fy", "at", "pukul", "jam", "per", "t"}
_FILLERS |= {"tahun", "thn", "year", "yr", "bulan", "bln", "tanggal", "tgl", "periode", *"年月日"}
_SYMBOLS = {"m": "m", "w": "W", "week": "W", "s": "S", "h": "S", "semester": "S", "trw": "Q"}
_SYMBOLS |= dict.fromkeys(TIME_PARTS["quarter"], "Q")
_FOOTNOTE = re.compile(r"(\s*(\*+\)?|[¹²³⁴]⁾?|\([rpe]\))|(?<=\d{4})\s?([rpe]\)?|\d\)))$")
_ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_COMPACT = re.compile(rf"((?:19|20)\d\d|{BUDDHIST_YEAR})(0[1-9]|1[0-2])([0-3]\d)?")
_RANGE = re.compile(r"\s*(?:\bs[./]?d\b\.?|\b(?:to|sampai|hingga|bis)\b|[-–—~/])\s*")
_CLOCK = re.compile(
    r"""(?P<hour>\d{1,2})(?P<fold>[ab](?=:))?
    (?:[:.](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?)?
    \s?(?P<half>[ap](?=\.?m\b))?(?(half)\.?m\.?)
    \s?(?P<zone>z|utc|gmt)?\s?(?P<offset>[-+]\d\d?(?::?\d\d)?)?
    (?P<mark>\s?(?:\*|[abx]|\(?dst\)?|\([12]\)))?
    (?:\s?[(\[]?(?:wib|wita|wit|uhr|h|[a-z]{1,3}t|utc|cet/cest|[a-z]+/[a-z_]+)[)\]]?)?""",
    re.VERBOSE,
)
# Where the time of day begins: a colon proves it, while dots need a whole date before them.
_CLOCK_START = re.compile(
    r"(?:^|(?<=[\st_,:-]))(?<![\d:]\d:)(?<!^\d:)(?=\d{1,2}[ab]?:\d\d|\d{1,2}\s?[ap]\.?m\b)"
    r"|(?<=\S{2}[\st])(?=\d{1,2}\.\d\d(?:\.\d\d(?:[.,]\d+)?)?(?:$|[\s+z-]))"
    r"|(?<=\d{4}:)(?=\d\d:\d\d)"
    r"|(?<=\d{4}-\d\d-\d\d[\st])(?=\d\d?(?:$|[z+]))"
)


def parse_stamp(text: str) -> Stamp | None:
    """The parts of a time, or of the start of a from-to range. Do not change the result."""
    text = " ".join(narrow(text).casefold().split()).lstrip("'")
    if not text or len(text) > 90:
        return None
    if compact := re.fullmatch(r"(\d{8})[t _:]?(\d\d)(\d\d)?(\d\d)?(z?)", text):
        text = f"{compact[1]} {compact[2]}:{compact[3] or '00'}:{compact[4] or '00'}{compact[5]}"
    if clock_first := re.fullmatch(r"(\d\d?:[\d:]+),? ([\d./-]{8,10})", text):
        text = f"{clock_first[2]} {clock_first[1]}"
    return _moment(text) or _range(text)


def _moment(text: str) -> Stamp | None:
    found = _CLOCK_START.search(text)
    if not found:
        return _date(text)
    before, after = text[: found.start()], text[found.start() :]
    date = _date(before.rstrip(" t_,:-") if before[-2:-1].isdigit() else before) if before else {}
    if year := re.search(r" \d{4}$", after):  # as in Mon Jan 1 00:00:00 2024
        date, after = _date(before + year[0]), after[: year.start()]
    clock = _clock(after)
    if date is None and before.strip() in _FILLERS:
        date = {}
    if date is None or clock is None:
        return None
    if "offset" in clock and re.fullmatch(r"[\d:.]{4,5} ?-.*", after) and before[-1:] != "t":
        return None  # 00:00-01:00 is a range
    if "loose" in date:
        date = {"month": date["month"], "day": date["loose"]}
    return date | clock if not date or "day" in date else None


def _range(text: str) -> Stamp | None:
    if years := re.fullmatch(r"(?:fy ?)?(\d{4}) ?[-–/] ?(\d{4})", text):
        return _year(years[1]) if int(years[2]) == int(years[1]) + 1 else None
    if hours := re.fullmatch(r"(\d\d?)(?:\.(\d\d))? ?[-–] ?(\d\d?)(?:\.(\d\d))?(?: wi\w+)?", text):
        since, until = (int(hours[at]) * 60 + int(hours[at + 1] or 0) for at in (1, 3))
        return {"second": since * 60, "edge": START} if 0 < (until - since) % 1440 <= 60 else None
    for cut in _RANGE.finditer(text):
        left, right = text[: cut.start()], text[cut.end() :]
        first, last = _moment(left), _moment(right)
        if last and "day" in last and "order" not in last and re.fullmatch(r"\d\d?", left):
            first = {"day": int(left)} if int(left) < last["day"] else None
        if not (first and last):
            continue
        if "second" in first and "second" in last:
            return first | {"edge": START}
        if "loose" in first and "day" in last:
            first = {"month": first["month"], "day": first["loose"]}
        if "day" in first and "day" in last:
            start = {part: last[part] for part in ("year", "month") if part in last} | first
            if "year" in last and "year" not in first and start["month"] > last["month"]:
                start["year"] -= 1
            return start
        if first.get("months") == last.get("months") == 1 and first["month"] < last["month"]:
            return last | first | {"months": last["month"] - first["month"] + 1}
    return None


@lru_cache(maxsize=1 << 12)
def _clock(text: str) -> Stamp | None:
    match = _CLOCK.fullmatch(text)
    if not match or (hour := int(match["hour"])) > (12 if match["half"] else 25):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = round(float((match["second"] or "0").replace(",", ".")))
    stamp: Stamp = {"second": hour * 3600 + int(match["minute"] or 0) * 60 + seconds}
    if offset := match["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        stamp["offset"] = int(offset[0] + "1") * (int(hours) * 3600 + int(minutes) * 60)
    elif match["zone"]:
        stamp["offset"] = 0
    if match["fold"] or match["mark"]:
        stamp["marked"] = 1
    return stamp


@lru_cache(maxsize=1 << 12)
def _date(text: str) -> Stamp | None:
    if iso := _ISO_DATE.fullmatch(text):
        return {"year": int(iso[1]), "month": int(iso[2]), "day": int(iso[3])}
    text = _FOOTNOTE.sub("", text.strip())
    text = re.sub(r"^(\d{4}) \[yr\d{4}\]$", r"\1", text).replace("'at", "at")
    if re.search(r"[^\w\s.,/'’–()-]", text):
        return None
    if compact := _COMPACT.fullmatch(text):
        text = " ".join(filter(None, compact.groups()))
    if annual := re.fullmatch(r"((?:19|20)\d\d)m?13", text):  # US agencies' total of a year
        text = annual[1]
    shape, values = _shape(words(text))
    return _from_shape(shape, values, text)


def _shape(tokens: list[str]) -> tuple[str, list[int]]:
    """A letter for each token: Y a year, n a small number, M a month's name, ? anything else."""
    shape, values = "", []
    for token in tokens:
        if token.isdecimal():
            shape += "Y" if len(token) == 4 else "n" if len(token) <= 2 else "?"
            values.append(int(token))
        elif token in _SYMBOLS:
            shape += _SYMBOLS[token]
        elif token in ROMAN and shape[-1:] in ("Q", "S", "Y"):
            shape += "Qn" if shape[-1] == "Y" else "n"
            values.append(ROMAN[token])
        elif token in vocabulary.month_numbers():
            shape += "M"
            values.append(vocabulary.month_numbers()[token])
        elif token not in _FILLERS and token not in vocabulary.weekday_names():
            return "?", []
    return shape, values


_PARTS = {
    "Ynn": "year month day",
    "YMn": "year month day",
    "nnY": "day month year",
    "nnn": "day month year",
    "nMY": "day month year",
    "nMn": "day month year",
    "MnY": "month day year",
    "Mnn": "month day year",
    **dict.fromkeys(("Yn", "Ymn", "YM"), "year month"),
    **dict.fromkeys(("nY", "MY"), "month year"),
    "M": "month",
    "Mn": "month loose",
    "nM": "loose month",
    "YWn": "year week",
    "WnY": "week year",
    "YQn": "year quarter",
    **dict.fromkeys(("QnY", "nQY", "Qnn", "nQn"), "quarter year"),
    "Qn": "quarter",
    "YSn": "year half",
    "SnY": "half year",
}


def _from_shape(shape: str, values: list[int], text: str) -> Stamp | None:
    if shape == "Y":
        return _year(str(values[0]))
    if shape == "Sn" and "semester" in text:
        return part_stamp("half", values[0])
    if shape not in _PARTS:
        return None
    stamp: Stamp = dict(zip(_PARTS[shape].split(), values, strict=True))
    if "Y" not in shape and (short := stamp.get("year", stamp.get("loose"))) is not None:
        stamp["year"] = full_year(short)
    if shape in ("nnY", "nnn"):
        if not re.search(r"\d+([-/. ])\s?\d+\1\s?\d+", text) or min(values[:2]) > 31:
            return None
        dotted = re.search(r"\d\. ?\d+\.", text)
        return stamp | {"order": DOTTED if dotted else SHORT if shape == "nnn" else DAY_FIRST}
    if "day" in stamp:
        return stamp
    if not 1000 <= stamp.get("year", 2000) < 3000:
        return None
    part = next(part for part in ("month", "quarter", "half", "week") if part in stamp)
    period = part_stamp(part, stamp.pop(part))
    return period and stamp | period


def part_stamp(part: str, number: float) -> Stamp | None:
    """A number that is known to be a year, a month, a day and so on."""
    if part == "year":
        return _year(f"{number:.0f}") if number % 1 == 0 else None
    months = {"half": 6, "quarter": 3, "month": 1}.get(part)
    most = 12 // months if months else {"week": 53, "day": 31}[part]
    if number % 1 or not 1 <= number <= most:
        return None
    return {"month": (number - 1) * months + 1, "months": months} if months else {part: number}


def full_year(short: float) -> float:
    return short + (2000 if short < 50 else 1900)


def _year(digits: str) -> Stamp | None:
    return {"year": int(digits), "months": 12} if 1000 <= int(digits) < 3000 else None


def moment_stamp(moment: dt.datetime) -> Stamp:
    moment += dt.timedelta(milliseconds=500)
    second = moment.hour * 3600 + moment.minute * 60 + moment.second
    return {"year": moment.year, "month": moment.month, "day": moment.day, "second": second}


def period_in(text: str) -> tuple[Stamp, str]:
    """The one period that a title such as `Beban Maret 2023` names, and its other words."""
    if (whole := parse_stamp(text) or {}).get("months") in (3, 6):  # Triwulan I 2023
        return dict(whole), ""
    date = re.search(r"\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}", text)
    tokens = list(re.finditer(r"[^\W\d_]+|\d+", text))
    years = [token for token in tokens if re.fullmatch(r"(19|20)\d\d", token[0])]
    if has(text, vocabulary.BUDDHIST) or re.fullmatch(BUDDHIST_YEAR, text):
        years = years or [token for token in tokens if re.fullmatch(BUDDHIST_YEAR, token[0])]
    months = [token for token in tokens if token[0].casefold() in vocabulary.month_numbers()]
    if len({token[0] for token in years}) > 1:
        return {}, text
    stamp: Stamp = {}
    spans = [token.span() for token in years]
    if date:
        stamp, spans = _date(date[0]) or {}, [date.span()]
    elif years:
        stamp = {"year": int(years[0][0]), "months": 12}
    if len(months) == 1 and not date:
        stamp |= {"month": vocabulary.month_numbers()[months[0][0].casefold()], "months": 1}
        spans.append(months[0].span())
        day = re.search(r"(?<![\w.-])(\d\d?) $", text[: months[0].start()])
        if day and not re.search(r"(-|s[./]?d\.?|tabel|table) $", text[: day.start()].casefold()):
            del stamp["months"]
            stamp["day"] = int(day[1])
            spans.append(day.span())
    for start, end in sorted(spans, reverse=True):
        text = text[:start] + text[end:]
    rest = " ".join(text.replace("()", "").split()).strip(" _-,*")
    return stamp, "" if set(words(rest)) <= _FILLERS | {"x", "y"} else rest
