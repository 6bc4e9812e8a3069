"""Errors from the training span, so that the first forecasts have bands too."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from beban.config.compute import Compute
from beban.core.fitting import Fitted, needs_of
from beban.core.history import History, Indices, Outline
from beban.core.method import Method, Trial
from beban.data.frequency import Frequency, Times
from beban.data.panel import Panel, select, spans, split_by_end
from beban.forecasting.error_model import MEMORY_DAYS, PastErrors
from beban.forecasting.plan import BacktestPlan
from beban.forecasting.prediction import Prediction
from beban.forecasting.predictor import side_by_side
from beban.forecasting.replay import actuals_of, replay
from beban.forecasting.roll import roll, store
from beban.support.arrays import Values
from beban.support.context import muted, use_context
from beban.support.errors import BebanError, collected_warnings

MANY_WINDOWS = 20  # a backtest of so many soon has errors enough, and spares the extra fit
MAX_WINDOWS = 96
MIN_REACH = 2 / 3  # of the horizon, at which a calibration fit must have been tried


def spacing(frequency: Frequency, plan: BacktestPlan) -> tuple[int, int]:
    """The periods between windows whose errors stand for the task's, and how many to take."""
    unit = 1
    if frequency.sub_daily:
        unit = frequency.per_day if plan.step % frequency.per_day == 0 else plan.step
        unit = min(unit, max(frequency.per_day, plan.steps))
    step = unit * max(1, round(plan.steps / 6 / unit))
    span = max(MEMORY_DAYS * frequency.per_day, (2 if frequency.per_day else 3) * plan.steps, 12)
    return step, min(MAX_WINDOWS, span // step)


def actuals(panel: Panel, back: Indices, gap: int, horizon: int) -> tuple[Times, Values]:
    """The origins [series, window], `back` from each series' end, and what followed them."""
    origins = spans(panel)[1][:, None] - 1 - back
    positions = origins[..., None] + gap + np.arange(1, horizon + 1)
    observed = np.where(panel.observed, panel.target, np.nan)
    return panel.frequency.shift(panel.start, origins), _at(observed, positions)


def baseline_errors(panel: Panel, plan: BacktestPlan, held_out: int) -> PastErrors:
    """Seasonal naive's before the last `held_out` periods.

    They cost no fit and exist for any data, and are as a rule too wide for a better model.
    """
    step, windows = spacing(panel.frequency, plan)
    back = held_out + step * np.arange(windows + plan.steps // step, 0, -1)
    origins, actual = actuals(panel, back, plan.gap, plan.horizon)
    forecast = _seasonal_naive(panel, back, plan, held_out)
    return PastErrors(
        panel.frequency, plan.gap, origins, forecast, actual, borrowed=len(back), damps_spells=True
    )


def own_errors(
    panel: Panel, trial: Trial, plan: BacktestPlan, compute: Compute
) -> PastErrors | None:
    """From a fit on earlier data, for windows before the first origin. None if it is not made.

    Series with too little data for that fit get a later one. Those with too little for any
    borrow seasonal naive's errors.
    """
    outline = Outline.of(panel, plan.steps, plan.quantiles)
    conformal = trial.method.conformalised(outline)
    # Windows that overlap share their errors, and count for less.
    many = plan.windows * min(1, plan.step / plan.horizon) >= MANY_WINDOWS and not plan.quantiles
    spared = many or (trial.method.learns_bands(outline) and not plan.scenarios)
    if not plan.calibration or (spared and not conformal):
        return None
    trial = Trial(trial.method.cheaper_variant(), trial.seed)
    step, most = spacing(panel.frequency, plan)
    back = np.arange(plan.steps + step * (most - 1), plan.gap, -step)
    windows = (back <= _room(panel, trial.method, outline, plan)[:, None]).sum(axis=1)
    fewest = max(2, 1 + (back - plan.gap < MIN_REACH * plan.horizon).sum())
    if not (usable := windows[windows >= fewest]).size:
        return None
    fits = sorted({int(np.sort(usable)[len(usable) // 2]), int(usable.min())}, reverse=True)
    back, arrays = back[-fits[0] :], dict[str, Values]()
    origins, actual = actuals(panel, plan.held_out + back, plan.gap, plan.horizon)
    arrived = plan.gap + np.arange(plan.horizon) < back[:, None]
    lacking = np.ones(len(panel.names), bool)
    for count in fits:
        # A pooled method learns from all that it can, as the real fit does.
        taken = np.flatnonzero((windows >= count) & (lacking | trial.method.pooled))
        with (
            suppress(BebanError),
            compute.settings(),
            muted(),
            use_context(stage="calibration"),
            collected_warnings(),
        ):
            for rows, prediction in _rolled(panel, taken, trial, plan, back[-count:], compute):
                new, window = np.nonzero(lacking[rows, None].repeat(count, axis=1))
                where = rows[new], len(back) - count + window
                store(arrays, actual.shape[:2], where, prediction[new, window])
        if arrays:
            lacking &= ~(np.isfinite(arrays["forecast"] - actual) & arrived).any(axis=(1, 2))
    if lacking.all():
        return None
    forecast, learned = arrays["forecast"], arrays.get("learned") if conformal else None
    errors = PastErrors(
        panel.frequency, plan.gap, origins, forecast, actual, learned=learned, damps_spells=True
    )
    if not lacking.any():
        return errors
    forecast[lacking] = _seasonal_naive(panel, plan.held_out + back, plan, plan.held_out)[lacking]
    return replace(errors, borrowed=len(back), borrowers=lacking)


def _room(panel: Panel, method: Method, outline: Outline, plan: BacktestPlan) -> Indices:
    """[series]: how many periods before the first origin a calibration fit may leave out."""
    starts, stops = spans(panel)
    length = stops - starts - plan.held_out
    # With no rows to spare, a fit passes through its training values and errs wildly after.
    least = needs_of(method, outline).minimum + min(panel.frequency.season, 12)
    return np.minimum(length // 3, length - least).astype(int)


def _rolled(
    panel: Panel, rows: Indices, trial: Trial, plan: BacktestPlan, back: Indices, compute: Compute
) -> Iterator[tuple[Indices, Prediction]]:
    """Rows that end together, with their forecasts from `back` before the first origin."""
    # The last windows run past the first origin, where covariates need not be given.
    earlier = BacktestPlan(int(back[-1]) - plan.gap, len(back), int(back[0] - back[1]), plan.gap)
    wanted = plan.gap + np.arange(plan.horizon) < back[:, None]
    row_of = {name: row for row, name in enumerate(panel.names)}
    for group in split_by_end(select(panel, rows, 0, panel.target.shape[1])):
        history = History.of(group, plan.steps, compute.torch_device(), plan.quantiles)
        history = history.rewind(np.arange(len(history)), plan.held_out)
        (prediction,) = roll(history, [trial], earlier, wanted=wanted).predictions
        yield np.array([row_of[name] for name in group.names]), prediction


def _seasonal_naive(panel: Panel, back: Indices, plan: BacktestPlan, held_out: int) -> Values:
    """[series, window, step]. In a series with no season behind it yet, the last value."""
    starts, stops = spans(panel)
    last = (stops[:, None] - 1 - back)[..., None]
    ahead, season = plan.gap + np.arange(1, plan.horizon + 1), panel.frequency.season
    seasonal = _at(panel.target, last + ahead - season * -(-ahead // season))
    young = (stops - starts - held_out < 1.5 * season)[:, None, None]
    return np.where(np.isnan(seasonal) & young, _at(panel.target, last), seasonal)


def with_later_errors(
    errors: PastErrors, fit: Fitted, history: History, rows: Indices, since: np.datetime64
) -> PastErrors:
    """Add a saved model's errors on the data that has come in `since` it was fitted."""
    frequency, horizon, needs = errors.frequency, errors.actual.shape[2], fit.needs
    step, most = spacing(frequency, BacktestPlan(horizon, 0, horizon, errors.gap))
    needed = needs.lookback - needs.reference if needs.lookback else needs.minimum
    newer = min(
        int(frequency.periods(since, history.origins[0])), int(history.counts.min()) - needed
    )
    back = step * np.arange(min(most, newer // step), 0, -1)
    if not len(back := back[back > errors.gap]):
        return errors
    windows = np.arange(len(history)).repeat(len(back)), np.tile(back, len(history))
    columns = 0 if errors.learned is None else errors.learned.shape[3]

    def predict(earlier: History, rows: Tensor) -> Tensor:
        """[row, step, 1 + column]: the forecast, then the own quantiles if those are corrected."""
        if not columns:
            return fit.predict(earlier, rows)[..., None]
        own = fit.predict_distribution(earlier, rows)
        learned = side_by_side(own, len(history.outline.quantiles))
        if learned is None:
            learned = own.point.new_full((*own.point.shape, columns), torch.nan)
        return torch.cat([own.point[..., None], learned], dim=2)

    made = replay(predict, needs, history, history.indices(rows), windows, outputs=(1 + columns,))
    values, actual = (
        each[:, errors.gap :].unflatten(0, (-1, len(back))).cpu().numpy()
        for each in (made, actuals_of(history, *windows))
    )
    origins = frequency.shift(history.origins[:, None], -back)
    return errors.followed_by(origins, values[..., 0], actual, values[..., 1:] if columns else None)


def _at(values: Values, positions: Indices) -> Values:
    """`values` [series, time] at `positions` [series, ...]; NaN outside them."""
    rows = np.arange(len(values))[:, None, None]
    inside = (positions >= 0) & (positions < values.shape[1])
    return np.where(inside, values[rows, positions.clip(0, values.shape[1] - 1)], np.nan)
