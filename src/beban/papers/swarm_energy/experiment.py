"""Febrianto, Dewi and Rahayudi: primary energy from economic drivers, by three optimisers.

Each optimiser fits the same regression on the data before the test span, several times and with
the same budget of cost evaluations. Each fit forecasts the whole span from the actual drivers.
"""

from dataclasses import dataclass, fields
from typing import Annotated, cast

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool

from beban.core.features.lags import DriverMethod
from beban.core.history import History
from beban.core.method import Trial
from beban.methods.baselines.drift import Drift
from beban.methods.baselines.naive import Naive
from beban.methods.statistical.ols import Ols
from beban.methods.swarm.regression import Acor, Pso, PsoAcor, SwarmRegression
from beban.papers.contract import Paper, PaperReport, PaperTable, Study
from beban.papers.swarm_energy.trials import Results, Split, tune
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import Values, mean_of_finite
from beban.support.markdown import escaped

OPTIMISERS = (PsoAcor, Pso, Acor)
INPUTS = tuple(field.name for field in fields(DriverMethod))
PROBLEM = (*INPUTS, "form", "cost", "scaling", "intercept_bound", "slope_bound")
PARAMETERS = {  # the paper's names for the settings
    "cognitive": "c1",
    "social": "c2",
    "inertia": "w",
    "max_speed": "k",
    "locality": "q",
    "deviation": "ξ",
    "iterations": "most iterations",
    "patience": "iterations to converge",
    "size": "population or archive",
    "ants": "m, new ants",
}
SMALLEST_EXCESS = 1e-6  # percent; a log axis has no room for zero


@dataclass(frozen=True, kw_only=True)
class SwarmEnergy(Paper):
    models = tuple(kind.name for kind in OPTIMISERS)

    trials: Annotated[int, Field(ge=1, le=1000)] = 10
    tune: StrictBool = False
    timed: StrictBool = False  # run the trials one by one, so that each has a time of its own

    def report(self, study: Study) -> PaperReport:
        method, split = cast(SwarmRegression, study.method), Split.of(study)
        seeds = range(study.seed * self.trials, (study.seed + 1) * self.trials)
        tuning = None
        if self.tune:
            method, tuning = tune(method, seeds, split)
        methods = equal_budgets(method)
        swarms = {
            each.name: split.run([Trial(each, seed) for seed in seeds], alone=self.timed)
            for each in methods
        }
        ols = Ols.from_keys({key: getattr(method, key) for key in INPUTS})
        rivals = {each.name: split.run([Trial(each, 0)]) for each in (ols, Drift(), Naive())}

        span = f"{study.plan.held_out} periods from one origin"
        headline = {
            f"{name}, mean of {self.trials} trials, {span}": float(mean_of_finite(results.mape))
            for name, results in swarms.items()
        } | {f"{name} (baseline), {span}": float(each.mape[0]) for name, each in rivals.items()}
        # The paper shows the trial with the best test score, which no forecaster could pick.
        own = swarms[method.name]
        best = int(np.nan_to_num(own.learned("cost")[:, 0], nan=np.inf).argmin())
        first = split.histories[0]
        times = first.outline.frequency.shift(first.origins[0], np.arange(first.outline.steps) + 1)
        lines = {"actual": split.actual[0], method.name: own.forecast[best, 0]}
        lines |= {name: rivals[name].forecast[0, 0] for name in ("ols", "drift")}
        labels = first.outline.frequency.labels(times)
        difference = np.abs(lines[method.name] - lines["actual"])
        tables = [
            PaperTable("optimisers", "The optimisers at equal budgets", _summary(methods, swarms)),
            PaperTable("trials", "Each trial", _trials(seeds, swarms)),
            PaperTable(
                "forecast",
                f"Test span of {first.names[0]}, with {method.name}'s difference (Table 1)",
                pd.DataFrame({"time": labels, **lines, "difference": difference}),
            ),
            PaperTable("parameters", "Settings (Table 3)", _parameters(methods)),
            PaperTable("mape", "Test MAPE % by trial (Table 4)", _by_trial(seeds, swarms, "mape")),
        ]
        if self.timed:
            seconds = _by_trial(seeds, swarms, "seconds")
            tables.append(PaperTable("seconds", "Seconds by trial (Table 5)", seconds))
        # As a line, ols would hide the swarm that matches it.
        forecasts = tuple(
            Trace(label, times, values, "rings" if label == "ols" else "line")
            for label, values in lines.items()
        )
        mapes = tuple(Trace(name, list(seeds), each.mape, "bars") for name, each in swarms.items())
        charts = [
            Chart("test_span", f"{first.names[0]}, {span}", "", study.panel.target_name, forecasts),
            Chart("test_span", "Test error of each trial", "seed", "MAPE %", mapes),
            *_convergence_charts(swarms),
        ]
        text = (
            f"Each optimiser fits the data before the test span {self.trials} times, and each fit "
            f"forecasts the last {span}, given the actual values of any known covariates. "
            "`gap %` is the training cost above that of least squares, and `seconds` is a trial's "
            f"{'own time' if self.timed else 'share of its batch'}.\n\n"
            f"**Fitted on {_training_span(first)} of {escaped(first.names[0])}, before the test "
            f"span** (the paper's equation 12), by the {method.name} trial with the lowest "
            f"training cost, seed {seeds[best]}:\n\n{own.fits[best][0].describe(0)}\n\n"
            "The saved model's equation, in `summary.md`, is another: it is fitted on all the "
            "data, the test span included."
        )
        if tuning is not None:
            tables.append(PaperTable("tuning", "Tuning, one setting at a time", tuning))
            charts += _tuning_charts(tuning)
            text += f"\n\n{_tuned(method, tuning)}"
        curves = {
            f"{name},seed={seed}": fits[0].curves()
            for name, results in swarms.items()
            for seed, fits in zip(seeds, results.fits, strict=True)
        }
        return PaperReport(headline, text, tables, charts, curves)


def equal_budgets(method: SwarmRegression) -> list[SwarmRegression]:
    """The method, and the other optimisers on its problem with as many evaluations."""
    budget = method.evaluations * method.iterations
    problem = {key: getattr(method, key) for key in PROBLEM}
    return [
        method
        if kind.name == method.name
        else kind.from_keys(problem | {"iterations": max(1, round(budget / kind().evaluations))})
        for kind in OPTIMISERS
    ]


def _summary(methods: list[SwarmRegression], swarms: dict[str, Results]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "optimiser": method.name,
            "budget": method.evaluations * method.iterations,
            "mean MAPE %": float(mean_of_finite(results.mape)),
            "best": results.mape.min(),
            "worst": results.mape.max(),
            "median gap %": np.median(results.gap),
            "within 0.1%": int((results.gap < 0.1).sum()),
            "seconds": results.seconds.mean(),
        }
        for method, results in zip(methods, swarms.values(), strict=True)
    )


def _training_span(history: History) -> str:
    frequency, count = history.outline.frequency, int(history.counts[0])
    return " to ".join(frequency.labels(frequency.shift(history.origins[0], [1 - count, 0])))


def _parameters(methods: list[SwarmRegression]) -> pd.DataFrame:
    table = {"parameter": [*PARAMETERS.values(), "evaluations"], "key": [*PARAMETERS, ""]}
    for method in methods:
        keys = method.to_keys()
        table[method.name] = [str(keys.get(key, "")) for key in PARAMETERS]
        table[method.name].append(str(method.evaluations * method.iterations))
    return pd.DataFrame(table)


def _by_trial(seeds: range, swarms: dict[str, Results], field: str) -> pd.DataFrame:
    """A column for each optimiser, and a last row of means."""
    table = pd.DataFrame({name: getattr(each, field) for name, each in swarms.items()}, seeds)
    table.loc["mean"] = table.mean()
    return table.rename_axis("seed").reset_index()


def _trials(seeds: range, swarms: dict[str, Results]) -> pd.DataFrame:
    frames = (
        pd.DataFrame(
            {
                "optimiser": name,
                "seed": seeds,
                "iterations": results.learned("iterations").max(axis=1),
                "training cost": results.learned("cost").mean(axis=1),
                "gap %": results.gap,
                "MAPE %": results.mape,
            }
        )
        for name, results in swarms.items()
    )
    return pd.concat(frames, ignore_index=True)


def _convergence_charts(swarms: dict[str, Results]) -> list[Chart]:
    """For the first series: the median trial at each iteration."""

    def traces(curve: str) -> list[Trace]:
        return [Trace(name, *_median_curve(each, curve)) for name, each in swarms.items()]

    ends = [each.learned(field)[:, 0] for each in swarms.values() for field in ("cost", "ols_cost")]
    lowest = np.nanmin(ends)
    panels = [("Best cost", "cost", traces("best_cost"))]
    if lowest > 0:
        excess = [
            Trace(t.label, t.x, np.maximum(100 * (np.asarray(t.y) / lowest - 1), SMALLEST_EXCESS))
            for t in traces("best_cost")
        ]
        panels.append(("Best cost above the lowest known", "%", excess))
    panels.append(("Mean cost of the population", "cost", traces("mean_cost")))
    panels.append(("Spread of the population", "share of the bounds", traces("spread")))
    return [
        Chart("convergence", f"{title}, median trial", "iteration", unit, tuple(lines), log_y=True)
        for title, unit, lines in panels
    ]


def _median_curve(results: Results, name: str) -> tuple[Values, Values]:
    """A trial that has stopped keeps its last value."""
    curves = (fits[0].curves()[name] for fits in results.fits)
    lines = [pd.Series(each.values[0].tolist(), each.steps.tolist()) for each in curves]
    median = pd.concat(lines, axis=1).sort_index().ffill().median(axis=1)
    return median.index.to_numpy(), median.to_numpy()


def _tuning_charts(tuning: pd.DataFrame) -> list[Chart]:
    charts = []
    for setting, stage in tuning.groupby("setting", sort=False):
        chosen = stage[stage["chosen"] == 1]
        traces = (
            Trace("tried", stage["value"], stage["mean_cost"]),
            Trace("chosen", chosen["value"], chosen["mean_cost"], "points"),
        )
        axis = str(setting).split()[0]
        charts.append(Chart("tuning", str(setting), axis, "mean training cost", traces, log_y=True))
    return charts


def _tuned(method: SwarmRegression, tuning: pd.DataFrame) -> str:
    keys = [key for setting in tuning["setting"].unique() for key in setting.split(" and ")]
    overrides = " ".join(f"model.{key}={getattr(method, key)}" for key in keys)
    return (
        f"Tuning on the training cost chose `{overrides}`. The trials use these settings; "
        "the run's own backtest and saved model do not."
    )
