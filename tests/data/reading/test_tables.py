"""Formats, the clutter around a table, and layouts."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from data.samples import BULAN, comma, holds, loads, nan, noted, read, text, times, workbook

from beban import BebanError, read_data

TWO = {"Aceh": [10.5, 12, 11], "Bali": [20, 24.25, 22]}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (code, "Île-de-France")
            for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
        ),
        ("cp1251", "Московская область"),
    ],
)
def test_encodings_and_line_ends(encoding, name, end):
    content = end.join(["region;year;load", f"{name};2001;5", f"{name};2002;7"]).encode(encoding)
    holds(read(content), "annual", "2001", {name: [5, 7]})


def test_a_code_page_can_be_named():
    content = "region,year,load\nŁódź,2001,5\nŁódź,2002,7".encode("cp1250")
    assert noted(read(content), "data.encoding")
    assert read(content, encoding="cp1250").names == ("Łódź",)


@pytest.mark.parametrize(
    "content",
    [
        "year,Aceh,Bali\n2001,10.5,20\n2002,12,24.25\n2003,11,22",
        "sep=|\nyear|Aceh|Bali\n2001|10,5|20\n2002|12|24,25\n2003|11|22",
        "year , Aceh , Bali ,\n2001 , 10.5 , 20 ,\n\n2002 , 12 , 24.25 ,\n,,,\n2003 , 11 , 22 ,",
        "year,Aceh,Bali\n2001,10.5,20,\n2002,12,24.25,\n2003,11,22,",
        "# Sales, by area\n# year  Aceh  Bali\n2001  10.5  20\n2002  12    24.25\n2003  11    22",
        "year Aceh Bali\n---- ---- ----\n2001 10,5 20\n2002 12 24,25\n2003 11 22",
        '"year" "Aceh" "Bali"\n"1" 2001 10.5 20\n"2" 2002 12 24.25\n"3" 2003 11 22',
        '"","year","Aceh","Bali"\n"1",2001,10.5,20\n"2",2002,12,24.25\n"3",2003,11,22',
        ",Unnamed: 0,year,Aceh,Bali\n0,0,2001,10.5,20\n1,1,2002,12,24.25\n2,2,2003,11,22",
        "No.,year,Aceh,,Bali,Total\n1.,2001,10.5,,20,30.5\n2.,2002,12,,24.25,36\n3.,2003,11,,22,33",
        "year,Aceh,Bali\n2001,10.5,20\nyear,Aceh,Bali\n2002,12,24.25\n2003,11,22\nAverage,11,22",
        "Report,2024\nUnit:,GWh\n\n,Aceh,Bali\n2001,10.5,20\n2002,12,24.25\n2003,11,22\n,"
        "33.5,66.25",
        "year,Aceh,Bali\n,GWh,GWh\n2001,10.5,20\n2002,12,24.25\n2003,11,22\n\n1) revised, 2004",
        '"year,Aceh,Bali"\n"2001,10.5,20"\n"2002,12,24.25"\n"2003,11,22"',
        "|year|Aceh|Bali|\n|---|---|---|\n|2001|10.5|20|\n|2002|12|24.25|\n|2003|11|22|",
        "No,Area,2001,2002,2003,Growth (%)\n1,Aceh,10.5,12,11,2\n2,Bali,20,24.25,22,4\n,"
        "Jumlah,30,36,33,3",
        "Kode,Area,2003,2002,2001\n11,Aceh,11,12,10.5\n51,Bali,22,24.25,20",
        "Area,Y2001,Y2002,Y2003\nAceh,10.5,12,11\nBali,20,24.25,22",
        "Area,Sales 2001,Sales 2002,Sales 2003\nAceh,10.5,12,11\nBali,20,24.25,22",
        "area,year,sales\nAceh,2001,10.5\n,2002,12\n,2003,11\nBali,2001,20\n,2002,24.25\n,2003,22",
        "year,area,sales\n2001,Aceh,10.5\n,Bali,20\n2002,Aceh,12\n,Bali,24.25\n2003,"
        "ACEH ,11\n,Bali,22",
        "year,sales\nAceh,\n2001,10.5\n2002,12\n2003,11\nBali,\n2001,20\n2002,24.25\n2003,22",
        "unique_id,ds,y\nAceh,2001,10.5\nAceh,2002,12\nAceh,2003,11\nBali,2001,20\nBali,"
        "2002,24.25\nBali,2003,22",
        "Aceh,2001,10.5\nAceh,2002,12\nAceh,2003,11\nBali,2001,20\nBali,2002,24.25\nBali,2003,22",
        "<html><table><tr><th rowspan=2>year<th colspan=2>Sales<tr><th>Aceh<th>Bali<tr>"
        "<td>2001<td>10.5<td>20"
        "<tr><td>2002<td>12<sup>1</sup><td>24.25<tr><td>2003<td>11<td>22</table>",
    ],
    ids=range(25),
)
def test_one_table_in_many_forms(content):
    holds(read(content), "annual", "2001", TWO)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks(kind):
    rows = [[None, at, load] for at, load in zip(times("2020-01-01", 30), loads(30), strict=True)]
    content = workbook(
        {"Cover": [["Load report"]], "Data": [[], [None, "Time", "Load"], *rows]}, kind
    )
    holds(read(content), "hourly", "2020-01-01", loads(30))
    holds(read(content, sheet=2), "hourly", "2020-01-01", loads(30))
    with pytest.raises(BebanError, match="Did you mean Data"):
        read(content, sheet="Dat")


@pytest.mark.parametrize(
    "shape",
    [
        lambda frame: frame,
        lambda frame: frame.reset_index(),
        lambda frame: frame.to_period("Y"),
        lambda frame: frame.set_axis(frame.index.year),
        lambda frame: frame.set_axis(frame.index.date),
        lambda frame: frame.tz_localize("Asia/Jakarta"),
        lambda frame: frame.T,
        lambda frame: frame.astype("Float64"),
        lambda frame: frame.astype("string"),
        lambda frame: frame.unstack(),
        lambda frame: (
            frame.reset_index().melt("index", var_name="area").astype({"area": "category"})
        ),
        lambda frame: frame.reset_index().melt("index"),
        lambda frame: pd.concat({"sales": frame}, axis=1),
    ],
)
def test_frames(shape):
    frame = shape(pd.DataFrame(TWO, pd.date_range("2001", periods=3, freq="YS")))
    before = frame.copy()
    holds(read_data(frame), "annual", "2001", TWO)
    assert frame.equals(before)


def test_parquet_with_decimals():
    from decimal import Decimal

    frame = pd.DataFrame({"year": [2001, 2002], "sales": [Decimal("7.586"), Decimal("7.901")]})
    holds(read(frame.to_parquet()), "annual", "2001", [7.586, 7.901])


def test_spaces_between_fields_and_inside_a_time():
    rows = list(zip(times("2020-01-01", 30), loads(30), strict=True))
    holds(read(text("time load", *rows, delimiter=" ")), "hourly", "2020-01-01", loads(30))
    holds(read(text(*rows, delimiter="  ")), "hourly", "2020-01-01", loads(30))
    parts = [[at.year, at.month, at.day, at.hour, load] for at, load in rows]
    holds(read(text(*parts, delimiter=" ")), "hourly", "2020-01-01", loads(30))
    with pytest.raises(BebanError, match="Row 3 has 2 fields"):
        read("year a b\n2001 1 2\n2002 3\n2003 5 6\n2004 7 8")


@pytest.mark.parametrize(
    ("frequency", "header"),
    [
        ("hourly", range(24)),
        ("hourly", range(1, 25)),
        ("hourly", [f"HE {hour}" for hour in range(1, 25)]),
        ("hourly", [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)]),
        ("hourly", [f"{hour % 24}:00" for hour in range(1, 25)]),
        ("hourly", [f"Beban Jam {hour}" for hour in range(1, 25)]),
        ("half-hourly", range(1, 49)),
        ("half-hourly", [slot / 2 for slot in range(1, 49)]),
        ("half-hourly", [f"{slot // 2:02}{slot % 2 * 30:02}" for slot in range(1, 49)]),
        ("half-hourly", [f"hh_{slot}" for slot in range(48)]),
        ("15-minute", [f"{slot // 4}:{slot % 4 * 15:02}" for slot in range(96)]),
        ("15-minute", [f"kwh_{slot}" for slot in range(1, 97)]),
    ],
    ids=range(12),
)
def test_a_day_per_row(frequency, header):
    values = np.reshape(loads(3 * len(header)), (3, -1))
    rows = [[f"2020-05-0{day + 1}", *own, own.sum()] for day, own in enumerate(values)]
    holds(read(text(["date", *header, "Total"], *rows)), frequency, "2020-05-01", values.ravel())


def test_hours_down_and_dates_across():
    values = np.reshape(loads(72), (3, 24))
    rows = [[hour + 1, *values[:, hour]] for hour in range(24)]
    content = workbook([["Jam", *times("2020-05-01", 3, "D")], *rows])
    holds(read(content), "hourly", "2020-05-01", values.ravel())


@pytest.mark.parametrize(
    "months", [BULAN, [name[:3] for name in BULAN], range(1, 13)], ids=range(3)
)
@pytest.mark.parametrize("level", [500, 1800])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_year_per_row_and_its_transpose(months, level, transposed):
    values = [round(value) for value in loads(31, level)]
    cells = [*values, *[""] * 5]
    rows = [["Bulan" if transposed else "Tahun", *months, "Jumlah"]]
    rows += [[2019 + at, *cells[12 * at :][:12], 9999] for at in range(3)]
    holds(
        read(text(*(zip(*rows, strict=True) if transposed else rows))), "monthly", "2019-01", values
    )


def test_days_down_and_months_across():
    values = pd.Series(loads(365), pd.date_range("2021", periods=365))
    grid = values.groupby([values.index.day, values.index.month]).first().unstack()
    rows = [[day, *own] for day, own in grid.astype(object).where(grid.notna(), "-").iterrows()]
    holds(read(text("Beban puncak tahun 2021", ["Tgl", *BULAN], *rows)), "daily", "2021", values)


def test_a_fiscal_year_per_row_is_refused():
    with pytest.raises(BebanError, match="run on into the next year"):
        read(text(["Year", *BULAN[6:], *BULAN[:6]], [2019, *loads(12)], [2020, *loads(12)]))


def test_measures_under_each_period():
    content = """
        Unit,2001,,2002,,2003,
        ,Pelanggan,kWh,Pelanggan,kWh,Pelanggan,kWh
        Aceh,1,10.5,2,12,3,11
        Bali,4,20,5,24.25,6,22
    """
    panel = read(content, past="pelanggan")
    holds(panel, "annual", "2001", TWO)
    assert panel.past["pelanggan"].tolist() == [[1, 2, 3], [4, 5, 6]]


def test_an_indicator_per_row():
    content = "Uraian,Satuan,2001,2002\nPelanggan,ribu,5,6\nEnergi terjual,GWh,70,80\nSusut,%,9,8"
    panel = read(content, known="pelanggan")
    holds(panel, "annual", "2001", [70, 80])
    assert panel.known["pelanggan"].tolist() == [[5, 6]]


def test_series_with_numbers_for_names():
    content = "date,feeder,kwh\n2020-01,101,5\n2020-01,102,7\n2020-02,101,6\n2020-02,102,9"
    expected = {"101": [5, 6], "102": [7, 9]}
    holds(read(content), "monthly", "2020-01", expected)
    holds(read(content.replace("feeder", "trafo")), "monthly", "2020-01", expected)
    holds(read("date,101,102\n2020-01,5,7\n2020-02,6,9"), "monthly", "2020-01", expected)


def test_numbered_series_beside_hourly_times_are_not_hours():
    values = {str(meter): loads(30, 100 * meter) for meter in range(1, 25)}
    rows = zip(times("2020-01-01", 30), *values.values(), strict=True)
    holds(read(text(["time", *values], *rows)), "hourly", "2020-01-01", values)


def test_hours_under_an_unknown_name_are_not_series():
    rows = [
        [f"{at:%F}", at.hour + 1, load]
        for at, load in zip(times("2020-01-01", 48), loads(48), strict=True)
    ]
    with pytest.raises(BebanError, match=r"data\.time"):
        read(text("date,ora,load", *rows))
    holds(
        read(text("date,ora,load", *rows), time=["date", "ora"]), "hourly", "2020-01-01", loads(48)
    )


def test_names_match_whatever_their_case_and_spacing():
    content = "Tahun, Beban  Puncak (MW),Beban Dasar (MW)\n2001,5,1\n2002,7,2"
    for name in ("beban_puncak_mw", "BEBAN PUNCAK", "puncak"):
        holds(read(content, target=name), "annual", "2001", [5, 7])
    with pytest.raises(BebanError, match="could mean"):
        read(content, target="beban")


def test_a_second_table_is_not_run_into_the_first():
    content = "year,sales\n2001,5\n2002,7\n\nyear,customers\n2003,80\n2004,90"
    with pytest.raises(BebanError, match=r"data\.last_row=4.*data\.header=5"):
        read(content)
    holds(read(content, last_row=4), "annual", "2001", [5, 7])
    holds(read(content, header=5), "annual", "2003", [80, 90])


def test_tables_side_by_side_are_refused():
    with pytest.raises(BebanError, match="side by side"):
        read("Bulan,kWh,,Bulan,kWh\nJan 2020,5,,Jan 2021,8\nFeb 2020,6,,Feb 2021,9")


def test_two_different_times_are_asked_about():
    content = "billed,read,kwh\n2020-03-05,2020-01-31,5\n2020-04-05,2020-02-29,6"
    with pytest.raises(BebanError, match=r"data\.time"):
        read(content)
    holds(read(content, time="read"), "monthly", "2020-01", [5, 6])


def test_keys_override_each_guess():
    content = "a~b~c~d~e\nx~2001~1~7~5\nx~2001~2~7~6\ny~2001~1~8~3\ny~2001~2~8~4"
    panel = read(content, delimiter="~", time=["b", "c"], series="d", target="e", layout="down")
    holds(panel, "monthly", "2001-01", {"7": [5, 6], "8": [3, 4]})
    holds(read("year,1,2,3\n2001,5,7,6", layout="across"), "monthly", "2001-01", [5, 7, 6])
    holds(read("2001,5\n2002,7", header=0, target="column 2"), "annual", "2001", [5, 7])


def test_a_key_that_would_be_ignored_is_refused():
    for keys in ({"sheet": "Data"}, {"date_order": "dmy"}, {"timezone": "Asia/Jakarta"}):
        with pytest.raises(BebanError, match="no effect"):
            read("year,load\n2001,5\n2002,7", **keys)


@pytest.mark.parametrize(
    ("early", "late", "value"),
    [
        (str, "1.023", 1023),
        (str, "12,5", 12.5),
        (lambda number: f"{number}.25", "n/a", nan),
        (lambda number: f"{number}.25", "1,023.5", 1023.5),
        (lambda number: comma(number + 1000)[:-3], "987", 987),
        (comma, "1.023", 1023),
        (comma, "0,125", 0.125),
        (str, "1.000", 1000),
    ],
    ids=range(8),
)
@pytest.mark.filterwarnings("ignore:suspect values near zero")
def test_a_cell_far_down_a_long_file_is_read_like_the_first(early, late, value):
    cells = [early(500 + at % 400) for at in range(2600)]
    cells[2500] = late
    rows = zip(times("2020-01-01", 2600), cells, strict=True)
    panel = read(text("time;load", *rows, "Source: a meter", delimiter=";"))
    np.testing.assert_equal(np.where(panel.observed, panel.target, nan)[0, 2500], value)
    assert panel.target[0, 2400] == panel.target[0, 0] > 400


@pytest.mark.parametrize("form", ["%m/%d/%Y %H:%M", "%d.%m.%Y %H:%M:%S", "%Y/%m/%d %H:%M:%S-0330"])
def test_the_times_of_a_long_file(form):
    labels = [f"{at:{form}}" for at in times("2020-12-01", 2600)]
    content = text("time,load", *zip(labels, loads(2600), strict=True))
    holds(read(content), "hourly", "2020-12-01", loads(2600))
    if form.endswith("0330"):
        holds(read(content, timezone="UTC"), "hourly", "2020-12-01T03:30", loads(2600))


def test_mistakes_far_down_a_long_file_are_found():
    rows = [[at, load] for at, load in zip(times("2020-01-01", 2600), loads(2600), strict=True)]
    for wrong in (
        [rows[2500][0], "5O1"],
        [rows[2500][0], 501, 25],
        [dt.date(2020, 4, 14).isoformat() + " 29:00:00", 501],
    ):
        with pytest.raises(BebanError, match="Row 2502"):
            read(text("time,load", *rows[:2500], wrong, *rows[2501:]))
