"""Febrianto, Dewi and Rahayudi: primary energy from economic drivers, by three optimisers.

Each optimiser fits the same regression on the data before the test span, several times and with
the same budget of cost evaluations. Each fit forecasts the whole span from the actual drivers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, cast

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool

from beban.core.features.lags import DriverMethod, LagFeatures
from beban.core.method import Trial
from beban.data.panel import Panel
from beban.methods.baselines.drift import Drift
from beban.methods.baselines.naive import Naive
from beban.methods.statistical.ols import Ols
from beban.methods.swarm.regression import RATES, Acor, Pso, PsoAcor, SwarmRegression
from beban.papers.contract import Paper, PaperReport, PaperTable, Study
from beban.papers.language import joined, period_labels, phrase
from beban.papers.swarm_energy import charts, tables
from beban.papers.swarm_energy.trials import Holdout, Results, tune
from beban.support.arrays import mean_of_finite
from beban.support.errors import listed
from beban.support.markdown import escaped

OPTIMISERS = (PsoAcor, Pso, Acor)
INPUTS = tuple(field.name for field in fields(DriverMethod))
PROBLEM = (*INPUTS, "form", "cost", "scaling", "intercept_bound", "slope_bound")
DRIVERS = 5


@dataclass(frozen=True, kw_only=True)
class SwarmEnergy(Paper):
    models = tuple(kind.name for kind in OPTIMISERS)

    trials: Annotated[int, Field(ge=1, le=1000)] = 10
    tune: StrictBool = False
    timed: StrictBool = False  # run the trials one by one, so that each has a time of its own

    def report(self, study: Study) -> PaperReport:
        method = cast(SwarmRegression, study.method)
        if study.panel.past and study.asked and "lags" not in study.search.keys:
            # Any lags that the backtest took stood in for drivers, which it may not see.
            method = replace(method, lags=cast(SwarmRegression, study.asked).lags)
        panel = _with_actual_drivers(study.panel)
        split = Holdout.of(panel, study.test_periods, study.compute.torch_device())
        seeds = range(study.seed * self.trials, (study.seed + 1) * self.trials)
        tuning = None
        if self.tune:
            method, tuning = tune(method, seeds, split)
        methods = equal_budgets(method, shared=self.tune)
        swarms = {
            each.name: split.run([Trial(each, seed) for seed in seeds], alone=self.timed)
            for each in methods
        }
        ols = Ols.from_keys({key: getattr(method, key) for key in INPUTS})
        rivals = {each.name: split.run([Trial(each, 0)]) for each in (ols, Drift(), Naive())}

        # The paper shows the trial with the best test score, which no forecaster could pick.
        own, first = swarms[method.name], split.histories[0]
        best = int(np.nan_to_num(own.learned("cost")[:, 0], nan=np.inf).argmin())
        lines = {method.name: own.forecast[best, 0]}
        lines |= {name: rivals[name].forecast[0, 0] for name in ("ols", "drift")}
        forecast = tables.first_forecast(split, lines)
        coefficients = tables.coefficients(split, own.fits[best])
        design = method.design(first.outline)
        shown = phrase(
            "By the {name} trial with the lowest training cost, seed {seed}.",
            name=method.name,
            seed=seeds[best],
        )
        heading = phrase("The regression (equation 12)")
        if design.lags or not design.known:
            heading = phrase("A regression on the series' own past, which is not equation 12")
        predictions = tables.predictions(split, own.forecast[best])
        title = study.chart_title(first.names[0], phrase("The test span"))
        written = [
            PaperTable("equation", heading, coefficients, shown),
            PaperTable("predictions", phrase("Actual and predicted (Table 1)"), predictions, shown),
            *self._comparison(methods, seeds, swarms),
            PaperTable("forecast", title, forecast, shown, printed=False),
        ]
        drawn = charts.span_charts(forecast, seeds, swarms, title, study.quantity(phrase("Energy")))
        drawn += charts.convergence_charts(swarms)
        text = [self._text(split, heading, coefficients, own, best)]
        if tuning is not None:
            title = phrase("Tuning, one setting at a time (Figures 4 to 11)")
            written.append(PaperTable("tuning", title, tuning, split_by=("setting",)))
            drawn += charts.tuning_charts(tuning)
            text.append(_tuned(method, tuning))
        curves = {
            f"{name},seed={seed}": fits[0].curves()
            for name, results in swarms.items()
            for seed, fits in zip(seeds, results.fits, strict=True)
        }
        headline = self._headline(swarms, rivals, study.test_periods)
        departures = [*_input_departures(design, study), *_scaling_departures(method, own)]
        return PaperReport(headline, joined(text, "\n\n"), written, drawn, curves, departures)

    def _headline(
        self, swarms: dict[str, Results], rivals: dict[str, Results], periods: int
    ) -> dict[str, float]:
        span = phrase("{count} periods from one origin", count=periods)
        means = {
            phrase("{name}, mean of {count} trials", name=name, count=self.trials): results
            for name, results in swarms.items()
        } | {phrase("{name} (baseline)", name=name): results for name, results in rivals.items()}
        return {joined([k, span], ", "): float(mean_of_finite(x.mape)) for k, x in means.items()}

    def _comparison(
        self, methods: list[SwarmRegression], seeds: range, swarms: dict[str, Results]
    ) -> Iterator[PaperTable]:
        title = phrase("The count of evaluations (Table 2)")
        yield PaperTable("evaluations", title, tables.evaluations(methods))
        yield PaperTable("parameters", phrase("Settings (Table 3)"), tables.parameters(methods))
        title = phrase("Test MAPE (%) by trial (Table 4)")
        yield PaperTable("mape", title, tables.by_trial(seeds, swarms, "mape"))
        if self.timed:
            title = phrase("Seconds by trial (Table 5)")
            yield PaperTable("seconds", title, tables.by_trial(seeds, swarms, "seconds"))
        gap = phrase("The gap is the training cost above that of least squares.")
        shared = "" if self.timed else phrase("A trial's seconds are its share of its batch.")
        title = phrase("The optimisers at equal budgets")
        yield PaperTable(
            "optimisers", title, tables.summary(methods, swarms), joined([gap, shared])
        )
        yield PaperTable("trials", phrase("Each trial"), tables.trials(seeds, swarms), gap)

    def _text(
        self, split: Holdout, heading: str, coefficients: pd.DataFrame, own: Results, best: int
    ) -> str:
        history = split.histories[0]
        frequency, count = history.outline.frequency, int(history.counts[0])
        first, last = period_labels(frequency, frequency.shift(history.origins[0], [1 - count, 0]))
        raw = own.learned("raw_units")[best, 0]
        paragraphs = [
            phrase(
                "Each optimiser fits the data before the test span {trials} times, and each fit "
                "forecasts the last {count} periods from one origin, given their actual drivers.",
                trials=self.trials,
                count=history.outline.steps,
            ),
            phrase(
                "**{heading}.** Fitted on {first} to {last} of {name}, {units}:",
                heading=heading,
                first=first,
                last=last,
                name=escaped(history.names[0]),
                units=phrase("in the data's units") if raw else phrase("on rescaled data"),
            ),
            tables.equation(coefficients[coefficients["series"] == history.names[0]]),
            phrase(
                "The saved model's equation, in `summary.md`, is another: it is fitted on all the "
                "data, the test span included."
            ),
        ]
        return joined(paragraphs, "\n\n")


def equal_budgets(method: SwarmRegression, shared: bool = False) -> list[SwarmRegression]:
    """The method, and the other optimisers on its problem with as many evaluations.

    They keep their own settings, unless the method's are `shared` as in the paper's Table 3.
    """
    budget, methods = method.evaluations * method.iterations, []
    for kind in OPTIMISERS:
        keys = {key: getattr(method, key) for key in PROBLEM}
        rival = kind.from_keys(keys | (_shared(method, kind()) if shared else {}))
        rival = replace(rival, iterations=max(1, round(budget / rival.evaluations)))
        methods.append(method if kind.name == method.name else rival)
    return methods


def _shared(method: SwarmRegression, rival: SwarmRegression) -> dict[str, Any]:
    """In Table 3, ACO_R keeps its own archive, and the q and the patience that go with it."""
    own, theirs = method.to_keys(), rival.to_keys()
    keys = {key: own[key] for key in (*RATES, "patience") if key in own and key in theirs}
    if "acor" in (method.name, rival.name):
        keys = {key: value for key, value in keys.items() if key not in ("locality", "patience")}
    if isinstance(rival, Acor):
        return keys | {"ants": method.evaluations}
    ants = theirs.get("ants", 0)
    return keys | {"size": max(2, ants, method.evaluations - ants)}


def _with_actual_drivers(panel: Panel) -> Panel:
    """The paper's regression reads the drivers of the same year, wherever they were named."""
    return replace(panel, known=panel.known | panel.past, past={})


def _input_departures(design: LagFeatures, study: Study) -> Iterator[str]:
    if not design.known:
        yield phrase(
            "There are no drivers, so the optimisers regress the series on its own past. Name the "
            "drivers, such as GNI, GDP, population, imports and exports, in data.known."
        )
        return
    if design.lags:
        yield phrase("The inputs include the target's own last values. Set model.lags=0.")
    if len(design.known) != DRIVERS:
        yield phrase(
            "The drivers are {names}, where the paper has five: GNI, GDP, population, imports and "
            "exports. Name them in data.known.",
            names=listed(design.known, 10),
        )
    if study.panel.past:
        yield phrase(
            "As in the paper, this reads the same year's {names}. The run's own backtest and "
            "forecast read earlier values, until they move from data.past to data.known.",
            names=listed(study.panel.past, 10),
        )


def _scaling_departures(method: SwarmRegression, own: Results) -> Iterator[str]:
    if method.scaling != "decimal" and not own.learned("raw_units").all():
        yield phrase(
            "The data was rescaled for the search, which makes it so easy that it hides the "
            "optimisers' differences. For the paper's comparison, set model.scaling=decimal, or "
            "give money in billions of dollars and people in millions."
        )


def _tuned(method: SwarmRegression, tuning: pd.DataFrame) -> str:
    keys = [key for setting in tuning["setting"].unique() for key in setting.split(" and ")]
    return phrase(
        "Tuning on the training cost chose `{overrides}`. As in the paper's Table 3, the other "
        "optimisers share these, but ACO_R keeps its own archive, q and patience. The run's own "
        "backtest and saved model are not tuned.",
        overrides=" ".join(f"model.{key}={getattr(method, key)}" for key in keys),
    )
