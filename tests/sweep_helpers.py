"""Data files for sweeps, and run folders made from arrays."""

import json

import numpy as np
import pandas as pd
import yaml
from builders import seasonal

from beban.support.files import write_csv


def skip_comparison_figures(monkeypatch):
    monkeypatch.setattr("beban.report.comparison.figure.comparison_files", lambda *_: {})


def write_load(path, seed=0):
    months = pd.date_range("2010-01-01", periods=72, freq="MS")
    pd.DataFrame({"month": months, "load": seasonal(72, seed=seed)[0]}).to_csv(path, index=False)


def records(out):
    """The metrics.json of each job of a sweep, by its folder."""
    files = sorted(out.glob("[!.]*/metrics.json"))
    return {file.parent.name: json.loads(file.read_text()) for file in files}


def scores(out):
    return {name: record.get("mape") for name, record in records(out).items()}


def made_run(path, error, model="ols", seed=0, settings=None, names=None, step=None, **metrics):
    """An hourly run whose forecasts are off by the shares `error` [series, window, step]."""
    count, windows, horizon = error.shape
    step, names = step or horizon, names or [f"s{row}" for row in range(count)]
    series, window, ahead = np.indices(error.shape).reshape(3, -1)
    origin = np.datetime64("2019-12-31T23:00:00") + window * step * 3600
    hours = window * step + ahead
    actual = 100.0 * (series + 1) * (1 + 0.2 * np.sin(2 * np.pi * hours / 24))
    forecast = actual * (1 + error.ravel())
    frame = pd.DataFrame(
        {
            "series": np.array(names, dtype=object)[series],
            "origin": origin.astype(str),
            "time": (origin + (ahead + 1) * 3600).astype(str),
            **{"step": ahead + 1, "actual": actual.round(4), "forecast": forecast.round(4)},
            **{"lo_80": (0.95 * forecast).round(), "hi_80": (1.05 * forecast).round()},
        }
    )
    path.mkdir(parents=True)
    write_csv(path / "backtest.csv", frame)
    mae = np.nanmean(abs(forecast - actual))
    record = {
        **{"format": 1, "status": "partial" if np.isnan(error).any() else "ok", "model": model},
        **{"data": "grid", "target": "load", "fingerprint": "f" * 16, "frequency": "hourly"},
        **{"mape": 100 * np.nanmean(abs(error)), "mae": mae, "mse": 1, "rmse": 1, "mase": 1},
        **{"series": count, "seed": seed, "fit_seconds": 2.0, "search": None},
        "baselines": {"seasonal_naive": {"mape": 10.0, "mae": 10.0}},
        "protocol": {
            "horizon": horizon,
            "windows": windows,
            "step": step,
            "gap": 0,
            "refit": False,
        },
    }
    (path / "metrics.json").write_text(json.dumps(record | metrics))
    search = {"grid": {}, "repeats": 1, "windows": None, "metric": "mape"}
    config = {"data": {"name": "grid"}, "model": settings or {}, "search": search}
    (path / "config.yaml").write_text(yaml.safe_dump(config))
    return path


def with_quantiles(path, factors):
    """Give a made run quantiles: by level, a multiple of its forecast."""
    frame = pd.read_csv(path / "backtest.csv")
    columns = {f"q{level}": factor * frame["forecast"] for level, factor in factors.items()}
    write_csv(path / "backtest.csv", frame.assign(**columns))
    return path
