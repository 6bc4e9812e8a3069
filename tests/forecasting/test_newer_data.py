"""A saved model on newer data: its clock, its reader's keys, its history and its unit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import beban
from beban import BebanError, BebanWarning
from beban.cli import main


def hours(start, days, zone="Asia/Jakarta"):
    """A load that follows the local clock."""
    times = pd.date_range(start, periods=24 * days, freq="h", tz=zone)
    return pd.DataFrame({"time": times, "load": 100.0 + times.hour + 0.01 * times.dayofyear})


def in_zone(frame, zone):
    return frame.assign(time=frame["time"].dt.tz_convert(zone))


def fit(data, name="vanilla", **keys):
    return beban.fit(data, name, calibration=False, **keys)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first, second, rtol=1e-6)


@pytest.mark.parametrize(
    ("zone", "start", "other"),
    [
        ("Asia/Jakarta", "2024-03-04", "UTC"),
        ("Asia/Kolkata", "2024-03-04", "UTC"),
        ("UTC", "2024-03-04", "Asia/Jakarta"),
        ("Europe/Berlin", "2024-03-20", "UTC"),
        ("Europe/London", "2024-03-20", "America/New_York"),
    ],
)
def test_a_model_knows_its_clock(zone, start, other, tmp_path):
    newer = hours(start, 35, zone)
    fit(newer[: 24 * 28], "seasonal_naive").save(tmp_path / "model.npz")
    model = beban.load(tmp_path / "model.npz")
    expected = model.predict(newer)[["time", "forecast"]]
    for data in (in_zone(newer, other), beban.read_data(in_zone(newer, other))):
        assert_same(model.predict(data)[["time", "forecast"]], expected)


def test_summer_time_is_the_same_clock_and_is_not_guessed_in_silence():
    winter, summer = (hours(day, 21, "Europe/Berlin") for day in ("2024-01-08", "2024-06-03"))
    model = fit(winter, "seasonal_naive")
    expected = model.predict(summer)
    assert expected["time"][0] == pd.Timestamp("2024-06-24")
    with pytest.warns(BebanWarning, match="set data.timezone, such as Europe/Berlin"):
        model.predict(in_zone(summer, "UTC"))
    cured = beban.read_data(in_zone(summer, "UTC"), timezone="Europe/Berlin")
    assert_same(model.predict(cured), expected)


def test_days_are_summed_on_the_models_clock():
    newer = hours("2024-03-04", 35)
    model = fit(beban.read_data(newer[: 24 * 28], resample="daily"), "seasonal_naive")
    expected = model.predict(beban.read_data(newer, resample="daily"))
    assert_same(model.predict(in_zone(newer, "UTC")), expected)
    with pytest.raises(BebanError, match=r"another clock.*data.timezone=Asia/Jakarta"):
        model.predict(beban.read_data(in_zone(newer, "UTC"), resample="daily"))
    cured = beban.read_data(in_zone(newer, "UTC"), resample="daily", timezone="Asia/Jakarta")
    assert_same(model.predict(cured), expected)


def test_utc_after_times_with_no_zone_is_doubted():
    newer = hours("2024-03-04", 21)
    model = fit(newer.assign(time=newer["time"].dt.tz_localize(None))[:-24], "seasonal_naive")
    with pytest.warns(BebanWarning, match=r"in UTC.*data.timezone"):
        model.predict(in_zone(newer, "UTC"))
    cured = beban.read_data(in_zone(newer, "UTC"), timezone="Asia/Jakarta")
    assert model.predict(cured)["time"][0] == pd.Timestamp("2024-03-25")


def test_the_command_reads_a_file_on_the_runs_clock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("beban.runs.record.figures", lambda charts: {})
    newer = hours("2024-03-04", 35)
    files = {"old": newer[: 24 * 28], "local": newer, "utc": in_zone(newer, "UTC")}
    for name, frame in files.items():
        frame.to_csv(f"{name}.csv", index=False)
    keys = ["model=seasonal_naive", "data.resample=daily", "task.windows=0", "out=run"]
    assert main(["run", "data=file", "data.path=old.csv", *keys]) == 0
    for name in ("local", "utc"):
        assert main(["forecast", "run", f"data.path={name}.csv", f"out={name}"]) == 0
    assert_same(pd.read_csv("utc/forecast.csv"), pd.read_csv("local/forecast.csv"))


@pytest.mark.parametrize("keys", [{"stamps": "end"}, {"timezone": "Asia/Jakarta"}])
def test_a_frame_is_read_with_the_keys_of_the_fit(keys, tmp_path):
    frame = in_zone(hours("2024-03-04", 28), "UTC").assign(price=1.0)
    panel = beban.read_data(frame, target="load", **keys)
    fit(panel).save(tmp_path / "model.npz")
    model = beban.load(tmp_path / "model.npz")
    renamed = frame.drop(columns="price").rename(columns={"load": "kW"})
    for data in (frame, renamed, panel.to_frame()):
        assert_same(model.predict(data), model.predict())


def test_a_frame_that_does_not_take_the_keys_is_read_as_it_is():
    frame = hours("2024-03-04", 28)
    model = fit(beban.read_data(frame, resample="daily", timezone="Asia/Jakarta"), "naive")
    days = frame.groupby(frame["time"].dt.date)["load"].sum().reset_index()
    with pytest.warns(BebanWarning, match=r"read with, .*timezone=Asia/Jakarta"):
        assert_same(model.predict(days), model.predict())


def weather_days():
    random = np.random.default_rng(0)
    times = pd.date_range("2022-01-03", periods=330)
    heat = 28 + 2 * random.standard_normal(len(times))
    load = 100 + 3 * (heat - 28) - 12 * (times.dayofweek > 4) + random.standard_normal(len(times))
    return pd.DataFrame({"time": times, "load": load, "heat": heat})


def between(frame, first, stop):
    """With a week of the covariate's future."""
    return frame.assign(load=frame["load"][:stop])[first : stop + 7]


@pytest.fixture(scope="module")
def adaptive():
    return fit(beban.read_data(between(weather_days(), 0, 280), known="heat"), "adaptive")


@pytest.mark.parametrize(("first", "stop"), [(266, 280), (275, 295), (280, 300)])
def test_a_short_file_continues_the_saved_history(adaptive, first, stop):
    frame = weather_days()
    whole = adaptive.predict(between(frame, 0, stop))
    assert_same(adaptive.predict(between(frame, first, stop)), whole)


def test_a_short_history_that_cannot_be_continued_is_warned_of(adaptive):
    frame = weather_days()
    cut = beban.read_data(between(frame, 0, 280), known="heat", start="2022-09-26")
    for data in (between(frame, 300, 314), cut):
        with pytest.warns(BebanWarning, match=r"only 14 rows.*Give 90 rows or more"):
            adaptive.predict(data)
    adaptive.predict(beban.read_data(between(frame, 0, 280), known="heat", start="2022-07-12"))


@pytest.mark.filterwarnings("ignore:.*(far outside|only 20 rows)")
@pytest.mark.parametrize(
    ("column", "factor", "first", "words"),
    [
        ("load", 1000, 0, "The target is 1,000 times"),
        ("load", 0.25, 0, "The target is 0.25 times"),
        ("load", 1000, 300, r"The target is [\d,.]+ times"),
        ("heat", 2.9, 0, "heat is 2.9 times"),
    ],
)
def test_another_unit_is_warned_of(adaptive, column, factor, first, words):
    frame = weather_days()
    frame[column] *= factor
    with pytest.warns(BebanWarning, match=f"{words}.*unit differs from the fit's"):
        adaptive.predict(between(frame, first, 320))


def test_a_revision_is_no_change_of_unit(adaptive):
    frame = between(weather_days(), 0, 300)
    assert len(replace(adaptive, recent=None).predict(frame.assign(load=1.1 * frame["load"]))) == 7
