"""Clock changes, gaps, duplicates and doubts: what stands between records and a regular series."""

import numpy as np
import pandas as pd
import pytest
from data.samples import holds, loads, nan, noted, read, text, times, workbook

import beban
from beban import BebanError, BebanWarning
from beban.data.panel import require_unbroken


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M"])
@pytest.mark.parametrize(
    ("zone", "skipped", "repeated"),
    [
        ("Europe/Berlin", "2023-03-26T02", "2023-10-29T02"),
        ("America/Chicago", "2023-03-12T02", "2023-11-05T01"),
        ("Australia/Sydney", "2023-10-01T02", "2023-04-02T02"),
    ],
)
def test_both_clock_changes(form, zone, skipped, repeated):
    moments = pd.date_range("2023-03-01", "2023-11-30 23:00", freq="h", tz=zone)
    values = pd.Series(500.0 + np.arange(len(moments)) % 101, moments.tz_localize(None))
    panel = read(text("time,load", *zip(moments.strftime(form), values, strict=True)))
    expected = values.groupby(level=0).mean().asfreq("h")
    holds(panel, "hourly", "2023-03-01", expected)
    assert len(expected) % 24 == 0
    assert panel.times[~panel.observed[0]] == [np.datetime64(skipped)]
    assert noted(panel, "Clock change", "averaged", repeated[:10])
    assert noted(panel, "Clock change", "skipped", skipped)


@pytest.mark.parametrize("label", ["2009-05-{:02},{}", "2009-05-{:02} {:02}:00"])
def test_hours_to_24_are_ends(label):
    labels = [label.format(day, hour) for day in (4, 5) for hour in range(1, 25)]
    header = "date,hour,load" if "," in label else "time,load"
    panel = read(text(header, *zip(labels, loads(48), strict=True)))
    holds(panel, "hourly", "2009-05-04", loads(48))
    assert noted(panel, "data.stamps")


@pytest.mark.parametrize("day", [1, 15, 30, 31])
def test_months_are_the_same_whichever_day_labels_them(day):
    months = pd.date_range("2019-01", periods=25, freq="MS")
    labels = [f"{month:%Y-%m}-{min(day, month.days_in_month):02}" for month in months]
    panel = read(text("date,sales", *zip(labels, loads(25), strict=True)))
    holds(panel, "monthly", "2019-01", loads(25))
    forecast = beban.fit(panel, "naive", horizon=3).predict()
    assert list(forecast["time"]) == list(pd.date_range("2021-02", periods=3, freq="MS"))


def test_the_order_of_day_and_month_is_the_regular_one():
    panel = read("date,sales\n01/05/2012,7\n01/06/2012,9\n01/07/2012,8")
    holds(panel, "monthly", "2012-05", [7, 9, 8])
    assert noted(panel, "day first", "data.date_order")


def test_two_regular_orders_are_asked_about():
    content = text("date,sales", *((f"01/{at + 1:02}/2012", v) for at, v in enumerate(loads(12))))
    with pytest.raises(BebanError, match=r"data\.date_order=dmy.*data\.date_order=mdy"):
        read(content)
    holds(read(content, date_order="dmy"), "monthly", "2012-01", loads(12))
    holds(read(content, date_order="mdy"), "daily", "2012-01", loads(12))


def test_the_decimal_mark_comes_from_all_cells():
    beside = "year;sales;price\n2001;7.586;4,45\n2002;7.901;4,5\n2003;8.100;5"
    holds(read(beside), "annual", "2001", [7586, 7901, 8100])
    holds(read(beside.replace("4,", "4.")), "annual", "2001", [7.586, 7.901, 8.1])
    holds(read("year,sales\n2001,7.586.040\n2002,986.040"), "annual", "2001", [7586040, 986040])


def test_an_unsettled_decimal_mark_is_named_with_its_key():
    content = "year,sales\n2001,7.586\n2002,7.901\n2003,8.100"
    panel = read(content)
    holds(panel, "annual", "2001", [7.586, 7.901, 8.1])
    assert noted(panel, "read as 7.586", "data.decimal=comma")
    holds(read(content, decimal="comma"), "annual", "2001", [7586, 7901, 8100])


def test_short_gaps_are_filled_from_the_past_and_not_scored():
    panel = read(
        "day,load\n2020-01-01,10\n2020-01-02,20\n2020-01-04,40\n2020-01-05,\n2020-01-06,60"
    )
    holds(panel, "daily", "2020-01-01", [10, 20, nan, 40, nan, 60])
    assert panel.target.tolist() == [[10, 20, 20, 40, 40, 60]]
    assert noted(panel, "Filled 2", "2020-01-03", "2020-01-05")
    assert beban.backtest(panel, "naive", horizon=1, windows=3).scores["mae"] == 20


def test_long_gaps_are_named():
    content = text("year,load", *((year, year - 1900) for year in (2000, 2001, 2002, 2008, 2009)))
    with pytest.warns(BebanWarning, match="2003-01-01 to 2007-01-01"):
        panel = read(content)
    with pytest.raises(BebanError, match=r"(?s)2003-01-01 to 2007-01-01.*data\.max_gap"):
        require_unbroken(panel)
    assert read(content, max_gap=5).target[0, 7] == 102


def test_rows_are_sorted_and_exact_duplicates_dropped():
    panel = read("month,load\n2020-03,3\n2020-01,1\n2020-02,2\n2020-01,1")
    holds(panel, "monthly", "2020-01", [1, 2, 3])
    assert noted(panel, "duplicates", "row 5")


@pytest.mark.parametrize(("rule", "value"), [("sum", 5), ("mean", 2.5), ("first", 1), ("last", 4)])
def test_duplicates_that_disagree_are_refused_or_merged_as_told(rule, value):
    content = "month,load\n2020-03,3\n2020-01,1\n2020-02,2\n2020-01,4"
    with pytest.raises(BebanError, match="Rows 3 and 5"):
        read(content)
    holds(read(content, duplicates=rule), "monthly", "2020-01", [value, 2, 3])


def test_a_repeated_hour_on_an_ordinary_day_is_refused():
    moments = times("2023-07-04", 24)
    with pytest.raises(BebanError, match="Rows 4 and 26"):
        read(text("time,load", *zip([*moments, moments[2]], loads(25), strict=True)))


@pytest.mark.parametrize(
    ("day", "kind"),
    [([0.01, -0.02] * 12, "near zero"), ([9e4, 8e4] * 12, "far above"), ([480] * 24, "repeated")],
)
def test_a_suspect_day_is_kept_and_warned_of(day, kind):
    values = loads(240)
    values[48:72] = day
    with pytest.warns(BebanWarning, match=f"{kind}.*2020-01-03T00:00.* to 2020-01-03T23:00"):
        panel = read(text("time,load", *zip(times("2020-01-01", 240), values, strict=True)))
    holds(panel, "hourly", "2020-01-01", values)


def test_solar_output_and_steady_growth_are_not_suspect():
    solar = np.clip(np.sin(np.arange(240) * np.pi / 12), 0, None).round(2) * 80
    for values in (solar, 1.05 ** np.arange(240)):
        panel = read(text("time,load", *zip(times("2020-01-01", 240), values, strict=True)))
        assert not noted(panel, "suspect")


def test_rows_after_the_last_target_carry_the_known_future():
    content = "year,sales,gdp,price\n2001,10,1,7\n2002,20,2,8\n2003,30,3,9\n2004,,4,5"
    panel = read(content, known=["GDP"], past="price")
    holds(panel, "annual", "2001", [10, 20, 30])
    assert (panel.known["GDP"].tolist(), panel.past["price"].tolist()) == (
        [[1, 2, 3, 4]],
        [[7, 8, 9]],
    )
    cut = read(content, known=["gdp"], past="price", start=2002, end=2002)
    assert (cut.known["gdp"].tolist(), cut.past["price"].tolist()) == ([[2, 3, 4]], [[8]])


def test_a_date_as_the_end_includes_its_whole_day():
    content = text("time,load", *zip(times("2020-01-01", 72), loads(72), strict=True))
    holds(
        read(content, start="2020-01-02", end="2020-01-02"), "hourly", "2020-01-02", loads(48)[24:]
    )
    with pytest.raises(BebanError, match="runs from 2020-01-01"):
        read(content, start=2021)


def test_only_keeps_series_in_its_own_order():
    content = workbook([["year", "Aceh", "Bali", "Riau"], [2001, 1, 2, 3], [2002, 4, 6, 5]])
    holds(read(content, only=["riau", "ACEH"]), "annual", "2001", {"Riau": [3, 5], "Aceh": [1, 4]})
    with pytest.raises(BebanError, match="Did you mean Bali"):
        read(content, only="Balli")
