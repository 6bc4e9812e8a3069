"""Periods that never occur are not on the time axis."""

import numpy as np
import pandas as pd
import pytest
from data.samples import noted

import beban
from beban import BebanWarning
from beban.data.frequency import Frequency
from beban.data.panel import fingerprint

DAYS = pd.date_range("2021-03-01", "2021-08-31")
HOURS = pd.date_range("2021-03-01", "2021-04-30 23:00", freq="h")
OFFICE = (HOURS.hour >= 8) & (HOURS.hour < 17)
TIMETABLES = {
    "business days": DAYS[DAYS.weekday < 5],
    "Friday and Saturday off": DAYS[~DAYS.weekday.isin([4, 5])],
    "shop hours": HOURS[OFFICE],
    "office hours": HOURS[OFFICE & (HOURS.weekday < 5)],
    "a short Saturday": HOURS[OFFICE & (HOURS.weekday * 24 + HOURS.hour < 5 * 24 + 12)],
}
timetables = pytest.mark.parametrize("times", TIMETABLES.values(), ids=TIMETABLES)


def load(times):
    noise = np.random.default_rng(0).normal(size=len(times))
    return pd.Series(
        100 + 7 * times.weekday + times.hour + noise, times.rename("time"), name="load"
    )


@timetables
def test_only_open_periods_are_held_scored_and_forecast(times):
    panel = beban.read_data(load(times)[:-7])
    assert list(panel.to_frame()["time"]) == list(times[:-7])
    assert panel.observed.all() and noted(panel, "no values on", "data.closed")
    forecast = beban.fit(panel, "seasonal_naive", horizon=7).predict()
    assert list(forecast["time"]) == list(times[-7:])
    assert list(forecast["forecast"]) == pytest.approx(list(load(times)[-7:]), abs=5)
    scored = beban.backtest(panel, "naive", horizon=4, windows=3).frame
    assert list(scored["time"]) == list(times[-19:-7])


@timetables
@pytest.mark.parametrize(
    ("aggregate", "theirs"), [("sum", "sum"), ("mean", "mean"), ("peak", "max")]
)
def test_resampling_counts_what_occurred(times, aggregate, theirs):
    series = load(times)
    for name, rule in {"monthly": "MS", **({"daily": "D"} if times.hour.any() else {})}.items():
        groups = series.resample(rule)
        expected = groups.agg(theirs)[groups.count() > 0]
        frame = beban.read_data(series, resample=name, aggregate=aggregate).to_frame()
        assert list(frame["time"]) == list(expected.index)
        assert list(frame["target"]) == pytest.approx(list(expected))


def test_arithmetic_equals_pandas_business_days():
    frequency = Frequency(minutes=1440, open=(0, 1, 2, 3, 4))
    start, steps = pd.Timestamp("1969-12-24"), np.arange(-20, 20)
    expected = [start + pd.offsets.BDay(step) for step in steps]
    assert list(frequency.shift(start, steps)) == expected
    assert list(frequency.periods(start, expected)) == list(steps)
    assert (frequency.season, frequency.default_horizon) == (5, 5)


def test_a_missing_open_day_is_a_gap_and_a_rare_saturday_is_named_or_summed():
    series = load(TIMETABLES["business days"])
    panel = beban.read_data(series.drop(pd.Timestamp("2021-03-15")))
    assert panel.to_frame().set_index("time")["target"]["2021-03-15"] == series["2021-03-12"]
    series = pd.concat([series, pd.Series(40.0, pd.DatetimeIndex(["2021-04-10"]))]).sort_index()
    with pytest.warns(BebanWarning, match=r"2021-04-10\. data\.closed=none"):
        assert beban.read_data(series).frequency.season == 5
    months = beban.read_data(series, resample="monthly")
    assert list(months.target[0]) == pytest.approx(list(series.resample("MS").sum()))


def test_holidays_that_never_occur_are_not_summed():
    series = load(TIMETABLES["business days"])
    series = series.drop(pd.to_datetime(["2021-05-31", "2021-06-18", "2021-07-05"]))
    months = beban.read_data(series, resample="monthly", holidays="US")
    assert list(months.target[0]) == pytest.approx(list(series.resample("MS").sum()))


def test_series_with_different_days():
    frame = pd.DataFrame({"always": load(DAYS), "weekdays": load(TIMETABLES["business days"])})
    months = beban.read_data(frame, target=list(frame), resample="monthly")
    np.testing.assert_allclose(months.target, frame.resample("MS").sum().T)
    with pytest.warns(BebanWarning, match=r"weekdays never has .*Sat, Sun.*data\.only"):
        beban.read_data(frame, target=list(frame))


def test_scattered_gaps_are_no_timetable_and_the_key_turns_it_off():
    kept = np.random.default_rng(1).random(len(DAYS)) > 0.15
    assert beban.read_data(load(DAYS[kept])).frequency.season == 7
    series = load(TIMETABLES["business days"])
    every_day = beban.read_data(series, closed="none")
    assert every_day.frequency.season == 7
    assert fingerprint(every_day) != fingerprint(beban.read_data(series))


def test_new_data_takes_the_models_periods():
    series = load(TIMETABLES["business days"])
    model = beban.fit(beban.read_data(series[:-10]), "seasonal_naive", horizon=3)
    forecast = model.predict(beban.read_data(series[-13:-3]))  # too short to show its weekends
    assert list(forecast["time"]) == list(series.index[-3:])
    assert list(forecast["forecast"]) == list(series[-8:-5])
    every_day = beban.fit(beban.read_data(series, closed="none"), "seasonal_naive")
    with pytest.warns(BebanWarning, match="no values at times"):
        again = every_day.predict(beban.read_data(series))
    assert list(again["forecast"]) == list(every_day.predict()["forecast"])
