"""Which labels tell a table's series apart."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from beban.data.keys import DataKeys
from beban.data.names import plain, spaced, spelling, undecorated, words
from beban.data.reading.columns.derived import marks_forecasts
from beban.data.reading.formats.grid import Column, tidy
from beban.data.reading.layout.detection import Layout
from beban.data.reading.vocabulary import (
    COUNTERS,
    DRIVERS,
    IDENTIFIERS,
    SERIES,
    TARGETS,
    has,
    is_just,
)
from beban.data.records import Indices, Mask

# With fewer repeated times than this, a label is more likely a remark on a corrected row.
REPEATED_SHARE = 0.2
REMARK_SHARE = 0.7  # a label with more different cells than this is a remark or an invoice's number
MERGED_BLANK_SHARE = 0.3  # a label with more empty cells than this is written once for a block
# Whole numbers name series if they leave next to no time twice, and fill most of the table.
UNIQUE_SHARE, SPARSEST = 0.99, 1.5
MAX_CLOCKS = 30  # different cells in a column of time zones
_OFFSET = re.compile(r"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?")
_SUMMER_TIMES = {"BST": "GMT", "IST": "GMT", "MESZ": "MEZ"}
_CYCLES = (4, 7, 12, 24, 25, 28, 29, 30, 31, 48, 52, 53, 96, 288, 365, 366)


def label_codes(column: Column) -> tuple[Indices, list[str]]:
    """Each row's place in a list of labels. Case, spacing and stray marks do not make a new one."""
    places, texts = column.distinct
    typed = [(text, undecorated(text)) for text in map(tidy, texts)]
    spellings: dict[str, str] = {}
    for text, bare in sorted(typed, key=lambda pair: pair[0] != pair[1]):  # clean ones first
        spellings.setdefault(spelling(bare), text)
    labels = [spellings[spelling(bare)] for _, bare in typed]
    codes, names = pd.factorize(np.array(labels, dtype=object))
    codes, blank = codes[places], ~column.filled
    if (
        blank.mean() > MERGED_BLANK_SHARE and not blank[0]
    ):  # written once for a block, as a merged cell is
        codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]
    return codes, list(names)


def with_numbered_series(layout: Layout, keys: DataKeys) -> Layout:
    """A column of whole numbers is a label if nothing else tells the rows of one time apart."""
    if keys.series is not None or len(layout.across) > 1 or len(layout.variables) < 2:
        return layout
    named = [plain(name) for name in keys.names("target", "known", "past")]
    coded = [
        variable
        for variable in layout.variables[:-1]
        if all(text.isdecimal() for text in variable.columns[0].sample)
        and plain(variable.name) not in named
        and not has(variable.name, DRIVERS.union(*TARGETS))
    ]
    if not coded:
        return layout
    key = time_key(layout.down)
    for label in layout.labels:
        key = _paired(key, label_codes(label)[0])
    for variable in coded if _count(key) <= (1 - REPEATED_SHARE) * len(key) else []:
        codes, texts = label_codes(column := variable.columns[0])
        # 1 to 24 under an unknown name may as well be hours.
        cyclic = len(texts) in _CYCLES and "1" in (text.lstrip("0") for text in texts)
        full = _count(key) * len(texts) <= SPARSEST * len(key)
        if full and not cyclic and _count(_paired(key, codes)) > UNIQUE_SHARE * len(key):
            variables = [other for other in layout.variables if other is not variable]
            return replace(layout, variables=variables, labels=[*layout.labels, column])
    return layout


def separating(layout: Layout, used: Mask, indicator: Column | None) -> list[Column]:
    """The fewest labels that leave no time twice in a series."""
    coded = {
        label: label_codes(label)[0][used]
        for label in layout.labels
        if label is not indicator and not _tells_the_clock(label)
    }
    if not coded:
        return []
    key = time_key(layout.down)[used]
    if indicator is not None:
        kinds = label_codes(indicator)[0]
        key = _paired(key, kinds[used])
        # An indicator's code or unit says nothing more than its name does.
        coded = {
            label: codes
            for label, codes in coded.items()
            if not _follows(label_codes(label)[0], kinds)
        }
    # A year from the title is the same on every row, and says nothing of any.
    timed = not layout.down.columns.empty and _count(time_key(layout.down)) > 1
    if timed:
        coded = {
            label: codes
            for label, codes in coded.items()
            if _count(codes) <= len(key) * REMARK_SHARE
        }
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
    chosen += [one for one in coded if one not in chosen and marks_forecasts(set(one.sample))]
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


def _tells_the_clock(label: Column) -> bool:
    """A column of EST and EDT, or of offsets, parts the hour that comes twice: not two series."""
    if len(cells := label.distinct[1]) > MAX_CLOCKS:
        return False
    texts = {tidy(text).upper() for text in cells} - {""}
    summer = any(_winter_time(text) in texts - {text} for text in texts)
    offsets = bool(texts) and all(map(_OFFSET.fullmatch, texts))
    return summer or offsets or "dst" in words(spaced(label.name).replace("DST", "DST "))


def _winter_time(zone: str) -> str:
    if zone in ("CEST", "EEST", "WEST"):
        return zone.replace("ST", "T")
    return _SUMMER_TIMES.get(zone) or re.sub(r"^([A-Z]{1,2})DT$", r"\1ST", zone)


def _names_series(label: Column) -> bool:
    return is_just(label.name, SERIES | IDENTIFIERS, COUNTERS) or plain(label.name) == "uniqueid"


def time_key(stamps: pd.DataFrame) -> Indices:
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
