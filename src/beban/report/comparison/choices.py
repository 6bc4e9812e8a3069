"""What a user asks of a comparison: its metrics, its rows and their names, and its figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import pandas as pd

from beban.evaluation.metrics import Metric, MetricFunction, resolve_metric
from beban.support.errors import BebanError, require_settings, suggestion
from beban.support.text import one_line

Metrics = str | MetricFunction | Sequence[str | MetricFunction] | None
# What a table for a paper can hold beside its scores, as leaderboard.csv names it.
COLUMNS = (
    *("rank", "mape_median", "skill", "change_percent", "p_holm", "coverage_80", "coverage_95"),
    *("parameters", "fit_seconds", "forecast_seconds", "seeds"),
)
PAPER_COLUMNS = ("change_percent", "p_holm", "parameters", "forecast_seconds")
MIN_WIDTH, MAX_WIDTH = 2, 30  # inches


@dataclass(frozen=True, kw_only=True)
class FigureChoices:
    series: tuple[str, ...] = ()
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None  # included
    width: float | None = None  # inches
    unit: str | None = None

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        require_settings(keys, [each.name for each in fields(cls)], "figure")
        start, end = (_time(key, keys.get(key)) for key in ("start", "end"))
        if start and end and start > end:
            raise BebanError(f"figure.start={keys['start']} is after figure.end={keys['end']}.")
        series, width = _texts(keys.get("series")), _width(keys.get("width"))
        return cls(series=series, start=start, end=end, width=width, unit=keys.get("unit"))


@dataclass(frozen=True, kw_only=True)
class Choices:
    metrics: tuple[Metric, ...] = ()  # the first ranks
    rows: tuple[str, ...] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    reference: str | None = None
    columns: tuple[str, ...] | None = None
    figure: FigureChoices = field(default_factory=FigureChoices)

    @classmethod
    def of(
        cls,
        metric: Metrics = None,
        rows: str | Sequence[str] | None = None,
        names: Mapping[str, str] | None = None,
        reference: str | None = None,
        columns: str | Sequence[str] | None = None,
        figure: Mapping[str, Any] | None = None,
    ) -> Self:
        asked = [metric] if isinstance(metric, str) or callable(metric) else metric or ()
        metrics = {each.name: each for each in map(resolve_metric, asked)}
        for key, value in (("names", names), ("figure", figure)):
            if not isinstance(value, Mapping | None):
                raise BebanError(f"{key} is a mapping, not a {type(value).__name__}.")
        for name in _texts(columns):
            if name not in COLUMNS:
                raise BebanError(f"columns has no {name}. {suggestion(name, COLUMNS)}")
        return cls(
            metrics=tuple(metrics.values()),
            rows=_texts(rows),
            names={one_line(str(old)): one_line(str(new)) for old, new in (names or {}).items()},
            reference=None if reference is None else one_line(str(reference)),
            columns=None if columns is None else _texts(columns),
            figure=FigureChoices.of(figure or {}),
        )

    @property
    def paper_columns(self) -> tuple[str, ...] | None:
        """What the short tables hold beside the scores, once a user has begun to shape them."""
        shaped = self.rows or self.reference or len(self.metrics) > 1
        return PAPER_COLUMNS if shaped and self.columns is None else self.columns


DEFAULTS = Choices()


def _texts(given: Any) -> tuple[str, ...]:
    items = [given] if isinstance(given, str | int | float) else () if given is None else given
    return tuple(dict.fromkeys(one_line(str(each)) for each in items))


def _time(key: str, given: Any) -> pd.Timestamp | None:
    """A text stands for its whole period: `end=2020-03` includes all of March."""
    if given is None:
        return None
    try:
        if not isinstance(given, str | int):
            return pd.Timestamp(given).tz_localize(None)
        period = pd.Period(str(given))
        return period.end_time if key == "end" else period.start_time
    except (ValueError, TypeError, AttributeError, OverflowError):
        raise BebanError(f"figure.{key}={given} is not a time such as 2024-03-01.") from None


def _width(given: Any) -> float | None:
    if given is None:
        return None
    width = float(pd.to_numeric(str(given), errors="coerce"))
    if not MIN_WIDTH <= width <= MAX_WIDTH:
        raise BebanError(
            f"figure.width={given} is not a number of inches from {MIN_WIDTH} to {MAX_WIDTH}. "
            "A journal's column is about 3.4 wide, and its page 7."
        )
    return width
