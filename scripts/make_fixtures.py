"""Write a small run, sweep, checkpoint and models in today's format, for later versions to open.

    .venv/bin/python scripts/make_fixtures.py

It adds what tests/fixtures lacks, such as a new model or format, and never replaces a file.
"""

import json
import os
import pkgutil
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch

import beban
from beban.cli import main
from beban.config.configs import config_names
from beban.storage.archive import FORMAT
from beban.support.errors import NotApplicable

FOLDER = Path(__file__).resolve().parents[1] / "tests" / "fixtures" / f"format_{FORMAT}"
RUN = ["data.start=2006-01", "model=rprop", "model.epochs=20", "+search.grid.hidden=[2,3]"]
SWEEP = ["-m", "model=ols,rprop,backprop", "data.start=2007-01", "task.windows=1"]
TRAINING = ["model=dlinear", "model.trainer.steps=20", "model.trainer.checkpoint_seconds=0"]
DATA = {
    "monthly": {"source": "us_monthly", "start": "2008-01", "holidays": "US"},
    "hourly": {
        **{"source": "victoria", "resample": "hourly", "aggregate": "mean"},
        **{"known": ["temperature"], "start": "2014-09-01", "end": "2014-10-12"},
    },
}
SMALL = {"epochs": 20, "iterations": 20, "members": 2, "hidden": 4, "max_rules": 3, "window": 96}
NARROW = {"feedforward": 4, "heads": 2, "channels": 2}


def save_model(name: str, data: dict, path: Path) -> None:
    """The model, and beside it how it was made and what it forecast."""
    defaults = beban.build_method(name).to_keys()
    settings = defaults | {key: value for key, value in SMALL.items() if key in defaults}
    if "size" in defaults:  # a swarm that stops so soon forecasts nonsense
        settings["iterations"] = 300
    if "network" in defaults:
        narrow = {key: value for key, value in NARROW.items() if key in defaults["network"]}
        narrow = narrow if name.startswith("dlinear") else narrow | {"width": 4}
        settings |= {"trainer": {"steps": 20}, "network": defaults["network"] | narrow}
        if defaults["joint"]:  # their published context is longer than the monthly data
            settings |= {"context": 24, "trainer": {"epochs": 2}}
    model = beban.fit(beban.read_data(**data), beban.build_method(name, **settings), horizon=3)
    model.save(path)
    forecast = model.predict()
    record = {"model": name, "settings": settings, "data": data}
    record |= {"time": list(map(str, forecast["time"])), "forecast": list(forecast["forecast"])}
    path.with_suffix(".json").write_text(json.dumps(record) + "\n")


def run(name: str, *keys: str, killed_at: tuple[str, int] | None = None) -> None:
    """`killed_at` is a function and the call of it at which the process ends."""
    if (FOLDER / name).exists():
        return
    if not (child := os.fork()):
        os.chdir(FOLDER)  # so that no file holds a path of this machine
        if killed_at:
            real, calls = pkgutil.resolve_name(killed_at[0]), count(1)

            def mortal(*given: object) -> object:
                return os._exit(0) if next(calls) == killed_at[1] else real(*given)

            patch(killed_at[0], mortal).start()
        os._exit(main(["run", *keys, f"out={name}"]))
    os.waitpid(child, 0)
    for lock in (FOLDER / name).rglob(".lock"):
        lock.unlink()


if __name__ == "__main__":
    warnings.simplefilter("ignore", beban.BebanWarning)
    FOLDER.mkdir(exist_ok=True)
    run("run", *RUN)
    run("sweep", *SWEEP, killed_at=("beban.runs.execution.run_job", 3))
    run("checkpoint", *TRAINING, killed_at=("beban.nn.trainer.Trainer._step", 13))
    for name in config_names("model"):
        for kind, data in DATA.items():
            path = FOLDER / "models" / f"{name}_{kind}.npz"
            if name != "external" and not path.exists():  # it learns nothing
                with suppress(NotApplicable):
                    save_model(name, data, path)
