import re

import pytest
from builders import panel_of, seasonal

import beban
from beban.data.frequency import ANNUAL, HOURLY
from beban.evaluation.planning import planned
from beban.evaluation.task import Task

WEEKLY = beban.build_method("seasonal_naive")


@pytest.mark.parametrize(("horizon", "windows"), [(24, 1), (12, 2), (1, 24)])
def test_default_windows_leave_a_season_to_learn_from(horizon, windows):
    panel = panel_of(seasonal(192, 24), HOURLY)
    assert beban.backtest(panel, WEEKLY, horizon=horizon).plan.windows == windows


def test_a_method_that_needs_more_gets_fewer_windows_and_says_so():
    method = beban.build_method("ols", lags=20, transform="none")
    with pytest.warns(beban.BebanWarning, match="scored on 2"):
        _, plan, _ = planned(Task(horizon=6), panel_of(seasonal(57)), method)
    assert plan.windows == 2


@pytest.mark.parametrize(("hours", "windows"), [(250, 3), (180, 0), (100, None)])
def test_the_windows_that_a_refusal_names_fit(hours, windows):
    panel = panel_of(seasonal(hours, 24), HOURLY)
    with pytest.raises(beban.BebanError) as refusal:
        planned(Task(windows=4), panel, WEEKLY)
    named = re.findall(r"task.windows=(\d+)", str(refusal.value))
    assert named == ([] if windows is None else [str(windows)])
    if named:
        assert planned(Task(windows=windows), panel, WEEKLY)[1].windows == windows


@pytest.mark.parametrize("key", ["step", "refit", "quantiles"])
def test_a_huge_number_is_refused(key):
    with pytest.raises(beban.BebanError, match="the limit is"):
        beban.backtest(panel_of(seasonal(40)), "naive", **{key: 10**20})


def test_dates_end_with_the_year_9999():
    panel = panel_of(seasonal(10), ANNUAL)
    assert len(beban.fit(panel, "naive", horizon=7980).predict()) == 7980
    with pytest.raises(beban.BebanError, match="year 10000"):
        beban.fit(panel, "naive", horizon=7981)


def test_a_model_too_large_for_the_memory_is_refused_before_any_fit():
    method = beban.build_method("rprop", hidden=10_000)
    with pytest.raises(beban.BebanError, match="MB for one series"):
        beban.fit(panel_of(seasonal(30_000, 24), HOURLY), method)
