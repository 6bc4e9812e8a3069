"""Choosing a comparison's rows, renaming them, and finding its reference."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from beban.report.comparison.choices import Choices
from beban.report.comparison.entries import Entry
from beban.report.comparison.leaderboard import Ranking
from beban.support.errors import BebanError

MAX_LISTED = 60


def selected(rankings: Sequence[Ranking], choices: Choices) -> list[Ranking]:
    """Each ranking carries the choices, with `rows` and `reference` as the names now shown."""
    if not rankings:
        return []
    entries = {entry.name: entry for each in rankings for entry in each.entries}
    of_rows = {*entries, *(entry.model for entry in entries.values())}
    tasks = {each.task: each.task for each in rankings}
    retitled = {old: new for old, new in choices.names.items() if old in tasks.keys() - of_rows}
    if len(set((tasks | retitled).values())) < len(tasks):
        raise BebanError("names gives two tasks the same name. Give each its own.")
    renamed = {
        _one("names", old, entries, {}): new
        for old, new in choices.names.items()
        if old not in retitled
    }
    asked = (name for row in choices.rows for name in _matching("rows", row, entries, renamed))
    rows = list(dict.fromkeys(asked))
    names = {name: renamed.get(name, name) for name in rows or entries}
    for name, count in Counter(names.values()).items():
        if count > 1 or not name:
            raise BebanError(f"names gives {count} rows the name '{name}'. Give each its own.")
    reference = None
    if choices.reference is not None:
        among = {name: entries[name] for name in names}
        if not set(_matching("reference", choices.reference, entries, renamed)) & set(among):
            raise BebanError(f"reference={choices.reference} is not among rows. Add it there.")
        reference = names[_one("reference", choices.reference, among, renamed)]
    settled = replace(choices, rows=tuple(names[row] for row in rows), reference=reference)
    chosen = []
    for ranking in rankings:
        if title := retitled.get(ranking.task):
            ranking = replace(ranking, task=title, title=title)
        kept = [entry for entry in ranking.entries if entry.name in names]
        if rows:
            kept.sort(key=lambda entry: rows.index(entry.name))
        if shown := [replace(entry, name=names[entry.name]) for entry in kept]:
            chosen.append(replace(ranking, entries=shown, choices=settled))
    return chosen


def _matching(
    key: str, asked: str, entries: Mapping[str, Entry], renamed: Mapping[str, str]
) -> list[str]:
    """The row with this label, or with this new name, or else all rows with this `model.name`."""
    found = (
        [name for name, entry in entries.items() if asked in (name, entry.label, entry.marked)]
        or [name for name in entries if renamed.get(name) == asked]
        or [name for name, entry in entries.items() if entry.model == asked]
    )
    if not found:
        raise BebanError(f"{key} names {asked}, which is no row. {_labels(list(entries))}")
    return found


def _one(key: str, asked: str, entries: Mapping[str, Entry], renamed: Mapping[str, str]) -> str:
    first, *others = found = _matching(key, asked, entries, renamed)
    if others:
        raise BebanError(f"{key} names {asked}, which is {len(found)} rows. {_labels(found)}")
    return first


def _labels(names: Sequence[str]) -> str:
    more = [f"and {len(names) - MAX_LISTED} more"] * (len(names) > MAX_LISTED)
    lines = "".join(f"\n  {name}" for name in [*names[:MAX_LISTED], *more])
    return f"The labels are these; quote one that has a comma or a colon:{lines}"
