"""Run folders and models that a release wrote still open. scripts/make_fixtures.py writes them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import beban
from beban.cli import main
from beban.nn.trainer import Trainer
from beban.runs import folder
from beban.storage import archive

FIXTURES = Path(__file__).parent / "fixtures"
RUNS = sorted(FIXTURES.glob("format_*/run"))
SWEEPS = sorted(FIXTURES.glob("format_*/sweep"))
CHECKPOINTS = sorted(FIXTURES.glob("format_*/checkpoint"))
MODELS = sorted(FIXTURES.glob("format_*/models/*.npz"))


def label(path):
    return path.relative_to(FIXTURES).as_posix()


def test_every_format_has_its_fixtures():
    assert folder.FORMAT == archive.FORMAT
    formats = {f"format_{number}" for number in range(1, archive.FORMAT + 1)}
    assert {run.parent.name for run in RUNS} == {path.parents[1].name for path in MODELS} == formats
    assert {each.parent.name for each in SWEEPS} == formats
    assert {each.parent.name for each in CHECKPOINTS} == formats - {"format_1"}


@pytest.mark.parametrize("path", MODELS, ids=label)
# Two swarms were saved after 20 iterations, and their forecasts are indeed wild.
@pytest.mark.filterwarnings("ignore:(pso_)?acor's forecast.*far outside")
def test_a_saved_model_forecasts_as_it_did_and_its_keys_are_still_taken(path):
    record = json.loads(path.with_suffix(".json").read_text())
    beban.build_method(record["model"], **record["settings"])
    model = beban.load(path, device="cpu")
    for forecast in (model.predict(), model.predict(beban.read_data(**record["data"]))):
        assert list(map(str, forecast["time"])) == record["time"]
        assert list(forecast["forecast"]) == pytest.approx(record["forecast"], rel=1e-5)
    assert model.name == record["model"] and model.describe()


@pytest.mark.parametrize("kept", RUNS, ids=label)
def test_a_run_folder_forecasts_repeats_and_is_compared(kept, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("beban.runs.record.figures", lambda charts: {})
    shutil.copytree(kept, "old")
    assert main(["forecast", "old", "out=forecast"]) == 0
    pd.testing.assert_frame_equal(
        pd.read_csv("forecast/forecast.csv"), pd.read_csv("old/forecast.csv")
    )
    assert main(["run", "--config-path", "old", "out=new"]) == 0
    for name in ("backtest.csv", "forecast.csv"):
        then, now = (pd.read_csv(f"{run}/{name}")["forecast"] for run in ("old", "new"))
        assert list(now) == pytest.approx(list(then), rel=1e-6)
    assert main(["compare", "old", "new", "out=table"]) == 0
    table = pd.read_csv("table/leaderboard.csv")
    assert set(table["ranking"]) == {1}
    old = table[table["runs"].str.contains("old") | (len(table) == 1)]
    assert list(old["mape"]) == [pytest.approx(folder.read_metrics(kept)["mape"])]


@pytest.mark.parametrize("kept", SWEEPS, ids=label)
def test_a_killed_sweep_resumes_without_redoing_a_finished_job(kept, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(kept, "old")
    finished = {path: path.read_bytes() for path in Path("old").glob("*/metrics.json")}
    assert len(finished) == 2
    sweep = ["run", "-m", "model=ols,rprop,backprop", "data.start=2007-01", "out=old"]
    assert main([*sweep, "task.windows=1"]) == 0
    assert {path: path.read_bytes() for path in finished} == finished
    assert not Path("old/.superseded").exists()
    assert set(pd.read_csv("old/leaderboard.csv")["model"]) == {"ols", "rprop", "backprop"}
    assert main([*sweep, "task.windows=2"]) == 0
    assert len(list(Path("old/.superseded").iterdir())) == 3


@pytest.mark.parametrize("kept", CHECKPOINTS, ids=label)
def test_a_killed_training_goes_on_from_its_checkpoint(kept, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("beban.runs.record.figures", lambda charts: {})
    shutil.copytree(kept, "old")
    steps, step = [], Trainer._step
    monkeypatch.setattr(Trainer, "_step", lambda *x: steps.append(x[0].record.step) or step(*x))
    keys = ["model=dlinear", "model.trainer.steps=20", "model.trainer.checkpoint_seconds=0"]
    assert main(["run", *keys, "out=old"]) == main(["run", *keys, "out=new"]) == 0
    assert steps[0] == 13
    old, new = (pd.read_csv(f"{run}/backtest.csv")["forecast"] for run in ("old", "new"))
    assert list(old) == pytest.approx(list(new), rel=1e-4)
