import numpy as np
import pytest
from builders import panel_of, seasonal
from fuzzy_helpers import report_of

import beban
from beban.data.frequency import HOURLY
from beban.methods.fuzzy.subclust.method import Subclust
from beban.papers.fsc_daily.experiment import CHECKED, IN_SAMPLE, REUSED, FscDaily
from beban.support.errors import BebanError


@pytest.fixture(scope="module")
def panama(shared):
    with pytest.warns(beban.BebanWarning, match="suspect values near zero"):
        return beban.read_data("panama", end="2019-03-31")


@pytest.mark.filterwarnings("ignore:load_coefficient.*far outside")
def test_the_known_figure_of_the_coefficient_method_on_panama(panama):
    assert round(beban.backtest(panama, "load_coefficient", windows=365).scores["mape"], 2) == 5.79


def test_default_subclust_is_under_the_mark_on_panama(panama):
    result = beban.backtest(panama, "subclust", windows=365)
    assert result.plan.refit == 1
    assert result.scores["mape"] < 5.2


@pytest.mark.filterwarnings("ignore:subclust interpolates", "ignore:subclust.*far outside")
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

    # Its centres are rows of that day, and its check set is the same hours a week earlier.
    rows, checks = weeks[[1, 2, 3, 4, 0]].T, weeks[[2, 3, 4, 5, 1]].T
    fit, sigmas = tables["fits"].iloc[-1], tables["widths"].iloc[-1, -5:].to_numpy(float)
    centres = tables["centres"].iloc[-fit["rules"] :, -5:].to_numpy()
    assert np.isclose(centres[:, None], rows).all(axis=2).any(axis=1).all()
    np.testing.assert_allclose(sigmas, fit["range"] * np.ptp(rows, axis=0) / np.sqrt(8))
    assert fit["rmse"] < 1e-3 < fit["check_rmse"]
    check = next(each for each in report.charts if each.title.endswith("peak load: check set"))
    actual, output = (np.array(trace.y) for trace in check.traces)
    np.testing.assert_allclose(actual, checks[:, -1])
    np.testing.assert_allclose(check.traces[0].x, checks[:, -2])
    assert fit["check_rmse"] == pytest.approx(np.sqrt(np.mean((output - actual) ** 2)))
    mape = by_weekday.loc[("peak", fit["weekday"]), CHECKED]
    assert mape == pytest.approx(100 * np.abs(output / actual - 1).mean())


def test_series_that_end_apart_and_within_a_day():
    values = seasonal(168 * 6 + 9, period=24, series=2)
    values[0, -30:] = np.nan
    _, tables = report_of(FscDaily(), panel_of(values, HOURLY), Subclust(), 24, 3)
    last_day = tables["last_day"]
    np.testing.assert_allclose(last_day["actual"], values[0, 168 * 6 - 48 : 168 * 6 - 24])
    np.testing.assert_allclose(last_day[IN_SAMPLE], last_day["actual"], rtol=1e-5)
    # 41 whole days leave the week's first day without a check set.
    assert tables["fits"]["check_rmse"].isna().tolist() == [True] * 2 + [False] * 12


def test_data_or_windows_without_whole_days_of_hours_are_refused():
    with pytest.raises(BebanError, match="hourly or finer"):
        report_of(FscDaily(), panel_of(seasonal(60)), Subclust(), 1, 1)
    with pytest.raises(BebanError, match="whole day"):
        report_of(FscDaily(), panel_of(seasonal(900), HOURLY), Subclust(), 1, 3)
