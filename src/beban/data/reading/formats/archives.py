"""What must be known of a zipped workbook before, or beyond, its cells' values."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO
from xml.etree import ElementTree

from beban.data import limits
from beban.data.reading.formats.grid import check_size
from beban.support.errors import BebanError

BLOCK = 1 << 22  # bytes of a sheet that are looked at together
# A formula's cell with no value. An empty text (t="str") is a value.
_UNCALCULATED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*?r="([A-Z]+\d+)"[^>]*>\s*<f(?:[^>]*/>|[^>]*>[^<]*</f>)\s*'
    rb"(?:<v\s*/>|<v></v>)?\s*</c>"
)
# A number from 1e9 on with a format, which the reader cannot turn into a date or a duration.
_HUGE = rb"<v>-?(?:\d{10}|[\d.]+[eE]\+?(?:0*9|0*[1-9]\d))"
_FORMATTED_HUGE = re.compile(
    rb' s="\d+"(?=[^<>]*>\s*(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?\s*' + _HUGE + rb")"
)


def checked_archive(content: bytes) -> bytes:
    """The workbook, if it is within the limits, with no format on a number too large for a date."""
    mended = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.UNPACKED_SIZE.check(size / 1e6, "The workbook")
        if all(
            name.lower().endswith((".csv", ".txt", ".xlsx", "/")) for name in archive.namelist()
        ):
            raise BebanError("The file is a zip archive. Unpack it, and name the table inside.")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    rows, columns, huge = _xlsx_extent(sheet)
                check_size(rows, columns)
                if huge:
                    mended[name] = _FORMATTED_HUGE.sub(b"", archive.read(name))
        if "content.xml" in archive.namelist():
            for table in archive.read("content.xml").split(b"<table:table ")[1:]:
                check_size(*_ods_extent(table))
        if not mended:
            return content
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as written:
            for name in dict.fromkeys(archive.namelist()):
                written.writestr(name, mended.get(name) or archive.read(name))
    return copy.getvalue()


def _xlsx_extent(sheet: IO[bytes]) -> tuple[int, int, bool]:
    """Rows and columns up to the farthest filled cell, and whether any number is huge.

    The reader allocates all cells between.
    """
    rows, letters, carried, huge = 0, b"", b"", False
    while block := sheet.read(BLOCK):
        if cells := re.findall(rb'c [^>]*?r="([A-Z]+)(\d+)"[^>/]*>', carried + block):
            across, down = map(set, zip(*cells, strict=True))
            rows = max(rows, *map(int, down))
            letters = max(letters, *across, key=lambda name: (len(name), name))
        huge = huge or bool(re.search(_HUGE, carried + block))
        carried = block[-200:]
    return rows, sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])), huge


def _ods_extent(table: bytes) -> tuple[int, int]:
    row = column = rows = columns = 0
    for kind, attributes in re.findall(
        rb"<table:(?:covered-)?table-(row|cell)\b(?!-)([^>]*)", table
    ):
        repeated = re.search(rb'-repeated="(\d+)"', attributes)
        count = int(repeated[1]) if repeated else 1
        row, column = (row + count, 0) if kind == b"row" else (row, column + count)
        if b"value-type" in attributes:
            rows, columns = row, max(columns, column)
    return rows, columns


def uncalculated_cells(content: bytes, name: str) -> list[str]:
    """The formulas of an xlsx sheet that have no stored value, as a script leaves them."""
    if not content.startswith(b"PK"):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            sheet = archive.open(_sheet_paths(archive)[name])
        except (KeyError, ElementTree.ParseError):  # ods or xlsb
            return []
        with sheet:
            blocks = (block for block in _whole_rows(sheet) if b"<f" in block)
            return [cell.decode() for block in blocks for cell in _UNCALCULATED.findall(block)]


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    return {
        sheet.get("name", ""): f"xl/worksheets/{files[value]}"
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for attribute, value in sheet.items()
        if attribute.endswith("}id")
    }


def _whole_rows(sheet: IO[bytes]) -> Iterator[bytes]:
    carried = b""
    while block := sheet.read(BLOCK):
        rows, _, carried = (carried + block).rpartition(b"</row>")
        yield rows
