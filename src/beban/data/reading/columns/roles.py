"""Which variable is the target, and which are the covariates that the keys name."""

from dataclasses import dataclass

from beban.data.keys import DataKeys
from beban.data.names import matches
from beban.data.reading.columns.derived import (
    forecasts_and_errors,
    is_marked_total,
    sum_of_the_others,
)
from beban.data.reading.columns.labels import label_codes
from beban.data.reading.columns.targets import (
    alike,
    briefly,
    by_name,
    cells_of,
    first_values,
    is_worked_out,
    likeliest,
)
from beban.data.reading.decisions import Decisions, Rule
from beban.data.reading.formats.grid import Column
from beban.data.reading.layout.detection import Layout, Variable
from beban.data.reading.vocabulary import INDICATORS, is_just
from beban.data.records import Mask
from beban.support.errors import BebanError, listed, suggestion


@dataclass(frozen=True, eq=False)
class Choice:
    """A variable, or only its rows with one label, where the table has a row for each indicator."""

    name: str
    variable: Variable
    label: Column | None = None
    rows: Mask | None = None


def choose_targets(
    layout: Layout, keys: DataKeys, decisions: Decisions
) -> tuple[list[Choice], dict[str, Choice]]:
    """One target, or several that are a series each; and the covariates."""
    targets = [named_choice(layout, name, "target") for name in keys.names("target")]
    covariates = covariate_choices(layout, keys)
    guessed = not targets
    targets = targets or _guessed_targets(layout, list(covariates.values()), keys, decisions)
    for name in keys.names("known"):
        if covariates[name].name in [target.name for target in targets]:
            raise BebanError(f"{name} is the target, so take it out of data.known.")
    if keys.other_columns and not keys.names("known", "past"):
        static = [choice.name for choice in covariates.values()]
        others = {n: x for n, x in _other_measures(layout, targets).items() if n not in static}
        covariates |= others
        if names := tuple(others):
            note = (
                f"The {keys.other_columns} covariates are {listed(names, 12)} (data.other_columns)."
            )
            decisions.note(Rule.OTHER_COLUMNS, names, note)
    taken = [choice.variable for choice in (*targets, *covariates.values())]
    unused = [one.name for one in layout.variables if one not in taken and cells_of(one)]
    if guessed and unused and targets[0].label is None:
        note = f"Not used: {listed(unused)}. Name covariates in data.known or data.past."
        decisions.note(Rule.UNUSED_COLUMNS, tuple(unused), note)
    return targets, covariates


def _guessed_targets(
    layout: Layout, taken: list[Choice], keys: DataKeys, decisions: Decisions
) -> list[Choice]:
    whole = [choice.variable for choice in taken if choice.label is None]
    variables = likeliest(
        [one for one in layout.variables if one not in whole], layout, keys.cumulative
    )
    choices = [Choice(variable.name, variable) for variable in variables]
    for label in layout.labels:
        indicators = is_just(label.name, INDICATORS, frozenset({"name", "nama", "code"}))
        listing = indicators or any(choice.label is label for choice in taken)
        if listing and len(choices) == 1 and keys.series is None:
            rows = _indicators(label, variables[0], besides=taken)
            choices = [rows[text] for text in alike(by_name(list(rows), has_series=False))]
            break
    if len(choices) == 1:
        note = f"The target is {choices[0].name} (data.target)."
        decisions.settle("target", choices[0].name, Rule.NAMED_LIKE_A_LOAD, note)
        return choices
    if choices[0].label is None and (at := sum_of_the_others(first_values(variables))) is not None:
        total = choices[at].name
        # A name of its own, such as a country's beside its regions', makes it a series too.
        marked = is_marked_total(total, [choice.name for choice in choices])
        fate = "was left out" if marked else "is a series too"
        note = f"{total} is the total of the other columns, and {fate} (data.target)."
        decisions.note(Rule.SUM_OF_THE_OTHERS, total, note)
        choices = [choice for choice in choices if not (marked and choice.name == total)]
    names = tuple(choice.name for choice in choices)
    note = f"Each of {listed(names)} is a series (data.target)."
    decisions.settle("target", names, Rule.LIKE_COLUMNS, note)
    return choices


def _indicators(label: Column, variable: Variable, besides: list[Choice]) -> dict[str, Choice]:
    codes, texts = label_codes(label)
    taken = {"", *(choice.name for choice in besides)}
    return {
        text: Choice(text, variable, label, codes == code)
        for code, text in enumerate(texts)
        if text not in taken
    }


def _other_measures(layout: Layout, targets: list[Choice]) -> dict[str, Choice]:
    """For `data.other_columns`: all that is measured beside the target, and not worked out."""
    if (label := targets[0].label) is not None:
        others = _indicators(label, targets[0].variable, besides=targets)
    else:
        taken = [choice.variable for choice in targets]
        free = (one for one in layout.variables if one not in taken and cells_of(one))
        others = {one.name: Choice(one.name, one) for one in free}
    derived = forecasts_and_errors([*others, *(choice.name for choice in targets)])
    return {
        name: choice
        for name, choice in others.items()
        if name not in derived and not is_worked_out(name)
    }


def covariate_choices(layout: Layout, keys: DataKeys) -> dict[str, Choice]:
    named = ((name, key) for key in ("known", "past", "static") for name in keys.names(key))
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
        # Beside Homes_2021 and Homes_2022, a column that is only called Homes has no period.
        found = [at for at in found if at < len(layout.variables)] or found
        if len(found) == 1:
            return Choice(names[found[0]], variables[found[0]])
        if found:
            raise _ambiguous(key, name, [names[at] for at in found])
        for label in layout.labels:
            codes, texts = label_codes(label)
            if len(found := matches(name, texts, partly)) > 1:
                raise _ambiguous(key, name, [texts[at] for at in found])
            if found:
                values = likeliest(layout.variables, layout)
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
    return BebanError(f"data.{key}: {name} could mean {briefly(found)}. Give more of the name.")
