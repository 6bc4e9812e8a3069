"""Which labels tell a table's series apart."""

from dataclasses import replace

import numpy as np
import pandas as pd

from beban.data.findings import WARNING
from beban.data.keys import DataKeys
from beban.data.names import find, matches, plain
from beban.data.reading.formats.grid import Column, tidy
from beban.data.reading.layout.detection import Layout
from beban.data.reading.vocabulary import (
    COUNTERS,
    DRIVERS,
    IDENTIFIERS,
    SERIES,
    TARGETS,
    UNITS,
    has,
    is_just,
    is_summary,
)
from beban.data.records import Indices, Mask
from beban.support.errors import BebanError, listed

# With fewer repeated times than this, a label is more likely a remark on a corrected row.
REPEATED_SHARE = 0.2
_CYCLES = (4, 7, 12, 24, 25, 28, 29, 30, 31, 48, 52, 53, 96, 288, 365, 366)


def label_codes(column: Column) -> tuple[Indices, list[str]]:
    """Each row's place in a list of labels. Case and spacing do not make a new one."""
    places, texts = column.distinct
    spellings: dict[str, str] = {}
    labels = [spellings.setdefault(text.casefold(), text) for text in map(tidy, texts)]
    codes, names = pd.factorize(np.array(labels, dtype=object))
    codes, blank = codes[places], ~column.filled
    if blank.mean() > 0.3 and not blank[0]:  # written once for a block, as a merged cell is
        codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]
    return codes, list(names)


def with_numbered_series(layout: Layout, keys: DataKeys) -> Layout:
    """A column of whole numbers is a label if nothing else tells the rows of one time apart."""
    if keys.series is not None or len(layout.across) > 1 or len(layout.variables) < 2:
        return layout
    named = [plain(name) for key in ("target", "known", "past") for name in keys.names(key)]
    coded = [
        variable
        for variable in layout.variables[:-1]
        if all(text.isdecimal() for text in variable.columns[0].sample)
        and plain(variable.name) not in named
        and not has(variable.name, DRIVERS.union(*TARGETS))
    ]
    if not coded:
        return layout
    key = _time_key(layout.down)
    for label in layout.labels:
        key = _paired(key, label_codes(label)[0])
    for variable in coded if _count(key) <= (1 - REPEATED_SHARE) * len(key) else []:
        codes, texts = label_codes(column := variable.columns[0])
        # 1 to 24 under an unknown name may as well be hours.
        cyclic = len(texts) in _CYCLES and "1" in (text.lstrip("0") for text in texts)
        full = _count(key) * len(texts) <= 1.5 * len(key)
        if full and not cyclic and _count(_paired(key, codes)) > 0.99 * len(key):
            variables = [other for other in layout.variables if other is not variable]
            return replace(layout, variables=variables, labels=[*layout.labels, column])
    return layout


def find_series(
    layout: Layout, used: Mask, indicator: Column | None, keys: DataKeys, notes: list[str]
) -> tuple[Indices, list[str]]:
    """Each row's series, -1 to leave the row out, and their names: [""] if nothing names them.

    `used` marks the target's rows, and `indicator` is the label that chose them, if one did.
    """
    if keys.series is None:
        labels = _separating(layout, used, indicator)
    else:
        spare = [*layout.labels, *layout.others]
        spare += [one.columns[0] for one in layout.variables if len(layout.across) == 1]
        names = [column.name for column in spare]
        labels = [spare[find(name, names, "series", "column")] for name in keys.names("series")]
    series = np.zeros(len(used), np.intp)
    parts: list[tuple[str, ...]] = [()]
    for label in labels:
        codes, texts = label_codes(label)
        series, pairs = pd.factorize(series * len(texts) + codes)
        parts = [(*parts[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs]
    names = [" / ".join(filter(None, own)) for own in parts]
    if len(parts) == 1:
        return series, names
    notes.append(f"Series by {' + '.join(label.name for label in labels)} (data.series).")
    asked = {at for name in keys.names("only") for at in matches(name, names, partly=False)}
    totals = [at for at, own in enumerate(parts) if any(map(is_summary, own)) and at not in asked]
    if len(parts) - len(totals) < 2:
        totals = []
    if totals:
        notes.append(f"Left out as totals: {listed(names[at] for at in totals)} (data.only).")
    unnamed = [at for at, name in enumerate(names) if not name]
    if len(rows := layout.rows[np.isin(series, unnamed) & used]):
        notes.append(f"{WARNING}left out for naming no series: row {listed(rows)}.")
    return np.where(np.isin(series, totals + unnamed), -1, series), names


def check_one_unit(layout: Layout, series: Indices) -> None:
    """Refuse a series whose rows name different units."""
    for label in layout.labels:
        if len(named := set(label.sample)) > 1 and all(is_just(text, UNITS) for text in named):
            codes, texts = label_codes(label)
            used = (series >= 0) & label.filled
            first = pd.Series(codes[used]).groupby(series[used]).transform("first").to_numpy()
            if len(changed := np.flatnonzero(codes[used] != first)):
                at = changed[0]
                raise BebanError(
                    f"Row {layout.rows[used][at]} is in {texts[codes[used][at]]}, and earlier rows "
                    f"of its series in {texts[first[at]]}. Convert them to one unit."
                )


def _separating(layout: Layout, used: Mask, indicator: Column | None) -> list[Column]:
    """The fewest labels that leave no time twice in a series."""
    coded = {
        label: label_codes(label)[0][used] for label in layout.labels if label is not indicator
    }
    if not coded:
        return []
    key = _time_key(layout.down)[used]
    if indicator is not None:
        kinds = label_codes(indicator)[0]
        key = _paired(key, kinds[used])
        # An indicator's code or unit says nothing more than its name does.
        coded = {
            label: codes
            for label, codes in coded.items()
            if not _follows(label_codes(label)[0], kinds)
        }
    timed = not layout.down.columns.empty
    if timed:  # a label that hardly ever comes again is a remark or an invoice's number
        coded = {label: codes for label, codes in coded.items() if _count(codes) <= len(key) * 0.7}
    ranked = sorted(
        coded,
        key=lambda label: (
            not _names_series(label),
            label.sample[0].isdecimal() if label.sample else True,
        ),
    )
    chosen: list[Column] = []
    while (repeats := len(key) - _count(key)) and (
        left := [one for one in ranked if one not in chosen]
    ):
        keyed = {label: _paired(key, coded[label]) for label in left}
        counts = {label: _count(keyed[label]) for label in left}
        best = max(left, key=counts.__getitem__)
        resolved = counts[best] - (len(key) - repeats)
        plausible = _names_series(best) or not timed or resolved >= REPEATED_SHARE * len(key)
        if not resolved or not plausible:
            break
        chosen.append(best)
        key = keyed[best]
    if chosen:
        return sorted(
            chosen, key=lambda label: (label.name != "section", layout.labels.index(label))
        )
    # No time repeats: a label still counts if it names the one series, or several in turn.
    for label in ranked:
        in_blocks = np.count_nonzero(np.diff(coded[label])) < _count(coded[label])
        if in_blocks and (_names_series(label) or (not timed and indicator is None)):
            return [label]
    return []


def _names_series(label: Column) -> bool:
    return is_just(label.name, SERIES | IDENTIFIERS, COUNTERS) or plain(label.name) == "uniqueid"


def _time_key(stamps: pd.DataFrame) -> Indices:
    key = np.zeros(len(stamps))
    for part, size in {"year": 1, "month": 100, "week": 54, "day": 100, "second": 100_000}.items():
        if part in stamps:
            key = key * size + stamps[part].to_numpy()
    return pd.factorize(key)[0]


def _paired(first: Indices, second: Indices) -> Indices:
    pairs = first * (second.max() + 1) + second
    return pairs if pairs.max() < 4 * len(pairs) else pd.factorize(pairs)[0]


def _count(codes: Indices) -> int:
    return int(np.count_nonzero(np.bincount(codes)))


def _follows(codes: Indices, leader: Indices) -> bool:
    return _count(codes) > 1 and _count(_paired(leader, codes)) == _count(leader) > 1
