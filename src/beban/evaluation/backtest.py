"""A rolling-origin backtest of a panel, and its scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from beban.config.compute import Compute
from beban.core.fitting import needs_of, require_length
from beban.core.guards.missing import ForecastWindows
from beban.core.history import History, Outline
from beban.core.method import Curve, Trial
from beban.data.frequency import Frequency, Times
from beban.data.panel import Panel, require_unbroken, spans, split_by_end
from beban.evaluation import charts, metrics
from beban.evaluation.leaks import warn_of_leaks
from beban.evaluation.metrics import band_scores
from beban.evaluation.points import Points
from beban.evaluation.score_tables import ScoreTables
from beban.forecasting.calibration import actuals, baseline_errors, own_errors
from beban.forecasting.error_model import PastErrors
from beban.forecasting.finalize import FinalForecast, finalize, never_negative
from beban.forecasting.fit_curves import joined_curves
from beban.forecasting.plan import BacktestPlan, in_first_month, window_times
from beban.forecasting.prediction import Prediction
from beban.forecasting.roll import Rolled, roll, store
from beban.forecasting.scenarios import ScenarioArchive
from beban.support.arrays import Values, mean_of_finite
from beban.support.chunks import SMALL, chunks
from beban.support.context import muted, run_context, use_context
from beban.support.errors import BebanError
from beban.support.markdown import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Backtest:
    """Forecasts beside actuals.

    Public: `frame`, `scores`, `by_series`, `by_step`, `fit_seconds`, `forecast_seconds`,
    `parameters` and `plot`.
    """

    name: str  # the method's
    plan: BacktestPlan
    frequency: Frequency
    names: tuple[str, ...]
    target_name: str = field(repr=False)
    origins: Times = field(repr=False)  # [series, window]
    actual: Values = field(repr=False)  # [series, window, step], NaN where a value was filled
    scale: Values = field(repr=False)  # [series, 1, 1], MASE's divisor
    unit: Values = field(repr=False)  # [series, 1, 1], in which it is scored: 1 unless standardised
    floored: NDArray[np.bool_] = field(repr=False)  # [series, window]: nothing negative so far
    earlier: PastErrors = field(repr=False)  # from before the first window
    prediction: Prediction = field(repr=False)
    fit_seconds: float  # an equal share where trials were fitted together
    forecast_seconds: float  # for one window of all series
    parameters: int | None  # of the network that forecasts a series, with all its members
    curves: dict[str, Curve] = field(repr=False)
    conformal: bool = field(repr=False)  # whether past errors correct the method's own quantiles

    @property
    def forecast(self) -> Values:
        """[series, window, step], NaN where learning diverged."""
        return self.prediction.forecast

    @cached_property
    def errors(self) -> Values:
        return np.abs(self.forecast - self.actual)

    @property
    def past_errors(self) -> PastErrors:
        forecast, learned = self.prediction.for_errors, self.prediction.learned
        errors = self.earlier.followed_by(
            self.origins, forecast, self.actual, learned if self.conformal else None
        )
        return replace(errors, whole_windows=self.prediction.oracle_forecast is not None)

    @cached_property
    def final(self) -> FinalForecast:
        levels = self.plan.quantiles
        return finalize(self.prediction, self.origins, self.past_errors, levels, self.floored)

    @property
    def quantiles(self) -> Values | None:
        """[series, window, step, level], for the levels of the plan."""
        return self.final.quantiles if self.plan.quantiles else None

    @property
    def times(self) -> Times:
        return window_times(self.frequency, self.origins, self.plan.gap, self.plan.horizon)

    @property
    def in_window(self) -> NDArray[np.bool_]:
        """[series, window, step]: False past the end of a month that is shorter than 31 days."""
        wanted = _wanted(self.plan)
        return np.broadcast_to(True if wanted is None else wanted, self.actual.shape)

    @property
    def diverged(self) -> list[str]:
        """The series that lack a forecast for some actual value."""
        return self.windows.lacking()

    @property
    def windows(self) -> ForecastWindows:
        wanted = np.isfinite(self.actual)
        return ForecastWindows(
            self.names, self.frequency, self.origins, self.times, self.forecast, wanted
        )

    @cached_property
    def points(self) -> Points:
        return self.points_of(slice(None))

    def points_of(self, series: slice) -> Points:
        """What is scored of some series."""
        times = window_times(self.frequency, self.origins[series], self.plan.gap, self.plan.horizon)
        unit = self.unit[series]
        actual, forecast, scale = (
            x[series] / unit for x in (self.actual, self.forecast, self.scale)
        )
        quantiles = None if self.quantiles is None else self.quantiles[series] / unit[..., None]
        return Points.from_arrays(actual, forecast, times, scale, quantiles, self.plan.quantiles)

    @cached_property
    def _tables(self) -> ScoreTables:
        parts = chunks(len(self.names), self.actual[0].size, SMALL)
        return ScoreTables.of(map(self.points_of, parts), self.plan.windows, self.plan.horizon)

    @property
    def point_scores(self) -> dict[str, float]:
        return self._tables.overall

    @property
    def scores(self) -> dict[str, float]:
        """The metrics over all points, then the bands' coverage and pinball loss."""
        edges = self.final.edges / self.unit[..., None]
        return self.point_scores | band_scores(self.actual / self.unit, edges)

    @property
    def by_series(self) -> pd.DataFrame:
        table = pd.DataFrame({"series": self.names}).join(self._tables.by_series)
        return table.assign(unit=self.unit.ravel()) if self.plan.standardise else table

    @property
    def by_step(self) -> pd.DataFrame:
        return pd.DataFrame({"step": range(1, self.plan.horizon + 1)}).join(self._tables.by_step)

    @property
    def by_window(self) -> pd.DataFrame:
        numbers = pd.DataFrame({"window": range(1, self.plan.windows + 1)})
        return numbers.join(self._tables.by_window)

    @property
    def span(self) -> Times:
        """The first and the last time that is forecast."""
        plan, ends = self.plan, [0, -1]
        times = window_times(self.frequency, self.origins[:, ends], plan.gap, plan.horizon)
        times = times[self.in_window[:, ends]]
        return np.array([times.min(), times.max()])

    @property
    def frame(self) -> pd.DataFrame:
        """A row per forecast: `series, origin, time, step, actual, forecast`, bands, quantiles."""
        series, window, step = np.indices(self.actual.shape).reshape(3, -1)
        frame = pd.DataFrame(
            {
                "series": np.asarray(self.names, dtype=object)[series],
                "origin": self.origins[series, window],
                "time": self.times.ravel(),
                "step": step + 1,
                "actual": self.actual.ravel(),
                **self.final.columns(),
            }
        )
        return frame[self.in_window.ravel()].reset_index(drop=True) if self.plan.months else frame

    def plot(self, series: str | Sequence[str] | None = None) -> "Figure":
        """The latest windows over the actuals, with their bands. By default, the first 6 series."""
        from beban.plotting.plots import draw

        shown = charts.chosen_series(self.names, series)
        return draw(charts.backtest_charts(self.frame, shown, self.frequency, self.target_name))

    def _repr_markdown_(self) -> str:
        scores = self.scores
        known = metrics.METRIC_TABLE.items()
        titles = {name: metric.title for name, metric in known if name in scores}
        titles |= {name: f"{name[-2:]}% band covered, %" for name in scores if "coverage" in name}
        rows = [(title, scores[name]) for name, title in titles.items()]
        heading = f"**Backtest of {self.name}** on {len(self.names)} series: {self.plan}."
        return f"{heading}\n\n{table(['Score', 'Value'], rows)}"


def run_backtests(
    panel: Panel, trials: Sequence[Trial], plan: BacktestPlan, compute: Compute, skip: int = 0
) -> list[Backtest]:
    """A backtest per trial, on windows that end `skip` periods before each series does."""
    require_unbroken(panel)
    plan.require_within_limits(len(panel.names), len(trials))
    plan = plan.ending(panel.frequency.shift(panel.start, [spans(panel)[1].max() - 1 - skip])[0])
    device, groups = compute.torch_device(), split_by_end(panel)
    histories = [History.of(group, plan.steps, device, plan.quantiles) for group in groups]
    for history in histories:
        for method in {id(method): method for method, _ in trials}.values():
            require_length(method, history, skip + plan.held_out)
    if skip:
        histories = [history.rewind(np.arange(len(history)), skip) for history in histories]
    archive, wanted = ScenarioArchive.of(panel, plan), _wanted(plan)
    read = needs_of(trials[0].method, histories[0].outline).known
    if archive and set(read) & set(archive.names):  # before any fit, for the first window
        for history in histories:
            archive.futures(history.rewind(np.arange(len(history)), plan.held_out, 1))
    row_of = {name: row for row, name in enumerate(panel.names)}
    arrays: list[dict[str, Values]] = [{} for _ in trials]
    rolls: list[Rolled] = []
    stage = "search" if run_context().stage == "search" else "backtest"
    for history in histories:
        with compute.settings(), muted(when=rolls), use_context(stage=stage):
            rolled = roll(history, trials, plan, archive, wanted)
        rolls.append(replace(rolled, predictions=[]))
        rows = np.array([row_of[name] for name in history.names])
        for mine, prediction in zip(arrays, rolled.predictions, strict=True):
            store(mine, (len(row_of), plan.windows), (rows,), prediction)
    shared = _truth(panel, plan, skip)
    shared |= {"plan": plan, "fit_seconds": sum(each.fit_seconds for each in rolls) / len(trials)}
    shared["forecast_seconds"] = sum(each.forecast_seconds for each in rolls)
    shared |= {key: getattr(panel, key) for key in ("frequency", "names", "target_name")}
    shared["earlier"] = baseline_errors(panel, plan, skip + plan.held_out)
    return [
        Backtest(
            trial.method.name,
            prediction=Prediction(**mine),
            parameters=rolls[0].parameters[number],
            curves=joined_curves([each.curves[number] for each in rolls]),
            conformal=trial.method.conformalised(histories[0].outline),
            **shared,
        )
        for number, (trial, mine) in enumerate(zip(trials, arrays, strict=True))
    ]


def run_backtest(panel: Panel, trial: Trial, plan: BacktestPlan, compute: Compute) -> Backtest:
    """One backtest, which must give something to score. Its first bands are its own."""
    (result,) = run_backtests(panel, [trial], plan, compute)
    if not np.isfinite(result.actual).any():
        raise BebanError("Every value in the test windows was filled in. Raise task.windows.")
    trial.method.check_backtest(result.windows)
    read = needs_of(trial.method, Outline.of(panel, plan.steps, plan.quantiles)).known
    warn_of_leaks(panel, [name for name in read if name not in plan.scenarios], plan.steps)
    earlier = own_errors(panel, trial, result.plan, compute)
    return replace(result, earlier=earlier) if earlier else result


def _wanted(plan: BacktestPlan) -> NDArray[np.bool_] | None:
    """[window, step], where windows are calendar months."""
    if not plan.months:
        return None
    frequency, last = plan.months
    times = window_times(frequency, frequency.shift(last, -plan.back), plan.gap, plan.horizon)
    return in_first_month(times) & (times <= last)


def _truth(panel: Panel, plan: BacktestPlan, skip: int) -> dict[str, Any]:
    """The origins, the actuals, MASE's divisor, and where the history has no negative value."""
    origins, actual = actuals(panel, skip + plan.back, plan.gap, plan.horizon)
    if (wanted := _wanted(plan)) is not None:
        actual = np.where(wanted, actual, np.nan)
    positions = spans(panel)[1][:, None] - 1 - skip - plan.back
    seen = panel.observed & (np.arange(panel.target.shape[1]) <= positions[:, :1])
    scale = metrics.naive_scale(np.where(seen, panel.target, np.nan), panel.frequency.season)
    floored = np.take_along_axis(never_negative(panel.target), positions, axis=1)
    by_series = {"scale": scale[:, None, None], "unit": _units(panel, seen, plan)[:, None, None]}
    return {"origins": origins, "actual": actual, "floored": floored, **by_series}


def _units(panel: Panel, seen: NDArray[np.bool_], plan: BacktestPlan) -> Values:
    """Each series' standard deviation over the training span; 1 if it has none, or is not asked.

    The mean is not taken off: no error depends on it, and percentages keep their meaning.
    """
    if not plan.standardise:
        return np.ones(len(panel.names))
    training = np.where(seen, panel.target, np.nan)[:, : plan.split[0] if plan.split else None]
    mean = mean_of_finite(training, axis=1)
    spread = np.sqrt(mean_of_finite((training - mean[:, None]) ** 2, axis=1))
    return np.where(spread > 1e-12 * np.abs(mean), spread, 1)
