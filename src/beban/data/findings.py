"""What a user should know about a panel before trusting it, in sentences."""

import numpy as np
import pandas as pd

from beban.data.panel import (
    Panel,
    category_column,
    filled_in,
    in_words,
    spans,
    stretches,
    unfilled,
    until_last,
)
from beban.data.records import Mask
from beban.support.arrays import Values
from beban.support.errors import listed

WARNING = "Warning: "  # opens a note that calls for a look at the data
FAR = 10  # how many times above or below its neighbours a value must be to be suspect
# A jump among the last few values is suspect if it is by this factor, and in logs twice any before.
LAST_JUMP, LAST_VALUES, MIN_BEFORE = 1.3, 3, 12
THOUSANDFOLD_SHARE = 0.9  # of a series' jumps, which then come from a misread thousands mark
STILL_SHARE = 0.3  # of its values, from which a series repeats itself by nature


def describe_span(panel: Panel) -> str:
    first, last = panel.frequency.labels(panel.times[[0, -1]])
    count = len(panel.names)
    series = "" if panel.names == (panel.target_name,) else f" ({listed(panel.names, 3)})"
    sources = {
        category_column(name, label): f"{name} ({len(labels)} categories)"
        for name, labels in panel.categories.items()
        for label in labels
    }
    covariates = {
        kind: list(dict.fromkeys(sources.get(name, name) for name in names))
        for kind, names in (("known", panel.known), ("past", panel.past), ("static", panel.static))
    }
    if panel.holidays:
        covariates["known"].append(f"the {panel.holidays} holiday calendar")
    return (
        f"{panel.target_name}: {count:,} {panel.frequency} series{series} from {first} to {last}, "
        f"{int(panel.observed.sum()):,} observed values"
        + "".join(f"; {kind}: {listed(names)}" for kind, names in covariates.items() if names)
        + "."
    )


def describe_gaps(panel: Panel, absent: Mask) -> list[str]:
    """`absent` marks the periods that are no gaps, since the series was closed."""
    if panel.observed.all():
        return []
    notes = []
    filled = filled_in(panel) & ~absent
    if count := int(filled.sum()):
        carried = (panel.target[:, 1:] == panel.target[:, :-1])[filled[:, 1:]].all()
        source = "the value before" if carried else "earlier values"
        notes.append(
            f"Filled {count:,} missing value{'s' * (count > 1)} from {source}, "
            f"not to be scored: {listed(in_words(panel, filled))}."
        )
    if gaps := in_words(panel, unfilled(panel) & ~absent):
        notes.append(f"{WARNING}gaps too long to fill (data.max_gap): {listed(gaps, 8)}.")
    return notes


def suspect_stretches(panel: Panel) -> list[str]:
    return [
        f"{WARNING}{kind}: {listed(in_words(panel, mask))}. They are kept as they are."
        for kind, mask in suspect_values(panel).items()
        if mask.any()
    ]


def stray_series(panel: Panel) -> list[str]:
    counts = panel.observed.sum(axis=1)
    stray = [panel.names[row] for row in np.flatnonzero(counts * FAR < np.median(counts))]
    doubt = f"{WARNING}series far shorter than the rest, as from a misspelt name: {listed(stray)}."
    return [doubt] if stray else []


def ended_series(panel: Panel) -> list[str]:
    """Series that end more than a season, and more than three periods, before the data does."""
    stops = spans(panel)[1]
    rows = np.flatnonzero(stops.max() - stops > max(3, panel.frequency.season))
    if not len(rows):
        return []
    ends = panel.frequency.labels(panel.times[stops[rows] - 1])
    ended = (f"{panel.names[row]} ({end[:16]})" for row, end in zip(rows, ends, strict=True))
    return [
        f"{WARNING}series that ended long before the rest: {listed(ended)}. Each is scored and "
        "forecast from its own end. Leave them out with data.only."
    ]


def leading_zeros(panel: Panel) -> list[str]:
    """A start of zeros, twice as long as any later run: the meter was not yet there."""
    starts, zero = spans(panel)[0], panel.target == 0
    firsts = {}
    for row in np.flatnonzero(zero[np.arange(len(starts)), starts]):
        lead, *later = (last + 1 - first for _, first, last in stretches(zero[row : row + 1]))
        if lead >= max(2, 2 * max(later, default=0) + 1) and np.nansum(np.abs(panel.target[row])):
            firsts[panel.names[row]] = panel.frequency.labels(panel.times[starts[row] + lead])
    if not firsts:
        return []
    cure = f"data.start={max(map(str, firsts.values()))[:16]}"
    return [
        f"{WARNING}zeros at the start of {listed(firsts)} are learned from as real values. If "
        f"they stand for no data, cut them with {cure}, or leave their cells empty."
    ]


def all_findings(panel: Panel) -> pd.DataFrame:
    """Every stretch that is missing, filled or suspect. The notes name only the first few."""
    masks = {"gap": unfilled(panel), "filled": filled_in(panel)}
    labels = panel.frequency.labels(panel.times)
    found = [
        (panel.names[row], labels[first], labels[last], last - first + 1, kind)
        for kind, mask in (masks | suspect_values(panel)).items()
        for row, first, last in stretches(mask)
    ]
    return pd.DataFrame(found, columns=["series", "from", "to", "periods", "finding"])


def suspect_values(panel: Panel) -> dict[str, Mask]:
    """For each kind of doubt, the values [series, time] that it concerns."""
    size = np.abs(panel.target)
    # A series that is often near zero, such as solar output, has no level to fall from.
    low, level, high = _quantiles(size, (0.25, 0.5, 0.75))
    steady = low * FAR > high
    # Net load passes through zero, and solar output rises from it, by any ratio.
    crossing = _varied(panel.target, panel.target < 0) & _varied(panel.target, panel.target > 0)
    recurring = ((size[:, 1:] > 0) & (size[:, :-1] == 0)).sum(axis=1, keepdims=True) > FAR
    jumps = np.zeros_like(panel.observed)
    ratio = size[:, 1:] / np.where(size[:, :-1] > 0, size[:, :-1], np.nan)
    jumps[:, 1:] = (ratio > FAR**2) | ((ratio > 0) & (ratio < FAR**-2))
    dips = _abrupt(steady & ~crossing & (size * FAR < level), size)
    # A form often shows 0 for the periods that are still to come.
    ended = ~until_last(size > 0)
    dips |= ended & (size == 0) & ~(~ended & (size == 0)).any(axis=1, keepdims=True) & ~ended[:, :1]
    spikes = _abrupt(steady & (size > level * FAR), size)
    # A series that jumps all the time is intermittent; one that does so rarely changed its unit.
    # Jumps that are all about a thousandfold come from 1.023 having been taken for a fraction.
    count = jumps.sum(axis=1, keepdims=True)
    thousandfold = ((ratio > 500) & (ratio < 2000)) | ((ratio > 1 / 2000) & (ratio < 1 / 500))
    jumps &= (count <= max(2, size.shape[1] // 100)) | (
        thousandfold.sum(axis=1, keepdims=True) > THOUSANDFOLD_SHARE * count
    )
    jumps &= ~crossing & (steady | ~recurring)
    explained = dips | spikes
    jumps[:, 1:] &= ~explained[:, 1:] & ~explained[:, :-1]
    late = _after_a_last_jump(panel)
    late &= ~(late & (explained | jumps)).any(axis=1, keepdims=True)
    return {
        "suspect values near zero": dips,
        "suspect values far above the rest": spikes,
        "suspect jumps in size, as from a change of unit": jumps,
        "suspect stretches of one repeated value": _stuck(panel) & steady & ~dips,
        "suspect last values, as from an unfinished period, a spike or a new level": late,
    }


def _after_a_last_jump(panel: Panel) -> Mask:
    """The last values, from a jump unlike any before. Most forecasts start from these, and no
    backtest shows what they do."""
    left = spans(panel)[1][:, None] - np.arange(panel.target.shape[1])
    last = (left > 0) & (left <= LAST_VALUES)
    before = (np.isfinite(panel.target) & ~last).sum(axis=1, keepdims=True)
    positive = ~((panel.target <= 0) & ~last).any(axis=1, keepdims=True)

    def moves(values: Values) -> tuple[Values, Values]:
        sizes = np.nan_to_num(np.abs(np.diff(values, axis=1, prepend=np.nan)))
        return sizes, sizes.max(axis=1, keepdims=True, where=~last, initial=0)

    ratios, most = moves(np.log(np.where(panel.target > 0, panel.target, np.nan)))
    jumps = last & positive & (before >= MIN_BEFORE)
    jumps &= ratios > np.maximum(np.log(LAST_JUMP), 2 * most)
    if jumps.any():  # a steady fall towards zero has large ratios too
        jumps &= np.greater(*moves(panel.target))
    return np.logical_or.accumulate(jumps, axis=1) & last


def _quantiles(values: Values, shares: tuple[float, ...]) -> list[Values]:
    """Per series, ignoring NaN, without the loop over rows that `np.nanquantile` runs."""
    ordered = np.sort(values, axis=1)
    last = (~np.isnan(values)).sum(axis=1, keepdims=True) - 1
    return [np.take_along_axis(ordered, (last * share).astype(int), axis=1) for share in shares]


def _varied(values: Values, mask: Mask) -> Mask:
    """[series, 1]: whether the marked values differ, as a code such as -999 would not."""
    least = values.min(axis=1, keepdims=True, where=mask, initial=np.inf)
    return least < values.max(axis=1, keepdims=True, where=mask, initial=-np.inf)


def _abrupt(mask: Mask, size: Values) -> Mask:
    """The stretches of `mask` that are entered or left by a jump: steady growth is not suspect."""
    if not mask.any():
        return mask
    jump = np.maximum(size[:, 1:], size[:, :-1]) > 3 * np.minimum(size[:, 1:], size[:, :-1])
    edges = np.pad(jump & (mask[:, 1:] != mask[:, :-1]), ((0, 0), (1, 1)))
    begins = mask & ~np.pad(mask, ((0, 0), (1, 0)))[:, :-1]
    stretch = begins[mask].cumsum()
    abrupt = np.bincount(stretch, (edges[:, :-1] | edges[:, 1:])[mask]) > 0
    mask[mask] = abrupt[stretch]
    return mask


def _stuck(panel: Panel) -> Mask:
    """Half a day, and at least six periods, of one value in a series that otherwise moves."""
    same = (panel.target[:, 1:] == panel.target[:, :-1]) & panel.observed[:, 1:]
    same &= same.mean(axis=1, keepdims=True) < STILL_SHARE if same.size else False
    stuck = np.zeros_like(panel.observed)
    for row, first, last in stretches(same):
        if last - first + 2 >= max(6, panel.frequency.per_day // 2):
            stuck[row, first : last + 2] = True
    return stuck
