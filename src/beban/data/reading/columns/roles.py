"""Which variable is the target, and which are the covariates that the keys name."""

import re
from dataclasses import dataclass

import numpy as np

from beban.data.keys import DataKeys
from beban.data.names import matches, plain, words
from beban.data.reading import vocabulary as words_for
from beban.data.reading.cells.numbers import rough_values
from beban.data.reading.columns.derived import forecasts_and_errors, observed, totals_among
from beban.data.reading.columns.labels import REPEATED_SHARE, label_codes
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.grid import SAMPLE, Column
from beban.data.reading.layout.detection import Layout, Variable
from beban.data.reading.layout.header import NoTable
from beban.data.reading.vocabulary import has, is_just, is_summary, mentions
from beban.data.records import Mask
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed, suggestion


@dataclass(frozen=True, eq=False)
class Choice:
    """A variable, or only its rows with one label, where the table has a row for each indicator."""

    name: str
    variable: Variable
    label: Column | None = None
    rows: Mask | None = None


def choose_targets(layout: Layout, keys: DataKeys, decisions: Decisions) -> list[Choice]:
    """One target, or several that are a series each."""
    if names := keys.names("target"):
        return [named_choice(layout, name, "target") for name in names]
    taken = covariate_choices(layout, keys).values()
    variables = [
        variable
        for variable in layout.variables
        if not any(choice.variable is variable and choice.label is None for choice in taken)
    ]
    choices = [Choice(variable.name, variable) for variable in _likeliest(variables, layout)]
    for label in layout.labels:
        indicators = is_just(label.name, words_for.INDICATORS, frozenset({"name", "nama", "code"}))
        listing = indicators or any(choice.label is label for choice in taken)
        if listing and len(choices) == 1 and keys.series is None:
            codes, texts = label_codes(label)
            free = [
                text for text in texts if text and text not in [choice.name for choice in taken]
            ]
            variables = []
            choices = [
                Choice(text, choices[0].variable, label, codes == texts.index(text))
                for text in _by_name(free, has_series=False)
            ]
            break
    if len(choices) > 1:
        names = tuple(choice.name for choice in choices)
        note = f"Each of {listed(names)} is a series (data.target)."
        decisions.settle("target", names, Rule.LIKE_COLUMNS, note)
    else:
        note = f"The target is {choices[0].name} (data.target)."
        decisions.settle("target", choices[0].name, Rule.NAMED_LIKE_A_LOAD, note)
    chosen = [choice.variable for choice in choices]
    if unused := [one.name for one in variables if one not in chosen and _cells(one)]:
        note = f"Not used: {listed(unused)}. Name covariates in data.known or data.past."
        decisions.note(Rule.UNUSED_COLUMNS, tuple(unused), note)
    return choices


def covariate_choices(layout: Layout, keys: DataKeys) -> dict[str, Choice]:
    named = ((name, key) for key in ("known", "past") for name in keys.names(key))
    return {name: named_choice(layout, name, key) for name, key in named}


def named_choice(layout: Layout, name: str, key: str) -> Choice:
    """What a key names: a column, or else the rows that carry this label."""
    spare = [
        Variable(column.name, column.levels, dict.fromkeys(range(len(layout.across)), column))
        for column in (*layout.others, *layout.labels)
    ]
    variables = layout.variables + spare
    names = [variable.name for variable in variables]
    for partly in (False, True):
        found = matches(name, names[: len(layout.variables)] if partly else names, partly)
        if not found and not partly:
            found = [at for at, one in enumerate(variables) if matches(name, one.levels, False)]
        if len(found) == 1:
            return Choice(names[found[0]], variables[found[0]])
        if found:
            raise _ambiguous(key, name, [names[at] for at in found])
        for label in layout.labels:
            codes, texts = label_codes(label)
            if len(found := matches(name, texts, partly)) > 1:
                raise _ambiguous(key, name, [texts[at] for at in found])
            if found:
                values = _likeliest(layout.variables, layout)
                if len(values) > 1:
                    raise BebanError(
                        f"data.{key}: {name} labels rows, not a column. Name a column, and keep "
                        "those rows with data.only."
                    )
                return Choice(texts[found[0]], values[0], label, codes == found[0])
    if key != "target" and len(found := matches(name, names)) == 1:  # a column of text
        return Choice(names[found[0]], variables[found[0]])
    if len(layout.across) > 1:
        names = [text for label in layout.labels for text in label_codes(label)[1]] or names
    raise BebanError(f"data.{key}: there is no column or row {name}. {suggestion(name, names)}")


def _ambiguous(key: str, name: str, found: list[str]) -> BebanError:
    return BebanError(f"data.{key}: {name} could mean {_briefly(found)}. Give more of the name.")


def _briefly(names: list[str]) -> str:
    return listed(names, 8 if len("".join(names[:8])) < 160 else 3)


def _cells(variable: Variable) -> set[str]:
    return {text.casefold() for column in variable.columns.values() for text in column.sample}


def _likeliest(variables: list[Variable], layout: Layout) -> list[Variable]:
    if len(variables) > 1:
        variables = [variable for variable in variables if _cells(variable)]
    if not variables:
        raise NoTable(
            "There is no column of numbers to forecast. Name it with data.target, or check "
            "data.header and data.delimiter."
        )
    if len(variables) > 1:
        flags = {"0", "1", "0.0", "1.0", "true", "false"}
        variables = [one for one in variables if not _cells(one) <= flags] or variables
        variables = [one for one in variables if one.levels] or variables
    repeats = len(variables) > 1 and bool(layout.labels) and _has_series(layout)
    names = _by_name([variable.name for variable in variables], repeats)
    variables = [variable for variable in variables if variable.name in set(names)]
    totals = totals_among([one.name for one in variables], lambda: _first_values(variables))
    return [variable for at, variable in enumerate(variables) if at not in totals]


def _first_values(variables: list[Variable]) -> Values:
    periods = sorted(set.intersection(*(set(variable.columns) for variable in variables)))
    head = slice(0, SAMPLE)
    return np.array(
        [
            np.ravel([rough_values(one.columns[at].take(head)) for at in periods])
            for one in variables
        ]
    )


def _has_series(layout: Layout) -> bool:
    if layout.down.columns.empty:
        return len(layout.down) > 1
    return bool(np.mean(layout.down.duplicated()) > REPEATED_SHARE)


def _by_name(names: list[str], has_series: bool) -> list[str]:
    """The one name that sounds like a load, or several that are one measure in several places."""
    if any(has(name, words_for.ACTUAL) for name in names):
        names = [name for name in names if "target" not in words(name)] or names
    elif exact := [name for name in names if plain(name) in ("target", "y")]:
        return exact[:1]
    derived = forecasts_and_errors(names)
    names = [name for name in names if name not in derived] or names
    names = observed([name for name in names if not _is_driver(name)] or names)
    parts = [name for name in names if not is_summary(name)]
    totals = [name for name in names if name not in parts and has(name, words_for.TOTAL)]
    if len(parts) > 1 and has_series and len(totals) == 1:
        return totals
    names = parts if len(parts) > 1 or (parts and not totals) else names
    for vocabulary in words_for.TARGETS:
        if likely := [name for name in names if mentions(name, vocabulary)]:
            names = likely
            break
    if len(names) == 1:
        return names
    if has_series and len(totals := [name for name in names if has(name, words_for.TOTAL)]) == 1:
        return totals
    measures = words_for.DRIVERS.union(words_for.UNITS, *words_for.TARGETS)
    if has_series or len({measures.intersection(words(name)) for name in names}) != 1:
        raise BebanError(
            f"Any of {_briefly(names)} could be the target. Choose one with data.target, or "
            "list several there to make each a series."
        )
    return names


def _is_driver(name: str) -> bool:
    """`Penjualan pelanggan (kWh)` is sales, whatever else it names; a forecast of them is not."""
    running = re.search(r"(?i)\bs[./]d\b|sampai dengan", name)
    if running or "%" in name or has(name, words_for.DERIVED):
        return True
    if is_just(name, words_for.POSITIONS):
        return True
    if has(name, words_for.GROUPINGS) and has(name, words_for.ENERGY_UNITS) and "/" not in name:
        return False  # Golongan Tarif (kWh)
    return has(name, words_for.DRIVERS) and not has(name, words_for.TARGETS[0])
