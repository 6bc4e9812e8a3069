"""Keeping later windows from code that would read them.

A backtest hands over many origins at once, and one window's past is an earlier one's future. Code
from outside beban gets such a batch only once it has shown that it treats each window on its own:

1. The first few origins are forecast one by one, in time order. Nothing later has been seen.
2. They are forecast again together, and once more. So far, only those few have been seen.
3. All origins are forecast together, and some of them again alone.

Where any of these disagree, the rest are forecast as in 1, which cannot look ahead.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from beban.core.history import Indices
from beban.core.method import Method
from beban.forecasting.prediction import Prediction
from beban.support.errors import BebanError, warn
from beban.support.user_code import named_modules

FIRST_ORIGINS = 3
# Shares of a series' largest forecast: rounding in a batch of another size, and of the same size.
OTHER_BATCH, SAME_BATCH = 2e-5, 1e-6
_TRAINING_KEYS = ("optimizer", "scheduler", "loss")  # whose targets take no part in a forecast

Forecasts = list[Prediction]  # for each trial, [series, window, step]
Forecast = Callable[[Indices], Forecasts]  # of these windows, which may repeat


def outside_modules(method: Method) -> Iterator[str]:
    """The modules of others whose code makes a method's forecast. A layer of torch's counts."""
    keys = {key: value for key, value in method.to_keys().items() if key not in _TRAINING_KEYS}
    named = named_modules(keys | {"_target_": type(method)})
    yield from (name for name in named if name.partition(".")[0] != "beban")
    for component in getattr(method, "methods", ()):
        yield from outside_modules(component) if isinstance(component, Method) else ()


def without_look_ahead(
    forecast: Forecast, windows: Indices, name: str, refit: Callable[[], None]
) -> Forecasts:
    """The forecasts of `windows`, as one batch if that is safe. `refit` drops what was learned."""
    first = windows[:FIRST_ORIGINS]
    alone = [forecast(window[None]) for window in first]
    if len(windows) == 1:
        return alone[0]
    tried, batch = first, forecast(first)
    mixes = _mixes(forecast, first, batch)
    if not mixes and _same(batch, joined(alone)) and _same(forecast(first[:1]), alone[0]):
        tried, batch = windows, forecast(windows) if len(windows) > len(first) else batch
        later = {len(windows) // 2, len(windows) - 2} - set(range(len(first)))
        checks = [*enumerate(alone), *((at, forecast(windows[[at]])) for at in sorted(later))]
        if all(_same(_at(batch, place), own) for place, own in checks):
            return batch
        mixes = _mixes(forecast, windows, batch)
    keeps_state = not _same(forecast(first[:1]), alone[0])
    if keeps_state and len(tried) > len(first):  # and that state has seen the future
        refit()
        if not _same(forecast(first[:1]), alone[0]):
            raise BebanError(
                f"{name} keeps values from one forecast for the next, outside its own object, and "
                "has now seen later windows, so no score of it can be trusted. Look for a global "
                "variable, a class attribute or a cache."
            )
    if keeps_state or mixes:
        warn(f"{name} {_STATE if keeps_state else _MIXING} {_EFFECT}")
    return joined([*alone, *(forecast(window[None]) for window in windows[len(first) :])])


_MIXING = (
    "mixes the windows of a batch, and so would read later data. The usual causes are attention or "
    "an RNN without batch_first=True, a mean, softmax or shift along dimension 0, and batch "
    "statistics in eval mode; in a Method, a mean over the rows of a history."
)
_STATE = (
    "gives another forecast when it is asked again. It keeps state between calls, such as a hidden "
    "state or running statistics, or it draws at random without its seed."
)
_EFFECT = "It is run origin by origin, in time order, which is slower and cannot look ahead."


def joined(parts: Sequence[Forecasts]) -> Forecasts:
    """One after another, along the windows."""
    return [
        Prediction(**{name: np.hstack([x.arrays()[name] for x in own]) for name in own[0].arrays()})
        for own in zip(*parts, strict=True)
    ]


def _mixes(forecast: Forecast, windows: Indices, batch: Forecasts) -> bool:
    """Whether a window changes with the others' data, and not merely with their number."""
    repeated = ((end, forecast(np.full_like(windows, windows[end]))) for end in (0, -1))
    return not all(_same(_at(batch, end), _at(own, end), SAME_BATCH) for end, own in repeated)


def _at(batch: Forecasts, place: int) -> Forecasts:
    return [prediction[:, [place]] for prediction in batch]


def _same(first: Forecasts, second: Forecasts, share: float = OTHER_BATCH) -> bool:
    for ours, theirs in zip(first, second, strict=True):
        for name, values in ours.arrays().items():
            others = theirs.arrays().get(name, np.nan)
            axes = tuple(range(1, values.ndim))
            size = np.abs(np.nan_to_num(values, posinf=0, neginf=0)).max(
                axis=axes, keepdims=True, initial=0
            )
            if not np.isclose(values, others, rtol=0, atol=share * size, equal_nan=True).all():
                return False
    return True
