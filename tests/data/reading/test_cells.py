"""Numbers and times as people write them."""

import datetime as dt

import pytest
from data.samples import BULAN, holds, loads, nan, noted, read, text, times, workbook

from beban import BebanError


def column(*cells, delimiter=";"):
    return text(["year", "sales"], *enumerate(cells, 2001), delimiter=delimiter)


def timed(labels, header="time"):
    return text(f"{header};load", *zip(labels, loads(len(labels)), strict=True), delimiter=";")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "987"], [1234.5, 987]),
        (["1,234.5", "987"], [1234.5, 987]),
        (["1 234,5", "1\u00a0234\u202f567"], [1234.5, 1234567]),
        (["1'234.5", "12'000"], [1234.5, 12000]),
        (["12,34,567", "1,00,000.5"], [1234567, 100000.5]),
        (["987", "1.023", "1.100"], [987, 1023, 1100]),
        (["1.2", "1.023", "1.100"], [1.2, 1.023, 1.1]),
        (["0.123", "1.023"], [0.123, 1.023]),
        (["Rp 1.500", "Rp. 2.750,-", "Rp3.000,00"], [1500, 2750, 3000]),
        (["$1,500", "$2,750"], [1500, 2750]),
        (["3,47 %", "-0,5%"], [3.47, -0.5]),
        (["12,5 MW", "13MW", "14"], [12.5, 13, 14]),
        (["1,5E+06", "2e3"], [1.5e6, 2000]),
        (["(12,5)", "−3", "4-", "+5"], [-12.5, -3, -4, 5]),
        (["12,5*", "13 r)", "14 (p)", "'15", '="16"'], [12.5, 13, 14, 15, 16]),
        (["1", "-", "2", "n.a.", "3", "#N/A", "4", "…", "5"], [1, nan, 2, nan, 3, nan, 4, nan, 5]),
        (["1", "-999", "2", "Not Available", "3"], [1, nan, 2, nan, 3]),
        (["-850", "-999", "2"], [-850, -999, 2]),
    ],
    ids=lambda cells: str(cells[0]),
)
@pytest.mark.filterwarnings("ignore:suspect")
def test_numbers(cells, values):
    holds(read(column(*cells)), "annual", "2001", values)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["12", "1O5", "13", "14"], r"Row 3.*'1O5'.*data\.missing"),
        (["12,5", "13,5", "14.5"], r"Row 4.*data\.decimal"),
        (["12 MW", "13000 kW"], "mixes the units"),
        (["12", "<5", "13", "14"], "Row 3"),
        (["12", "1.2.3", "13", "14"], "Row 3"),
    ],
)
def test_a_doubtful_number_is_refused(cells, message):
    with pytest.raises(BebanError, match=message):
        read(column(*cells))


@pytest.mark.filterwarnings("ignore:suspect")
def test_further_marks_for_a_missing_value():
    holds(
        read(column(5, "rusak", 6, 0, 7), missing=["Rusak", 0]),
        "annual",
        "2001",
        [5, nan, 6, nan, 7],
    )
    holds(read(column(5, -999, 7), missing=[]), "annual", "2001", [5, -999, 7])


def test_an_unquoted_decimal_comma_is_refused():
    with pytest.raises(BebanError, match="more fields"):
        read(column("12,5", "13,25", "14", delimiter=","))


def test_text_numbers_among_a_workbooks_own():
    rows = [["year", "sales"], [2001, 1200.5], [2002, "1.300"], [2003, "1.400,5"]]
    holds(read(workbook(rows)), "annual", "2001", [1200.5, 1300, 1400.5])


@pytest.mark.filterwarnings("ignore:suspect")
def test_thousands_that_a_spreadsheet_took_for_decimals_are_warned_of():
    rows = [["year", "sales"], *enumerate([950, 987, 1.023, 1.1, 996, 1.2], 2001)]
    assert noted(read(workbook(rows)), "Warning", "suspect")


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"),
        *("%d-%m-%y", "%m/%d/%y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%A %d/%m/%Y"),
        *(
            "%Y-%m-%d 00:00:00",
            "%Y-%m-%dT07:00:00+07:00",
            "%d/%m/%Y 23:59",
            "%d%m%Y",
            "%Y年%m月%d日",
        ),
    ],
)
def test_days(form):
    labels = [f"{day:{form}}" for day in times("2021-12-20", 30, "D")]
    holds(read(timed(labels)), "daily", "2021-12-20", loads(30))
    holds(read(timed(labels[::-1])), "daily", "2021-12-20", loads(30)[::-1])


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m", "%Y/%m", "%Y%m", "%YM%m", "%m/%Y", "%m-%Y", "%m.%Y", "%Y.%m", "%m%Y", "%b-%y"),
        *(
            "%b %Y",
            "%B %Y",
            "%Y %B",
            "%Y-%b",
            "%b'%y",
            "%b%y",
            "%y-%b",
            "%m/%y",
            "01/%m/%Y",
            "%m/01/%Y",
        ),
    ],
)
def test_months(form):
    labels = [f"{month:{form}}" for month in times("2019-06-01", 30, "MS")]
    holds(read(timed(labels, "period")), "monthly", "2019-06", loads(30))


@pytest.mark.parametrize(
    "names",
    [
        " ".join(BULAN),
        "Jan Peb Mar Apr Mei Jun Jul Agt Sept Okt Nop Des",
        "JAN FEB MRT APR MEI JUNI JULI AGUST SEP OKT NOV DES",
    ],
)
def test_indonesian_months(names):
    names = names.split()
    holds(read(timed([f"{name} 2020" for name in names])), "monthly", "2020-01", loads(12))
    days = [f"Jum'at, {day} {names[7]} 2020" for day in range(1, 20)]
    holds(read(timed(days)), "daily", "2020-08-01", loads(19))


@pytest.mark.parametrize(
    "form",
    [
        "{y}Q{q}",
        "{y}-Q{q}",
        "Q{q} {y}",
        "{q}Q{y}",
        "Triwulan {r} {y}",
        "TW {r}-{y}",
        "{y}:{q}",
        "{y}.{q}",
        "Tw.{r}/{y}",
    ],
)
def test_quarters(form):
    numerals = ["I", "II", "III", "IV"]
    labels = [
        form.format(y=2020 + at // 4, q=at % 4 + 1, r=numerals[at % 4]) for at in range(1, 11)
    ]
    holds(read(timed(labels, "period")), "quarterly", "2020-04", loads(10))


@pytest.mark.parametrize("form", ["{}", "{}.0", "FY{}", "{}/{}", "Tahun {}", "{}-12-31"])
def test_years(form):
    holds(
        read(timed([form.format(year, year + 1) for year in range(1995, 2005)], "x")),
        "annual",
        "1995",
        loads(10),
    )


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M+07", "%Y-%m-%d %H", "%Y%m%d%H", "%Y%m%d%H%M"),
        *("%d/%m/%Y %H.%M", "%d/%m/%Y %H:%M WIB", "%m/%d/%Y %I:%M %p", "%d %b %Y, %H:%M", "%c"),
        *(
            "%d%b%Y:%H:%M:%S",
            "%Y%m%d:%H%M",
            "%H:%M %d/%m/%Y",
            "%d-%b-%y %I.%M.%S.000000 %p",
            "%Y-%m-%d %H:%M:%S -0700",
        ),
    ],
)
def test_hours(form):
    labels = [f"{hour:{form}}" for hour in times("2021-12-30", 96)]
    holds(read(timed(labels)), "hourly", "2021-12-30", loads(96))


@pytest.mark.parametrize(
    "label",
    [
        lambda hour: hour,
        lambda hour: hour + 1,
        lambda hour: (hour + 1) * 100,
        lambda hour: f"{hour:02}.00",
        lambda hour: f"{hour + 1},00",
        lambda hour: f"{(hour + 1) % 24}:00",
        lambda hour: f"{hour:02}:00 - {hour + 1:02}:00",
        lambda hour: f"{hour:02}.00-{(hour + 1) % 24:02}.00",
        lambda hour: f"{hour:02}:00 s/d {hour:02}:59",
        lambda hour: f"{hour}-{hour + 1}",
        lambda hour: f"HE{hour + 1:02}",
        lambda hour: f"{hour % 12 or 12} {'AP'[hour // 12]}M",
        lambda hour: round(hour / 24, 6),
    ],
)
def test_a_column_of_hours_beside_a_date_that_is_written_once(label):
    rows = [
        [f"{13 + at // 24}/05/2020" * (at % 24 == 0), label(at % 24), load]
        for at, load in enumerate(loads(72))
    ]
    holds(read(text("Tanggal;Jam;Beban", *rows, delimiter=";")), "hourly", "2020-05-13", loads(72))


def test_years_are_not_taken_for_times_of_day():
    holds(read(timed([2001, 2002, 2003], "time")), "annual", "2001", loads(3))


def test_weeks():
    holds(
        read(timed([f"2020-W{week}" for week in (52, 53)] + ["2021-W01"])),
        "weekly",
        "2020-12-21",
        loads(3),
    )
    sundays = [f"{day:%F}" for day in times("2021-01-03", 9, "7D")]
    holds(read(timed(sundays)), "weekly", "2021-01-03", loads(9))
    holds(read(timed(sundays, "week ending")), "weekly", "2020-12-28", loads(9))


def test_serial_dates():
    holds(read(timed([43831, 43862, 43891, 43922], "Bulan")), "monthly", "2020-01", loads(4))
    hours = [f"{43831 + hour / 24:.5f}" for hour in range(30)]
    holds(read(timed(hours, "x")), "hourly", "2020-01-01", loads(30))


def test_utc_moves_to_a_local_clock_when_asked():
    content = timed([1577836800 + 3600 * hour for hour in range(30)], "timestamp")
    assert noted(read(content), "UTC", "data.timezone")
    holds(read(content, timezone="Asia/Jakarta"), "hourly", "2020-01-01T07", loads(30))
    with pytest.raises(BebanError, match="Asia/Jakarta"):
        read(content, timezone="Jakarta")


def test_a_spreadsheets_rounding_of_times():
    drift = [
        at - dt.timedelta(milliseconds=5 * place)
        for place, at in enumerate(times("2020-01-01", 60))
    ]
    holds(
        read(workbook([["time", "load"], *zip(drift, loads(60), strict=True)])),
        "hourly",
        "2020-01-01",
        loads(60),
    )


def test_dates_that_a_spreadsheet_half_converted():
    days = times("2020-01-01", 70, "D")
    cells = [
        dt.date(2020, day.day, day.month) if day.day < 13 else f"{day:%d/%m/%Y}" for day in days
    ]
    holds(
        read(workbook([["Tanggal", "Beban"], *zip(cells, loads(70), strict=True)])),
        "daily",
        "2020-01-01",
        loads(70),
    )


@pytest.mark.filterwarnings("ignore:1 to 12 January")
def test_months_that_a_spreadsheet_turned_into_days_of_january():
    cells = [dt.date(2019 + at // 12, 1, at % 12 + 1) for at in range(36)]
    holds(
        read(workbook([["Bulan", "kWh"], *zip(cells, loads(36), strict=True)])),
        "monthly",
        "2019-01",
        loads(36),
    )


def test_readings_at_odd_times_are_merged_when_asked():
    content = timed(
        [f"2020-01-01 {clock}" for clock in ("00:03", "00:41", "01:17", "02:09", "02:58")]
    )
    with pytest.raises(BebanError, match=r"data\.frequency"):
        read(content)
    panel = read(content, frequency="hourly", duplicates="last")
    holds(panel, "hourly", "2020-01-01", [loads(5)[at] for at in (1, 2, 4)])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["2020-02-28", "2020-02-29", "2020-02-30"], "Row 4.*does not exist"),
        (["2020-01", "2020-02", "2O20-03", "2020-04"], "Row 4.*not a time"),
        (["2020-01", "2020-02", "", "2020-04", "2020-05"], "Row 4.*no time"),
        (["2020-01", "2020-02", "2020-03", "2020-04", "Mie 2020"], "Row 6.*not a time"),
        (BULAN, "no year"),
        ([1, 2, 3, 4, 5], "time"),
        (times("2020-01-01", 20) + times("2020-01-02", 30, "30min"), "2 periods apart"),
    ],
    ids=range(7),
)
def test_a_doubtful_time_is_refused(labels, message):
    with pytest.raises(BebanError, match=message):
        read(timed(labels))
