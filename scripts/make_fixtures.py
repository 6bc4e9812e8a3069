"""Write a small run folder and saved models in today's format, which later versions must open.

    .venv/bin/python scripts/make_fixtures.py

It adds what tests/fixtures lacks, such as a new model or format, and never replaces a file.
"""

import json
import warnings
from pathlib import Path

import beban
from beban.cli import main
from beban.support.configs import config_names
from beban.support.errors import NotApplicable
from beban.support.storage import FORMAT

FOLDER = Path(__file__).resolve().parents[1] / "tests" / "fixtures" / f"format_{FORMAT}"
RUN = ["data.start=2006-01", "model=rprop", "model.epochs=20", "+search.grid.hidden=[2,3]"]
DATA = {
    "monthly": {"source": "us_monthly", "start": "2008-01", "holidays": "US"},
    "hourly": {
        **{"source": "victoria", "resample": "hourly", "aggregate": "mean"},
        **{"known": ["temperature"], "start": "2014-09-01", "end": "2014-10-12"},
    },
}
SMALL = {"epochs": 20, "iterations": 20, "members": 2, "hidden": 4, "max_rules": 3, "window": 96}


def save_model(name: str, data: dict, path: Path) -> None:
    """The model, and beside it how it was made and what it forecast."""
    defaults = beban.build_method(name).to_keys()
    settings = defaults | {key: value for key, value in SMALL.items() if key in defaults}
    model = beban.fit(beban.read_data(**data), beban.build_method(name, **settings), horizon=3)
    model.save(path)
    forecast = model.predict()
    record = {"model": name, "settings": settings, "data": data}
    record |= {"time": list(map(str, forecast["time"])), "forecast": list(forecast["forecast"])}
    path.with_suffix(".json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", beban.BebanWarning)
    if not (FOLDER / "run").exists():
        main(["run", *RUN, f"out={FOLDER / 'run'}"])
        (FOLDER / "run" / ".lock").unlink(missing_ok=True)
    for name in config_names("model"):
        for kind, data in DATA.items():
            if not (path := FOLDER / "models" / f"{name}_{kind}.npz").exists():
                try:
                    save_model(name, data, path)
                except NotApplicable:
                    continue
