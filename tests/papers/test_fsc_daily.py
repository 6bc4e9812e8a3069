import numpy as np
import pytest
from builders import panel_of, seasonal
from fuzzy_helpers import report_of

import beban
from beban.data.frequency import HOURLY
from beban.methods.fuzzy.subclust.method import Subclust
from beban.papers.fsc_daily.experiment import IN_SAMPLE, REUSED, FscDaily
from beban.support.errors import BebanError


@pytest.fixture(scope="module")
def panama(shared):
    return beban.read_data("panama", end="2019-03-31")


def test_the_known_figure_of_the_coefficient_method_on_panama(panama):
    assert round(beban.backtest(panama, "load_coefficient", windows=365).scores["mape"], 2) == 5.79


def test_default_subclust_is_under_the_mark_on_panama(panama):
    result = beban.backtest(panama, "subclust", windows=365)
    assert result.plan.refit == 1
    assert result.scores["mape"] < 5.2


def test_the_papers_fit_is_exact_in_sample_and_the_tables_agree_with_backtests():
    panel = panel_of(seasonal(168 * 7, period=24, noise=0.05), HOURLY)
    report, tables = report_of(FscDaily(), panel, Subclust(), 24, 7)
    by_weekday = tables["by_weekday"].set_index(["period", "weekday"])
    assert len(by_weekday) == 16
    assert by_weekday[IN_SAMPLE].max() < 1e-3
    assert by_weekday[REUSED].min() > 1
    headline = report.headline[f"{REUSED}: peak load"]
    assert headline == pytest.approx(by_weekday.loc[("peak", "all"), REUSED])

    def errors(method):
        frame = beban.backtest(panel, method, windows=7).frame.set_index("time")
        return 100 * (frame["forecast"] / frame["actual"] - 1).abs().between_time("17:00", "22:00")

    friday = errors("load_coefficient").loc[lambda each: each.index.day_of_week == 4].mean()
    assert by_weekday.loc[("peak", "Friday"), "load_coefficient"] == pytest.approx(friday)
    reused = errors(Subclust(weeks=1, ridge=0, influence_range=0.5)).mean()
    by_range = tables["by_range"].set_index(["period", "range"])
    assert by_range.loc[("peak", 0.5), REUSED] == pytest.approx(reused, abs=1e-5)
    assert by_range.loc[("peak", 0.1), "rules"] > by_range.loc[("peak", 0.9), "rules"]

    # The last formula is the least-squares line through the last day's peak hours.
    weeks = panel.target[0].reshape(7, 168)[::-1, -7:-1]
    slopes = np.linalg.lstsq(weeks[1:5].T, weeks[0], rcond=None)[0]
    np.testing.assert_allclose(tables["formulas"].iloc[-1, -4:].astype(float), slopes, rtol=1e-5)


def test_series_that_end_apart_and_within_a_day():
    values = seasonal(168 * 6 + 9, period=24, series=2)
    values[0, -30:] = np.nan
    _, tables = report_of(FscDaily(), panel_of(values, HOURLY), Subclust(), 24, 3)
    last_day = tables["last_day"]
    np.testing.assert_allclose(last_day["actual"], values[0, 168 * 6 - 48 : 168 * 6 - 24])
    np.testing.assert_allclose(last_day[IN_SAMPLE], last_day["actual"], rtol=1e-5)


def test_data_or_windows_without_whole_days_of_hours_are_refused():
    with pytest.raises(BebanError, match="hourly or finer"):
        report_of(FscDaily(), panel_of(seasonal(60)), Subclust(), 1, 1)
    with pytest.raises(BebanError, match="whole day"):
        report_of(FscDaily(), panel_of(seasonal(900), HOURLY), Subclust(), 1, 3)
