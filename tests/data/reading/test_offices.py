"""Files laid out the way PLN offices and Statistics Indonesia keep theirs."""

import calendar
import datetime as dt

import pytest
from data.samples import BULAN, comma, holds, loads, noted, read, text, times, workbook

from beban import BebanError


def test_pln_log_sheets_a_month_each():
    values, sheets = loads(59 * 48), {}
    for month, first in ((1, 0), (2, 31)):
        slots = [f"{slot // 2:02}.{slot % 2 * 30:02}" for slot in range(1, 49)]
        days = [
            values[(first + day) * 48 :][:48] for day in range(calendar.monthrange(2023, month)[1])
        ]
        sheets[BULAN[month - 1]] = [
            ["PT PLN (Persero) UP2B SISTEM MAKASSAR"],
            [f"DATA BEBAN HARIAN BULAN {BULAN[month - 1].upper()} 2023 (MW)"],
            [],
            ["TGL", "HARI", "JAM", *[None] * 47, "BEBAN PUNCAK", None],
            [None, None, *slots, "SIANG", "MALAM"],
            *([day + 1, "Senin", *own, max(own[:30]), max(own)] for day, own in enumerate(days)),
            ["RATA-RATA", None, *days[0]],
            [],
            [None, None, "Makassar, 2 Maret 2023"],
            [None, None, "Manajer"],
        ]
    holds(read(workbook(sheets)), "half-hourly", "2023-01-01", values)


def test_pln_hours_down_and_days_across():
    values = loads(28 * 24)
    rows = [
        [dt.time(hour) if hour < 24 else "24:00", *values[hour - 1 :: 24], None, None, None]
        for hour in range(1, 25)
    ]
    titles = [["BEBAN PENYULANG"], ["Bulan", ":", "Februari 2023"], []]
    content = workbook(
        [*titles, ["Jam", "Tanggal"], [None, *range(1, 32)], *rows, ["Max", *[900] * 28]]
    )
    holds(read(content), "hourly", "2023-02-01", values)


def test_pln_sales_by_tariff_group():
    home, trade = loads(24, 1.2e6), loads(24, 3e5)
    rows = [
        [
            at + 1,
            2021 + at // 12 if at % 12 == 0 else "",
            BULAN[at % 12],
            comma(a),
            comma(b),
            comma(a + b),
        ]
        for at, (a, b) in enumerate(zip(home, trade, strict=True))
    ]
    content = text(
        "PT PLN (PERSERO) ULP KOTA;;;;;",
        "PENJUALAN TENAGA LISTRIK TAHUN 2021 - 2022;;;;;",
        ";;;;;",
        "No;Tahun;Bulan;Golongan Tarif (kWh);;Jumlah",
        ";;;Rumah Tangga;Bisnis;",
        "1;2;3;4;5;6",
        *rows[:12],
        ";Jumlah 2021;;1.000,00;2.000,00;3.000,00",
        *rows[12:],
        ";Jumlah 2022;;1.000,00;2.000,00;3.000,00",
        "Sumber: TUL III-09;;;;;",
        delimiter=";",
    )
    holds(read(content), "monthly", "2021-01", {"Rumah Tangga": home, "Bisnis": trade})
    holds(
        read(content, target="jumlah"),
        "monthly",
        "2021-01",
        [a + b for a, b in zip(home, trade, strict=True)],
    )


def test_pln_billing_by_unit():
    rows = [
        [
            f"2022{month:02}",
            code,
            name,
            1500 + month,
            900_000,
            1000 * month + code,
            f"Rp {month}.250.000,-",
        ]
        for month in range(1, 13)
        for code, name in ((32111, "ULP MAROS"), (32112, "ULP DAYA"))
    ]
    content = text(
        "THBLREK;UNITUP;NAMA UNIT;JML PLG;DAYA (VA);KWH JUAL;RP PENDAPATAN", *rows, delimiter=";"
    )
    expected = {
        name: [1000 * month + code for month in range(1, 13)]
        for code, name in ((32111, "ULP MAROS"), (32112, "ULP DAYA"))
    }
    holds(read(content), "monthly", "2022-01", expected)
    assert read(content, target="rp pendapatan").target[0, 1] == 2_250_000


def test_pln_target_beside_realisation():
    rows = [
        [f"{name[:3]}-22", 900, load, "98,5%"] for name, load in zip(BULAN, loads(12), strict=True)
    ]
    holds(
        read(workbook([["Bulan", "Target (MWh)", "Realisasi (MWh)", "Pencapaian"], *rows])),
        "monthly",
        "2022-01",
        loads(12),
    )


def test_pln_daily_peak_with_its_hour():
    rows = [
        [at + 1, f"{day:%d/%m/%Y}", ["19.00", "18.30"][at % 2], load]
        for at, (day, load) in enumerate(zip(times("2023-01-01", 20, "D"), loads(20), strict=True))
    ]
    holds(
        read(workbook([["No", "Tanggal", "Jam", "Beban Puncak (MW)"], *rows])),
        "daily",
        "2023-01-01",
        loads(20),
    )


def test_pln_a_sheet_for_each_unit():
    sheets = {
        name: [["Bulan", "kWh"], ["Januari 2020", level], ["Februari 2020", level + 5]]
        for name, level in (("Maros", 10), ("Gowa", 70))
    }
    assert noted(read(workbook(sheets)), "not read: Gowa", "data.sheet")
    holds(
        read(workbook(sheets), sheet=["maros", "gowa"]),
        "monthly",
        "2020-01",
        {"Maros": [10, 15], "Gowa": [70, 75]},
    )


def test_pln_a_block_for_each_year():
    rows = []
    for year in (2020, 2021):
        rows += [[f"Tahun {year}"], ["No", "Bulan", "Energi Terjual (kWh)"]]
        rows += [
            [at + 1, name, loads(24)[(year - 2020) * 12 + at]] for at, name in enumerate(BULAN)
        ]
        rows += [[None, "Total", 99999], []]
    holds(read(workbook(rows)), "monthly", "2020-01", loads(24))


def test_bps_months_under_years_with_an_annual_column():
    values = {"Kab. Bogor": loads(24), "Kota Depok": loads(24, 900)}
    rows = [[name, *own[:12], 7000, *own[12:], 7100] for name, own in values.items()]
    content = workbook(
        [
            ["Kabupaten/Kota", "Listrik Terjual (MWh)"],
            [None, 2020, *[None] * 12, 2021],
            [None, *BULAN, "Tahunan", *BULAN, "Tahunan"],
            *rows,
            [],
            ["Catatan: *) angka sementara"],
        ]
    )
    holds(read(content), "monthly", "2020-01", values)


def test_bps_yearbook_with_two_languages():
    content = workbook(
        [
            ["Tabel 6.2.1", "Pelanggan dan Listrik Terjual, 2018–2021"],
            ["Table", "Customers and Electricity Sold, 2018–2021"],
            [],
            [
                "Tahun\nYear",
                "Pelanggan\nCustomers",
                "Daya Terpasang\nInstalled (kW)",
                "Listrik Terjual\nSold (kWh)",
            ],
            ["(1)", "(2)", "(3)", "(4)"],
            [2018, "12 345", "800", "1 234 567"],
            ["2019r", "12 745", "810", "1 334 567"],
            ["2020*", "13 045", "…", "1 304 567"],
            ["2021**)", "13 345", "850", "1 434 567"],
            ["Sumber/Source: PT PLN (Persero)"],
        ]
    )
    holds(read(content), "annual", "2018", [1234567, 1334567, 1304567, 1434567])


def test_bps_quarters_under_years():
    content = text(
        "Lapangan Usaha,PDRB (Miliar Rupiah),,,,,,,,,",
        ",2022,,,,,2023,,,,",
        "," + ",".join(["Triwulan I,Triwulan II,Triwulan III,Triwulan IV,Tahunan"] * 2),
        "Listrik,1.5,2.5,3.5,4.5,12,5.5,6.5,-,-,-",
        "Gas,7,9,8,6,30,5,4,-,-,-",
    )
    holds(
        read(content),
        "quarterly",
        "2022",
        {"Listrik": [1.5, 2.5, 3.5, 4.5, 5.5, 6.5], "Gas": [7, 9, 8, 6, 5, 4]},
    )


def test_an_open_data_portal_in_long_form():
    rows = [
        [
            3 * at + place + 1,
            32,
            "JAWA BARAT",
            3201 + place,
            name,
            100 * place + at + 7,
            "GWH",
            2018 + at,
        ]
        for at in range(4)
        for place, name in enumerate(["BOGOR", "SUKABUMI", "CIANJUR"])
    ]
    header = (
        "id,kode_provinsi,nama_provinsi,kode_kabupaten_kota,nama_kabupaten_kota,"
        "jumlah_energi_terjual,satuan,tahun"
    )
    expected = {
        name: [100 * place + at + 7 for at in range(4)]
        for place, name in enumerate(["BOGOR", "SUKABUMI", "CIANJUR"])
    }
    holds(read(text(header, *rows)), "annual", "2018", expected)


def test_numbered_variables_are_not_quarters_or_months():
    for count in (4, 12):
        rows = [[2000 + at, *loads(count, at), load] for at, load in enumerate(loads(9))]
        header = ["Tahun", *(f"X{at + 1}" for at in range(count)), "Y"]
        holds(read(text(header, *rows)), "annual", "2000", loads(9))


def test_a_load_and_unnamed_drivers_are_not_taken_for_series():
    content = text(
        "Tahun,X1,X2,X3,Y",
        *([2000 + at, 5 + at, 9 * at, 7.5, load] for at, load in enumerate(loads(9))),
    )
    holds(read(content), "annual", "2000", loads(9))
    with pytest.raises(BebanError, match=r"data\.target"):
        read(content.replace(b",Y", b",Suhu").replace(b"X1", b"MW").replace(b"X2", b"MWh"))
