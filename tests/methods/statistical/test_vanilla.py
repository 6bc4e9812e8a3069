import numpy as np
import pandas as pd
import pytest
from builders import panel_of

import beban
from beban.data.frequency import ANNUAL, DAILY, HOURLY, MONTHLY, Frequency


def weather(length, per_year, seed=0):
    random = np.random.default_rng(seed)
    temperature = 15 + 10 * np.sin(2 * np.pi * np.arange(length) / per_year)
    temperature += 4 * random.standard_normal(length)
    return temperature, 500 + (temperature - 18) ** 2 + 10 * random.standard_normal(length)


def forecast(panel, horizon, **settings):
    method = beban.build_method("vanilla", **settings)
    return beban.backtest(panel, method, horizon=horizon, windows=1).frame["forecast"].to_numpy()


def test_equals_the_dense_regression():
    times = pd.date_range("2010-01-01", "2010-04-25", freq="h", inclusive="left")
    temperature, load = weather(len(times), 8760)
    month, hour, week = (
        pd.get_dummies(field).to_numpy(float)
        for field in (times.month, times.hour, 24 * times.day_of_week + times.hour)
    )
    cubics = [
        group * (temperature[:, None] / 20) ** k for group in (month, hour) for k in (1, 2, 3)
    ]
    dense = np.column_stack([np.arange(len(times)) / 1000, month, week, *cubics])
    expected = dense[-48:] @ np.linalg.lstsq(dense[:-48], load[:-48], rcond=None)[0]
    panel = panel_of(load, HOURLY, known={"Air temp (C)": temperature})
    assert forecast(panel, 48) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("frequency", "length"),
    [(Frequency(minutes=5), 9000), (DAILY, 400), (MONTHLY, 40), (ANNUAL, 15)],
)
@pytest.mark.filterwarnings("ignore:.*follows the target:beban.BebanWarning")  # it has no noise
def test_recovers_a_trend_and_a_cubic_at_any_frequency(frequency, length):
    temperature, _ = weather(length, 50)
    load = 500 + 0.1 * np.arange(length) + 0.01 * temperature**3 - temperature
    panel = panel_of(load, frequency, known={"suhu": temperature})
    assert forecast(panel, 3) == pytest.approx(load[-3:], rel=1e-5)


@pytest.mark.parametrize("days_into_march", [0, 2])
def test_a_month_barely_seen_takes_the_terms_of_its_neighbour(days_into_march):
    day = np.arange(59 + days_into_march + 7)
    temperature, _ = weather(len(day), 365)
    load = np.where(day < 31, 100, 300) + 0.01 * temperature**3
    panel = panel_of(load, DAILY, known={"temperature": temperature})
    assert forecast(panel, 7) == pytest.approx(load[-7:], rel=1e-6)


def test_several_temperatures_are_averaged_and_others_are_left_alone():
    temperature, load = weather(200, 365)
    other = np.random.default_rng(1).standard_normal(200)
    one = panel_of(load, DAILY, known={"temp": temperature, "attempts": other})
    two = panel_of(load, DAILY, known={"North": temperature + other, "south": temperature - other})
    assert forecast(two, 7, temperature=["north", "south"]) == pytest.approx(forecast(one, 7))


def test_says_when_it_finds_no_temperature():
    temperature, load = weather(200, 365)
    panel = panel_of(load, DAILY, known={"station": temperature})
    with pytest.warns(beban.BebanWarning, match="no temperature among station"):
        assert forecast(panel, 7) == pytest.approx(forecast(panel, 7, temperature="none"))
    with pytest.raises(beban.BebanError, match="Did you mean station"):
        forecast(panel, 7, temperature="staton")
