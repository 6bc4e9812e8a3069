import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal

import beban
from beban.cli import main
from beban.data.forecast_files import forecast_digest
from beban.data.frequency import DAILY, HOURLY

MONTHS = panel_of(seasonal(60, series=2))
HOURS = panel_of(seasonal(24 * 20, period=24), HOURLY, start="2021-03-01")
OVERLAPPING = {"horizon": 4, "windows": 3, "step": 1, "gap": 1}
DAYS = {"horizon": 24, "windows": 2}
NIXTLA = {"series": "unique_id", "time": "ds", "origin": "cutoff", "actual": "y"}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def made(panel, task):
    """A table of forecasts, each different, for the windows of `task`."""
    frame = beban.backtest(panel, "naive", **task).frame
    forecast = (frame["actual"] + np.arange(len(frame)) / 8).round(4)
    return frame[["series", "origin", "time", "actual"]].assign(forecast=forecast)


def scored(frame, panel, task, path="f.csv", **keys):
    if frame is not None:
        frame.to_csv(path, index=False)
    return beban.backtest(panel, beban.build_method("external", path=Path(path), **keys), **task)


def assert_same(backtest, frame):
    np.testing.assert_allclose(backtest.frame["forecast"], frame["forecast"], rtol=1e-12)


def test_each_window_gets_the_forecast_of_its_own_series_and_origin():
    frame = made(MONTHS, OVERLAPPING)
    result = scored(frame.sample(frac=1, random_state=0), MONTHS, OVERLAPPING)
    assert_same(result, frame)
    assert result.scores["mae"] == pytest.approx((frame["forecast"] - frame["actual"]).abs().mean())


def test_forecasts_are_scored_as_written_however_wild():
    frame = made(HOURS, DAYS).assign(forecast=np.tile([-5.0, 1e9], 24))
    assert_same(scored(frame[["time", "forecast"]], HOURS, DAYS), frame)


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_nixtlas_layout_with_month_ends_and_several_models(kind):
    frame = made(MONTHS, OVERLAPPING)
    ends = {name: frame[name] + pd.offsets.MonthEnd() for name in ("time", "origin")}
    table = frame.assign(**ends, ETS=1).rename(columns=NIXTLA | {"forecast": "NHITS"})
    pytest.importorskip({"csv": "csv", "parquet": "pyarrow", "xlsx": "openpyxl"}[kind])
    getattr(table, f"to_{kind.replace('xlsx', 'excel')}")(f"f.{kind}")
    assert_same(scored(None, MONTHS, OVERLAPPING, f"f.{kind}", column="nhits"), frame)
    with pytest.raises(beban.BebanError, match=r"could be in NHITS, ETS.*model\.column"):
        scored(None, MONTHS, OVERLAPPING, f"f.{kind}")


@pytest.mark.parametrize(
    ("form", "shift", "keys"),
    [
        ("%d/%m/%Y %H:%M", 0, {}),
        ("%Y-%m-%dT%H:%M:%S+07:00", 0, {}),
        ("%Y-%m-%d %H:%MZ", -7, {"timezone": "Asia/Jakarta"}),
        ("%Y-%m-%d %H:%M", 1, {"stamps": "end"}),
        ("%m/%d/%Y %I:%M %p", 1, {"stamps": "end"}),
    ],
)
def test_times_and_numbers_as_offices_write_them(form, shift, keys):
    frame = made(HOURS, DAYS)
    stamps = {
        name.title(): (frame[name] + pd.Timedelta(hours=shift)).dt.strftime(form)
        for name in ("time", "origin")
    }
    table = pd.DataFrame(stamps | {"Ramalan MW": frame["forecast"]})
    table.to_csv("f.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    assert_same(scored(None, HOURS, DAYS, **keys), frame)


@pytest.mark.parametrize(
    "names",
    [
        {"forecast": "forecast", "low": "q0.1", "high": "q0.9"},
        {"forecast": "mean", "low": "0.1", "high": "0.9"},
        {"forecast": "TFT", "low": "TFT-lo-80", "high": "TFT-hi-80"},
        {"forecast": "TFT-median", "low": "TFT-lo-80.0", "high": "TFT-hi-80.0"},
    ],
)
def test_the_files_own_quantiles_are_scored(names):
    frame = made(HOURS, DAYS)
    frame = frame.assign(low=frame["forecast"] - 3, high=frame["forecast"] + 5)
    result = scored(frame.rename(columns=names), HOURS, DAYS | {"quantiles": [0.1, 0.5, 0.9]})
    given = frame[["low", "forecast", "high"]].to_numpy()
    np.testing.assert_allclose(result.frame[["q0.1", "q0.5", "q0.9"]], given)
    above, levels = frame[["actual"]].to_numpy() - given, np.array([0.1, 0.5, 0.9])
    assert result.scores["pinball"] == pytest.approx((above * (levels - (above < 0))).mean())
    with pytest.raises(beban.BebanError, match=r"lacks the quantiles 0\.2\."):
        scored(None, HOURS, DAYS | {"quantiles": [0.2, 0.9]})
    with pytest.warns(beban.BebanWarning, match="has quantiles"):
        scored(None, HOURS, DAYS)


def test_missing_points_are_named_and_not_taken_from_another_origin():
    frame = made(MONTHS, OVERLAPPING)
    frame.loc[21, "forecast"] = np.nan
    told = r"lacks 3 of the 24 test points: 2014-09-01 to 2014-10-01 \(s0\), 2014-10-01 \(s1\)"
    with pytest.warns(beban.BebanWarning, match=told):
        result = scored(frame.drop(index=[5, 6]), MONTHS, OVERLAPPING)
    assert list(np.flatnonzero(result.frame["forecast"].isna())) == [5, 6, 21]


def test_a_later_origin_is_never_used_and_an_earlier_one_is_told():
    frame = made(HOURS, DAYS)
    hour = pd.Timedelta(hours=1)
    earlier = frame.assign(origin=frame["origin"] - 12.5 * hour)
    later = frame.assign(origin=frame["origin"] + hour, forecast=frame["actual"])
    both = pd.concat([earlier, later[later["time"] > later["origin"]]])
    with pytest.warns(beban.BebanWarning, match="2021-03-18T23:00:00, that from 2021-03-18T10:00"):
        assert_same(scored(both, HOURS, DAYS), frame)


def test_forecasts_for_days_that_the_data_never_has_are_passed_over():
    days = pd.bdate_range("2021-01-04", periods=100)
    panel = beban.read_data(pd.DataFrame({"time": days, "load": seasonal(100, period=5)[0]}))
    every_day = pd.date_range(days[-10], days[-1])
    frame = pd.DataFrame({"time": every_day, "forecast": every_day.day})
    result = scored(frame, panel, {"horizon": 5, "windows": 2})
    assert list(result.frame["forecast"]) == list(days[-10:].day)


def test_clock_changes_leave_the_run_whole():
    spring = panel_of(seasonal(24 * 14, period=24), HOURLY, start="2021-03-01")
    spring.observed[0, -22] = False
    frame = made(spring, DAYS).dropna()
    assert not scored(frame, spring, DAYS).diverged
    autumn = panel_of(seasonal(24 * 7, period=24), HOURLY, start="2021-11-01")
    frame = made(autumn, DAYS)
    again = frame[25:26].assign(forecast=frame["forecast"][25] + 2)
    result = scored(pd.concat([frame, again]), autumn, DAYS)
    assert result.frame["forecast"][25] == pytest.approx(frame["forecast"][25] + 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(columns="time"), r"no time axis.*model\.time"),
        (lambda f: f.drop(columns="forecast"), "no column of forecasts"),
        (lambda f: f.drop(columns="origin"), "different forecasts for the period from 2014-08"),
        (lambda f: f[f["series"] == "s0"], "one series, and the data has 2"),
        (lambda f: f.assign(series=f["series"] + "x"), "of s0, s1.*The file has.*of s0x, s1x"),
        (lambda f: f.assign(origin=f["time"]), "the last value that was known"),
        (
            lambda f: f.assign(time=f["time"].mask(f.index == 3)),
            r"Row 5: .* no time.*model\.last_row",
        ),
        (lambda f: f.assign(time="2014-02-30"), "does not exist"),
        (lambda f: f.assign(time="soon"), r"f\.csv: .*time"),
        (lambda f: f.assign(forecast="high"), "is not a number"),
        (lambda f: f[:0], "no rows"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(beban.BebanError, match=message):
        scored(change(made(MONTHS, OVERLAPPING)), MONTHS, OVERLAPPING)


def test_a_file_must_be_named_and_be_of_the_datas_periods():
    with pytest.raises(beban.BebanError, match=r"model\.path=FILE"):
        beban.backtest(HOURS, "external")
    with pytest.raises(beban.BebanError, match="does not exist"):
        scored(None, HOURS, DAYS)
    frame = made(HOURS, DAYS)
    with pytest.raises(beban.BebanError, match="not a time of this hourly data"):
        scored(frame.assign(time=frame["time"] + pd.Timedelta(minutes=30)), HOURS, DAYS)


@pytest.mark.parametrize("future", [False, True])
def test_a_run_forecasts_only_what_the_file_holds_and_doubts_other_actuals(future):
    pd.DataFrame({"time": MONTHS.times, "load": MONTHS.target[0]}).to_csv("d.csv", index=False)
    times = pd.date_range("2014-01", periods=24 if future else 15, freq="MS")
    pd.DataFrame({"time": times, "y": 1, "forecast": range(len(times))}).to_csv("f.csv")
    command = "run data=file data.path=d.csv model=external model.path=f.csv task.windows=1 out=run"
    assert main(command.split()) == 0
    record = json.loads(Path("run/metrics.json").read_text())
    notes = " ".join(record["notes"])
    assert record["status"] == "ok"
    assert "f.csv mostly differs from the data" in notes
    assert ("none for 2015-04-01 to 2015-12-01" in notes) != future
    assert Path("run/forecast.csv").exists() == future
    if future:
        Path("f.csv").unlink()
        assert list(beban.load("run").predict()["forecast"]) == list(range(12, 24))


def test_the_digest_follows_the_files_content():
    model = {"_target_": "beban.methods.external.method.External", "path": "f.csv"}
    digests = [forecast_digest(model)]
    for text in ("a", "b", "a"):
        Path("f.csv").write_text(text)
        digests.append(forecast_digest(model))
    assert [digests.index(each) for each in digests] == [0, 1, 2, 1]
    assert forecast_digest({"_target_": "mine.External", "path": "f.csv"}) is None


EDGES = ["lo_80", "hi_80", "lo_95", "hi_95"]


@pytest.mark.parametrize(
    "names",
    [
        {},
        {"forecast": "Point Forecast"} | {edge: edge.replace("_", " ").title() for edge in EDGES},
        {"forecast": "ETS"} | {edge: f"ETS-{edge.replace('_', '-')}" for edge in EDGES},
    ],
)
@pytest.mark.filterwarnings("ignore:.*has quantiles")
def test_the_files_own_bands_are_scored(names):
    frame = made(MONTHS, OVERLAPPING)
    frame[EDGES] = frame[["forecast"]].to_numpy() + np.array([-1.01, 0.5, -2.01, 3])
    result = scored(frame.rename(columns=names), MONTHS, OVERLAPPING)
    np.testing.assert_allclose(result.frame[EDGES], frame[EDGES])
    inside = frame["actual"].between(frame["lo_80"], frame["hi_80"])
    assert result.scores["coverage_80"] == pytest.approx(100 * inside.mean())


def test_a_runs_own_files_score_as_the_run_did():
    pd.DataFrame({"time": MONTHS.times, "load": MONTHS.target[0]}).to_csv("d.csv", index=False)
    data = ["run", "data=file", "data.path=d.csv", "task.horizon=6", "task.windows=1"]
    assert main([*data, "model=seasonal_naive", "data.end=2014-06", "out=then"]) == 0
    assert main([*data, "model=external", "model.path=then/forecast.csv", "out=now"]) == 0
    given, taken = (pd.read_csv(name) for name in ("then/forecast.csv", "now/backtest.csv"))
    np.testing.assert_allclose(taken[["forecast", *EDGES]], given[["forecast", *EDGES]])


def test_a_band_that_is_not_given_lies_outside_the_one_that_is():
    frame = made(HOURS, DAYS)
    frame = frame.assign(lo_80=frame["forecast"] - 40, hi_80=frame["forecast"] + 50)
    found = scored(frame, HOURS, DAYS).frame
    np.testing.assert_allclose(found[EDGES[:2]], frame[EDGES[:2]])
    assert ((found["lo_95"] <= found["lo_80"]) & (found["hi_95"] >= found["hi_80"])).all()


@pytest.mark.parametrize(
    "content",
    [
        "Ramalan\n\ntime,forecast\n2014-10-01,1500\n \n2014-11-01,1510\n2014-12-01,1520\n",
        "sep=;\nds;yhat\n2014-10;1.500,0\n2014-11;1.510,0\n2014-12;1.520,0\nJumlah;4.530,0\n",
        "Tahun 2014\nNo,Bulan,Prakiraan\n1,Oktober,1500\n2,November,1510\n3,Desember,1520\n",
        "Year,Oct,Nov,Dec\n2014,1500,1510,1520\n",
        "2014-10-31,1500\n2014-11-30,1510\n2014-12-31,1520\n",
    ],
)
def test_a_file_of_forecasts_may_be_laid_out_as_one_of_data(content):
    Path("f.csv").write_text(content)
    result = scored(None, panel_of(seasonal(60)), {"horizon": 3, "windows": 1})
    assert list(result.frame["forecast"]) == [1500, 1510, 1520]


def test_days_by_hours_and_hours_in_a_column_of_their_own():
    frame = made(HOURS, DAYS)
    long = pd.DataFrame({"date": frame["time"].dt.date, "hour": frame["time"].dt.hour + 1})
    long["forecast"] = frame["forecast"]
    assert_same(scored(long, HOURS, DAYS), frame)
    wide = long.pivot(index="date", columns="hour", values="forecast").add_prefix("h")
    assert_same(scored(wide.reset_index(), HOURS, DAYS), frame)


def test_a_message_names_the_models_own_keys_and_they_work():
    panel, task = panel_of(seasonal(60)), {"horizon": 3, "windows": 1}
    Path("f.csv").write_text("time;forecast\n2014-10;1.500\n2014-11;later\n2014-12;1.520\n")
    with pytest.raises(beban.BebanError, match=r"Row 3 of forecast: 'later'.*model\.missing"):
        scored(None, panel, task)
    with pytest.warns(beban.BebanWarning) as caught:
        scored(None, panel, task, missing=["later"])
    assert "model.decimal=dot" in " ".join(str(each.message) for each in caught)
    with pytest.warns(beban.BebanWarning, match="lacks 1 of the 3"):
        result = scored(None, panel, task, missing=["later"], decimal="dot")
    np.testing.assert_allclose(result.frame["forecast"], [1.5, np.nan, 1.52])


def test_the_origin_may_settle_whether_the_day_comes_first():
    panel = panel_of(seasonal(66, period=7), DAILY, start="2021-01-01")
    rows = "".join(f"28/02/2021,{day:02}/03/2021,{day}\n" for day in range(1, 8))
    Path("f.csv").write_text(f"origin,time,forecast\n{rows}")
    assert list(scored(None, panel, {"windows": 1}).frame["forecast"]) == list(range(1, 8))
