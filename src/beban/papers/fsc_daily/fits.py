"""The paper's own fits in detail: centres, widths, errors, and the check set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from beban.methods.fuzzy.subclust.report import SubclustModel
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import Values

DIGITS = 6  # what is left of an exact fit beyond these is rounding


@dataclass(frozen=True)
class DayFit:
    """The fit to one day's base or peak load."""

    model: SubclustModel
    check: SubclustModel  # the same rules, on the patterns of a week earlier, if any

    @property
    def key(self) -> dict[str, str]:
        return {"weekday": self.model.day, "period": self.model.period}

    @property
    def columns(self) -> list[str]:
        return [*(f"x{at}" for at in range(1, len(self.model.names) + 1)), "y"]


def formulas(fits: Sequence[DayFit]) -> pd.DataFrame:
    return pd.DataFrame(
        _sized(fit) | {f"a{at}": slope for at, slope in enumerate(fit.model.distilled()[0], 1)}
        for fit in fits
    )


def errors(fits: Sequence[DayFit]) -> pd.DataFrame:
    return pd.DataFrame(
        _sized(fit)
        | {"rows": len(fit.model.target), "rmse": _rmse(fit.model), "check_rmse": _rmse(fit.check)}
        for fit in fits
    )


def centres(fits: Sequence[DayFit]) -> pd.DataFrame:
    """A rule keeps only its centre's inputs. A centre is a training row, which has the target."""
    rows = []
    for fit in fits:
        model = fit.model
        for rule in range(int(model.rules.counts) if len(model.target) else 0):
            centre = model.rules.centres[0, rule]
            target = model.target[(model.inputs - centre).abs().sum(dim=1).argmin()]
            values = zip(fit.columns, [*centre.tolist(), float(target)], strict=True)
            rows.append(fit.key | {"rule": rule + 1} | dict(values))
    return pd.DataFrame(rows)


def widths(fits: Sequence[DayFit]) -> pd.DataFrame:
    """σ = range·(max − min)/√8 for each column."""
    rows = []
    for fit in fits:
        model = fit.model
        extent = np.ptp(model.target.tolist() or [np.nan])
        sigmas = [*model.rules.sigmas[0].tolist(), float(model.ranges[-1]) * extent / math.sqrt(8)]
        rows.append(fit.key | dict(zip(fit.columns, sigmas, strict=True)))
    return pd.DataFrame(rows)


def fit_charts(fit: DayFit, unit: str) -> list[Chart]:
    """The plots of the paper's steps 10 and 11."""
    model, sets = fit.model, {"training set": fit.model}
    if len(fit.check.target):
        sets["check set"] = fit.check
    charts = [
        model.against(column, f"paper_fit_{model.period}", f"against {name}", unit)
        for column, name in enumerate(model.names)
    ]
    figure = f"paper_check_{model.period}"
    oldest = len(model.names) - 1
    charts += [each.against(oldest, figure, label, unit) for label, each in sets.items()]
    for label, each in sets.items():
        values = _errors(each)
        trace = Trace("fitted", range(1, len(values) + 1), values.round(DIGITS))
        title = f"Errors on the {label}: RMSE {_rmse(each):,.6g}"
        charts.append(Chart(figure, title, "row", "fitted − actual", (trace,)))
    return charts


def _sized(fit: DayFit) -> dict[str, str | float]:
    return fit.key | {"range": float(fit.model.ranges[0]), "rules": int(fit.model.rules.counts)}


def _errors(model: SubclustModel) -> Values:
    return (model.fitted - model.target).cpu().numpy()


def _rmse(model: SubclustModel) -> float:
    if not len(model.target):
        return math.nan
    return round(math.sqrt(np.mean(_errors(model) ** 2)), DIGITS)
