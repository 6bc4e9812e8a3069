"""Writing small files, reading them, and saying what must come out."""

import io
import tempfile
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from beban.data.assembly import assemble
from beban.data.keys import DataKeys
from beban.data.loading import read_data
from beban.data.panel import fingerprint
from beban.data.reading.reader import read_file

nan = np.nan
BULAN = (  # noqa: SIM905
    "Januari Februari Maret April Mei Juni Juli Agustus September Oktober November Desember"
).split()


def read(content, **keys):
    """The panel in some bytes or text. The file's name says nothing of its kind."""
    if isinstance(content, str):
        content = textwrap.dedent(content).lstrip("\n").encode()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample"
        path.write_bytes(content)
        return read_data(path, **keys)


def read_with_decisions(path, **keys):
    """A file's panel, its records, and what the reader decided."""
    keys = DataKeys.from_keys({"path": str(path)} | keys)
    records, decisions = read_file(keys)
    return assemble(records, keys, decisions.notes()), records, decisions


def reads_again(path, panel, decisions):
    """With every inferred key given, the file must give the same panel."""
    given = {key: value for key, value in decisions.keys.to_keys().items() if key != "path"}
    again = read_with_decisions(path, **given | inferred_keys(decisions))[0]
    assert (fingerprint(again), again.target_name) == (fingerprint(panel), panel.target_name)


def text(*rows, delimiter=","):
    """Rows are lines as they are, or lists of cells."""
    lines = (row if isinstance(row, str) else delimiter.join(map(str, row)) for row in rows)
    return ("\n".join(lines) + "\n").encode()


def workbook(sheets, kind="xlsx"):
    """From a list of rows, or from such a list for each sheet's name."""
    sheets = sheets if isinstance(sheets, dict) else {"Sheet1": sheets}
    file = io.BytesIO()
    if kind == "ods":
        with pd.ExcelWriter(file, engine="odf") as writer:
            for name, rows in sheets.items():
                frame = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
                frame.to_excel(writer, sheet_name=name, header=False, index=False)
        return file.getvalue()
    (_xls if kind == "xls" else _xlsx)(sheets).save(file)
    return file.getvalue()


def _xlsx(sheets):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    return book


def _xls(sheets):
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell, *[dated] * hasattr(cell, "isoformat"))
    return book


def loads(count, level=500):
    """Values that all differ and follow no even step, with two decimals."""
    return [round(level + 37 * (place * 7 % 11) + place * 0.13 + 0.01, 2) for place in range(count)]


def comma(value):
    """1234.5 as 1.234,50."""
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def times(start, count, step="h"):
    return list(pd.date_range(start, periods=count, freq=step).to_pydatetime())


def holds(panel, frequency, start, values):
    """`values` is one series, or a dict of them by name. NaN is a value that was not observed."""
    assert str(panel.frequency) == frequency
    assert panel.start == np.datetime64(start)
    if isinstance(values, dict):
        assert panel.names == tuple(values)
    expected = np.array(list(values.values()) if isinstance(values, dict) else [values], float)
    np.testing.assert_allclose(np.where(panel.observed, panel.target, nan), expected, rtol=1e-12)


def noted(panel, *parts):
    return any(all(part in note for part in parts) for note in panel.notes)


def inferred_keys(decisions):
    """The keys that repeat a reading. One on which sheets or columns differ is left out."""
    values = {}
    for decision in decisions:
        if decision.key:
            values.setdefault(decision.key, set()).add(decision.value)
    return {key: found.pop() for key, found in values.items() if len(found) == 1}
