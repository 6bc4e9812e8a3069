"""The network papers' protocol: train once, then predict every period from its true inputs."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from beban.config.compute import Compute
from beban.core.fitting import Fitted, fit_trials, needs_of, require_length
from beban.core.guards.repair import without_repair
from beban.core.history import History, Indices
from beban.core.method import Needs, Trial
from beban.data.frequency import Times
from beban.data.panel import Panel, select, spans
from beban.forecasting.replay import rewound
from beban.support.arrays import Values
from beban.support.chunks import chunks
from beban.support.errors import BebanWarning
from beban.support.progress import progress


@dataclass(frozen=True)
class OneStep:
    """One series, from the first period that has inputs."""

    name: str
    times: Times
    actual: Values  # NaN where filled
    predicted: Values  # [trial, time]
    held_out: int
    fits: Sequence[Fitted]  # [trial], on the training patterns of a batch of series
    learned: History  # what they were handed
    row: int  # this series' place in that batch

    @property
    def training(self) -> slice:
        return slice(-self.held_out)

    @property
    def test(self) -> slice:
        return slice(-self.held_out, None)

    def output(self, candidate: int, repeats: int) -> Values:
        """[time], as the mean over a candidate's seeds."""
        return self.predicted[candidate * repeats : (candidate + 1) * repeats].mean(axis=0)


def one_step(
    panel: Panel, trials: Sequence[Trial], held_out: int, compute: Compute, whole: bool = False
) -> Iterator[OneStep]:
    """Series with the same span are trained as one batch.

    With `whole`, the trials are handed the test periods too, and leave them out themselves.
    """
    trials = [Trial(without_repair(method), seed) for method, seed in trials]
    groups: dict[tuple[int, int], list[int]] = {}
    for row, span in enumerate(zip(*spans(panel), strict=True)):
        groups.setdefault(span, []).append(row)
    with progress("The paper's protocol", len(panel.names)) as advance:
        for (start, stop), rows in groups.items():
            part = select(panel, rows, start, stop)
            history = History.of(part, 1, compute.torch_device())
            require_length(trials[0].method, history, held_out)
            needs = [needs_of(method, history.outline) for method, _ in trials]
            lookback = max(each.lookback or 1 for each in needs)
            back = np.arange(history.length - lookback, 0, -1)
            actual = np.where(part.observed, part.target, np.nan)[:, lookback:]
            times = part.times[lookback:]
            numbers = history.length * sum(each.width for each in needs)
            for chunk in chunks(len(rows), numbers):
                series = np.arange(len(rows))[chunk]
                seen = history.rewind(series, 0 if whole else held_out)
                fits = fit_trials(trials, seen)
                learned = np.arange(len(series)).repeat(len(back))
                windows = rewound(
                    history, series[learned], np.tile(back, len(series)), Needs(1, lookback)
                )
                predicted = np.hstack([_predictions(fits, x, learned[at]) for at, x in windows])
                for place, own in enumerate(np.split(predicted[..., 0], len(series), 1)):
                    name, values = part.names[series[place]], actual[series[place]]
                    yield OneStep(name, times, values, own, held_out, fits, seen, place)
                advance(len(series))


def _predictions(fits: Sequence[Fitted], history: History, rows: Indices) -> Values:
    """A grid holds poor networks by design, and their errors are in its table."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* goes far outside the range of the data", BebanWarning)
        warnings.filterwarnings("ignore", ".* output meets its", BebanWarning)
        return np.stack([fit.predict(history, history.indices(rows)).cpu().numpy() for fit in fits])
