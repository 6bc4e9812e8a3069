"""Apriliyah, Mahmudy and Widodo: a bill from the customer count and three charges, by Rprop.

The paper speaks of next month's bill, but its 48 patterns from 48 months suggest the same month's.
Both are run. As in the paper, each series picks its own network, on the test months.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np
import pandas as pd

from beban.core.history import Outline
from beban.core.method import Trial
from beban.data.panel import Panel
from beban.evaluation.metrics import percentage_errors
from beban.evaluation.task import Task
from beban.methods.neural.perceptron.rprop import Rprop, Variant
from beban.methods.statistical.ols import Ols
from beban.papers.contract import (
    MAX_CHARTED,
    Paper,
    PaperReport,
    PaperTable,
    Study,
    charted,
    unless_monthly,
)
from beban.papers.headings import HEADINGS, WORDS
from beban.papers.language import joined, period_labels, phrase
from beban.papers.one_step import OneStep, one_step
from beban.papers.room import Setup, with_room
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import Values, mean_of_finite
from beban.support.errors import BebanError, listed

INPUTS, TEST_MONTHS = 4, 12
Reading = Literal["same_month", "next_month"]
LABELS = {
    "same_month": phrase("Same month's inputs (a fit, not a forecast)"),
    "next_month": phrase("Last month's inputs"),
}
RULES = WORDS["variant"]
KEYS = ["reading", "series"]
SCORES = ["training_mse", "test_mse", "test_mape"]


@dataclass(frozen=True)
class Networks:
    """The grid of one reading, series and rule."""

    reading: Reading
    variant: Variant
    trials: pd.DataFrame  # a row for each network
    grid: pd.DataFrame  # a row for each candidate, averaged over its seeds
    best: int  # the candidate of least test MSE
    outputs: pd.DataFrame  # its own on the test months, beside the actual values


@dataclass(frozen=True, kw_only=True)
class RpropBilling(Paper):
    models = ("rprop",)

    readings: tuple[Reading, ...] = ("same_month", "next_month")
    variants: tuple[Variant, ...] = ()  # run beside model.variant, from the same starting weights

    def prepared(self, setup: Setup, task: Task) -> Setup:
        method, panel = cast(Rprop, setup.method), setup.panel
        if not (panel.known or panel.past or method.lags):
            setup = replace(setup, method=replace(method, lags=INPUTS))
        return with_room(setup)

    def report(self, study: Study) -> PaperReport:
        method, held_out = cast(Rprop, study.method), study.test_periods
        variants = tuple(dict.fromkeys((method.variant, *self.variants)))
        if len(variants) > 1 and "variant" in study.search.grid:
            raise BebanError("The search has variant in its grid, so add 'paper.variants=[]'.")
        rival = Trial(Ols(lags=method.lags, covariates=method.covariates), 0)
        networks: list[Networks] = []
        linear: dict[tuple[Reading, str], float] = {}
        headline: dict[str, float] = {}
        for reading, panel in self._panels(study.panel).items():
            label = LABELS[reading]
            for variant in variants:
                trials = study.search.grid_trials(replace(method, variant=variant), study.seed)
                fits = one_step(panel, trials, held_out, study.compute)
                networks += (own := [_networks(each, reading, variant, study) for each in fits])
                words = [label, phrase("networks picked on the test")]
                words += [RULES[variant]] if self.variants else []
                headline[joined(words, ", ")] = _picks(own)["test_mape"].mean()
            fits = one_step(panel, [rival], held_out, study.compute)
            linear |= (lines := {(reading, each.name): _test_mape(each)[0] for each in fits})
            headline[joined([label, phrase("least squares")], ", ")] = pd.Series(lines).mean()
        text = phrase(
            "The paper's protocol: {count} networks for each reading and rule, tested on the last "
            "{held_out} periods. Each series takes the settings with the least test MSE, averaged "
            "over seeds, so these errors flatter. MSE is on the target scaled to [-1, 1]. Only "
            "`paper`, its equations 6 to 9, is the paper's rule; the backtest uses `{variant}`.",
            count=len(trials) * len(study.panel.names),
            held_out=held_out,
            variant=method.variant,
        )
        by_rule = {rule: [each for each in networks if each.variant == rule] for rule in variants}
        outputs = _side_by_side(
            {rule: pd.concat(each.outputs for each in own) for rule, own in by_rule.items()},
            keys=[*KEYS, "time", "actual"],
        ).rename(columns=lambda name: name.removesuffix("_output"))
        return PaperReport(
            headline,
            joined([text, charted(study.panel)]),
            list(_tables(by_rule, linear, outputs)),
            list(_charts(outputs, variants, study)),
            departures=[*unless_monthly(study.panel), *_departures(study)],
        )

    def _panels(self, panel: Panel) -> dict[Reading, Panel]:
        length = panel.target.shape[1]
        drivers = {name: values[:, :length] for name, values in (panel.known | panel.past).items()}
        panels: dict[Reading, Panel] = {"next_month": replace(panel, known={}, past=drivers)}
        if drivers:
            panels["same_month"] = replace(panel, known=drivers, past={})
        if not (wanted := {name: panels[name] for name in self.readings if name in panels}):
            raise BebanError("paper.readings leaves nothing to run. Add next_month.")
        return wanted


def _departures(study: Study) -> Iterator[str]:
    design = cast(Rprop, study.method).design(Outline.of(study.panel, 1))
    drivers = (*design.known, *design.past)
    if not (study.panel.known or study.panel.past):
        yield phrase(
            "The data has no drivers, so the inputs are its own last values, and there is no "
            "same-month reading. Name the customer count and the charges in data.past."
        )
    elif design.lags:
        yield phrase("The inputs include the target's own last values. Set model.lags=0.")
    if drivers and len(drivers) != INPUTS:
        yield phrase(
            "The drivers are {names}, where the paper has four: the customer count and three "
            "charges. Name them in data.past.",
            names=listed(drivers, 10),
        )
    if study.test_periods != TEST_MONTHS:
        yield phrase(
            "The test is on {count} periods, where the paper has 12. With data enough, set "
            "task.windows=12.",
            count=study.test_periods,
        )


def _test_mape(series: OneStep) -> Values:
    return mean_of_finite(percentage_errors(series.actual, series.predicted)[:, series.test], 1)


def _networks(series: OneStep, reading: Reading, variant: Variant, study: Study) -> Networks:
    seen, search, test = series.actual[series.training], study.search, series.test
    half_range = (np.nanmax(seen) - np.nanmin(seen)) / 2 or 1
    squares = ((series.predicted - series.actual) / half_range) ** 2
    errors = [mean_of_finite(squares[:, part], 1) for part in (series.training, test)]
    scores = dict(zip(SCORES, [*errors, _test_mape(series)], strict=True))
    key = {"reading": reading, "series": series.name}
    settings = pd.DataFrame([key | each for each in search.candidates])
    grid = settings.assign(**{k: x.reshape(len(settings), -1).mean(1) for k, x in scores.items()})
    best = int(grid["test_mse"].fillna(np.inf).argmin())
    seeds = np.tile(search.seeds(study.method, study.seed), len(settings))
    trials = settings.loc[settings.index.repeat(search.repeats)].assign(
        trial=seeds % search.repeats + 1, seed=seeds, **scores
    )
    outputs = {
        "time": period_labels(study.panel.frequency, series.times[test]),
        "actual": series.actual[test],
        "output": series.output(best, search.repeats)[test],
    }
    return Networks(reading, variant, trials, grid, best, pd.DataFrame(key | outputs))


def _picks(networks: list[Networks]) -> pd.DataFrame:
    return pd.concat([each.grid.loc[[each.best]] for each in networks], ignore_index=True)


def _side_by_side(frames: dict[Variant, pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    """The `keys`, which the frames share row by row; then each other column of each rule."""
    first = next(iter(frames.values()))
    columns = {
        f"{variant}_{name}": frame[name].to_numpy()
        for name in first.columns.drop(keys)
        for variant, frame in frames.items()
    }
    return first[keys].assign(**columns).reset_index(drop=True)


def _tables(
    by_rule: dict[Variant, list[Networks]],
    linear: dict[tuple[Reading, str], float],
    outputs: pd.DataFrame,
) -> Iterator[PaperTable]:
    shown = ["training_mse", "test_mape"]
    rules = _side_by_side({x: _picks(own)[[*KEYS, *shown]] for x, own in by_rule.items()}, KEYS)
    headings = {f"{x}_{name}": joined([HEADINGS[name], x], ", ") for x in by_rule for name in shown}
    title = phrase("The rules side by side")
    yield PaperTable("rules", title, rules, headings=headings, split_by=("reading",))
    for place, (variant, own) in enumerate(by_rule.items()):
        suffix, rule, picks = f"_{variant}" if place else "", RULES[variant], _picks(own)
        picks["ols_mape"] = [linear[key] for key in picks[KEYS].itertuples(index=False)]
        title = phrase("The best network of each series, by {rule} (Tables 1 and 2)", rule=rule)
        yield PaperTable(f"best{suffix}", title, picks, split_by=("reading",))
        title = phrase("The best network's trials, one by one, by {rule}", rule=rule)
        frame = pd.concat(each.trials.loc[[each.best]] for each in own)
        yield PaperTable(f"best_trials{suffix}", title, frame, split_by=(*KEYS,), printed=False)
        title = phrase("Every candidate, by {rule}", rule=rule)
        frame = pd.concat(each.grid for each in own)
        yield PaperTable(f"grid{suffix}", title, frame, split_by=(*KEYS,))
        title = phrase("Every trial, by {rule}", rule=rule)
        frame = pd.concat(each.trials for each in own)
        yield PaperTable(f"trials{suffix}", title, frame, split_by=(*KEYS,), printed=False)
    title = phrase("The best networks on the test months (Figure 4)")
    yield PaperTable("outputs", title, outputs, headings=RULES, split_by=(*KEYS,), printed=False)


def _charts(outputs: pd.DataFrame, variants: tuple[Variant, ...], study: Study) -> Iterator[Chart]:
    """The paper's Figure 4. Rings and dashes keep in sight what nearly coincides."""
    shown = outputs[outputs["series"].isin(study.panel.names[:MAX_CHARTED])]
    for (reading, series), rows in shown.groupby(KEYS, sort=False):
        times = rows["time"].to_numpy("datetime64[s]")
        traces = [Trace(phrase("actual"), times, rows["actual"].to_numpy(), "rings")] + [
            Trace(RULES[rule], times, rows[rule].to_numpy(), "dashed" if place else "line")
            for place, rule in enumerate(variants)
        ]
        title = study.chart_title(str(series), LABELS[str(reading)])
        quantity = study.quantity(phrase("Bill"))
        yield Chart(f"paper_{reading}", title, phrase("time"), quantity, tuple(traces))
