import csv

import numpy as np
import pandas as pd
import pytest
from builders import seasonal

from beban import read_data
from beban.cli import main
from beban.data.panel import fingerprint

AWKWARD = ["=1+1", "@SUM(A1)", "-x", "+62 21x", "../up", "<b>bold</b>", "Total", "NA", "007", "7"]


def inspect(*overrides):
    return main(["inspect", *map(str, overrides)])


def written(tmp_path, frame, *overrides):
    frame.to_parquet(tmp_path / "source")
    source = ["data=file", f"data.path={tmp_path / 'source'}"]
    assert inspect(*source, f"out={tmp_path / 'out'}", *overrides) == 0
    return tmp_path / "out"


def test_without_out_it_prints_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert inspect() == 0
    assert "1 monthly series (us_monthly) from 1973-01-01 to 2013-06-01" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


def test_the_table_the_findings_and_the_plot(tmp_path):
    load = [50, 60, np.nan, 55, 0.1, 58, *[np.nan] * 4, 52, np.nan]
    frame = pd.DataFrame({"year": range(2001, 2013), "load": load, "gdp": np.arange(12) + 0.5})
    out = written(tmp_path, frame, "data.known=[gdp]")
    lines = (out / "data.csv").read_text().splitlines()
    assert lines[0] == "series,time,target,observed,gdp"
    assert (lines[3], lines[-1]) == ("load,2003-01-01,60.0,0,2.5", "load,2012-01-01,,0,11.5")
    assert (out / "findings.csv").read_text().splitlines()[1:] == [
        "load,2007-01-01,2010-01-01,4,gap",
        "load,2003-01-01,2003-01-01,1,filled",
        "load,2005-01-01,2005-01-01,1,suspect values near zero",
    ]
    assert (out / "data.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("step", ["15min", "h", "D", "W-SAT", "MS", "QS", "YS"])
@pytest.mark.filterwarnings("ignore:gaps too long", "ignore:The ID calendar has no joint leave")
def test_the_table_reads_back_as_the_same_panel(tmp_path, step):
    values = seasonal(30, series=3) - 150
    values[0, :4], values[1, 9], values[2, 10:20], values[:, -2:] = (np.nan,) * 4
    values[1, 3] = -999
    moments = pd.date_range("1990-01-01", periods=30, freq=step)
    frame = pd.DataFrame({"area": np.repeat(["b", "a", "c"], 30), "date": np.tile(moments, 3)})
    frame = frame.assign(load=values.ravel(), month=np.arange(90) % 12 + 1, price=np.arange(90) / 7)
    keys = {"known": ["month"], "past": ["price"], "holidays": "ID"}
    out = written(tmp_path, frame, "data.known=[month]", "data.past=[price]", "data.holidays=ID")
    assert fingerprint(read_data(out / "data.csv", **keys)) == fingerprint(read_data(frame, **keys))


@pytest.mark.filterwarnings("ignore:suspect values near zero")
def test_a_users_text_stays_text(tmp_path):
    frame = pd.DataFrame({"series": np.repeat(AWKWARD, 3), "time": ["2001", "2002", "2004"] * 10})
    frame = frame.assign(target=np.arange(30.0) - 5, observed=1, **{"=cmd()": 2.5})
    out = written(tmp_path, frame, "data.known=['=cmd()']")
    assert sorted(path.name for path in out.iterdir()) == ["data.csv", "data.png", "findings.csv"]
    for name in ("data.csv", "findings.csv"):
        header, *rows = csv.reader((out / name).read_text().splitlines())
        assert rows
        assert not [cell for cell in (*header, *(row[0] for row in rows)) if cell[0] in "=+-@"]
    back = read_data(out / "data.csv", known=["=cmd()"])
    assert (back.names, back.target[0, 0]) == (tuple(AWKWARD), -5)


def test_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "data.csv").write_text("mine")
    assert inspect(f"out={tmp_path}") == 1
    assert "holds a data.csv already" in capsys.readouterr().err
    assert (tmp_path / "data.csv").read_text() == "mine"


def test_categories_and_closed_days_read_back(tmp_path):
    days = pd.bdate_range("2024-01-01", periods=40)
    event = np.where(np.arange(40) % 9 == 4, "fair", "")
    frame = pd.DataFrame({"date": days, "load": seasonal(40)[0], "event": event})
    out = written(tmp_path, frame, "data.known=[event]")
    panel, back = (read_data(source, known=["event"]) for source in (frame, out / "data.csv"))
    assert panel.categories == {"event": ("fair", "none")}
    assert (panel.target.shape, fingerprint(back)) == ((1, 40), fingerprint(panel))
    assert read_data(frame, closed="none").target.shape == (1, 54)
