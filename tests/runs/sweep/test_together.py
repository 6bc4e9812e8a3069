"""Quick jobs are fitted as one batch, and each ends as it would have alone."""

from pathlib import Path

import pandas as pd
import pytest
from figureless import skip_figures
from sweep_helpers import records, write_load

from beban.cli import main
from beban.methods.neural.perceptron.backprop import Backprop

ALONE = "hydra.sweeper.max_batch_size=1"


@pytest.fixture(autouse=True)
def batches(tmp_path, monkeypatch):
    """How many trials each fit had."""
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    write_load(tmp_path / "load.csv")
    write_load(tmp_path / "other.csv", seed=1)
    sizes, learn_many = [], Backprop.learn_many
    monkeypatch.setattr(
        Backprop,
        "learn_many",
        staticmethod(lambda trials, past: sizes.append(len(trials)) or learn_many(trials, past)),
    )
    monkeypatch.setattr("beban.forecasting.fit_cache.WORTH_KEEPING", 600)  # on a busy machine too
    monkeypatch.setattr("beban.commands.compare.compare_sweep", lambda *_: None)
    return sizes


def sweep(*overrides):
    quick = "model=backprop", "model.epochs=20", "model.validation=0", "task.calibration=false"
    return main(["run", "-m", *quick, "data=file", "data.path=load.csv", *overrides])


def test_jobs_end_as_they_do_alone(batches):
    jobs = "model.hidden=2,5", "seed=0,1"
    assert sweep(*jobs, "out=together") == 0
    assert batches == [1, 3, 1, 3]  # the scored fit, and the last
    assert sweep(*jobs, ALONE, "out=alone") == 0
    assert batches[4:] == [1] * 8
    files = list(Path("alone").glob("*/*.csv"))
    assert len(files) >= 16
    for file in files:
        together = pd.read_csv(Path("together", *file.parts[1:]))
        pd.testing.assert_frame_equal(together, pd.read_csv(file), rtol=1e-6)


def test_other_data_or_an_unbatched_setting_shares_nothing(batches):
    assert sweep("task.windows=0", "data.path=load.csv,other.csv", "model.momentum=0.5,0.9") == 0
    assert batches == [1] * 4


def test_a_jobs_failure_stays_its_own(batches):
    assert sweep("task.windows=0", "model.learning_rate=0.01,500,0.02,-1", "out=out") == 1
    found = {name.partition("=")[2]: each for name, each in records(Path("out")).items()}
    assert [found[rate]["status"] for rate in ("0.01", "500", "0.02", "-1")] == ["ok", "failed"] * 2
    assert not [note for note in found["0.02"]["notes"] if "diverged" in note]
    assert batches == [1, 2, 1, 1]
