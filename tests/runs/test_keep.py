"""keep=scores."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal
from figureless import skip_figures
from sweep_helpers import records

import beban
from beban.cli import main
from beban.data.frequency import HOURLY
from beban.evaluation.metrics import METRIC_TABLE

TASK = ["data=file", "data.path=load.csv", "task.horizon=30", "task.step=12", "task.windows=9"]


@pytest.fixture(autouse=True)
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    east, west = seasonal(600, period=24, series=2, noise=0.05)
    hours = pd.date_range("2020-01-01", periods=600, freq="h")
    pd.DataFrame({"time": hours, "east": east, "west": west}).to_csv("load.csv", index=False)


def sweep(out, *overrides):
    assert main(["run", "-m", *TASK, "model=naive,drift", f"out={out}", *overrides]) == 0


def test_scores_added_up_series_by_series_equal_those_of_all_points():
    panel = panel_of(seasonal(400, period=24, series=3, noise=0.05), HOURLY)
    panel.observed[1, -20:-17] = False
    result = beban.backtest(panel, "drift", horizon=30, step=5, windows=8, quantiles=[0.1, 0.8])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("beban.evaluation.backtest.SMALL", 1)
        by_window = result.by_window
    for name, metric in METRIC_TABLE.items():
        assert result.scores[name] == pytest.approx(metric(result.points))
        np.testing.assert_allclose(by_window[name], metric.by(result.points, result.points.window))
    errors = np.abs(result.forecast - result.actual)
    assert list(result.by_series["mae"]) == pytest.approx(np.nanmean(errors, axis=(1, 2)))
    assert list(result.by_step["mae"]) == pytest.approx(np.nanmean(errors, axis=(0, 1)))


def test_compare_ranks_and_tests_it_as_it_does_a_whole_run(capsys):
    sweep("all", "task.quantiles=3")
    sweep("scores", "task.quantiles=3", "keep=scores")
    assert "cannot be drawn, as keep=scores" in capsys.readouterr().out
    kept = {path.name for path in Path("scores/model=drift").iterdir()}
    assert not kept & {"backtest.csv", "baseline.csv", "forecast.csv", "model.npz"}
    for metric in METRIC_TABLE:
        whole, lean = (beban.compare(out, metric=metric) for out in ("all", "scores"))
        columns = ["label", "score", "skill", "p_holm", "mape_median", "coverage_80"]
        pd.testing.assert_frame_equal(whole.leaderboard[columns], lean.leaderboard[columns])
    assert whole.leaderboard["p_holm"].notna().any()
    assert "keep=scores kept none" in Path("scores/report.html").read_text()
    assert main(["compare", "scores", "metric=math.dist"]) == 1
    assert "only the built-in metrics" in capsys.readouterr().err
    assert main(["forecast", "scores/model=drift"]) == 1
    assert "Run it again with keep=all" in capsys.readouterr().err


def test_a_job_that_kept_less_is_redone_and_one_that_kept_more_is_not(capsys):
    sweep("sweep", "keep=scores")
    sweep("sweep", "keep=scores")
    assert "2 of 2 jobs are finished" in capsys.readouterr().out
    sweep("sweep")
    assert "are finished" not in capsys.readouterr().out
    sweep("sweep", "keep=scores")
    said = capsys.readouterr()
    assert "2 of 2 jobs are finished" in said.out and "earlier beban" not in said.err
    assert [each["keep"] for each in records(Path("sweep")).values()] == ["all", "all"]


def test_a_large_backtest_makes_no_bands_and_no_table_of_forecasts(monkeypatch):
    monkeypatch.setattr("beban.runs.job.MAX_BANDED_POINTS", 500)
    for name in ("final", "frame", "points"):
        monkeypatch.delattr(f"beban.evaluation.backtest.Backtest.{name}")
    assert main(["run", *TASK, "model=drift", "keep=scores", "out=run"]) == 0
    record = json.loads(Path("run/metrics.json").read_text())
    assert record["peak_error"] > 0 and "coverage_80" not in record
    assert "has no bands" in Path("run/summary.md").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [(["keep=score"], "neither all nor scores"), (["keep=scores", "task.windows=0"], "no scores")],
)
def test_mistakes_are_refused(keys, message, capsys):
    assert main(["run", *TASK[:2], "model=naive", *keys]) == 1
    assert message in capsys.readouterr().err
