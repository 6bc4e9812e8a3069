"""summary.md, and the scores that a run prints."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import seasonal
from figureless import skip_figures

from beban.cli import main


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)


def run(values, *keys):
    frame = pd.DataFrame(values.T).add_prefix("site ")
    frame.insert(0, "month", pd.date_range("2010-01-01", periods=len(frame), freq="MS"))
    frame.to_csv("load.csv", index=False)
    assert main(["run", *keys, "data=file", "data.path=load.csv", "model=drift", "out=run"]) == 0
    return next(Path("run").rglob("summary.md")).read_text(encoding="utf-8")


def test_it_opens_with_the_score_and_the_forecast_and_stays_short_for_many_series():
    lines = run(seasonal(48, series=60)).splitlines()
    assert lines[2].startswith("**MAPE ") and "the first 10 of 60 series" in lines[4]
    forecast = pd.read_csv("run/forecast.csv").query("series == 'site 0'")["forecast"]
    assert lines[8].startswith(f"| site 0 | {forecast.mean():.4g} |") and len(lines) < 60


@pytest.mark.parametrize("keys", [[], ["-m"]])
def test_a_run_on_data_that_changes_sign_leads_with_mae(keys, capsys):
    summary = run(seasonal(48) - np.mean(seasonal(48)), *keys)
    said = "".join(capsys.readouterr())
    assert summary.splitlines()[2].startswith("**MAE ") and "|  | MAE |" in summary
    assert "MAE" in said.partition("MAPE")[0]
