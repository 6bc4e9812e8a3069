"""From bytes to text."""

import codecs
import re

from beban.data.reading.decisions import Decisions, Rule
from beban.support.errors import BebanError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp874", "cp932", "gb18030", "cp949", "cp950"]
# A short header is too little for statistics, but its words for date and hour show the page.
_TIME_WORDS = {
    "cp949": r"날짜|일자|일시|시간|\d시|\d월",
    "gb18030": r"日期|时间|\d[时点月]",
    "cp950": r"日期|時間|\d[時點月]",
    "cp932": r"日付|日時|時刻|年月|\d[時月]",
}
SAMPLE_LINES = 500


def decode(content: bytes, encoding: str | None, decisions: Decisions) -> str:
    """The text, with `\\n` for every line end."""
    chosen = encoding or _marked_encoding(content)
    try:
        text = content.decode(chosen or "utf-8")
        rule = Rule.BYTE_ORDER_MARK if chosen else Rule.VALID_UTF8
        decisions.settle("encoding", chosen or "utf-8", rule)
    except LookupError:
        raise BebanError(f"data.encoding={encoding} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if chosen:
            raise BebanError(f"The file is not valid {chosen}. Set data.encoding.") from None
        chosen = _code_page(content)
        text = content.decode(chosen, errors="replace")
        note = f"The text is not UTF-8, and was read as {chosen} (data.encoding)."
        if "\ufffd" in text:  # a named encoding must fit every byte
            decisions.note(Rule.CODE_PAGE, chosen, note)
        else:
            decisions.settle("encoding", chosen, Rule.CODE_PAGE, note)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:  # as fixed-width exports pad a cell
        text = re.sub(r'(?<!\0)\0++(?=[,;\t|"\r\n])', "", text)
    if "\0" in text:
        raise BebanError(
            "The file is neither text nor a workbook. Save it as CSV or xlsx, or set data.encoding."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return encoding
    return None


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits say nothing of a code page, and would drown the few lines that do.
    lines = [line for line in content.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:SAMPLE_LINES])
    for page, pattern in _TIME_WORDS.items():
        text = sample.decode(page, errors="replace")
        if "\ufffd" not in text and re.search(pattern, text):
            return page
    high = [byte > 127 for byte in sample]
    in_runs = sum(map(all, zip(high, high[1:], high[2:], strict=False)))
    if in_runs < sum(high) / 4:  # accents here and there: too little to tell Latin pages apart
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
