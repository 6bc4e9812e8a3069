"""A year of refitted day-ahead backtests, against the same code a window and a range at a time."""

from collections.abc import Callable

import numpy as np
import torch
from speed.result import Result, timed

import beban
from beban.core.fitting import Fitted, fit_trials, needs_of
from beban.core.history import History
from beban.core.method import Method, Trial
from beban.methods.baselines.load_coefficient import LoadCoefficient
from beban.methods.fuzzy.subclust.method import Subclust
from beban.methods.fuzzy.subclust.periods import period_slots
from beban.methods.fuzzy.subclust.search import RANGES, RangeSearch

DAYS, DAY, WEEK = 365, 24, 168


def load_coefficient() -> list[Result]:
    def one_window(history: History, back: int) -> torch.Tensor:
        return _forecast(_fit(LoadCoefficient(), history, back), history, back)

    work = "A 365-day backtest of load_coefficient"
    return [_compare(work, "Our own code, a window at a time", LoadCoefficient(), one_window, 1)]


def subclust() -> list[Result]:
    work = "A 365-day backtest of subclust with its range search"
    peer = "Our own code, a window and a range at a time (scaled from every fifth window)"
    return [_compare(work, peer, Subclust(), _searched_window, 5)]


def _searched_window(history: History, back: int) -> torch.Tensor:
    """The default search by hand: fit six weeks, score the last two, and refit at the best."""
    errors = []
    held_out = [back + 2 * WEEK, back + WEEK]
    actual = history.rewind(0, np.array(held_out) - DAY, DAY).target
    for reach in RANGES:
        model = _fit(Subclust(weeks=6, influence_range=reach), history, held_out[0])
        known = history.rewind(0, held_out, model.needs.lookback)
        errors.append((model.predict(known, history.indices([0, 0])) - actual).abs().mean(dim=0))
    forecast, by_range = torch.empty(DAY, dtype=actual.dtype), {}
    for slots in map(list, period_slots(history.outline.frequency, Subclust.peak_hours).values()):
        scores = torch.stack(errors)[:, slots].mean(dim=1)[None]
        best = float(RangeSearch(scores, scores).best())
        if best not in by_range:
            model = _fit(Subclust(influence_range=best), history, back)
            by_range[best] = _forecast(model, history, back)
        forecast[slots] = by_range[best][slots]
    return forecast


def _fit(method: Method, history: History, back: int) -> Fitted:
    known = history.rewind(0, [back], needs_of(method, history.outline).training)
    return fit_trials([Trial(method, 0)], known)[0]


def _forecast(model: Fitted, history: History, back: int) -> torch.Tensor:
    return model.predict(history.rewind(0, [back], model.needs.lookback), history.indices([0]))[0]


def _compare(
    work: str,
    peer: str,
    method: Method,
    one_window: Callable[[History, int], torch.Tensor],
    every: int,
) -> Result:
    # Without covariates, which neither method reads and which the loop would copy at each call.
    panel = beban.read_data("panama", known=[], holidays=None, end="2019-03-31")
    history = History.of(panel, DAY, torch.device("cpu"))
    backs = DAY * np.arange(DAYS, 0, -every)
    one_window(history, DAY)  # neither side pays for first calls
    result, seconds = timed(
        lambda: beban.backtest(panel, method, windows=DAYS, refit=True, device="cpu")
    )
    looped, peer_seconds = timed(lambda: torch.stack([one_window(history, b) for b in backs]))
    actual, ours, theirs = result.actual[0, ::every], result.forecast[0, ::every], looped.numpy()
    mape, peer_mape = (100 * np.nanmean(np.abs(each / actual - 1)) for each in (ours, theirs))
    return Result(
        work=work,
        peer=peer,
        seconds=seconds,
        peer_seconds=peer_seconds * DAYS / len(backs),
        target=10,
        quality=f"MAPE {mape:.3f}% and {peer_mape:.3f}% on the {len(backs)} days compared",
        same_quality=bool(np.allclose(ours, theirs, rtol=1e-8)),
    )


COMPARISONS = {"load_coefficient": load_coefficient, "subclust": subclust}
