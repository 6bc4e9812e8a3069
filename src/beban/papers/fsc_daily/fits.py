"""The paper's own fits in detail: patterns, centres, widths, memberships and errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from beban.methods.fuzzy.subclust.report import SubclustModel
from beban.papers.contract import PaperTable
from beban.papers.fsc_daily.design import Design
from beban.papers.language import joined, phrase
from beban.support.arrays import Values

DIGITS = 6  # what is left of an exact fit beyond these is rounding
BY_MODEL = ("weekday", "period")
INPUTS = phrase("x1 is the load a week before y, x2 two weeks before, and so on.")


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

    @property
    def centres(self) -> Values:
        """[rule, column]. A rule keeps only its centre's inputs, but a centre is a training row."""
        points, rules = points_of(self.model), self.model.rules
        inputs = rules.centres[0, : int(rules.counts) if len(points) else 0].cpu().numpy()
        nearest = [np.abs(points[:, :-1] - centre).sum(axis=1).argmin() for centre in inputs]
        return points[nearest]

    @property
    def sigmas(self) -> Values:
        """[column]: σ = range·(max − min)/√8."""
        model = self.model
        extent = np.ptp(model.target.tolist() or [np.nan])
        own = float(model.ranges[-1]) * extent / math.sqrt(8)
        return np.array([*model.rules.sigmas[0].tolist(), own])


def fit_tables(fits: Sequence[DayFit], design: Design) -> list[PaperTable]:
    """Steps 3 to 9 of the paper's script, and its section 3.2.6."""
    inputs = INPUTS if design.method.lags == "auto" else ""
    if design.asked.influence_range == "auto":
        kept = phrase("Each fit has the range of least error; model.influence_range sets another.")
    else:
        kept = ""
    first = phrase(
        "These are of {name}; data.only chooses another series.", name=design.panel.names[0]
    )
    legend = joined([inputs, kept, first if len(design.panel.names) > 1 else ""])

    def table(name: str, title: str, rows: list[pd.DataFrame], split: bool = True) -> PaperTable:
        frame = pd.concat(rows, ignore_index=True)
        headings: dict[str, str] = {"nearest": phrase("Cluster")}
        headings |= {str(x): f"µ{x[2:]}" for x in frame.columns if x.startswith("mu")}
        by = BY_MODEL if split else ()
        return PaperTable(name, title, frame, legend, (), headings, by, printed=not split)

    patterns = [_patterns(fit, part, design) for fit in fits for part in ("training", "check")]
    widths = [fit.key | dict(zip(fit.columns, fit.sigmas, strict=True)) for fit in fits]
    return [
        table(
            "patterns",
            phrase("The target week: patterns and outputs"),
            [each for each in patterns if len(each)],
        ),
        table("fits", phrase("The target week: RMSE on both sets"), [_errors(fits)], split=False),
        table("centres", phrase("The target week: cluster centres"), [*map(_centres, fits)]),
        table("widths", phrase("The target week: widths σ"), [pd.DataFrame(widths)], split=False),
        table(
            "memberships",
            phrase("The target week: each hour's membership of each cluster"),
            [_memberships(fit, design) for fit in fits if len(fit.model.target)],
        ),
        table(
            "formulas",
            phrase("The target week, distilled to y = a1·x1 + … + an·xn"),
            [_formulas(fits)],
            split=False,
        ),
    ]


def points_of(model: SubclustModel) -> Values:
    """[pattern, column]: the inputs, then the target."""
    return np.column_stack([model.inputs.cpu().numpy(), model.target.cpu().numpy()])


def errors_of(model: SubclustModel) -> Values:
    return (model.fitted - model.target).cpu().numpy().round(DIGITS)


def rmse_of(model: SubclustModel) -> float:
    if not len(model.target):
        return math.nan
    return round(float((model.fitted - model.target).square().mean().sqrt()), DIGITS)


def _patterns(fit: DayFit, part: str, design: Design) -> pd.DataFrame:
    model = fit.model if part == "training" else fit.check
    if not len(model.target):
        return pd.DataFrame()
    columns = {"part": part, "hour": design.hour_labels(np.array(model.slots))}
    columns |= dict(zip(fit.columns, points_of(model).T, strict=True))
    outputs = {"fitted": model.fitted.cpu().numpy(), "error": errors_of(model)}
    return pd.DataFrame(fit.key | columns | outputs)


def _centres(fit: DayFit) -> pd.DataFrame:
    columns = dict(zip(fit.columns, fit.centres.T, strict=True))
    return pd.DataFrame(fit.key | {"rule": np.arange(len(fit.centres)) + 1} | columns)


def _memberships(fit: DayFit, design: Design) -> pd.DataFrame:
    """µ = exp(−Σ (x − c)² / 2σ²) over the inputs and the target, as in step 9 of its algorithm."""
    distances = points_of(fit.model)[:, None] - fit.centres
    scaled = distances / np.where(fit.sigmas > 0, fit.sigmas, np.inf)
    exponents = np.square(scaled).sum(axis=2) / 2
    hours = design.hour_labels(np.array(fit.model.slots))
    grades = {f"mu{at}": each for at, each in enumerate(np.exp(-exponents).round(DIGITS).T, 1)}
    return pd.DataFrame(fit.key | {"hour": hours, "nearest": exponents.argmin(axis=1) + 1} | grades)


def _formulas(fits: Sequence[DayFit]) -> pd.DataFrame:
    return pd.DataFrame(
        _sized(fit) | {f"a{at}": slope for at, slope in enumerate(fit.model.distilled()[0], 1)}
        for fit in fits
    )


def _errors(fits: Sequence[DayFit]) -> pd.DataFrame:
    return pd.DataFrame(
        _sized(fit)
        | {"rows": len(fit.model.target)}
        | {"rmse": rmse_of(fit.model), "check_rmse": rmse_of(fit.check)}
        for fit in fits
    )


def _sized(fit: DayFit) -> dict[str, str | float]:
    return fit.key | {"range": float(fit.model.ranges[0]), "rules": int(fit.model.rules.counts)}
