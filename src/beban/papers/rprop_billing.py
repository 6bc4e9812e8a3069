"""Apriliyah, Mahmudy and Widodo: a bill from the customer count and three charges, by Rprop.

The paper speaks of next month's bill, but its 48 patterns from 48 months suggest the same month's.
Both are run. As in the paper, each series picks its own network, on the test months.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from beban.core.method import Method, Trial
from beban.data.panel import Panel
from beban.evaluation.metrics import mean_of_finite, percentage_errors
from beban.methods.neural.stacked.rprop import Rprop
from beban.methods.statistical.ols import Ols
from beban.papers.contract import Paper, PaperReport, PaperTable, Study
from beban.papers.one_step import OneStep, one_step
from beban.support.charts import Chart, Trace
from beban.support.errors import BebanError, warn

MOST_CHARTED = 8
Reading = Literal["same_month", "next_month"]
LABELS = {
    "same_month": "Same month's inputs (a fit, not a forecast)",
    "next_month": "Last month's inputs",
}


@dataclass(frozen=True, kw_only=True)
class RpropBilling(Paper):
    models = ("rprop",)

    readings: tuple[Reading, ...] = ("same_month", "next_month")

    def adapted(self, method: Method, panel: Panel) -> Method:
        if panel.known or panel.past or not isinstance(method, Rprop) or method.lags:
            return method
        warn(
            "The data has no drivers, so the four inputs are the last four values, and there is "
            "no same-month reading. Name the drivers in data.past."
        )
        return replace(method, lags=4)

    def report(self, study: Study) -> PaperReport:
        assert isinstance(study.method, Rprop)
        trials = study.search.grid_trials(study.method, study.seed)
        rival = Ols(lags=study.method.lags, covariates=study.method.covariates)
        held_out = study.plan.held_out
        headline, grids, picks, charts = {}, [], [], []
        for reading, panel in self._panels(study.panel).items():
            lines = one_step(panel, [Trial(rival, 0)], held_out, study.compute)
            linear = {each.name: _test_mape(each)[0] for each in lines}
            for number, series in enumerate(one_step(panel, trials, held_out, study.compute)):
                grid = _grid(series, reading, study)
                best = int(grid["test_mse"].fillna(np.inf).argmin())
                grids.append(grid)
                picks.append(grid.iloc[best].to_dict() | {"ols_mape": linear[series.name]})
                if number < MOST_CHARTED:
                    charts.append(_chart(series, reading, best, study))
            mine = pd.DataFrame(picks).query("reading == @reading")
            headline[f"{LABELS[reading]}, networks picked on the test"] = mine["test_mape"].mean()
            headline[f"{LABELS[reading]}, least squares"] = mine["ols_mape"].mean()
        text = (
            f"The paper's protocol: {len(trials) * len(study.panel.names)} networks for each "
            f"reading, tested on the last {held_out} periods. Each series takes the settings with "
            "the least test MSE, averaged over seeds, so these errors flatter. MSE is on the "
            "target scaled to [-1, 1]. The data is not the paper's."
        )
        tables = [
            PaperTable(
                "best", "The best network of each series (Tables 1 and 2)", pd.DataFrame(picks)
            ),
            PaperTable("grid", "Every candidate", pd.concat(grids)),
        ]
        return PaperReport(headline, text, tables, charts)

    def _panels(self, panel: Panel) -> dict[Reading, Panel]:
        length = panel.target.shape[1]
        drivers = {name: values[:, :length] for name, values in (panel.known | panel.past).items()}
        panels: dict[Reading, Panel] = {"next_month": replace(panel, known={}, past=drivers)}
        if drivers:
            panels["same_month"] = replace(panel, known=drivers, past={})
        if not (wanted := {name: panels[name] for name in self.readings if name in panels}):
            raise BebanError("paper.readings leaves nothing to run. Add next_month.")
        return wanted


def _test_mape(series: OneStep) -> np.ndarray:
    return mean_of_finite(percentage_errors(series.actual, series.predicted)[:, series.test], 1)


def _grid(series: OneStep, reading: Reading, study: Study) -> pd.DataFrame:
    """A row per candidate, averaged over its seeds."""
    seen = series.actual[series.training]
    half_range = (np.nanmax(seen) - np.nanmin(seen)) / 2 or 1
    squares = ((series.predicted - series.actual) / half_range) ** 2
    scores = {
        "training_mse": mean_of_finite(squares[:, series.training], 1),
        "test_mse": mean_of_finite(squares[:, series.test], 1),
        "test_mape": _test_mape(series),
    }
    settings: list[dict[str, Any]] = study.search.candidates
    return pd.DataFrame(
        [{"reading": reading, "series": series.name} | each for each in settings]
    ).assign(
        **{name: values.reshape(len(settings), -1).mean(axis=1) for name, values in scores.items()}
    )


def _chart(series: OneStep, reading: Reading, candidate: int, study: Study) -> Chart:
    """The paper's Figure 4."""
    repeats, test = study.search.repeats, series.test
    output = series.predicted[candidate * repeats : (candidate + 1) * repeats].mean(axis=0)
    traces = (
        Trace("actual", series.times[test], series.actual[test]),
        Trace("network, mean over seeds", series.times[test], output[test]),
    )
    title = f"{series.name}: {LABELS[reading].lower()}"
    return Chart(f"paper_{reading}", title, "", study.panel.target_name, traces)
