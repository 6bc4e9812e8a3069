import io
import tracemalloc

import openpyxl
import pytest
from data.samples import holds, loads, read, text, times, workbook

from beban import BebanError, read_data
from beban.data import limits

ROWS = [["year", "a", "b", "c"], *([2000 + at, 5 + at, 9, 7] for at in range(30))]


@pytest.mark.parametrize("kind", ["csv", "xlsx", "xls", "ods"])
@pytest.mark.parametrize(
    ("name", "most"), [("ROWS", 20), ("COLUMNS", 3), ("CELLS", 100), ("PANEL_VALUES", 50)]
)
def test_each_limit_holds_for_each_kind_of_file(monkeypatch, kind, name, most):
    limit = getattr(limits, name)
    monkeypatch.setattr(limits, name, limit._replace(most=most))
    with pytest.raises(BebanError, match=f"{limit.unit}; the limit is {most}"):
        read(text(*ROWS) if kind == "csv" else workbook(ROWS, kind))


def test_a_file_that_is_too_large_is_not_opened(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(2_100_000_000)
    with pytest.raises(BebanError, match="2,100 MB; the limit is 2,000"):
        read_data(tmp_path / "large.csv")


def test_a_workbook_is_measured_unpacked(monkeypatch):
    content = workbook([*ROWS, *([f"note {at} " + "x" * 30_000] for at in range(70))])
    assert len(content) < 100_000
    monkeypatch.setattr(limits, "UNPACKED_SIZE", limits.UNPACKED_SIZE._replace(most=1))
    with pytest.raises(BebanError, match="2 MB when unpacked"):
        read(content)


def test_a_stray_cell_in_the_far_corner_is_refused():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "year", 1
    book.save(file)
    with pytest.raises(BebanError, match="stray cells"):
        read(file.getvalue())


@pytest.mark.parametrize("year", ["2202", "9020", "0220"])
def test_a_mistyped_year_is_named_before_its_hours_are_allocated(year):
    labels = [f"{moment:%Y-%m-%d %H:%M}" for moment in times("2020-01-01", 48)]
    labels[-1] = year + labels[-1][4:]
    content = text("time,load", *zip(labels, loads(48), strict=True))
    holds(read(content, start=2020, end=2020), "hourly", "2020-01-01", loads(47))
    tracemalloc.start()
    try:
        with pytest.raises(BebanError, match=rf"{year}-01-02.*row 49.*mistyped year"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"time,load\n", "no rows"),
        (b"just some words\nand some more\n", "no "),
        (bytes(range(256)) * 4, "neither text nor a workbook"),
        (b"%PDF-1.7\n%\xe2\xe3\n1 0 obj\n", "PDF"),
        (workbook(ROWS)[:900], "damaged"),
        (b"PAR1 and no more", "damaged"),
        (b'time,load\n2020,"1\n2021,2\n2022,3\n2023,4\n', "quote"),
        (b"year,load\n2020,inf\n2021,2\n2022,3\n", "Row 2"),
        (b"year,load\n2020,1e999\n2021,2\n", "Row 2"),
    ],
    ids=range(10),
)
def test_what_is_not_a_table_is_refused_in_a_line_or_two(content, message):
    with pytest.raises(BebanError, match=message) as refusal:
        read(content)
    assert str(refusal.value).count("\n") < 2


@pytest.mark.parametrize("length", [700, 1600, 4000])
def test_an_old_workbook_that_is_cut_short_is_refused(length):
    rows = [["month", "load"], *zip(times("2020-01-01", 24, "MS"), loads(24), strict=True)]
    with pytest.raises(BebanError, match="damaged"):
        read(workbook(rows, "xls")[:length])
