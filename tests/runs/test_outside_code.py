"""Only the code that a user names is run, and a run says which code it was made with."""

import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from figureless import skip_figures

from beban.cli import main
from beban.support.importing import importable

NET = """
from torch import nn
from parts.layers import layer
from os import mkdir

class Net(nn.Module):
    def __init__(self, shape):
        super().__init__()
        self.out = layer(shape.context, shape.steps)

    def forward(self, batch):
        return self.out(batch.target)[..., None]

def build(shape):
    return Net(shape)
"""
QUICK = ["model=neural", "model.trainer.steps=2", "data.start=2006-01", "task.windows=1"]
QUICK += ["task.calibration=false"]
RUN = ["run", *QUICK, "model.network._target_=ownnet.build"]
MARKS = "open('ran', 'w').close()\n"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    Path("parts").mkdir()
    Path("parts/__init__.py").touch()
    Path("parts/layers.py").write_text("from torch.nn import Linear as layer\n")
    Path("ownnet.py").write_text(NET)
    yield
    forget()


def forget():
    for name in ("ownnet", "parts", "parts.layers", "theirs", "stray"):
        sys.modules.pop(name, None)


def colleagues_run(**changes):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/format_2/checkpoint", "their")
    config = yaml.safe_load(Path("their/config.yaml").read_text())
    for path, value in changes.items():
        group, _, key = path.partition("__")
        config[group] = config[group] | {key: value} if key else value
    Path("their/config.yaml").write_text(yaml.safe_dump(config))


MKDIR = {"_target_": "os.mkdir", "path": "ran"}


@pytest.mark.parametrize(
    "changes",
    [
        {"model__network": {"_target_": "beban:MLP", "activation": MKDIR}},
        {
            "model__network": {
                "_target_": "beban:MLP",
                "activation": MKDIR | {"_target_": "ownnet.mkdir"},
            }
        },
        {"model__loss": {"_target_": "pathlib.Path"}},
        {"model__optimizer": {"_target_": "torch.optim.SGD", "lr": MKDIR}},
        {"search__grid": {"network._target_": ["os.mkdir"]}},
        {
            "model": {
                "_target_": "beban:Combination",
                "models": ["ols", {"name": "mlp", "loss": MKDIR}],
            }
        },
        {"model__loss": MKDIR, "trusted": ["os"]},
    ],
)
@pytest.mark.parametrize("how", [[], ["-m"]])
def test_a_run_folder_calls_no_target_of_the_wrong_kind(changes, how, capsys):
    colleagues_run(**changes)
    assert main(["run", *how, "--config-path", "their", "out=again"]) == 1
    assert "is not called" in capsys.readouterr().err and not Path("ran").exists()


def test_nothing_is_imported_from_a_runs_folder_unless_it_is_trusted(monkeypatch, capsys):
    colleagues_run(model__network={"_target_": "theirs.Net"})
    Path("their/theirs.py").write_text(
        MARKS + NET.replace("parts.layers import", "torch.nn import Linear as")
    )
    monkeypatch.chdir("their")
    command = ["run", "--config-path", ".", "task.windows=0", "out=../again"]
    assert main(command) == 1
    assert "'trusted=[theirs]'" in capsys.readouterr().err and not Path("ran").exists()
    assert main([*command, "trusted=[theirs]"]) == 0


def test_ones_own_run_repeats_and_keeps_its_code_and_commit():
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "net"]):
        subprocess.run([*git, *command], check=True)
    assert main([*RUN, "out=first"]) == 0
    Path("parts/layers.py").write_text("from torch.nn import Linear as layer  # edited\n")
    assert main(["run", "--config-path", "first", "out=again"]) == 0
    assert pd.read_csv("first/backtest.csv").equals(pd.read_csv("again/backtest.csv"))
    copies = {path.relative_to("first/sources").as_posix() for path in Path("first").rglob("*.py")}
    assert copies == {"ownnet.py", "parts/__init__.py", "parts/layers.py"}
    assert "edited" not in Path("first/sources/parts/layers.py").read_text()
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], text=True).strip()
    first, again = (json.loads(Path(run, "metrics.json").read_text()) for run in ("first", "again"))
    assert first["git"] == {"commit": commit, "modified": False} and again["git"]["modified"]


def test_a_forecast_by_edited_code_warns(capsys):
    assert main([*RUN, "out=run"]) == 0
    forecast = ["forecast", "run", "trusted=[ownnet]"]
    assert main(forecast) == 0 and "has changed" not in capsys.readouterr().err
    Path("parts/layers.py").write_text("from torch.nn import Linear as layer  # edited\n")
    assert main(forecast) == 0 and "parts.layers has changed" in capsys.readouterr().err


def test_weights_of_another_module_load_once_it_is_trusted(capsys):
    assert main([*RUN, "data.end=2011-12", "out=source"]) == 0
    Path("theirs.py").write_text(NET)
    tuning = ["run", *QUICK, "model.network._target_=theirs.Net", "model.init_from=source"]
    assert main(tuning) == 1 and "'trusted=[ownnet]'" in capsys.readouterr().err
    assert main([*tuning, "trusted=[ownnet]"]) == 0


def test_a_library_imports_nothing_from_the_folder_of_launch():
    Path("stray.py").write_text(MARKS)
    with importable(Path.cwd()):
        assert pd.compat._optional.import_optional_dependency("stray", errors="ignore") is None
        assert not Path("ran").exists()
        assert importlib.import_module("stray") and Path("ran").exists()
