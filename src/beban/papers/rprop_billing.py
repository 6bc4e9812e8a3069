"""Apriliyah, Mahmudy and Widodo: a bill from the customer count and three charges, by Rprop.

The paper speaks of next month's bill, but its 48 patterns from 48 months suggest the same month's.
Both are run. As in the paper, each series picks its own network, on the test months.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from beban.core.method import Method, Trial
from beban.data.panel import Panel
from beban.evaluation.metrics import percentage_errors
from beban.methods.neural.perceptron.rprop import Rprop, Variant
from beban.methods.statistical.ols import Ols
from beban.papers.contract import Paper, PaperReport, PaperTable, Study
from beban.papers.one_step import OneStep, one_step
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import mean_of_finite
from beban.support.errors import BebanError, warn

MAX_CHARTED = 8
Reading = Literal["same_month", "next_month"]
LABELS = {
    "same_month": "Same month's inputs (a fit, not a forecast)",
    "next_month": "Last month's inputs",
}
RULES = {"paper": "the paper's rule", "torch": "torch.optim.Rprop", "plus": "Rprop+"}


@dataclass(frozen=True, kw_only=True)
class RpropBilling(Paper):
    models = ("rprop",)

    readings: tuple[Reading, ...] = ("same_month", "next_month")
    variants: tuple[Variant, ...] = ()  # run beside model.variant, from the same starting weights

    def adapted(self, method: Method, panel: Panel) -> Method:
        if panel.known or panel.past or not isinstance(method, Rprop) or method.lags:
            return method
        warn(
            "The data has no drivers, so the four inputs are the last four values, and there is "
            "no same-month reading. Name the drivers in data.past."
        )
        return replace(method, lags=4)

    def report(self, study: Study) -> PaperReport:
        method, held_out = cast(Rprop, study.method), study.plan.held_out
        variants = tuple(dict.fromkeys((method.variant, *self.variants)))
        if len(variants) > 1 and "variant" in study.search.grid:
            raise BebanError("The search has variant in its grid, so add 'paper.variants=[]'.")
        rival = Trial(Ols(lags=method.lags, covariates=method.covariates), 0)
        grids: dict[Variant, list[pd.DataFrame]] = {variant: [] for variant in variants}
        picks: dict[Variant, list[dict[str, Any]]] = {variant: [] for variant in variants}
        headline, charts = {}, []
        for reading, panel in self._panels(study.panel).items():
            lines = list(one_step(panel, [rival], held_out, study.compute))
            linear = {each.name: _test_mape(each)[0] for each in lines}
            traces: dict[str, list[Trace]] = {each.name: [] for each in lines}
            for variant in variants:
                trials = study.search.grid_trials(replace(method, variant=variant), study.seed)
                for series in one_step(panel, trials, held_out, study.compute):
                    grid = _grid(series, reading, study)
                    best = int(grid["test_mse"].fillna(np.inf).argmin())
                    grids[variant].append(grid)
                    picks[variant].append({**grid.iloc[best], "ols_mape": linear[series.name]})
                    traces[series.name].append(_output(series, RULES[variant], best, study))
                mapes = pd.DataFrame(picks[variant]).query("reading == @reading")["test_mape"]
                rule = f", {RULES[variant]}" if self.variants else ""
                headline[f"{LABELS[reading]}, networks picked on the test{rule}"] = mapes.mean()
            headline[f"{LABELS[reading]}, least squares"] = pd.Series(linear).mean()
            charts += [_chart(s, reading, traces[s.name], study) for s in lines[:MAX_CHARTED]]
        text = (
            f"The paper's protocol: {len(trials) * len(study.panel.names)} networks for each "
            f"reading and rule, tested on the last {held_out} periods. Each series takes the "
            "settings with the least test MSE, averaged over seeds, so these errors flatter. MSE "
            "is on the target scaled to [-1, 1]. Only `paper`, its equations 6 to 9, is the "
            f"paper's rule; the backtest uses `{method.variant}`. The data is not the paper's."
        )
        tables = [PaperTable("rules", "The rules side by side", _side_by_side(picks))]
        for variant in variants:
            suffix, rule = "" if variant == method.variant else f"_{variant}", RULES[variant]
            title = f"The best network of each series, by {rule} (Tables 1 and 2)"
            tables += [
                PaperTable(f"best{suffix}", title, pd.DataFrame(picks[variant])),
                PaperTable(
                    f"grid{suffix}", f"Every candidate, by {rule}", pd.concat(grids[variant])
                ),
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


def _side_by_side(picks: dict[Variant, list[dict[str, Any]]]) -> pd.DataFrame:
    frames = {v: pd.DataFrame(rows).set_index(["reading", "series"]) for v, rows in picks.items()}
    columns = {
        f"{variant}_{score}": frame[score]
        for score in ("training_mse", "test_mape")
        for variant, frame in frames.items()
    }
    return pd.DataFrame(columns).reset_index()


def _output(series: OneStep, label: str, candidate: int, study: Study) -> Trace:
    """On the test months, as the mean over the candidate's seeds."""
    repeats, test = study.search.repeats, series.test
    output = series.predicted[candidate * repeats : (candidate + 1) * repeats].mean(axis=0)
    return Trace(label, series.times[test], output[test])


def _chart(series: OneStep, reading: Reading, outputs: list[Trace], study: Study) -> Chart:
    """The paper's Figure 4. Rings and dashes keep in sight what nearly coincides."""
    actual = Trace("actual", series.times[series.test], series.actual[series.test], "rings")
    traces = (actual, outputs[0], *(replace(each, style="dashed") for each in outputs[1:]))
    title = f"{series.name}: {LABELS[reading].lower()}"
    return Chart(f"paper_{reading}", title, "", study.panel.target_name, traces)
