import numpy as np
import pandas as pd
import pytest

import beban


def hours(start, days, zone="Asia/Jakarta"):
    times = pd.date_range(start, periods=24 * days, freq="h", tz=zone)
    return pd.DataFrame({"time": times, "load": 100.0 + times.hour + 0.01 * times.dayofyear})


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("zone", ["Asia/Jakarta", "Asia/Kolkata", "Europe/Berlin", "UTC"])
def test_offsets_tell_the_clock_across_a_change(zone, stamps):
    clock = beban.read_data(hours("2024-03-20", 21, zone), stamps=stamps).clock
    assert clock.plainest_zone() == zone and clock.is_utc == (zone == "UTC")


def test_winter_and_summer_could_be_one_clock_and_utc_could_not():
    winter, summer, utc = (
        beban.read_data(hours(day, 7, zone)).clock
        for day, zone in (
            ("2024-01-08", "Europe/Berlin"),
            ("2024-07-08", "Europe/Berlin"),
            ("2024-07-08", "UTC"),
        )
    )
    assert winter.could_be(summer) and not winter.could_be(utc)
    assert beban.read_data(hours("2024-01-08", 7, None)).clock is None


@pytest.mark.parametrize(
    ("keys", "first", "last"),
    [
        ({"start": pd.Timestamp("2024-03-05 06:00")}, "2024-03-05 06:00", "2024-03-08 23:00"),
        ({"end": pd.Timestamp("2024-03-07")}, "2024-03-04", "2024-03-07 00:00"),
        ({"end": pd.Timestamp("2024-03-07").date()}, "2024-03-04", "2024-03-07 23:00"),
        ({"end": pd.Period("2024-03-07")}, "2024-03-04", "2024-03-07 23:00"),
        ({"start": np.datetime64("2024-03-06", "ns")}, "2024-03-06", "2024-03-08 23:00"),
    ],
)
def test_a_span_may_be_given_as_pandas_gives_times(keys, first, last):
    times = beban.read_data(hours("2024-03-04", 5), **keys).times
    assert list(times[[0, -1]]) == [pd.Timestamp(first), pd.Timestamp(last)]


def test_a_span_with_a_zone_is_refused_in_plain_words():
    with pytest.raises(beban.BebanError, match=r"data.start.*the data's own clock"):
        beban.read_data(hours("2024-03-04", 5), start=pd.Timestamp("2024-03-05", tz="UTC"))
