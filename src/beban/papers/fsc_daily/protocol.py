"""The protocol of Peranginangin (2012): fit one day by plain least squares, and score that day."""

import warnings
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray

from beban.core.fitting import Fitted, fit_trials, needs_of
from beban.core.history import History, Indices
from beban.core.method import Trial
from beban.data.panel import split_by_end
from beban.evaluation.metrics import percentage_errors
from beban.methods.fuzzy.subclust.method import Subclust, SubclustForecaster
from beban.methods.fuzzy.subclust.periods import period_slots
from beban.methods.fuzzy.subclust.report import SubclustModel
from beban.methods.fuzzy.subclust.search import RANGES
from beban.papers.fsc_daily.design import Design
from beban.papers.fsc_daily.fits import DayFit
from beban.support.arrays import Values, mean_of_finite
from beban.support.chunks import chunks
from beban.support.errors import BebanError, BebanWarning

EXACT = 1e-4  # MAPEs closer than this, in percent, are a tie


@dataclass(frozen=True)
class Replay:
    """A row per series, time and range, for the test days and at least the last week.

    `fitted` comes from the fit to that very day and `reused` from the fit to the day a week before.
    `fitted_best` and `reused_best` mark the range that each of those two fits would have kept.
    `checked` is the first fit's output for the day a week before, the paper's check set, whose
    loads are `check_actual`. In the first week that can be fitted, both it and `reused` are NaN.
    `tested` marks the test days, and `searched` the paper's nine ranges.
    """

    points: pd.DataFrame  # series, time, range, rules, actual and those above
    last_week: list[DayFit]  # the first series' fits at their best ranges, the last day last


def replay(design: Design, test_periods: int, device: torch.device) -> Replay:
    """A range that the model was given comes after the nine, and is the one that is kept."""
    method, frequency = design.method, design.panel.frequency
    given = () if method.influence_range == "auto" else (method.influence_range,)
    plain = replace(method, weeks=1, ridge=0)
    trials = [Trial(replace(plain, influence_range=each), 0) for each in (*RANGES, *given)]
    day, week = frequency.per_day, frequency.season
    frames: list[pd.DataFrame] = []
    last_week: list[DayFit] = []
    for panel in split_by_end(design.panel):
        history = History.of(panel, day, device)
        midnight = int(history.clock([1]).slot[0, 0])  # how far back the last whole day ends
        if test_periods and test_periods < midnight + day:
            raise BebanError("The test windows must hold a whole day. Raise task.windows.")
        room = int(history.counts.min()) - design.lead - day + 1
        tested = test_periods or midnight + week
        ends = np.arange(midnight, min(max(tested, midnight + week), room), day)[::-1]
        rows, backs = np.arange(len(history)).repeat(len(ends)), np.tile(ends, len(history))
        needs = needs_of(trials[0].method, history.outline)
        for part in chunks(len(rows), len(trials) * needs.width * needs.minimum):
            frames.append(_days(history, rows[part], backs[part], trials, tested))
        if panel.names[0] == design.panel.names[0]:
            last_week = _last_week(history, midnight, trials)
    return Replay(pd.concat(frames, ignore_index=True), last_week)


def _kept_range(errors: Values) -> NDArray[np.intp]:
    """From errors [range, ...], the range of least error; of those that tie, the smallest."""
    if len(errors) > len(RANGES):  # the last was given
        return np.full(errors.shape[1:], len(RANGES))
    errors = np.nan_to_num(errors, nan=np.inf)
    return (errors <= errors.min(axis=0) + EXACT).argmax(axis=0)


def _days(
    history: History, rows: Indices, ends: Indices, trials: list[Trial], tested: int
) -> pd.DataFrame:
    """The days that end `ends` periods before the last value of their `rows`."""
    frequency, method = history.outline.frequency, cast(Subclust, trials[0].method)
    day, week = frequency.per_day, frequency.season
    needs = needs_of(method, history.outline)
    periods = list(period_slots(frequency, method.peak_hours).values())
    places = history.indices(range(len(rows)))

    def outputs(fits: list[Fitted], back: Indices) -> tuple[Values, Values, NDArray[np.bool_]]:
        """A day's actuals [row, slot], the outputs [range, row, slot], and which range is best."""
        before = history.rewind(rows, back + day, needs.lookback)
        known = history.rewind(rows, back, day)
        actual = known.target.where(known.observed, np.nan).cpu().numpy()
        values = np.stack([fit.predict(before, places).cpu().numpy() for fit in fits])
        best = np.zeros(values.shape, dtype=bool)
        for slots in periods:
            errors = percentage_errors(actual, values)[..., slots]
            chosen = _kept_range(mean_of_finite(errors, axis=2))
            best[..., slots] = (chosen == np.arange(len(fits))[:, None])[..., None]
        return actual, values, best

    # Each weekday's rules come from its latest day alone, so a fit up to six days later has them.
    earliest = history.counts.cpu().numpy()[rows] - needs.minimum
    fits = _fit(trials, history.rewind(rows, np.minimum(ends, earliest), needs.training))
    earlier = _fit(trials, history.rewind(rows, np.minimum(ends + day, earliest), needs.training))
    has_earlier = ends + day <= earliest
    week_before = ends + week * has_earlier
    actual, fitted, fitted_best = outputs(fits, ends)
    check_actual, checked, _ = outputs(fits, week_before)
    weekday = history.rewind(rows, ends, 1).clock([0]).weekday[:, 0]
    rules = np.zeros(fitted.shape, dtype=int)
    for counts, fit in zip(rules, fits, strict=True):
        for models in cast(SubclustForecaster, fit.forecaster).periods:
            own = models.rules.counts[models.period.models[places, weekday]]
            counts[:, models.period.slots] = own[:, None].cpu().numpy()
    ranges = [np.ravel(cast(Subclust, each).influence_range)[0] for each, _ in trials]
    columns = {
        "series": np.asarray(history.names, dtype=object)[rows, None],
        "time": frequency.shift(history.origins[rows, None], np.arange(1 - day, 1) - ends[:, None]),
        "tested": (ends < tested)[:, None],
        "range": np.array(ranges)[:, None, None],
        "searched": (np.arange(len(trials)) < len(RANGES))[:, None, None],
        "rules": rules,
        "actual": actual,
        "fitted": fitted,
        "fitted_best": fitted_best,
        "check_actual": check_actual,
        "checked": np.where(has_earlier[:, None], checked, np.nan),
        "reused": np.where(has_earlier[:, None], outputs(earlier, ends)[1], np.nan),
        "reused_best": outputs(earlier, week_before)[2],
    }
    return pd.DataFrame({k: np.broadcast_to(v, fitted.shape).ravel() for k, v in columns.items()})


def _fit(trials: list[Trial], history: History) -> list[Fitted]:
    """Without the usual guards: how badly such a fit forecasts is what the report shows."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "subclust interpolates", BebanWarning)
        return [replace(fit, envelope=None, bounds=None) for fit in fit_trials(trials, history)]


def _last_week(history: History, end: int, trials: list[Trial]) -> list[DayFit]:
    """The check sets are the patterns of an earlier fit, as far back as the data goes."""
    models = _best_models(_fit(trials, history.rewind([0], end)))
    frequency, needs = history.outline.frequency, needs_of(trials[0].method, history.outline)
    spare = min(frequency.season, int(history.counts[0]) - end - needs.minimum)
    days = spare // frequency.per_day
    (earlier,) = _fit(trials[-1:], history.rewind([0], end + days * frequency.per_day))
    checks = {each.title: each for each in cast(SubclustForecaster, earlier.forecaster).models(0)}
    moved = list(dict.fromkeys(model.day for model in reversed(models)))[:days]
    fits = []
    for model in models:
        check, rows = checks[model.title], slice(None if model.day in moved else 0)
        patterns = {name: getattr(check, name)[rows] for name in ("inputs", "target", "slots")}
        fits.append(DayFit(model, replace(model, **patterns)))
    return fits


def _best_models(fits: list[Fitted]) -> list[SubclustModel]:
    def error(model: SubclustModel) -> Values:
        actual, fitted = model.target.cpu().numpy(), model.fitted.cpu().numpy()
        return mean_of_finite(percentage_errors(actual, fitted))

    by_range = [cast(SubclustForecaster, fit.forecaster).models(0) for fit in fits]
    return [
        rivals[int(_kept_range(np.array([error(model) for model in rivals])))]
        for rivals in zip(*by_range, strict=True)
    ]
