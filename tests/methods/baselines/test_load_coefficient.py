import numpy as np
import pytest
from builders import panel_of, seasonal
from fuzzy_helpers import fitted, forecasts, history_of

from beban.data.frequency import DAILY, HOURLY, Frequency
from beban.methods.baselines.load_coefficient import LoadCoefficient
from beban.support.errors import BebanError, NotApplicable


def by_hand(series, day, weeks, steps):
    """The formula a period at a time, for a series that starts at midnight."""
    values = list(series)
    for _ in range(steps):
        earlier = [len(values) - 7 * day * k for k in range(1, weeks + 1)]
        loads = np.array([values[at] for at in earlier])
        peaks = np.array([max(values[at - at % day :][:day]) for at in earlier])
        values.append(np.mean(loads / peaks) * np.mean(loads[:-1] / loads[1:]) * peaks[0])
    return values[-steps:]


@pytest.mark.parametrize("frequency", [HOURLY, Frequency(minutes=30), DAILY])
@pytest.mark.parametrize("weeks", [2, 4])
def test_the_formula_from_any_time_of_day_and_beyond_a_week(frequency, weeks):
    day = frequency.per_day
    series, backs = seasonal(40 * day, period=24, noise=0.05)[0], [0, 1, 7, day]
    history = history_of(panel_of(series, frequency), 16 * day).rewind(0, backs)
    expected = [by_hand(series[: len(series) - back], day, weeks, 16 * day) for back in backs]
    np.testing.assert_allclose(forecasts(LoadCoefficient(weeks=weeks), history), expected)


def test_exactly_four_weeks_are_enough_and_fewer_are_refused():
    week = seasonal(168, period=24)[0]
    history = history_of(panel_of(np.tile(week, 4), HOURLY, start="2020-01-01T05"), 24)
    np.testing.assert_allclose(forecasts(LoadCoefficient(), history)[0], week[:24], rtol=0.05)
    with pytest.raises(BebanError, match="needs 672 rows, but found 671"):
        forecasts(LoadCoefficient(), history.rewind(0, [1]))


def test_an_outage_is_left_out_of_the_means():
    values = np.tile(seasonal(168, period=24)[0], 4)
    expected = values[:24].copy()
    values[168:192] = 0
    history = history_of(panel_of(values, HOURLY), 24)
    np.testing.assert_allclose(forecasts(LoadCoefficient(), history)[0], expected)


def test_negative_net_load_is_refused():
    history = history_of(panel_of(seasonal(700, period=24) - 100, HOURLY))
    with pytest.raises(BebanError, match="needs positive values"):
        forecasts(LoadCoefficient(), history)


def test_monthly_data_is_not_applicable():
    with pytest.raises(NotApplicable, match="daily or finer"):
        forecasts(LoadCoefficient(), history_of(panel_of(seasonal(60))))


def test_the_summary_starts_with_the_day_to_forecast():
    values = np.repeat([100, 110, 121, 133.1], 168)
    model = fitted(LoadCoefficient(), history_of(panel_of(values, HOURLY, start="2024-01-03")))
    assert model.describe(0).splitlines()[4] == "| Wednesday | 133.1 | 1 | 1.1 |"
    assert [len(chart.traces) for chart in model.charts(0)] == [7, 7]
