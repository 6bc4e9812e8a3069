"""What is worked out from a load, and is no series to forecast: forecasts, errors and totals."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from beban.data.names import plain, spaced, words
from beban.data.reading import vocabulary as words_for
from beban.data.reading.vocabulary import has, is_just, mentions
from beban.support.arrays import Values

SUM_TOLERANCE = 0.02  # rounding and losses keep a total from being the exact sum
AGREEING_SHARE = 0.9  # of a total's values must be the sum
EXACT_TOLERANCE, MIN_SUMS = 0.001, 3  # for a total that no word marks as one
_ENDS_OF_A_BAND = frozenset({"lower", "upper", "bawah", "atas"})
_SYMBOLS, _OBSERVED_SYMBOLS = frozenset({"ft", "ape"}), frozenset({"x", "y", "xt", "yt"})
_NEUTRAL = words_for.UNITS.union(words_for.ACTUAL, *words_for.TARGETS)
_WORKSHEET = _NEUTRAL.union(
    words_for.PLANNED,
    words_for.ERRORS,
    words_for.BESIDE_A_FORECAST,
    words_for.TOTAL,
    {"day", "hour", "week", "ahead", "point", "hasil", "data", "peramalan", "percentage"},
)
_TOTALS = words_for.TOTAL | {"overall", "keseluruhan", "combined", "aggregate"}
_WHOLE = frozenset({"area", "system", "sistem", "region", "wilayah", "national", "nasional", "all"})


def forecasts_and_errors(names: Sequence[str], of_rows: bool = False) -> set[str]:
    """The names of forecasts, and of the bounds and errors that are kept beside them.

    Rows mostly name places and customers, such as Mae Moh or Rate Plan A. So every word of a
    row's name must be a worksheet's, or be in the name of another row.
    """
    split = {name: _letters(name) for name in names if not name.isdecimal()}
    planned = {name for name in split if mentions(name, words_for.PLANNED)}
    errors = {name for name, own in split.items() if not words_for.ERRORS.isdisjoint(own)}
    others = {"".join(own) for own in split.values()} - words_for.UNITS
    usual = _WORKSHEET.union(*(split[name] for name in split.keys() - planned - errors))
    found = {name for name in planned | errors if usual.issuperset(split[name])}
    for name, own in split.items():
        # A spreadsheet's forecast sheet has Something(Load), in whatever language.
        inner = re.fullmatch(r"[^(]+?\S\((.+)\)", name)
        symbolic = not _SYMBOLS.isdisjoint(own) and set(own) <= _SYMBOLS | _OBSERVED_SYMBOLS
        if symbolic or (inner and plain(inner[1]) in others):
            found.add(name)
    if not of_rows and (found or planned):
        found |= planned | errors
    beside_a_forecast = bool(found)
    for name, own in split.items():
        rest = [word for word in own if word not in words_for.BESIDE_A_FORECAST]
        band = not _ENDS_OF_A_BAND.isdisjoint(own) and not _NEUTRAL.isdisjoint(rest)
        if len(rest) < len(own) and (beside_a_forecast or band):
            of_another = beside_a_forecast and "".join(rest) in others
            if of_another or _NEUTRAL.issuperset(rest):
                found.add(name)
    return found


def _letters(name: str) -> list[str]:
    return [word for word in words(spaced(name)) if not word.isdecimal()]


def marks_forecasts(labels: set[str]) -> bool:
    """Whether a column says only which rows are actual and which are forecast."""
    besides = frozenset({"data"})
    past = [
        is_just(label, words_for.ACTUAL | {"history", "historical"}, besides) for label in labels
    ]
    future = [is_just(label, words_for.PLANNED, besides) for label in labels]
    return any(past) and any(future) and sum(past) + sum(future) == len(labels)


def observed(names: list[str]) -> list[str]:
    """Beside a column that is only called `Actual`, the others are models' forecasts of it."""
    besides = words_for.UNITS.union({"data"}, _OBSERVED_SYMBOLS, *words_for.TARGETS)
    return [name for name in names if is_just(name, words_for.ACTUAL, besides)] or names


def totals_among(names: Sequence[str], values: Callable[[], Values]) -> list[int]:
    """The places of names like `Total Java` that sum up others. `values` is [name, time]."""
    named = [at for at, name in enumerate(names) if says_total(name)]
    parts = sorted(set(range(len(names))) - set(named))
    if not named or len(parts) < 2:
        return []
    shared = set.intersection(*(set(words(names[at])) for at in parts))
    table = values()
    totals = []
    for at in named:
        # A subtotal closes or opens its block of parts.
        start = max((other for other in named if other < at), default=-1) + 1
        stop = min((other for other in named if other > at), default=len(names))
        blocks = (table[parts], table[start:at], table[at + 1 : stop])
        of_all = is_just(names[at], _TOTALS, _WHOLE | words_for.UNITS | shared)
        if of_all or any(_adds_up(block, table[at]) for block in blocks):
            totals.append(at)
    return totals


def sum_of_the_others(values: Values) -> int | None:
    """The row of [name, time] that is the sum of all others, to within their rounding."""
    whole = values[:, np.isfinite(values).all(axis=0)]
    if whole.shape[1] < MIN_SUMS or whole.any(axis=1).sum() < 3:
        return None
    agreeing = np.isclose(2 * whole, whole.sum(axis=0), rtol=EXACT_TOLERANCE).mean(axis=1)
    return int(agreeing.argmax()) if agreeing.max() >= AGREEING_SHARE else None


def is_marked_total(name: str, names: Sequence[str]) -> bool:
    """Whether a name differs from all others by a total's abbreviation, as `Phase T` does."""
    shared = set.intersection(*(set(words(each)) for each in names))
    return set(words(name)) - shared <= _TOTALS | {"t", "tot", "ttl", "σ", "all"}


def says_total(name: str) -> bool:
    return has(name, _TOTALS) or name.casefold().startswith(("total", "subtotal"))


def _adds_up(parts: Values, total: Values) -> bool:
    given = ~np.isnan(total)
    if not len(parts) or not given.any():
        return False
    sums = np.nansum(parts[:, given], axis=0)
    return bool(np.isclose(sums, total[given], rtol=SUM_TOLERANCE).mean() >= AGREEING_SHARE)
