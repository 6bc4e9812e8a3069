"""A rolling-origin backtest of a panel, and its scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from beban.core.fitting import require_length
from beban.core.history import History
from beban.core.method import Curve, Trial
from beban.data.frequency import Frequency, Times
from beban.data.panel import Panel, require_unbroken, spans, split_by_end
from beban.evaluation import metrics
from beban.evaluation.intervals import band_columns, band_scores, rolling_widths
from beban.evaluation.metrics import Values
from beban.evaluation.rolling import roll
from beban.evaluation.task import BacktestPlan
from beban.support.compute import Compute
from beban.support.errors import BebanError, listed, warn


@dataclass(frozen=True, eq=False)
class Backtest:
    """Forecasts beside actuals.

    Public: `frame`, `scores`, `by_series`, `by_step` and `fit_seconds`.
    """

    plan: BacktestPlan
    frequency: Frequency
    names: tuple[str, ...]
    origins: Times = field(repr=False)  # [series, window]
    actual: Values = field(repr=False)  # [series, window, step], NaN where a value was filled
    forecast: Values = field(repr=False)  # NaN where learning diverged
    scale: Values = field(repr=False)  # [series, 1, 1], MASE's divisor
    fit_seconds: float  # an equal share where trials were fitted together
    curves: dict[str, Curve] = field(repr=False)

    @cached_property
    def errors(self) -> Values:
        return np.abs(self.forecast - self.actual)

    @cached_property
    def widths(self) -> Values:
        return rolling_widths(self.errors, self.plan)

    @property
    def times(self) -> Times:
        ahead = self.plan.gap + np.arange(1, self.plan.horizon + 1)
        return self.frequency.shift(self.origins[..., None], ahead)

    @property
    def diverged(self) -> list[str]:
        """The series that lack some forecast."""
        return [self.names[row] for row in np.flatnonzero(np.isnan(self.forecast).any(axis=(1, 2)))]

    @cached_property
    def point_scores(self) -> dict[str, float]:
        scores = metrics.scores(self.actual, self.forecast, self.scale)
        return {name: value.item() for name, value in scores.items()}

    @property
    def scores(self) -> dict[str, float]:
        """The metrics over all points, then the bands' coverage and pinball loss."""
        return self.point_scores | band_scores(self.actual, self.forecast, self.widths)

    @property
    def by_series(self) -> pd.DataFrame:
        scores = metrics.scores(self.actual, self.forecast, self.scale, axis=(1, 2))
        return pd.DataFrame({"series": self.names, **scores})

    @property
    def by_step(self) -> pd.DataFrame:
        scores = metrics.scores(self.actual, self.forecast, self.scale, axis=(0, 1))
        return pd.DataFrame({"step": np.arange(1, self.plan.horizon + 1), **scores})

    @property
    def frame(self) -> pd.DataFrame:
        """A row per forecast: `series, origin, time, step, actual, forecast`, then the bands."""
        series, window, step = np.indices(self.actual.shape).reshape(3, -1)
        return pd.DataFrame(
            {
                "series": np.asarray(self.names, dtype=object)[series],
                "origin": self.origins[series, window],
                "time": self.times.ravel(),
                "step": step + 1,
                "actual": self.actual.ravel(),
                "forecast": self.forecast.ravel(),
                **band_columns(self.forecast, self.widths),
            }
        )


def run_backtests(
    panel: Panel, trials: Sequence[Trial], plan: BacktestPlan, compute: Compute, skip: int = 0
) -> list[Backtest]:
    """A backtest per trial, on windows that end `skip` periods before each series does."""
    require_unbroken(panel)
    plan.require_within_limits(len(panel.names), len(trials))
    device = compute.torch_device()
    groups = split_by_end(panel)
    histories = [History.of(group, plan.steps, device) for group in groups]
    for history in histories:
        for method in {id(method): method for method, _ in trials}.values():
            require_length(method, history, skip + plan.held_out)
    if skip:
        histories = [history.rewind(np.arange(len(history)), skip) for history in histories]
    rolled = [roll(history, trials, plan, compute) for history in histories]
    position = {name: row for row, name in enumerate(n for group in groups for n in group.names)}
    order = [position[name] for name in panel.names]
    forecasts = np.concatenate([each.forecasts for each in rolled], axis=1)[:, order]
    origins, actual, scale = _truth(panel, plan, skip)
    seconds = sum(each.fit_seconds for each in rolled) / len(trials)
    return [
        Backtest(plan, panel.frequency, panel.names, origins, actual, mine, scale, seconds, curves)
        for mine, curves in zip(forecasts, rolled[0].curves, strict=True)
    ]


def run_backtest(panel: Panel, trial: Trial, plan: BacktestPlan, compute: Compute) -> Backtest:
    """One backtest, which must give something to score."""
    (result,) = run_backtests(panel, [trial], plan, compute)
    name = trial.method.name
    if np.isnan(result.forecast).all():
        raise BebanError(f"{name} diverged, and gave no finite forecast. {DIVERGENCE_CURE}")
    if not result.point_scores["points"]:
        raise BebanError("Every value in the test windows was filled in. Raise task.windows.")
    if result.diverged:
        warn(
            f"{name} diverged for {listed(result.diverged)}. The scores leave those forecasts out."
        )
    return result


DIVERGENCE_CURE = "Try smaller steps, fewer inputs or model.transform=auto."


def _truth(panel: Panel, plan: BacktestPlan, skip: int) -> tuple[Times, Values, Values]:
    """The origins, the actuals and MASE's divisor."""
    origins = spans(panel)[1][:, None] - 1 - skip - plan.back
    times = origins[..., None] + plan.gap + np.arange(1, plan.horizon + 1)
    observed = np.where(panel.observed, panel.target, np.nan)
    actual = observed[np.arange(len(origins))[:, None, None], times]
    before = np.where(np.arange(observed.shape[1]) <= origins[:, :1], observed, np.nan)
    scale = metrics.naive_scale(before, panel.frequency.season)
    return panel.frequency.shift(panel.start, origins), actual, scale[:, None, None]
