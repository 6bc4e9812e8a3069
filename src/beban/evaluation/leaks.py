"""Known covariates that give the target away, as revenue does the energy that was sold.

A driver such as the weather shares the load's season and trend, but only a part of its surprises:
the changes that are left once both are differenced away. A copy of the target shares them all,
and its season too.
"""

from collections.abc import Sequence

import numpy as np

from beban.data.panel import Panel, spans
from beban.support.arrays import Values
from beban.support.errors import listed, warn
from beban.support.text import counted

UNEXPLAINED = 0.2  # of the typical surprise, below which a covariate is taken for the target
MIN_VALUES, MAX_VALUES, MAX_SERIES = 12, 2000, 20
MAX_LAG = 400


def warn_of_leaks(panel: Panel, known: Sequence[str], steps: int) -> None:
    """`known` are the covariates that a model reads over the `steps` that it forecasts."""
    if not (names := [name for name in known if name in panel.known]):
        return
    found: dict[str, tuple[list[str], int]] = {}
    stops, season = spans(panel)[1], panel.frequency.season
    for row in np.unique(np.linspace(0, len(stops) - 1, MAX_SERIES).astype(int)).tolist():
        span = slice(max(0, stops[row] - MAX_VALUES - season), stops[row])
        target = np.where(panel.observed[row, span], panel.target[row, span], np.nan)
        columns = {name: panel.known[name][row, span] for name in names}
        # A flag that switches the load off explains every surprise, and is no copy of it.
        columns = {name: x for name, x in columns.items() if len(np.unique(x)) >= MIN_VALUES}
        copies = _copies(target, columns, season, min(steps - 1, MAX_LAG))
        with_season = _copies(target, columns, 1, min(steps - 1, MAX_LAG)) if copies else {}
        for name in sorted(copies.keys() & with_season.keys()):
            found.setdefault(name, ([], copies[name]))[0].append(panel.names[row])
    for name, (series, lag) in found.items():
        when = f", {counted(lag, 'period')} later" if lag else ""
        warn(
            f"{name} in data.known follows the target of {listed(series)} almost exactly{when}, "
            "so its scores may read the answer. Unless it is known ahead, move it to data.past."
        )


def _copies(target: Values, columns: dict[str, Values], season: int, most: int) -> dict[str, int]:
    """The covariates that explain the target's surprises, alone or else together, by their lag."""
    found = {}
    for logs in (False, True):  # a price that changes makes a copy exact only in logs
        wanted = _surprises(target, season, logs)
        given = {name: _surprises(values, season, logs) for name, values in columns.items()}
        for name, values in given.items():
            for lag in {_likeliest_lag(wanted, values, most), 0}:
                if _explained(wanted[: len(wanted) - lag], values[lag:, None]):
                    found[name] = lag
        if (
            not (found or logs)
            and len(given) > 1
            and _explained(wanted, np.stack([*given.values()], 1))
        ):
            return {f"A sum of {listed(given)}": 0}
    return found


@np.errstate(all="ignore")
def _surprises(values: Values, season: int, logs: bool) -> Values:
    values = np.log(values) if logs else values
    for lag in {1, season} if len(values) > 2 * season + MIN_VALUES else {1}:
        values = values[lag:] - values[:-lag]
    return values


def _likeliest_lag(target: Values, covariate: Values, most: int) -> int:
    if len(target) < MIN_VALUES:
        return 0
    later, earlier = (np.sign(np.nan_to_num(each)) for each in (covariate, target))
    return int(np.abs(np.correlate(later, earlier, "full"))[len(target) - 1 :][: most + 1].argmax())


def _explained(target: Values, inputs: Values) -> bool:
    """By medians and a trimmed fit, so that a few changes of tariff or bad values hide nothing."""
    valid = np.isfinite(target) & np.isfinite(inputs).all(axis=1)
    target, inputs = target[valid], inputs[valid]
    if len(target) < MIN_VALUES * inputs.shape[1]:
        return False
    sizes = np.abs(inputs).sum(axis=1)
    kept = sizes <= np.quantile(sizes, 0.75)
    for _ in range(3):
        errors = np.abs(
            target - inputs @ np.linalg.lstsq(inputs[kept], target[kept], rcond=None)[0]
        )
        kept = errors <= np.quantile(errors, 0.75)
    # Steady growth is no surprise, and nor is rounding.
    usual = np.median(np.abs(target - np.median(target)))
    return bool(np.median(errors) < UNEXPLAINED * usual and usual > 1e-9 * np.abs(target).max())
