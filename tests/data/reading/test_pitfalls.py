"""Tables that invite a wrong reading."""

import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from data.samples import BULAN, holds, loads, noted, read, text, times, workbook

from beban import BebanError, read_data


@pytest.mark.parametrize(
    "other",
    [
        "t",
        "Load Factor",
        "Beban (%)",
        "kWh s.d. bulan ini",
        "Sales YTD",
        "load_lag_1",
        "LoadForecast",
    ],
)
def test_what_is_derived_from_a_load_is_not_the_target(other):
    content = text(["year", other, "kWh"], [2001, 1, 50], [2002, 2, 70], [2003, 3, 60])
    holds(read(content), "annual", "2001", [50, 70, 60])


@pytest.mark.parametrize("periods", ["2001,2002,2003,2004", "2001-01,2002-01,2003-01,2004-01"])
def test_values_that_count_up_are_not_a_header(periods):
    panel = read(f"region,{periods}\nA,1,2,3,4\nB,5,6,7,9")
    holds(panel, "annual", "2001", {"A": [1, 2, 3, 4], "B": [5, 6, 7, 9]})


@pytest.mark.parametrize("first", [1, 2000, 43831, 202001])
def test_values_that_look_like_times_are_values(first):
    values = list(range(first, first + 12))
    content = text("load,month", *zip(values, times("2020", 12, "MS"), strict=True))
    holds(read(content), "monthly", "2020", values)


def test_one_wide_row_among_titles_and_footnotes():
    rows = [
        ["Region", *range(2001, 2031)],
        ["Papua Barat Daya", *(f"{load} MW" for load in loads(30))],
    ]
    content = text(
        "Laporan beban", "Satuan: MW", *rows, "Sumber: PLN", "*) sementara", delimiter="\t"
    )
    holds(read(content), "annual", "2001", {"Papua Barat Daya": loads(30)})


def test_min_is_not_minutes_without_hours():
    holds(
        read("date,min,max\n2020-01,5,9\n2020-02,6,8"),
        "monthly",
        "2020",
        {"min": [5, 6], "max": [9, 8]},
    )


def test_two_readings_a_day_are_two_series():
    panel = read("Tanggal,10:00,19:00\n2020-01-01,5,9\n2020-01-02,6,8")
    holds(panel, "daily", "2020-01-01", {"10:00": [5, 6], "19:00": [9, 8]})


@pytest.mark.filterwarnings("ignore:suspect values near zero")
def test_zeros_for_the_months_to_come_are_warned_of():
    panel = read(text(["Tahun", *BULAN], [2020, *loads(12)], [2021, *loads(5), *[0] * 7]))
    assert noted(panel, "Warning", "2021-06-01 to 2021-12-01")


@pytest.mark.filterwarnings("ignore:series far shorter", "ignore:series that ended")
def test_a_misspelt_series_is_warned_of():
    rows = [
        [name, 1990 + at, load] for name in ("Aceh", "Bali") for at, load in enumerate(loads(20))
    ]
    rows[3][0] = "Acheh"
    assert noted(read(text("region,year,load", *rows)), "Warning", "misspelt", "Acheh")


def test_a_change_of_unit_in_its_own_column_is_refused():
    with pytest.raises(BebanError, match=r"Row 4 is in kWh.*MWh"):
        read("tahun,satuan,nilai\n2001,MWh,5\n2002,MWh,6\n2003,kWh,7000")


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
@pytest.mark.parametrize("across", [False, True])
def test_a_spreadsheets_24_hours_is_not_a_day_in_1900(kind, across):
    hours = [*(dt.time(hour) for hour in range(1, 24)), dt.datetime(1900, 1, 1)]
    days, values = times("2020-05-01", 2, "D"), np.reshape(loads(48), (2, 24)).tolist()
    rows = [["Tanggal", *hours], *([day, *own] for day, own in zip(days, values, strict=True))]
    if not across:
        pairs = [[row[0], *pair] for row in rows[1:] for pair in zip(hours, row[1:], strict=True)]
        rows = [["Tanggal", "Jam", "MW"], *pairs]
    holds(read(workbook(rows, kind)), "hourly", "2020-05-01", loads(48))


def test_a_second_column_for_the_repeated_hour_is_averaged_in():
    header = ["Date", "00:00", "01:00", *(f"{hour:02}:00" for hour in range(1, 24))]
    rows = [[f"2023-11-0{day}", 500, 600, 700 if day == 5 else "", *loads(22)] for day in (4, 5)]
    expected = [500, 600, *loads(22), 500, 650, *loads(22)]
    holds(read(text(header, *rows)), "hourly", "2023-11-04", expected)


def test_a_sheet_for_each_day_of_the_month_in_the_title():
    values = np.reshape(loads(48), (2, 24)).tolist()
    sheets = {
        str(day): [["Beban Maret 2021"], ["Jam", "MW"], *enumerate(own, 1)]
        for day, own in enumerate(values, 1)
    }
    holds(read(workbook(sheets)), "hourly", "2021-03-01", loads(48))


def test_a_title_copied_to_next_years_sheet_is_not_believed_twice():
    sheets = {
        str(year): [["Penjualan 2020"], ["Bulan", "MW"], *zip(BULAN, loads(12, year), strict=True)]
        for year in (2020, 2021)
    }
    with pytest.raises(BebanError, match="different values"):
        read(workbook(sheets))


@pytest.mark.filterwarnings("ignore:the titles name several years")
def test_the_date_of_signing_is_not_the_year_of_the_table():
    titles = ["Penjualan tahun 2023", "Jakarta 5 Januari 2024"]
    panel = read(text(*titles, "Bulan,kWh", *zip(BULAN, loads(12), strict=True)))
    holds(panel, "monthly", "2023-01", loads(12))
    assert noted(panel, "Warning", "2023 was taken")


def test_a_stray_week_among_dates_is_left_out_with_a_note():
    panel = read("region,period,load\nA,2020-W01,4\nA,2016-12-31,5\nA,2017-12-31,6")
    holds(panel, "annual", "2016", [5, 6])
    assert noted(panel, "Left out", "row 2")


def test_a_title_in_the_year_zero_is_refused():
    with pytest.raises(BebanError, match="does not exist"):
        read("Tahun 0000-00-00,,\nRegion,Jan,Feb\nA,5,6")


def test_every_digit_of_a_long_file_is_kept():
    values = np.random.default_rng(0).uniform(400, 900, 3000).tolist()
    content = text("time,load", *zip(times("2020", 3000), values, strict=True))
    assert read(content).target[0].tolist() == values


def test_a_frames_first_row_may_equal_its_labels():
    frame = pd.DataFrame(np.arange(90).reshape(3, 30), pd.date_range("2020", periods=3))
    assert read_data(frame).target[:, 0].tolist() == list(range(30))


@pytest.mark.parametrize("count", [700, 3000])
@pytest.mark.parametrize("columns", [["time", "load", "id"], ["id", "time", "load"]])
def test_many_numbered_series_sorted_by_time_are_not_a_row_counter(tmp_path, count, columns):
    days = pd.date_range("2020-01-01", periods=5)
    load = np.random.default_rng(0).uniform(400, 900, (len(days), count)).round(1)
    frame = pd.DataFrame(
        {"time": days.repeat(count), "id": np.tile(range(count), len(days)), "load": load.ravel()}
    )
    frame[columns].to_csv(tmp_path / "load.csv", index=False)
    panel = read_data(tmp_path / "load.csv")
    assert panel.names == tuple(map(str, range(count)))
    np.testing.assert_array_equal(panel.target, load.T)


@pytest.mark.parametrize(("number", "form"), [(2e9, "[h]:mm:ss"), (-1e20, "yyyy-mm-dd")])
def test_a_number_too_large_for_its_format_is_a_cell_like_any_other(number, form, capfd):
    book = openpyxl.Workbook()
    for row in [("date", "load"), *zip(times("2022-03-01", 9, "D"), loads(9), strict=True)]:
        book.active.append(row)

    def with_it_in(place):
        book.active[place], book.active[place].number_format = number, form
        book.save(file := io.BytesIO())
        return file.getvalue()

    holds(read(with_it_in("F4")), "daily", "2022-03-01", loads(9))
    with pytest.raises(BebanError, match=r"Row 5: .* is not a time"):
        read(with_it_in("A5"))
    assert capfd.readouterr().err == ""


def test_such_a_number_in_an_old_workbook_is_named_by_its_row():
    book = xlwt.Workbook()
    sheet = book.add_sheet("load")
    for row in range(1, 6):
        sheet.write(row, 0, 44000 + row)
        sheet.write(row, 1, 2e9 if row == 3 else 0.5, xlwt.easyxf(num_format_str="[h]:mm:ss"))
    book.save(file := io.BytesIO())
    with pytest.raises(BebanError, match="Row 4 has a number that is too large"):
        read(file.getvalue())
