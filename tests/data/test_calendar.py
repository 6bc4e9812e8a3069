"""A country's own weekends and regions, and the calendar that older weights keep."""

import json
from dataclasses import replace
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest

import beban
from beban.cli import main
from beban.core.history import History
from beban.data.calendar import calendar_covariates, calendar_gaps
from beban.data.frequency import DAILY, MONTHLY

MONTHS = pd.date_range("2012-01", "2023-12", freq="MS")
NETWORK = {"trainer.steps": 2, "context": 6, "members": 1}


def columns(country, frequency, times, **version):
    return calendar_covariates(country, frequency, times.to_numpy("datetime64[s]"), **version)


@pytest.mark.parametrize("country", ["SA", "CN", "IL", "HU", "US"])
def test_working_days_are_the_packages(country):
    calendar = holidays.country_holidays(country, years=range(2011, 2025))
    days = pd.date_range("2012-01-01", "2023-12-31")
    working = pd.Series([calendar.is_working_day(day) for day in days.date], days)
    assert list(columns(country, MONTHLY, MONTHS)["working_days"]) == list(
        working.resample("MS").sum()
    )


def test_a_sunday_that_is_worked_is_flagged_only_where_that_is_the_custom():
    days = pd.date_range("2024-02-01", "2024-02-29")
    assert list(days.day[columns("CN", DAILY, days)["weekend_workday"] > 0]) == [4, 18]
    assert list(columns("CN", DAILY, days, version=1)) == ["holiday", "holiday_eve"]


@pytest.mark.parametrize("country", ["US", "ID", "AU-VIC", "PA"])
@pytest.mark.parametrize("frequency", [DAILY, MONTHLY], ids=str)
def test_calendars_that_were_right_are_unchanged(country, frequency):
    np.testing.assert_equal(*(columns(country, frequency, MONTHS, version=each) for each in (1, 2)))


@pytest.mark.parametrize("code", ["DE-Augsburg", "de-augsburg"])
def test_a_region_is_found_whatever_its_case(code):
    days = pd.date_range("2023-08-01", "2023-08-10")
    assert list(days.day[columns(code, DAILY, days)["holiday"] > 0]) == [8]


def test_years_that_are_covered_in_part_are_named():
    def gaps(country, first, last):
        return " ".join(calendar_gaps(country, np.datetime64(first), np.datetime64(last)))

    assert "only some of its holidays for 2090 to 2092" in gaps("NP", "2090", "2092")
    assert "only some of its holidays for 1990" in gaps("IN", "1990", "1990")
    assert gaps("NP", "2020", "2026") == gaps("US", "1973", "2040") == ""


def test_a_column_of_the_users_stands_beside_the_calendars_of_that_name():
    days = pd.date_range("2023-12-20", periods=9)
    frame = pd.DataFrame({"day": days, "load": [5, 7, 6] * 3, "holiday": 1.0 * (days.day == 22)})
    panel = beban.read_data(frame, known=["holiday"], holidays="US")
    table = panel.to_frame().set_index(days.day)
    assert (table["holiday"].idxmax(), table["calendar_holiday"].idxmax()) == (22, 25)
    assert "calendar_holiday" not in replace(panel, calendar_version=1).to_frame()


@pytest.fixture
def saudi(tmp_path, monkeypatch):
    """Sales that follow the working days, in a file, and as the first calendar read them."""
    monkeypatch.chdir(tmp_path)
    working = columns("SA", MONTHLY, MONTHS)["working_days"]
    pd.DataFrame({"month": MONTHS, "sales": 50 + 3 * working}).to_csv("sales.csv", index=False)
    return replace(beban.read_data("sales.csv", holidays="SA"), calendar_version=1)


@pytest.fixture
def versions(monkeypatch):
    """The calendar's version in each history that is made from now on."""
    seen, make = [], History.of

    def noting(panel, *arguments, **keys):
        seen.append(panel.calendar_version)
        return make(panel, *arguments, **keys)

    monkeypatch.setattr(History, "of", noting)
    return seen


def save_without_a_version(model, path):
    """As a release before calendars had versions saved it."""
    model.save("new.npz")
    with np.load("new.npz") as file:
        arrays = dict(file)
    header = json.loads(
        arrays["header"].tobytes(),
        object_hook=lambda x: {k: x[k] for k in x if k != "calendar_version"},
    )
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


def test_a_saved_model_keeps_its_calendar(saudi):
    model = beban.fit(saudi, "ols", horizon=12)
    save_without_a_version(model, "old.npz")
    today = beban.read_data("sales.csv", holidays="SA")
    pd.testing.assert_frame_equal(beban.load("old.npz").predict(today), model.predict())


@pytest.mark.filterwarnings("ignore::beban.BebanWarning")
def test_fine_tuning_keeps_the_calendar_of_its_source(saudi, versions):
    save_without_a_version(beban.fit(saudi, beban.build_method("mlp", **NETWORK)), "old.npz")
    versions.clear()
    method = beban.build_method("mlp", init_from="old.npz", **NETWORK)
    tuned = beban.fit(beban.read_data("sales.csv", holidays="SA"), method)
    keys = [f"model.{key}={value}" for key, value in NETWORK.items()]
    command = "run data=file data.path=sales.csv data.holidays=SA task.windows=0 model=mlp out=run"
    assert main([*command.split(), *keys, "model.init_from=old.npz"]) == 0
    assert set(versions) == {tuned.outline.calendar_version} == {1}


class Killed(BaseException):
    pass


@pytest.mark.parametrize(("noted", "version"), [(True, 2), (False, 1)])
def test_a_stopped_run_goes_on_with_the_calendar_that_it_began_with(
    saudi, monkeypatch, noted, version
):
    def kill(job):
        raise Killed

    command = "run data=file data.path=sales.csv data.holidays=SA task.windows=0 model=ols out=run"
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr("beban.runs.execution.run_job", kill)
        main(command.split())
    if not noted:  # as before calendars had versions
        Path("run/.checkpoints/calendar").unlink()
    assert main(command.split()) == 0
    assert beban.load("run").outline.calendar_version == version
