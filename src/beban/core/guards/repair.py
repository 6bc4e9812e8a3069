"""Setting shutdowns and disturbances apart, for the methods that ask for it.

Such a method reads each series as if nothing had happened, when it learns and when it forecasts.
Its forecast is then brought to the series' present state: a new level, an outage, a closed day.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import torch
from torch import Tensor

from beban.core.features.shutdowns import Shutdowns
from beban.core.guards.disturbances import GROSS, SEASONS, UNIT, Detector, Disturbance, undo
from beban.core.history import History, Indices, Outline
from beban.core.method import Method
from beban.support.arrays import Values
from beban.support.chunks import SMALL, chunks
from beban.support.errors import listed

Found = tuple[int, Values, list[Disturbance]]  # a row, its values in whole blocks, and its own
DisturbanceKinds = Literal["all", "outages", "none"]
# A disturbance departs by so many times the upper quartile of a series' departures, and by 15%.
THRESHOLD, MIN_THRESHOLD = 5.0, math.log(1.15)
MIN_DEPARTURES = 12  # with fewer to go by, only gross ones count
DEEP = 1.5  # times the threshold. Models take a shallower holiday out of their inputs themselves
OUTAGE = 0.1  # of the usual load, at most
UNUSUAL = 2.5  # times its mean departure, at which a covariate explains a disturbance
HABIT, MIN_HABIT = 0.05, 4  # the share of blocks, and the number, at which departures are ordinary
REFERENCE_WEEKS, REFERENCE_YEARS = 8, 4  # that are read before a method's own values


@dataclass(frozen=True, kw_only=True)
class RepairedMethod(Method):
    """A method that is handed its series with shutdowns and disturbances set apart."""

    shutdowns: bool = True
    disturbances: DisturbanceKinds = "outages"

    def reference(self, outline: Outline) -> int:
        """The earlier values that tell what is usual."""
        if self.disturbances == "none" and not (self.shutdowns and outline.known):
            return 0
        frequency = outline.frequency
        seasons = REFERENCE_WEEKS if frequency.per_day else REFERENCE_YEARS
        return max(seasons * frequency.season, MIN_DEPARTURES)


def without_repair(method: Method) -> Method:
    if isinstance(method, RepairedMethod):
        return replace(method, shutdowns=False, disturbances="none")
    return method


@dataclass(frozen=True)
class Repaired:
    """A history as if nothing had happened, and what has. Tensors are [row, step]."""

    history: History
    factors: Tensor | None = None  # the series' present level, beside that of the history
    idle: Tensor | None = None  # the load where it is closed, and NaN elsewhere

    def restore(self, forecast: Tensor) -> Tensor:
        """A forecast of the series, from one of that history."""
        forecast = forecast if self.factors is None else forecast * self.factors
        return forecast if self.idle is None else forecast.where(self.idle.isnan(), self.idle)


@dataclass(frozen=True)
class Disturbances:
    """What a fit has measured of each row, by which its disturbances are told at any origin."""

    outages_only: bool
    known: tuple[str, ...]
    size: Values  # [row, 1], of the latest values
    threshold: Values  # [row, 1]
    moves: Values  # [row, covariate], the mean of each one's departures
    found: tuple[str, ...] = ()  # [row], those of the training data, in words

    @classmethod
    def fit(cls, history: History, known: tuple[str, ...], outages_only: bool) -> Self:
        detector = Detector.of(history.outline.frequency)
        values = _in_blocks(history.target, detector)
        size = _latest_size(values, detector)
        threshold = _threshold(detector.departures(values / size).size)
        if outages_only:
            threshold = threshold.clip(-math.log(OUTAGE) / detector.block)
        moves = np.nan_to_num(_covariate_moves(history, known, detector)).mean(axis=2)
        fitted = cls(outages_only, known, size, threshold, moves)
        found = [""] * len(history)
        for row, _, disturbances in fitted._found(history, np.arange(len(history))):
            found[row] = listed((_in_words(each, history, row) for each in disturbances[::-1]), 10)
        return replace(fitted, found=tuple(found))

    def repaired(self, history: History, rows: Tensor) -> Repaired:
        detector, learned = Detector.of(history.outline.frequency), rows.cpu().numpy()
        factors = history.target.new_ones(len(history), history.outline.steps)
        target, observed = history.target, history.observed
        for row, values, disturbances in self._found(history, learned):
            if target is history.target:
                target, observed = target.clone(), observed.clone()
            padding, levels = len(values) - history.length, [1.0]
            for each in disturbances:
                undo(values, each)
                if each.is_step:
                    levels.append(levels[-1] * each.factor)
                    continue
                observed[row, each.start - padding : each.stop - padding] = False
                if not each.ended:  # it is taken to be half over
                    factors[row, : each.stop - each.start - 1] = each.factor
            # Of the levels that the series has had, a method is shown the nearest to its fit's.
            now = _latest_size(values[None], detector)[0] / self.size[learned[row]]
            shown = levels[int(np.abs(np.log(now * levels)).argmin())]
            target[row] = target.new_tensor(shown * values[padding:])
            factors[row] *= levels[-1] / shown
        return Repaired(replace(history, target=target, observed=observed), factors)

    def as_inputs(self, history: History, rows: Tensor) -> History | None:
        """A repaired history, less the holidays and small steps of its last weeks; None if none.

        Those stay in what is learned from. But the days after one are better forecast without it,
        since few examples show how to take a deep dip out of the inputs.
        """
        frequency, learned = history.outline.frequency, rows.cpu().numpy()
        if not frequency.per_day or (self.outages_only and not self.known):
            return None
        detector = Detector.of(frequency)
        recent, plain = history.tail(REFERENCE_WEEKS * frequency.season), None
        for row, values, disturbances in self._found(recent, learned, fine=True):
            if plain is None:
                copied = ("target", "observed", "known")
                plain = replace(history, **{x: getattr(history, x).clone() for x in copied})
            since, level = history.length - len(values), 1.0
            for each in disturbances:
                span = slice(since + each.start, since + each.stop)
                if each.is_step:
                    plain.target[row, : span.start] *= each.factor
                    level *= each.factor
                    continue
                usual = np.where(
                    np.isnan(each.usual), values[each.start : each.stop], level * each.usual
                )
                plain.target[row, span] = plain.target.new_tensor(usual)
                plain.observed[row, span] = False
                for name in self._causes(each, recent, row, learned):
                    column = plain.known[row, :, history.outline.known.index(name)]
                    usual = detector.usual(column[: span.stop].cpu().numpy())[span]
                    column[span] = column.new_tensor(usual)
        return plain

    def _found(self, history: History, learned: Indices, fine: bool = False) -> Iterator[Found]:
        """The disturbances that nothing explains. With `fine`, every dip that has ended too."""
        detector = replace(Detector.of(history.outline.frequency), fine=fine)
        for part in chunks(len(history), history.length, SMALL):
            values, size = _in_blocks(history.target[part], detector), self.size[learned[part]]
            threshold = self.threshold[learned[part]]
            onsets = detector.onsets((values / size).astype(np.float32), threshold)
            for place in np.flatnonzero(onsets.any(axis=1)).tolist():
                row, scale, chosen = part.start + place, float(size[place, 0]), []
                found = list(detector.disturbances(values[place] / scale, threshold[place, 0]))
                for each in found:
                    if self._wanted(each, found, history, row, learned, fine):
                        chosen.append(each._replace(usual=scale * each.usual))
                    elif each.is_step:  # it stays in the series
                        scale *= each.factor
                if chosen:
                    yield row, values[place].copy(), chosen

    def _wanted(
        self,
        one: Disturbance,
        found: list[Disturbance],
        history: History,
        row: int,
        learned: Indices,
        fine: bool,
    ) -> bool:
        detector = Detector.of(history.outline.frequency)
        if (self.outages_only and one.factor > OUTAGE * one.ended) or _repeats(
            one, found, detector
        ):
            return False
        if fine and not one.is_step:
            if one.factor and abs(math.log(one.factor)) < DEEP * self.threshold[learned[row], 0]:
                return False
            if one.ended:
                return True
        return not (_is_yearly(one, found, detector) or self._causes(one, history, row, learned))

    def _causes(
        self, found: Disturbance, history: History, row: int, learned: Indices
    ) -> list[str]:
        """The known covariates that were unusual in most of its first season."""
        if not self.known or (found.factor and not 1 / UNIT < found.factor < UNIT):
            return []
        detector = Detector.of(history.outline.frequency)
        block, season = detector.block, detector.season
        blocks = -(-min(found.stop - found.start, season) // block)
        stop = found.start + blocks * block - -history.length % block
        until = history.rewind(
            [row], max(0, history.length - stop), blocks * block + SEASONS * season
        )
        moves = _covariate_moves(until, self.known, detector)[0, :, -blocks:]
        shares = (moves > UNUSUAL * self.moves[learned[row], :, None]).mean(axis=1)
        return [name for name, share in zip(self.known, shares, strict=True) if share >= 0.5]


@dataclass(frozen=True)
class Repair:
    shutdowns: Shutdowns | None = None
    disturbances: Disturbances | None = None
    reference: int = 0  # values that it reads before those that the method is handed

    @classmethod
    def fit(cls, method: Method, history: History, known: tuple[str, ...]) -> Self:
        if not isinstance(method, RepairedMethod):
            return cls()
        shutdowns = Shutdowns.find(history, known) if method.shutdowns else None
        repair = cls(shutdowns, reference=method.reference(history.outline))
        if method.disturbances == "none":
            return repair
        running = repair.apply(history, history.indices(np.arange(len(history)))).history
        outages_only = method.disturbances == "outages"
        return replace(repair, disturbances=Disturbances.fit(running, known, outages_only))

    def apply(self, history: History, rows: Tensor) -> Repaired:
        running, idle = history, None
        if self.shutdowns:
            running, idle = (
                self.shutdowns.as_if_open(history, rows),
                self.shutdowns.ahead(history, rows),
            )
        if self.disturbances:
            return replace(self.disturbances.repaired(running, rows), idle=idle)
        return Repaired(running, idle=idle)

    def describe(self, row: int) -> list[str]:
        lines = self.shutdowns.describe(row) if self.shutdowns else []
        if self.disturbances and (found := self.disturbances.found[row]):
            lines.append(f"Disturbances that were set apart, the latest first: {found}.")
        return lines


def _in_blocks(values: Tensor, detector: Detector) -> Values:
    """[..., time] on the host, with NaN before it up to whole blocks."""
    gap = -values.shape[-1] % detector.block
    return torch.nn.functional.pad(values, (gap, 0), value=torch.nan).cpu().numpy().astype(float)


def _threshold(departures: Values) -> Values:
    """[row, 1]. It is infinite for a series that departs all the time, as intermittent sales do."""
    sizes, count = np.abs(departures), np.isfinite(departures).sum(axis=1, keepdims=True)
    usual = np.maximum(THRESHOLD * _quantile(sizes, 0.75), MIN_THRESHOLD)
    threshold = np.where(count >= MIN_DEPARTURES, usual, GROSS)
    beyond = sizes > np.maximum(threshold, GROSS)
    runs = (beyond[:, 1:] & ~beyond[:, :-1]).sum(axis=1, keepdims=True)
    return np.where(runs > np.maximum(MIN_HABIT, HABIT * count), np.inf, threshold)


def _repeats(one: Disturbance, found: list[Disturbance], detector: Detector) -> bool:
    """Whether another has its times in the season before or after, as a new closing day has."""
    slack = detector.block // 6
    return not one.is_step and any(
        abs(abs(other.start - one.start) - detector.season) <= slack
        and (abs(abs(other.stop - one.stop) - detector.season) <= slack or one.ended != other.ended)
        for other in found
        if not other.is_step
    )


def _is_yearly(one: Disturbance, found: list[Disturbance], detector: Detector) -> bool:
    """Whether another fell on its dates in the year before or after, as Christmas does."""
    year, slack = 365.25 / 7 * detector.season, detector.block / 2
    return (detector.weekly and not one.is_step) and any(
        other.start + moved < one.stop + slack and one.start < other.stop + moved + slack
        for other in found
        for moved in (-year, year)
        if not other.is_step
    )


def _quantile(values: Values, share: float) -> Values:
    """[row, 1], of the given values; NaN for none. `np.nanquantile` loops over the rows."""
    places = (share * (np.isfinite(values).sum(axis=1, keepdims=True) - 1)).clip(0)
    return np.take_along_axis(np.sort(values), places.round().astype(int), axis=1)


def _latest_size(values: Values, detector: Detector) -> Values:
    """[row, 1]: the median of the last three blocks that are not zero; 1 if there are none."""
    sizes = detector.blocks(np.abs(values))
    given = sizes > 0
    latest = given & (given[:, ::-1].cumsum(axis=1)[:, ::-1] <= 3)
    return np.nan_to_num(_quantile(np.where(latest, sizes, np.nan), 0.5), nan=1)


def _covariate_moves(history: History, known: tuple[str, ...], detector: Detector) -> Values:
    """[row, covariate, block]: how far each known covariate lies from its usual value."""
    values = _in_blocks(history.known_columns(known)[:, : history.length].mT, detector)
    if not known:
        return values
    return np.abs(detector.blocks(values - detector.usual(values)))


def _in_words(disturbance: Disturbance, history: History, row: int) -> str:
    frequency = history.outline.frequency
    end = history.length + -history.length % max(1, frequency.per_day) - 1
    offsets = [disturbance.start - end, disturbance.stop - 1 - end]
    labels = frequency.labels(frequency.shift(history.origins[row], offsets))
    first, last = (label[:16] for label in labels)
    span = " to ".join(dict.fromkeys([first, last])) if disturbance.ended else f"since {first}"
    return f"{span} (× {disturbance.factor:,.3g})"
