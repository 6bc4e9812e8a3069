"""Errors from the training span, so that the first forecasts have bands too."""

import numpy as np

from beban.config.compute import Compute
from beban.core.fitting import Fitted, needs_of
from beban.core.history import History, Indices, Outline
from beban.core.method import Trial
from beban.data.frequency import Frequency, Times
from beban.data.panel import Panel, spans, split_by_end
from beban.forecasting.error_model import MEMORY_DAYS, PastErrors
from beban.forecasting.plan import BacktestPlan
from beban.forecasting.replay import actuals_of, replay
from beban.forecasting.roll import roll, store
from beban.support.arrays import Values
from beban.support.context import muted
from beban.support.errors import BebanError, collected_warnings

MANY_WINDOWS = 20  # a backtest of so many soon has errors enough, and spares the extra fit
MAX_WINDOWS = 96


def spacing(frequency: Frequency, plan: BacktestPlan) -> tuple[int, int]:
    """The periods between windows whose errors stand for the task's, and how many to take."""
    unit = 1
    if frequency.sub_daily:
        unit = frequency.per_day if plan.step % frequency.per_day == 0 else plan.step
        unit = min(unit, max(frequency.per_day, plan.steps))
    step = unit * max(1, round(plan.steps / 6 / unit))
    span = max(MEMORY_DAYS * frequency.per_day, 2 * plan.steps, 12)
    return step, min(MAX_WINDOWS, span // step)


def actuals(panel: Panel, back: Indices, gap: int, horizon: int) -> tuple[Times, Values]:
    """The origins [series, window], `back` from each series' end, and what followed them."""
    origins = spans(panel)[1][:, None] - 1 - back
    positions = origins[..., None] + gap + np.arange(1, horizon + 1)
    observed = np.where(panel.observed, panel.target, np.nan)
    return panel.frequency.shift(panel.start, origins), _at(observed, positions)


def baseline_errors(panel: Panel, plan: BacktestPlan, held_out: int) -> PastErrors:
    """Seasonal naive's before the last `held_out` periods; in the first season, the last value's.

    They cost no fit and exist for any data, and are as a rule too wide for a better model.
    """
    step, windows = spacing(panel.frequency, plan)
    back = held_out + step * np.arange(windows + plan.steps // step, 0, -1)
    origins, actual = actuals(panel, back, plan.gap, plan.horizon)
    last = (spans(panel)[1][:, None] - 1 - back)[..., None]
    ahead, season = plan.gap + np.arange(1, plan.horizon + 1), panel.frequency.season
    seasonal = _at(panel.target, last + ahead - season * -(-ahead // season))
    forecast = np.where(np.isnan(seasonal), _at(panel.target, last), seasonal)
    return PastErrors(panel.frequency, plan.gap, origins, forecast, actual, borrowed=len(back))


def own_errors(
    panel: Panel, trial: Trial, plan: BacktestPlan, compute: Compute
) -> PastErrors | None:
    """From one more fit, on windows that end at the first origin. None if it cannot be made."""
    outline = Outline.of(panel, plan.steps, plan.quantiles)
    conformal = trial.method.conformalised(outline)
    spared = (trial.method.learns_bands(outline) and not plan.scenarios) or (
        plan.windows >= MANY_WINDOWS and not plan.quantiles
    )
    if not plan.calibration or (spared and not conformal):
        return None
    method, (starts, stops) = trial.method.cheaper_variant(), spans(panel)
    length = int((stops - starts).min()) - plan.held_out
    # With no rows to spare, a fit passes through its training values and errs wildly after.
    least = needs_of(method, outline).minimum
    room = min(length // 3, length - least - min(panel.frequency.season, 12))
    step, most = spacing(panel.frequency, plan)
    if (windows := min(most, (room - plan.steps) // step + 1)) < 2:
        return None
    earlier = BacktestPlan(plan.horizon, windows, step, plan.gap)
    row_of = {name: row for row, name in enumerate(panel.names)}
    arrays: dict[str, Values] = {}
    try:
        with compute.settings(), muted(), collected_warnings():
            for group in split_by_end(panel):
                history = History.of(group, plan.steps, compute.torch_device(), plan.quantiles)
                history = history.rewind(np.arange(len(history)), plan.held_out)
                rolled = roll(history, [Trial(method, trial.seed)], earlier)
                rows = np.array([row_of[name] for name in group.names])
                store(arrays, (len(row_of), windows), (rows,), rolled.predictions[0])
    except BebanError:
        return None
    origins, actual = actuals(panel, plan.held_out + earlier.back, plan.gap, plan.horizon)
    forecast, learned = arrays["forecast"], arrays.get("learned") if conformal else None
    errors = PastErrors(panel.frequency, plan.gap, origins, forecast, actual, learned=learned)
    return errors if np.isfinite(forecast - actual).any(axis=(1, 2)).all() else None


def with_later_errors(
    errors: PastErrors, fit: Fitted, history: History, rows: Indices, since: np.datetime64
) -> PastErrors:
    """Add a saved model's errors on the data that has come in `since` it was fitted."""
    frequency, (_, _, horizon), needs = errors.frequency, errors.actual.shape, fit.needs
    step, most = spacing(frequency, BacktestPlan(horizon, 0, horizon, errors.gap))
    needed = needs.lookback or needs.minimum
    newer = min(
        int(frequency.periods(since, history.origins[0])), int(history.counts.min()) - needed
    )
    back = step * np.arange(min(most, newer // step), 0, -1)
    if not len(back := back[back > errors.gap]):
        return errors
    windows = np.arange(len(history)).repeat(len(back)), np.tile(back, len(history))
    pair = (
        replay(fit.predict, needs, history, history.indices(rows), windows),
        actuals_of(history, *windows),
    )
    forecast, actual = (
        x[:, errors.gap :].reshape(-1, len(back), horizon).cpu().numpy() for x in pair
    )
    return errors.followed_by(frequency.shift(history.origins[:, None], -back), forecast, actual)


def _at(values: Values, positions: Indices) -> Values:
    """`values` [series, time] at `positions` [series, ...]; NaN outside them."""
    rows = np.arange(len(values))[:, None, None]
    inside = (positions >= 0) & (positions < values.shape[1])
    return np.where(inside, values[rows, positions.clip(0, values.shape[1] - 1)], np.nan)
