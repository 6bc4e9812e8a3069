"""Which columns are likely to be the target: by their names, their units and their values."""

import re

import numpy as np

from beban.data.names import plain, spaced, words
from beban.data.reading import vocabulary as words_for
from beban.data.reading.cells.numbers import parse_number, rough_values
from beban.data.reading.columns.derived import forecasts_and_errors, observed, totals_among
from beban.data.reading.columns.labels import REPEATED_SHARE, label_codes, separating
from beban.data.reading.formats.grid import SAMPLE
from beban.data.reading.layout.detection import Layout, Variable
from beban.data.reading.layout.header import NoTable
from beban.data.reading.vocabulary import has, is_just, is_summary, mentions
from beban.data.records import Indices
from beban.data.registers import is_running_total
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed

MIN_CORRELATION = 0.9  # of a running total's steps with a column, for that to be the use
_PER_ENERGY = re.compile(r"(?i)(/|\bper)[ _]?[kmg]?wh?\b")
_MEASURES = words_for.DRIVERS.union(words_for.UNITS, words_for.FLOWS, *words_for.TARGETS)


def likeliest(
    variables: list[Variable], layout: Layout, cumulative: bool = False
) -> list[Variable]:
    """The one variable that is the load, or several that are one measure in several places."""
    if len(variables) > 1:
        variables = [variable for variable in variables if cells_of(variable)]
    if not variables:
        raise NoTable(
            "There is no column of numbers to forecast. Name it with data.target, or check "
            "data.header and data.delimiter."
        )
    if len(variables) == 1:
        return variables
    flags = {"0", "1", "0.0", "1.0", "true", "false"}
    variables = [one for one in variables if not cells_of(one) <= flags] or variables
    variables = [one for one in variables if one.levels] or variables
    repeats = len(variables) > 1 and bool(layout.labels) and _has_series(layout)
    variables = _use_or_registers(_without_joined_forecasts(variables), layout, repeats, cumulative)
    names = by_name([variable.name for variable in variables], repeats)
    variables = [variable for variable in variables if variable.name in set(names)]
    alike(names, repeats or len({_unit_in_cells(one) for one in variables} - {""}) > 1)
    totals = totals_among([one.name for one in variables], lambda: first_values(variables))
    return [variable for at, variable in enumerate(variables) if at not in totals]


def by_name(names: list[str], has_series: bool) -> list[str]:
    """The names that sound most like a load."""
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
    totals = [name for name in names if has(name, words_for.TOTAL)]
    return totals if has_series and len(totals) == 1 else names


def alike(names: list[str], differ: bool = False) -> list[str]:
    """Several names are a series each only if they are of one quantity, in one unit."""
    if len(names) != 1 and (differ or len(set(map(_quantity, names))) != 1):
        raise BebanError(
            f"Any of {briefly(names)} could be the target. Choose one with data.target, or "
            "list several there to make each a series."
        )
    return names


def briefly(names: list[str]) -> str:
    return listed(names, 8 if len("".join(names[:8])) < 160 else 3)


def cells_of(variable: Variable) -> set[str]:
    return {text.casefold() for column in variable.columns.values() for text in column.sample}


def first_values(variables: list[Variable], rows: Indices | slice = slice(0, SAMPLE)) -> Values:
    """[variable, time], roughly."""
    periods = sorted(set.intersection(*(set(variable.columns) for variable in variables)))
    return np.array(
        [
            np.ravel([rough_values(one.columns[at].take(rows)) for at in periods])
            for one in variables
        ]
    )


def is_worked_out(name: str) -> bool:
    """A row's number, a growth rate, a share or a total to date."""
    running = re.search(r"(?i)\bs[./]d\b|sampai dengan", name)
    rates = has(name, words_for.RATES) or name.strip("() ") == "%"
    return bool(running) or rates or is_just(name, words_for.POSITIONS)


def _is_driver(name: str) -> bool:
    """`Penjualan pelanggan (kWh)` is sales, whatever else it names; a forecast of them is not."""
    if is_worked_out(name) or "%" in name or _PER_ENERGY.search(name):
        return True
    if has(name, words_for.DERIVED) or has(spaced(name), words_for.DERIVED):
        return True
    energy, load = has(name, words_for.ENERGY_UNITS), has(name, words_for.TARGETS[0])
    if has(name, words_for.GROUPINGS) and energy and "/" not in name:
        return False  # Golongan Tarif (kWh)
    return has(name, words_for.CHARGES) and not energy if load else has(name, words_for.DRIVERS)


def _quantity(name: str) -> frozenset[str]:
    bracketed = (part.strip().casefold() for part in re.findall(r"[(\[]([^)\]]*)", name))
    units = (
        unit for unit in bracketed if re.search(r"[°$€£¥]", unit) or unit in words_for.OTHER_UNITS
    )
    flows = (word for word in words_for.FLOWS if not word.isascii() and word in plain(name))
    return _MEASURES.intersection(words(name)).union(units, flows)


def _unit_in_cells(variable: Variable) -> str:
    cells = next(iter(variable.columns.values())).sample[:1]
    return "".join(number.unit for number in map(parse_number, cells) if number)


def _has_series(layout: Layout) -> bool:
    if layout.down.columns.empty:
        return len(layout.down) > 1
    return bool(np.mean(layout.down.duplicated()) > REPEATED_SHARE)


def _without_joined_forecasts(variables: list[Variable]) -> list[Variable]:
    """For its chart, a worksheet may continue the actuals with their forecast in one column."""
    derived = forecasts_and_errors([one.name for one in variables])
    rest = [one for one in variables if one.name not in derived]
    unnamed = [one for one in rest if words_for.UNNAMED.fullmatch(plain(one.name))]
    if len(rest) < 2 or not (derived or 0 < len(unnamed) < len(rest)):
        return variables
    rows = np.arange(len(next(iter(variables[0].columns.values()))))
    values = dict(
        zip(
            variables,
            first_values(variables, np.union1d(rows[:SAMPLE], rows[-SAMPLE:])),
            strict=True,
        )
    )

    def continues(joined: Variable, actual: Variable) -> bool:
        own, given = values[joined], np.isfinite(values[actual])
        more = np.isfinite(own) & ~given
        forecast = joined in unnamed or any(
            np.allclose(own[more], values[one][more]) for one in variables if one not in rest
        )
        copied = given.any() and np.allclose(own[given], values[actual][given])
        return bool(more.any() and forecast and copied)

    return [one for one in variables if not any(continues(one, actual) for actual in rest)]


def _use_or_registers(
    variables: list[Variable], layout: Layout, repeats: bool, cumulative: bool
) -> list[Variable]:
    """Without a meter's running totals where the use stands beside them; or only those."""
    loads = [one for one in variables if not _is_driver(one.name) or cumulative]
    if len(loads) < 2 or len(layout.across) > 1:
        return variables
    for rows in _first_rows_in_order(layout, repeats):
        months = layout.down.reindex(columns=["year", "month"]).take(rows)
        within_a_month = bool(months.duplicated().any())
        values = dict(zip(loads, first_values(loads, rows), strict=True))
        # Among regions, some may have grown in every month or year.
        suspects = (x for x in loads if within_a_month or has(x.name, words_for.REGISTERS))
        running = [x for x in suspects if is_running_total(values[x], x.name, within_a_month)]
        if cumulative and running:
            return running
        if not 0 < len(running) < len(loads):
            continue
        uses = [
            one
            for one in loads
            if one not in running
            and (
                any(
                    mentions(one.name, vocabulary)
                    for vocabulary in (*words_for.TARGETS, words_for.WATTS)
                )
                or any(_is_step_of(values[one], values[total]) for total in running)
            )
        ]
        return uses or variables
    return variables


def _first_rows_in_order(layout: Layout, repeats: bool) -> list[Indices]:
    """The first series' first rows by time, under each order that the dates may have."""
    own = np.ones(len(layout.rows), bool)
    for label in separating(layout, own, None) if repeats else ():
        codes = label_codes(label)[0]
        own = own & (codes == codes[0])
    stamps = layout.down.take(np.flatnonzero(own)[:SAMPLE])
    orders = [["year", "month", "week", "day", "second"], ["year", "day", "month", "second"]]
    return [
        stamps.sort_values([part for part in parts if part in stamps]).index.to_numpy()
        for parts in orders[: 1 + ("order" in stamps)]
    ]


def _is_step_of(use: Values, total: Values) -> bool:
    steps = np.diff(total)
    for beside in (use[1:], use[:-1]):
        both = np.isfinite(beside) & (steps >= 0)
        varied = both.sum() > 2 and np.ptp(beside[both]) and np.ptp(steps[both])
        if varied and np.corrcoef(beside[both], steps[both])[0, 1] > MIN_CORRELATION:
            return True
    return False
