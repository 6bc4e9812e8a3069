"""The swarms' figures: the test span, convergence, and the paper's Figures 4 to 11."""

import numpy as np
import pandas as pd

from beban.papers.headings import HEADINGS
from beban.papers.language import joined, phrase
from beban.papers.swarm_energy.tables import PARAMETERS
from beban.papers.swarm_energy.trials import Results
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import Values

SMALLEST_EXCESS = 1e-6  # percent; a log axis has no room for zero


def span_charts(
    forecast: pd.DataFrame, seeds: range, swarms: dict[str, Results], title: str, quantity: str
) -> list[Chart]:
    times = forecast["time"].to_numpy("datetime64[s]")
    lines = [Trace(phrase("actual"), times, forecast["actual"].to_numpy())] + [
        # As a line, ols would hide the swarm that matches it.
        Trace(name, times, forecast[name].to_numpy(), "rings" if name == "ols" else "line")
        for name in forecast.columns.drop(["time", "actual", "difference"])
    ]
    bars = tuple(Trace(name, list(seeds), each.mape, "bars") for name, each in swarms.items())
    return [
        Chart("test_span", title, phrase("time"), quantity, tuple(lines)),
        Chart("test_span", phrase("Test error of each trial"), HEADINGS["seed"], "MAPE (%)", bars),
    ]


def convergence_charts(swarms: dict[str, Results]) -> list[Chart]:
    """For the first series: the median trial at each iteration."""

    def traces(curve: str) -> list[Trace]:
        return [Trace(name, *_median_curve(each, curve)) for name, each in swarms.items()]

    ends = [each.learned(field)[:, 0] for each in swarms.values() for field in ("cost", "ols_cost")]
    lowest, cost = np.nanmin(ends), phrase("cost")
    panels: list[tuple[str, str, list[Trace]]] = [(phrase("Best cost"), cost, traces("best_cost"))]
    if lowest > 0:
        excess = [
            Trace(t.label, t.x, np.maximum(100 * (np.asarray(t.y) / lowest - 1), SMALLEST_EXCESS))
            for t in traces("best_cost")
        ]
        panels.append((phrase("Best cost above the lowest known"), "%", excess))
    panels.append((phrase("Mean cost of the population"), cost, traces("mean_cost")))
    share = phrase("share of the bounds")
    panels.append((phrase("Spread of the population"), share, traces("spread")))
    median, x = phrase("median trial"), phrase("iteration")
    return [
        Chart("convergence", joined([title, median], ", "), x, unit, tuple(lines), log_y=True)
        for title, unit, lines in panels
    ]


def tuning_charts(tuning: pd.DataFrame) -> list[Chart]:
    """A ring around the chosen value, since a point would lie beneath the line's own."""
    charts = []
    for setting, stage in tuning.groupby("setting", sort=False):
        chosen, keys = stage[stage["chosen"] == 1], str(setting).split(" and ")
        traces = (
            Trace(phrase("tried"), stage["value"], stage["mean_cost"]),
            Trace(phrase("chosen"), chosen["value"], chosen["mean_cost"], "rings"),
        )
        title = joined([PARAMETERS[key] for key in keys], ", ")
        wide = stage["mean_cost"].max() > 5 * stage["mean_cost"].min()
        x, y = f"model.{keys[0]}", HEADINGS["mean_cost"]
        charts.append(Chart("tuning", title, x, y, traces, log_y=bool(wide)))
    return charts


def _median_curve(results: Results, name: str) -> tuple[Values, Values]:
    """A trial that has stopped keeps its last value."""
    curves = (fits[0].curves()[name] for fits in results.fits)
    lines = [pd.Series(each.values[0].tolist(), each.steps.tolist()) for each in curves]
    median = pd.concat(lines, axis=1).sort_index().ffill().median(axis=1)
    return median.index.to_numpy(), median.to_numpy()
