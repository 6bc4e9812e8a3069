"""Holidays and resampling."""

import numpy as np
import pandas as pd
import pytest
from data.samples import holds, loads, nan

from beban import BebanError, BebanWarning, read_data


def series(start, count, step):
    return pd.Series(loads(count), pd.date_range(start, periods=count, freq=step), name="load")


def test_every_hour_of_a_holiday_is_flagged():
    frame = read_data(series("2023-08-15", 96, "h"), holidays="ID").to_frame()
    assert frame["holiday"].tolist() == [0] * 48 + [1] * 24 + [0] * 24
    assert frame["holiday_eve"].tolist() == [0] * 24 + [1] * 24 + [0] * 48


def test_monthly_counts_follow_idul_fitri():
    frame = read_data(series("2019-01", 60, "MS"), holidays="id").to_frame().set_index("time")
    # Idul Fitri fell on 5 and 6 June in 2019, a month that also has Pancasila Day, a Saturday.
    assert frame.loc["2019-06-01", ["days", "working_days", "holidays"]].tolist() == [30, 18, 3]
    assert frame.loc["2022-06-01", ["days", "working_days", "holidays"]].tolist() == [30, 21, 1]
    assert frame.loc["2020-02-01", "days"] == 29


def test_a_region_has_its_own_holidays():
    days = series("2023-11-06", 3, "D")
    assert read_data(days, holidays="AU-VIC").to_frame()["holiday"].tolist() == [0, 1, 0]
    assert read_data(days, holidays="AU-NSW").to_frame()["holiday"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("code", ["XX", "AU-XX", "utils"])
def test_an_unknown_country_is_refused(code):
    with pytest.raises(BebanError, match="ISO code"):
        read_data(series("2023-01", 3, "D"), holidays=code)


@pytest.mark.parametrize(("aggregate", "how"), [("sum", "sum"), ("mean", "mean"), ("peak", "max")])
@pytest.mark.parametrize(
    ("fine", "count", "coarse", "rule"),
    [
        ("15min", 50, "hourly", "h"),
        ("h", 100, "daily", "D"),
        ("D", 40, "weekly", "W-MON"),
        ("D", 130, "monthly", "MS"),
        ("MS", 19, "quarterly", "QS"),
        ("MS", 50, "annual", "YS"),
    ],
)
def test_resampling_equals_pandas_on_whole_periods(aggregate, how, fine, count, coarse, rule):
    values = series("2020-01-01", count + 1, fine).iloc[1:]
    frame = pd.DataFrame({"load": values, "temperature": values / 20})
    panel = read_data(frame, known="temperature", resample=coarse, aggregate=aggregate)
    periods = frame.resample(rule, closed="left", label="left")
    expected = periods["load"].agg(how).iloc[1:-1]
    holds(panel, coarse, expected.index[0], expected)
    np.testing.assert_allclose(
        panel.known["temperature"][0, : len(expected)], periods["temperature"].mean().iloc[1:-1]
    )


def test_a_period_with_a_long_gap_is_not_summed():
    values = series("2020-01-01", 72, "h")
    values.iloc[30:40] = nan
    expected = [values.iloc[:24].sum(), nan, values.iloc[48:].sum()]
    with pytest.warns(BebanWarning, match="gaps too long to fill"):
        holds(read_data(values, resample="daily"), "daily", "2020-01-01", expected)


@pytest.mark.parametrize(
    ("step", "keys", "message"),
    [
        ("MS", {"resample": "daily"}, "coarser"),
        ("W", {"resample": "monthly"}, "coarser"),
        ("h", {"resample": "annual"}, "no whole annual period"),
        ("h", {"resample": "fortnightly"}, "not a period"),
        ("h", {"aggregate": "peak"}, "without data.resample"),
    ],
)
def test_impossible_resampling_is_refused(step, keys, message):
    with pytest.raises(BebanError, match=message):
        read_data(series("2020-01-01", 30, step), **keys)
