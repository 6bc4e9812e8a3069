"""Files written the way grid operators and energy agencies publish theirs."""

import datetime as dt

import pandas as pd
import pytest
from data.samples import holds, loads, nan, noted, read, text, times, workbook

HOUR = dt.timedelta(hours=1)


def around(day, zone, step="h"):
    """Three local days with `day` in the middle: their moments, loads, and loads by the clock."""
    first = pd.Timestamp(day) - pd.Timedelta(days=1)
    moments = pd.date_range(first, first + pd.Timedelta(days=3), freq=step, tz=zone)[:-1]
    values = pd.Series(loads(len(moments), 4000), moments.tz_localize(None))
    return list(zip(moments, values, strict=True)), values.groupby(level=0).mean().asfreq(step)


def by_clock(panel, expected, frequency="hourly"):
    holds(panel, frequency, expected.index[0], expected)


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29"])
@pytest.mark.parametrize(("step", "frequency"), [("h", "hourly"), ("15min", "15-minute")])
def test_entsoe_ranges_with_a_forecast_column(day, step, frequency):
    pairs, expected = around(day, "Europe/Berlin", step)
    length = pd.Timedelta(step.replace("h", "1h"))
    rows = [
        f'"{at:%d.%m.%Y %H:%M} - {at.tz_localize(None) + length:%d.%m.%Y %H:%M}","4100","{load}"'
        for at, load in pairs
    ]
    header = (
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|AT",'
        '"Actual Total Load [MW] - BZN|AT"'
    )
    by_clock(read(text(header, *rows)), expected, frequency)


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29"])
def test_entsoe_with_zone_names_at_the_change(day):
    pairs, expected = around(day, "Europe/Berlin")

    def label(at):
        near = at.hour in (1, 2, 3) and f"{at:%F}" == day
        return f"{at:%d/%m/%Y %H:%M}" + f" ({at:%Z})" * near

    rows = [(f"{label(at)} - {label(at + HOUR)}", "BZN|AT", load, 4100) for at, load in pairs]
    header = "MTU (CET/CEST),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)"
    by_clock(read(text(header, *rows)), expected)


def test_entsoe_power_statistics():
    header = (
        "MeasureItem\tDateUTC\tDateShort\tTimeFrom\tTimeTo\tCountryCode\tCov_ratio\t"
        "Value\tValue_ScaleTo100"
    )
    values = {"AT": loads(48), "BE": loads(48, 900)}
    rows = [
        [
            "Monthly Hourly Load Values",
            f"{at:%d-%m-%Y %H:%M}",
            f"{at:%d-%m-%Y}",
            f"{at:%H:%M}",
            f"{at + HOUR:%H:%M}",
            code,
            100,
            load,
            load,
        ]
        for code, own in values.items()
        for at, load in zip(times("2023-01-01", 48), own, strict=True)
    ]
    holds(read(text(header, *rows, delimiter="\t"), target="Value"), "hourly", "2023-01-01", values)


@pytest.mark.parametrize("day", ["2023-03-12", "2023-11-05"])
def test_ercot_native_load(day):
    pairs, expected = around(day, "America/Chicago")
    rows = [
        [f"{at:%m/%d/%Y} {at.hour + 1:02}:00" + " DST" * at.fold, load, load + 1, 2 * load + 1]
        for at, load in ((at.to_pydatetime(), load) for at, load in pairs)
    ]
    content = workbook([["Hour Ending", "COAST", "EAST", "ERCOT"], *rows])
    assert read(content).names == ("COAST", "EAST", "ERCOT")
    by_clock(read(content, target="coast"), expected)


@pytest.mark.parametrize("day", ["2023-03-12", "2023-11-05"])
def test_ercot_by_weather_zone(day):
    pairs, expected = around(day, "America/Chicago")
    rows = [
        [f"{at:%m/%d/%Y}", f"{at.hour + 1:02}:00", load, 9, load + 9, "NY"[at.to_pydatetime().fold]]
        for at, load in pairs
    ]
    panel = read(text("OperDay,HourEnding,COAST,EAST,TOTAL,DSTFlag", *rows))
    assert panel.names == ("COAST", "EAST")
    by_clock(
        read(text("OperDay,HourEnding,COAST,EAST,TOTAL,DSTFlag", *rows), only="COAST"), expected
    )


@pytest.mark.parametrize("day", ["2023-03-12", "2023-11-05"])
def test_pjm_metered_load(day):
    pairs, expected = around(day, "America/New_York")

    def label(at):
        return f"{at.month}/{at.day}/{at.year} {at.hour % 12 or 12}:00:00 {at:%p}"

    areas = [("AE", "AECO"), ("AE", "VMEU"), ("BC", "BC")]
    rows = [
        [label(at.tz_convert("UTC")), label(at), "RFC", "MIDATL", zone, area, load, "True"]
        for at, load in pairs
        for zone, area in areas
    ]
    header = (
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,"
        "load_area,mw,is_verified"
    )
    holds(read(text(header, *rows)), "hourly", expected.index[0], {a: expected for _, a in areas})


@pytest.mark.parametrize("day", ["2023-03-12", "2023-11-05"])
def test_nyiso_with_a_zone_column(day):
    pairs, expected = around(day, "America/New_York")
    rows = [
        f'"{at:%m/%d/%Y %H:%M:%S}","{at:%Z}","{name}",{code},{load}'
        for at, load in pairs
        for name, code in (("CAPITL", 61757), ("N.Y.C.", 61761))
    ]
    panel = read(text('"Time Stamp","Time Zone","Name","PTID","Integrated Load"', *rows))
    holds(panel, "hourly", expected.index[0], {"CAPITL": expected, "N.Y.C.": expected})


@pytest.mark.parametrize("day", ["2023-03-12", "2023-11-05"])
def test_iso_new_england_with_a_marked_hour(day):
    pairs, expected = around(day, "America/New_York")
    rows = [
        [
            dt.datetime(at.year, at.month, at.day),
            f"{at.hour + 1:02}" + "X" * at.to_pydatetime().fold,
            4100,
            load,
            31.5,
            40,
        ]
        for at, load in pairs
    ]
    header = ["Date", "Hr_End", "DA_Demand", "RT_Demand", "DA_LMP", "Dry_Bulb"]
    content = workbook(
        {"Notes": [["About these data"], ["Hour 02X repeats."]], "ISO NE": [header, *rows]}
    )
    by_clock(read(content, target="RT_Demand"), expected)


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29"])
def test_british_settlement_periods(day):
    pairs, expected = around(day, "Europe/London", "30min")
    rows = [
        [f"{at:%d-%b-%Y}".upper(), (at - at.normalize()) // (HOUR / 2) + 1, load, load + 50]
        for at, load in pairs
    ]
    content = text("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD", *rows)
    by_clock(read(content, target="ND", timezone="Europe/London"), expected, "half-hourly")
    assert noted(read(content, target="ND"), "Clock change", "Europe/London", "data.timezone")


def test_aemo_price_and_demand_is_labelled_by_ends():
    moments = times("2020-01-01 00:30", 96, "30min")
    rows = [
        ["VIC1", f"{at:%Y/%m/%d %H:%M:%S}", load, 55.1, "TRADE"]
        for at, load in zip(moments, loads(96), strict=True)
    ]
    content = text("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *rows)
    holds(read(content), "half-hourly", "2020-01-01", {"VIC1": loads(96)})
    holds(read(content, stamps="start"), "half-hourly", "2020-01-01T00:30", loads(96))


def test_aemo_report_with_record_types():
    rows = [
        f'D,OPERATIONAL_DEMAND,ACTUAL,3,{region},"{at:%Y/%m/%d %H:%M:%S}",{load},'
        f'"2020/01/03 04:00:01"'
        for region in ("NSW1", "VIC1")
        for at, load in zip(times("2020-01-01 00:30", 96, "30min"), loads(96), strict=True)
    ]
    content = text(
        "C,NEMP.WORLD,ACTUAL_OPERATIONAL_DEMAND_DAILY,AEMO,PUBLIC,2020/01/03,04:40:00,"
        "0000000317,DEMAND,0000000317",
        "I,OPERATIONAL_DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,LASTCHANGED",
        *rows,
        'C,"END OF REPORT",195',
    )
    holds(read(content), "half-hourly", "2020-01-01", {"NSW1": loads(96), "VIC1": loads(96)})


def test_ieso_with_comment_lines():
    rows = [
        [f"{at:%F}", at.hour + 1, load + 900, load]
        for at, load in zip(times("2023-01-01", 48), loads(48), strict=True)
    ]
    titles = [
        "\\\\Hourly Demand Report,,,",
        "\\\\Created at 2024-01-31 08:00:13,,,",
        "\\\\For 2023,,,",
    ]
    content = text(*titles, "Date,Hour,Market Demand,Ontario Demand", *rows)
    holds(read(content, target="ontario demand"), "hourly", "2023-01-01", loads(48))


def test_eia_grid_monitor():
    rows = [
        [
            "PJM",
            f"{at:%m/%d/%Y}",
            at.hour + 1,
            f"{at + HOUR:%m/%d/%Y %I:%M:%S %p}",
            f"{at + 6 * HOUR:%m/%d/%Y %I:%M:%S %p}",
            '"4,100"',
            f'"{load:,}"',
            77,
        ]
        for at, load in zip(times("2023-01-01", 72), loads(72, 4000), strict=True)
    ]
    header = (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,"
        "UTC Time at End of Hour,Demand Forecast (MW),Demand (MW),Net Generation (MW)"
    )
    holds(read(text(header, *rows)), "hourly", "2023-01-01", loads(72, 4000))


def test_open_power_system_data():
    pairs, expected = around("2019-10-27", "Europe/Berlin")
    rows = [
        [f"{at.tz_convert('UTC'):%FT%TZ}", f"{at:%FT%T%z}", load, 4100, 33] for at, load in pairs
    ]
    header = (
        "utc_timestamp,cet_cest_timestamp,DE_load_actual_entsoe_transparency,"
        "DE_load_forecast_entsoe_transparency,DE_solar_generation_actual"
    )
    by_clock(read(text(header, *rows)), expected)


def test_tepco_in_its_code_page():
    rows = [
        [f"{at.year}/{at.month}/{at.day}", f"{at.hour}:00", load]
        for at, load in zip(times("2023-01-01", 48), loads(48), strict=True)
    ]
    content = (
        text("2024/1/1 5:40 UPDATE", "", "DATE,TIME,実績(万kW)", *rows).decode().encode("cp932")
    )
    holds(read(content), "hourly", "2023-01-01", loads(48))


def test_eurostat_and_fred_and_eia_monthly():
    eurostat = text(
        "freq,unit,geo\\TIME_PERIOD\t2020-01 \t2020-02 \t2020-03 ",
        "M,GWH,AT\t5.5 p\t: \t7.25 ",
        "M,GWH,BE\t8 \t9 e\t7 b",
    )
    holds(
        read(eurostat), "monthly", "2020-01", {"M,GWH,AT": [5.5, nan, 7.25], "M,GWH,BE": [8, 9, 7]}
    )
    holds(
        read("DATE,IPG2211A2N\n2020-01-01,9.5\n2020-02-01,.\n2020-03-01,7"),
        "monthly",
        "2020-01",
        [9.5, nan, 7],
    )
    rows = [
        [
            "ELETPUS",
            f"{year}{month:02}",
            5000 if month == 13 else year + month,
            13,
            "Net Generation",
            "Million kWh",
        ]
        for year in (2020, 2021)
        for month in range(1, 14)
    ]
    panel = read(text("MSN,YYYYMM,Value,Column_Order,Description,Unit", *rows))
    holds(
        panel,
        "monthly",
        "2020-01",
        [year + month for year in (2020, 2021) for month in range(1, 13)],
    )
