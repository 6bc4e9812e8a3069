"""excel=true."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import seasonal
from figureless import skip_figures

from beban.cli import main
from beban.data.frequency import ANNUAL
from beban.report import workbook
from beban.report.workbook import TableSheet, write_workbook
from beban.runs.hydra.compose import composed
from beban.runs.identity import identity

DATA = ["data=file", "data.path=in.csv", "data.series=unit"]
NAMES = ["=1+1", "http://example.org"]


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    months = np.tile(pd.date_range("2020-01-01", periods=40, freq="MS"), 2)
    columns = {"unit": np.repeat(NAMES, 40), "month": months, "kWh": seasonal(40, series=2).ravel()}
    pd.DataFrame(columns).to_csv("in.csv", index=False)


def test_a_run_and_a_later_forecast_write_dates_numbers_and_text(capsys):
    assert main(["run", "model=drift", *DATA, "excel=true", "out=run"]) == 0
    assert main(["forecast", "run", "excel=true", "out=later"]) == 0
    expected = pd.read_csv("run/forecast.csv")
    for folder in ("later", "run"):
        book = openpyxl.load_workbook(f"{folder}/results.xlsx")
        header, *rows = book.worksheets[0].rows
        assert [cell.value for cell in header] == list(expected.columns)
        assert {(row[0].value, row[0].data_type) for row in rows} == {(x, "s") for x in NAMES}
        assert not rows[-1][0].hyperlink and rows[0][1].value == datetime(2023, 5, 1)
        np.testing.assert_allclose([row[3].value for row in rows], expected["forecast"])
    scores = pd.read_excel("run/results.xlsx", "scores").set_index("model")
    mape = json.loads(Path("run/metrics.json").read_text())["mape"]
    assert scores.loc["drift", "mape"] == pytest.approx(mape)
    Path("later/forecast.csv").unlink()
    assert main(["forecast", "run", "excel=true", "out=later"]) == 1
    assert "holds a results.xlsx already" in capsys.readouterr().err


def test_a_papers_tables_are_sheets_with_its_headings():
    keys = ["experiment=cheng_monthly", *DATA, "excel=true", "language=id", "out=run"]
    assert main(["run", *keys]) == 0
    sheets = pd.read_excel("run/results.xlsx", None)
    assert {path.stem for path in Path("run").glob("paper_*.csv")} < set(sheets)
    ahead = sheets["paper_ahead"]
    assert list(ahead.columns) == ["Deret", "Periode", "Ramalan"]
    assert ahead["Periode"][0] == datetime(2023, 5, 1)
    np.testing.assert_allclose(ahead["Ramalan"], pd.read_csv("run/paper_ahead.csv")["forecast"])


def test_what_excel_cannot_hold(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 2)
    times = np.array(["1899", "1950", "1951"], "datetime64[s]")
    frame = pd.DataFrame({"time": times, "value": [np.inf, np.nan, 1]})
    names = ["a/b" * 20, "A/B" * 20]
    write_workbook(Path("book.xlsx"), [TableSheet(name, frame, ANNUAL) for name in names])
    book = openpyxl.load_workbook("book.xlsx")
    assert book.sheetnames == [("a_b" * 20)[:31], ("A_B" * 20)[:29] + " 2"]
    rows = [("1899-01-01 00:00:00", "inf"), (datetime(1950, 1, 1), None)]
    assert list(book.worksheets[0].values)[1:] == rows


def test_a_repeated_sweep_redoes_only_a_job_that_lacks_its_workbook(capsys):
    sweep = ["run", "-m", "model=drift", *DATA, "out=sweep"]
    assert main(sweep) == main([*sweep, "excel=true"]) == 0
    assert "finished already" not in capsys.readouterr().out
    assert main(sweep) == 0
    printed = capsys.readouterr()
    assert "finished already" in printed.out and "earlier beban" not in printed.err
    assert len(list(Path("sweep").glob("*/results.xlsx"))) == 1


def test_only_an_experiment_is_another_job_in_another_language():
    for job, same in (("model=drift", True), ("experiment=cheng_monthly", False)):
        english, other = (identity(composed([job, f"language={x}"]), "") for x in ("en", "id"))
        assert (english == other) == same
