"""Running totals, ledgers and clock changes: energy is neither made nor lost."""

import numpy as np
import pandas as pd
import pytest
from data.samples import holds, nan, noted, read, text

from beban import BebanError, BebanWarning, read_data

USE = np.random.default_rng(0).integers(20, 90, 120).astype(float)
DAYS = pd.date_range("2022-03-01", periods=120)


def meter(readings, times=DAYS, name="kWh", **keys):
    frame = pd.DataFrame({"time": times[: len(readings)], name: readings})
    return read_data(frame, **keys)


@pytest.mark.parametrize(
    ("name", "count", "times"),
    [
        ("kWh", 30, DAYS),
        ("Zählerstand", 8, DAYS),
        ("load", 120, pd.date_range("2022-03-01", periods=120, freq="h")),
        ("stand meter", 12, pd.date_range("2022-01", periods=12, freq="ME")),
    ],
)
def test_a_running_total_is_pointed_out_and_its_cure_gives_the_use(name, count, times):
    readings = 5000 + USE[:count].cumsum()
    with pytest.warns(BebanWarning, match=r"data\.cumulative=true"):
        meter(readings, times, name)
    np.testing.assert_array_equal(
        meter(readings, times, name, cumulative=True).target[0], USE[1:count]
    )


def test_growth_is_not_taken_for_a_running_total():
    years = pd.date_range("1980", periods=40, freq="YS")
    grown = 100 + USE[:40].cumsum()
    assert meter(grown, years).target.shape == (1, 40)
    regions = pd.DataFrame({"year": years.year, "A (GWh)": grown, "B (GWh)": 500 + USE[:40]})
    assert read_data(regions).names == ("A (GWh)", "B (GWh)")


def test_a_reading_at_a_time_of_day_closes_the_period_before_it():
    hours = pd.date_range("2022-03-01", periods=49, freq="h")
    readings = 100 + USE[:49].cumsum()
    holds(meter(readings, hours, cumulative=True), "hourly", "2022-03-01", USE[1:49])
    daily = [USE[1:25].sum(), USE[25:49].sum()]
    holds(meter(readings, hours, cumulative=True, resample="daily"), "daily", "2022-03-01", daily)
    backwards = meter(readings[::-1], hours[::-1], cumulative=True, frequency="daily")
    holds(backwards, "daily", "2022-03-01", daily)


def test_a_register_that_rolls_over_loses_nothing():
    readings = (9500 + USE[:40].cumsum()) % 10_000
    holds(meter(readings, cumulative=True), "daily", "2022-03-02", USE[1:40])


@pytest.mark.parametrize("new", [0, 12, 3000])
def test_the_use_across_a_reset_is_a_gap(new):
    readings = 40_000 + USE[:40].cumsum()
    readings[20:] += new - readings[20]
    with pytest.warns(BebanWarning) as caught:
        meter(readings)
    assert "data.cumulative=true" in str(caught[0].message)
    with pytest.warns(BebanWarning, match="reset or replaced.*2022-03-21"):
        panel = meter(readings, cumulative=True)
    holds(panel, "daily", "2022-03-02", np.where(np.arange(1, 40) == 20, nan, USE[1:40]))
    assert panel.target[0, 19] == USE[19]


def test_a_load_is_refused_as_a_running_total():
    with pytest.raises(BebanError, match="is no running total"):
        meter(USE, cumulative=True)


def test_a_total_to_date_starts_again_each_month():
    readings = pd.Series(USE).groupby(DAYS.month).cumsum()
    holds(meter(readings, cumulative=True), "daily", "2022-03-02", USE[1:])


@pytest.mark.parametrize("rubbish", [0, 9e6])
def test_a_wrong_reading_is_left_out_and_a_months_sum_holds(rubbish):
    readings = 40_000 + USE.cumsum()
    readings[45], readings[70] = rubbish, nan
    with pytest.warns(BebanWarning, match="the next ones undo: 2022-04-15"):
        panel = meter(readings, cumulative=True, resample="monthly")
    holds(panel, "monthly", "2022-04", [USE[31:61].sum(), USE[61:92].sum()])


def test_no_use_is_worked_out_from_a_later_reading():
    readings = 40_000 + USE[:40].cumsum()
    readings[20] = nan
    later = readings + 30 * (np.arange(40) > 20)
    first, second = (meter(each, cumulative=True).target for each in (readings, later))
    np.testing.assert_array_equal(first, second)


def sales(share, seed=1):
    """Invoices on a share of the days of four months."""
    random = np.random.default_rng(seed)
    days = pd.date_range("2022-03-01", "2022-06-30")
    kept = random.random(len(days)) < share
    kept[[0, -1]], kept[[1, -2]] = False, True
    dates = days[kept].repeat(random.integers(1, 5, kept.sum()))
    return pd.DataFrame({"date": dates, "kWh": random.integers(20, 90, len(dates))})


@pytest.mark.parametrize("share", [0.12, 0.5, 0.9])
def test_a_ledgers_days_with_no_sale_count_as_nothing(share):
    ledger = sales(share)
    panel = read_data(ledger, duplicates="sum", resample="monthly", max_gap=30)
    holds(panel, "monthly", "2022-03", ledger.groupby(ledger["date"].dt.month)["kWh"].sum())
    assert noted(panel, "as in a ledger", "data.gaps=fill")


def test_a_ledger_may_give_the_time_of_each_sale():
    ledger = sales(0.5)
    ledger["date"] += pd.to_timedelta(np.resize(USE, len(ledger)) * 11, unit="min")
    panel = read_data(ledger, duplicates="sum", resample="monthly")
    holds(panel, "monthly", "2022-03", ledger.groupby(ledger["date"].dt.month)["kWh"].sum())


def test_a_sparse_file_is_refused_for_its_gaps_and_the_cure_works():
    ledger = sales(0.3).drop_duplicates("date")
    with pytest.raises(BebanError, match=r"has gaps(.|\n)*data\.gaps=zero"):
        read_data(ledger, resample="monthly", frequency="daily")
    panel = read_data(ledger, resample="monthly", gaps="zero")
    holds(panel, "monthly", "2022-03", ledger.groupby(ledger["date"].dt.month)["kWh"].sum())


def test_one_day_with_no_row_among_even_rows_is_asked_about():
    frame = pd.DataFrame({"date": DAYS.delete(40).repeat(2), "kWh": 10})
    keys = {"duplicates": "sum", "resample": "monthly"}
    with pytest.warns(BebanWarning, match=r"2022-04-10.*data\.gaps=zero.*data\.gaps=fill"):
        holds(read_data(frame, **keys), "monthly", "2022-03", [620, 600, 620])
    holds(read_data(frame, gaps="fill", **keys), "monthly", "2022-03", [620, 600, 620])
    holds(read_data(frame, gaps="zero", **keys), "monthly", "2022-03", [620, 580, 620])
    assert not noted(read_data(sales(0.9), duplicates="sum", gaps="fill"), "ledger")


def around_a_change(day, zone, step):
    times = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=1), periods=4, freq="D", tz=zone)
    edges = pd.date_range(times[0], times[-1], freq=step)
    return edges, np.resize(USE, len(edges) - 1)


CHANGES = [
    ("2023-03-26", "Europe/Berlin"),
    ("2023-10-29", "Europe/Berlin"),
    ("2023-03-12", "America/Chicago"),
    ("2023-11-05", "America/Chicago"),
]


@pytest.mark.parametrize(("day", "zone"), CHANGES)
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("form", ["offset", "utc", "bare"])
def test_a_days_energy_survives_a_clock_change_whichever_end_is_written(day, zone, step, form):
    edges, values = around_a_change(day, zone, step)
    labels = {"offset": edges, "utc": edges.tz_convert("UTC"), "bare": edges.tz_localize(None)}[
        form
    ]
    keys = {} if form == "offset" else {"timezone": zone}
    starts, ends = (text("time,kWh", *zip(own, values)) for own in (labels[:-1], labels[1:]))  # noqa: B905
    by_start, by_end = read(starts, **keys), read(ends, stamps="end", **keys)
    np.testing.assert_array_equal(by_end.target, by_start.target)
    np.testing.assert_array_equal(by_end.observed, by_start.observed)
    sums = pd.Series(values).groupby(edges[:-1].date).sum()
    for content, stamps in ((starts, "start"), (ends, "end")):
        holds(read(content, resample="daily", stamps=stamps, **keys), "daily", sums.index[0], sums)


def test_an_end_that_is_written_on_the_old_clock_stays():
    edges, values = around_a_change("2023-03-12", "America/Chicago", "h")
    labels = [str(x).replace("12 03:00:00-05:00", "12 02:00:00-06:00") for x in edges[1:]]
    panel = read(text("time,kWh", *zip(labels, values, strict=True)), stamps="end")
    holds(panel, "hourly", "2023-03-11", np.insert(values, 26, nan))


@pytest.mark.parametrize(("day", "zone"), CHANGES[:2])
def test_a_running_total_across_a_clock_change(day, zone):
    edges, values = around_a_change(day, zone, "h")
    content = text("time,kWh", *zip(edges, np.append(0, values).cumsum() + 700, strict=True))
    sums = pd.Series(values).groupby(edges[:-1].date).sum()
    holds(read(content, cumulative=True, resample="daily"), "daily", sums.index[0], sums)


def test_an_hour_that_is_missing_where_clocks_never_change_is_filled():
    hours = pd.date_range("2023-03-25", periods=72, freq="h", tz="Asia/Jakarta").delete(26)
    panel = read(text("time,kWh", *((hour, 10) for hour in hours)), resample="daily")
    holds(panel, "daily", "2023-03-25", [240] * 3)
