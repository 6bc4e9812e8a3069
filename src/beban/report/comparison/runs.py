"""A finished run as a comparison sees it: its record, its config and its backtest's errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beban.config.configs import config_folders, config_names
from beban.config.saved_names import with_permanent_targets
from beban.evaluation.metrics import METRIC_TABLE, Metric, default_metric
from beban.evaluation.points import Points, quantile_columns
from beban.forecasting.prediction import BAND_EDGES
from beban.report.comparison.suites import NamedTask
from beban.support.arrays import Values, mean_of_finite
from beban.support.files import original_text
from beban.support.user_code import mappings


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    path: Path
    metrics: dict[str, Any]
    config: dict[str, Any]
    task: NamedTask | None  # of a suite
    scores: dict[str, float]  # those of `metrics`, and the others from the backtest
    baseline: tuple[str, dict[str, float]]  # its name and scores
    errors: dict[str, pd.DataFrame]  # by window, step, hour, month and series; a column a metric
    span: tuple[pd.Timestamp, pd.Timestamp]  # the first and last time that was forecast
    levels: tuple[float, ...]  # of task.quantiles
    below: dict[float, float]  # the share of actuals at or below each quantile, or band's edge
    changes_sign: bool

    @property
    def whole(self) -> bool:
        return bool(self.metrics["status"] == "ok")

    @property
    def fit_seconds(self) -> float:
        """Of the backtest, and of the search that chose its settings."""
        search = self.metrics["search"]
        return float(self.metrics["fit_seconds"] + (search["fit_seconds"] if search else 0))

    @property
    def has_forecasts(self) -> bool:
        return self.metrics.get("keep") != "scores"

    @cached_property
    def outside_code(self) -> bool:
        """Whether its model has a class that is neither beban's nor torch's."""
        nodes = list(mappings(with_permanent_targets(self.config["model"])))
        targets = (str(node["_target_"]) for node in nodes if "_target_" in node)
        if any(not target.startswith(("beban:", "beban.", "torch.")) for target in targets):
            return True
        # A component may be a file in the user's own config folder.
        listed = [each for node in nodes for each in node.get("models") or ()]
        names = (
            each.get("name") if isinstance(each, dict) else each
            for each in listed
            if isinstance(each, str) or (isinstance(each, dict) and "_target_" not in each)
        )
        with config_folders(()):
            return any(name and name not in config_names("model") for name in names)

    @property
    def checked(self) -> bool:
        """Whether its forecasts are known not to read later data."""
        return self.metrics.get("look_ahead_checked") is True or not self.outside_code

    @property
    def hardware(self) -> tuple[object, ...]:
        trainer = self.config["model"].get("trainer") or {}
        return self.metrics.get("device"), trainer.get("devices", 1), bool(trainer.get("compile"))

    def table(self, name: str) -> pd.DataFrame | None:
        return _read_table(self.path / f"{name}.csv")


def read_run(
    name: str,
    path: Path,
    metrics: dict[str, Any],
    config: dict[str, Any],
    task: NamedTask | None = None,
    ranking_by: Sequence[Metric] = (),
) -> Run:
    """`ranking_by` has the metrics that may rank it, besides MAPE and MAE."""
    wanted = {each.name: each for each in (METRIC_TABLE["mape"], METRIC_TABLE["mae"], *ranking_by)}
    read = _from_scores if metrics.get("keep") == "scores" else _from_backtest
    return Run(name, path, metrics, config, task, **read(path, metrics, wanted))


def _recorded_scores(metrics: dict[str, Any]) -> dict[str, float]:
    """A user's function may have changed since the run, so its record is not believed."""
    return {
        key: value
        for key, value in _numbers(metrics).items()
        if key in METRIC_TABLE or key.startswith(("coverage_", "pinball_"))
    }


def _from_scores(path: Path, metrics: dict[str, Any], wanted: dict[str, Metric]) -> dict[str, Any]:
    """The fields of a run that was made with keep=scores."""
    protocol, errors = metrics["protocol"], {}
    rows = {"window": protocol["windows"], "step": protocol["horizon"], "series": metrics["series"]}
    for by, count in rows.items():
        table = _read_table(path / f"by_{by}.csv", texts=["series"])
        if table is None or len(table) != count:
            raise ValueError(f"by_{by}.csv should have {count:,} rows")
        errors[by] = table.set_index(by).reindex(columns=list(wanted)).astype(float)
    errors["window"].index -= 1
    errors["series"].index = errors["series"].index.map(original_text)
    return {
        "scores": dict.fromkeys([*METRIC_TABLE, *wanted], math.nan) | _recorded_scores(metrics),
        "baseline": _recorded_baseline(metrics),
        "errors": errors,
        "span": tuple(map(pd.Timestamp, metrics["span"])),
        "levels": tuple(protocol.get("quantiles", ())),
        "below": {},
        "changes_sign": metrics["rank_by"] == "mae",
    }


def _from_backtest(
    path: Path, metrics: dict[str, Any], wanted: dict[str, Metric]
) -> dict[str, Any]:
    """The fields of a run that has its forecasts."""
    frame, protocol = read_backtest(path), metrics["protocol"]
    expected = metrics["series"] * protocol["windows"] * protocol["horizon"]
    if len(frame) != metrics.get("backtest_rows", expected):
        raise ValueError("backtest.csv has lost or gained rows")
    scale = _mase_divisors(path) if "mase" in wanted else {}
    units = _units(path, frame) if protocol.get("standardise") else 1.0
    points = _scored_points(frame, scale, units)
    scores = _recorded_scores(metrics)
    scores |= {
        key: each(points) for key, each in (METRIC_TABLE | wanted).items() if key not in scores
    }
    ends = frame.groupby("series", observed=True)["actual"].agg(["min", "max"]).to_numpy()
    return {
        "scores": scores,
        "baseline": _baseline(path, metrics, frame, list(wanted.values()), scale, units),
        "errors": _breakdowns(frame, points, list(wanted.values())),
        "span": (frame["time"].min(), frame["time"].max()),
        "levels": points.levels,
        "below": _shares_below(frame),
        "changes_sign": metrics.get("rank_by", default_metric(ends)) == "mae",
    }


def read_backtest(path: Path) -> pd.DataFrame:
    frame = _read_table(path / "backtest.csv", texts=("series", "origin", "time"))
    if frame is None:
        raise ValueError("there is no backtest.csv")
    codes, names = pd.factorize(frame["series"])
    time_codes, times = pd.factorize(frame["time"])
    return frame.assign(
        series=pd.Categorical.from_codes(codes, [original_text(name) for name in names]),
        time=np.asarray(times, dtype="datetime64[s]")[time_codes],
    )


def range_columns(frame: pd.DataFrame) -> dict[float, str]:
    """A backtest's quantiles by rising level, or its bands' edges if it has none."""
    edges = dict(sorted((level, name) for name, level in BAND_EDGES.items() if name in frame))
    columns = quantile_columns(frame.columns) or edges
    return {level: name for level, name in columns.items() if frame[name].count()}


def _read_table(path: Path, texts: Sequence[str] = ()) -> pd.DataFrame | None:
    if not path.is_file():
        return None
    # Only an empty cell is missing: a series may be called NA, and a setting null.
    return pd.read_csv(path, dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""])


def _numbers(record: dict[str, Any]) -> dict[str, float]:
    return {
        key: math.nan if value is None else float(value)
        for key, value in record.items()
        if isinstance(value, int | float | None)
    }


def _mase_divisors(path: Path) -> dict[str, float]:
    table = _read_table(path / "by_series.csv", texts=["series"])
    if table is None:
        return {}
    return dict(zip(map(original_text, table["series"]), table["mae"] / table["mase"], strict=True))


def _units(path: Path, frame: pd.DataFrame) -> Values:
    """For each row of a backtest, what task.standardise divided its series by."""
    table = _read_table(path / "by_series.csv", texts=["series"])
    if table is None:
        raise ValueError("there is no by_series.csv")
    units = table["unit"].set_axis(table["series"].map(original_text))
    return units[frame["series"].astype(object)].to_numpy(dtype=float)


def _scored_points(frame: pd.DataFrame, scale: dict[str, float], units: Values | float) -> Points:
    values = ["actual", "forecast", *quantile_columns(frame.columns).values()]
    return Points.from_frame(frame.assign(**{name: frame[name] / units for name in values}), scale)


def _breakdowns(
    frame: pd.DataFrame, points: Points, metrics: Sequence[Metric]
) -> dict[str, pd.DataFrame]:
    times = frame["time"].dt
    keys = {"window": points.window, "step": frame["step"], "series": points.series}
    errors = {
        by: pd.DataFrame({metric.name: metric.by(points, key) for metric in metrics})
        for by, key in (keys | {"hour": times.hour, "month": times.month}).items()
    }
    errors["series"].index = frame["series"].cat.categories
    return errors


def _recorded_baseline(record: dict[str, Any]) -> tuple[str, dict[str, float]]:
    """Seasonal naive, or the last value where the data has no season."""
    name = "seasonal_naive" if "seasonal_naive" in record["baselines"] else "naive"
    return name, _recorded_scores(record["baselines"][name])


def _baseline(
    path: Path,
    record: dict[str, Any],
    frame: pd.DataFrame,
    metrics: Sequence[Metric],
    scale: dict[str, float],
    units: Values | float,
) -> tuple[str, dict[str, float]]:
    name, scores = _recorded_baseline(record)
    lacking = [metric for metric in metrics if metric.name not in scores]
    if lacking and (forecasts := _read_table(path / "baseline.csv")) is not None:
        own = frame[["series", "origin", "time", "actual"]].join(forecasts)
        if len(forecasts) == len(frame):
            points = _scored_points(own, scale, units)
            scores |= {metric.name: metric(points) for metric in lacking}
    return name, scores


def _shares_below(frame: pd.DataFrame) -> dict[float, float]:
    columns = range_columns(frame)
    gaps = frame[list(columns.values())].to_numpy(dtype=float) - frame[["actual"]].to_numpy()
    shares = mean_of_finite(np.heaviside(gaps, 1), axis=0)
    return {level: float(share) for level, share in zip(columns, shares, strict=True) if share >= 0}
