"""A finished run as a comparison sees it: its record, its config and its backtest's errors."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beban.evaluation.metrics import percentage_errors
from beban.support.files import original_text

Breakdowns = dict[str, pd.DataFrame]  # by what; a row for each value, with `mape` and `mae`


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    path: Path
    metrics: dict[str, Any]
    config: dict[str, Any]
    errors: Breakdowns  # by window, step, hour, month and series
    span: tuple[pd.Timestamp, pd.Timestamp]  # the first and last time that was forecast

    @property
    def whole(self) -> bool:
        return bool(self.metrics["status"] == "ok")

    @property
    def fit_seconds(self) -> float:
        """Of the backtest, and of the search that chose its settings."""
        search = self.metrics["search"]
        return float(self.metrics["fit_seconds"] + (search["fit_seconds"] if search else 0))

    def table(self, name: str) -> pd.DataFrame | None:
        path = self.path / f"{name}.csv"
        return pd.read_csv(path, keep_default_na=False, na_values=[""]) if path.is_file() else None


def read_run(name: str, path: Path, metrics: dict[str, Any], config: dict[str, Any]) -> Run:
    frame = read_backtest(path)
    protocol = metrics["protocol"]
    if len(frame) != metrics["series"] * protocol["windows"] * protocol["horizon"]:
        raise ValueError("backtest.csv has lost or gained rows")
    actual, forecast = frame["actual"].to_numpy(), frame["forecast"].to_numpy()
    losses = pd.DataFrame(
        {"mape": percentage_errors(actual, forecast), "mae": np.abs(forecast - actual)}
    )
    times = frame["time"].dt
    keys = {"window": frame["window"], "step": frame["step"], "series": frame["series"]}
    keys |= {"hour": times.hour, "month": times.month}
    errors = {by: losses.groupby(key, observed=True).mean() for by, key in keys.items()}
    return Run(name, path, metrics, config, errors, (frame["time"].min(), frame["time"].max()))


def read_backtest(path: Path) -> pd.DataFrame:
    """`backtest.csv`, with each series' windows numbered from 0."""
    numbers = ["actual", "forecast", "lo_80", "hi_80"]
    frame = pd.read_csv(
        path / "backtest.csv",
        usecols=["series", "origin", "time", "step", *numbers],
        dtype={"series": str, "origin": str, "time": str} | dict.fromkeys(numbers, float),
        keep_default_na=False,  # a series may be called NA
        na_values={name: [""] for name in numbers},
    )
    codes, names = pd.factorize(frame["series"])
    origins = pd.Series(pd.factorize(frame["origin"], sort=True)[0])
    time_codes, times = pd.factorize(frame["time"])
    return frame.assign(
        series=pd.Categorical.from_codes(codes, [original_text(name) for name in names]),
        window=origins.groupby(codes).rank(method="dense").astype(int) - 1,
        time=np.asarray(times, dtype="datetime64[s]")[time_codes],
    )
