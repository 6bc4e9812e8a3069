"""Utami, Darmawan and Pontoh, 2023: monthly sales from twelve lags, by backpropagation.

The paper scales the data, scores each width one step ahead on the last fifth of the patterns, and
picks the width on those same patterns. That network then forecasts 24 months.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Annotated, cast

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool

from beban.core.features.lags import DesignMatrix, LagFeatures
from beban.core.fitting import Fitted, FutureNotGiven, fit_trials, needs_of
from beban.core.history import History, Outline
from beban.core.method import Trial
from beban.data.panel import select, spans
from beban.evaluation.metrics import percentage_errors
from beban.evaluation.search import candidate_name
from beban.methods.baselines.naive import SeasonalNaive
from beban.methods.neural.perceptron.backprop import Backprop
from beban.papers.contract import (
    MAX_CHARTED,
    Paper,
    PaperReport,
    PaperTable,
    Study,
    charted,
    unless_monthly,
)
from beban.papers.language import joined, period_labels, phrase
from beban.papers.one_step import OneStep, one_step
from beban.papers.room import shortest
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import Values, mean_of_finite
from beban.support.errors import BebanError, listed, warn

LAGS = tuple(range(1, 13))
PARTS = {"training": phrase("Training patterns"), "test": phrase("Test patterns")}
LOOKS_AHEAD = phrase(
    "As in the paper, the data is scaled before it is split, which looks ahead: the networks know "
    "the range of the test months. paper.scale_first=false scales on the training part alone."
)


@dataclass(frozen=True, kw_only=True)
class ScaledFirst(Backprop):
    """Is handed the test patterns too. They take part in the scaling, and in nothing else."""

    test_patterns: int = 1

    def learned_patterns(self, table: DesignMatrix) -> DesignMatrix:
        early = slice(-self.test_patterns)
        return DesignMatrix(table.inputs[:, early], table.target[:, early], table.valid[:, early])


@dataclass(frozen=True)
class Widths:
    """One series' Table 1."""

    series: OneStep
    training: Values  # [candidate], the MAPE over its seeds; NaN if one of its networks diverged
    test: Values

    @property
    def best(self) -> int:
        return int(np.nan_to_num(self.test, nan=np.inf).argmin())


@dataclass(frozen=True, kw_only=True)
class BackpropSales(Paper):
    models = ("backprop",)

    test_share: Annotated[float, Field(gt=0, lt=1)] = 0.2
    scale_first: StrictBool = True

    def report(self, study: Study) -> PaperReport:
        panel, method, candidates = (
            study.panel,
            cast(Backprop, study.method),
            study.search.candidates,
        )
        needs = needs_of(method, Outline.of(panel, 1))
        held_out = max(1, round(self.test_share * (shortest(panel) - (needs.lookback or 0))))
        if shortest(panel) < needs.minimum + held_out:
            raise BebanError(
                f"The paper's protocol needs {needs.minimum} rows before its {held_out} test "
                f"patterns, but the data has {shortest(panel)} in all. Give more data, or lower "
                "paper.test_share or model.lags."
            )
        if self.scale_first:
            method = ScaledFirst(**method.to_keys(), test_patterns=held_out)
        trials = study.search.grid_trials(method, study.seed)
        fits = one_step(panel, trials, held_out, study.compute, whole=self.scale_first)
        widths = [Widths(x, *(_mape(x, part, len(candidates)) for part in PARTS)) for x in fits]
        naive = one_step(panel, [Trial(SeasonalNaive(), 0)], held_out, study.compute)
        picked = {candidate_name(candidates[each.best]) for each in widths}
        name = picked.pop() if len(picked) == 1 else phrase("each series' network")
        headline: dict[str, float] = {
            phrase("One step ahead, with {name} picked on the test", name=name): float(
                np.mean([each.test[each.best] for each in widths])
            ),
            phrase("One step ahead, seasonal naive"): float(
                np.mean([_mape(each, "test", 1) for each in naive])
            ),
            phrase("Training patterns (a fit, not a forecast), {name}", name=name): float(
                np.mean([each.training[each.best] for each in widths])
            ),
        }
        text = phrase(
            "The paper's protocol: the last {count} patterns are the test, each predicted from "
            "the true values before it. Table 2 is the forecast of Table 1's winner, which the "
            "paper does not score. The backtest and `forecast.csv` come from other networks, "
            "which are scaled and picked without the test span.",
            count=held_out,
        )
        labels = _architectures(trials, study)
        legend = LOOKS_AHEAD if self.scale_first else ""
        tables = _tables(widths, labels, legend, study)
        winners = _winners(widths, trials, study)
        if (ahead := _ahead(winners, study)) is not None:
            title = phrase("Forecast by the winner, {name} (Table 2)", name=name)
            tables.append(PaperTable("ahead", title, ahead))
        shown = widths[:MAX_CHARTED]
        return PaperReport(
            headline,
            joined([text, legend, charted(panel)]),
            tables,
            [chart for each in shown for chart in _charts(each, labels, ahead, study)],
            departures=[*unless_monthly(panel), *_departures(_design(study))],
            fits=[(by_seed[0], history) for by_seed, history in winners],
        )


def _design(study: Study) -> LagFeatures:
    return cast(Backprop, study.method).design(Outline.of(study.panel, 1))


def _departures(design: LagFeatures) -> list[str]:
    if design.lags == LAGS and len(design.names) == len(LAGS):
        return []
    return [
        phrase(
            "The inputs are {names}, where the paper has the last twelve values alone. Set "
            "model.lags=12 and model.covariates=[].",
            names=listed(design.names, 14),
        )
    ]


def _mape(series: OneStep, part: str, candidates: int) -> Values:
    errors = percentage_errors(series.actual, series.predicted)[:, getattr(series, part)]
    return mean_of_finite(errors, axis=1).reshape(candidates, -1).mean(axis=1)


def _architectures(trials: list[Trial], study: Study) -> list[str]:
    """Such as 12-7-1, for each candidate, with whatever else the grid varies."""
    labels, outline = [], Outline.of(study.panel, 1)
    for candidate, trial in zip(
        study.search.candidates, trials[:: study.search.repeats], strict=True
    ):
        method = cast(Backprop, trial.method)
        rest = {key: value for key, value in candidate.items() if key not in ("hidden", "lags")}
        shape = f"{len(method.design(outline).names)}-{method.hidden}-1"
        labels.append(f"{shape}, {candidate_name(rest)}" if rest else shape)
    return labels


def _tables(widths: list[Widths], labels: list[str], legend: str, study: Study) -> list[PaperTable]:
    by_series = pd.concat(
        pd.DataFrame({"series": each.series.name, "architecture": labels}).assign(
            training_mape=each.training,
            test_mape=each.test,
            chosen=(np.arange(len(labels)) == each.best).astype(int),
        )
        for each in widths
    )
    means = pd.DataFrame(study.search.candidates).assign(
        training_mape=np.mean([each.training for each in widths], axis=0),
        test_mape=np.mean([each.test for each in widths], axis=0),
    )
    outputs = pd.concat(_outputs(each, study) for each in widths)
    mean_title = phrase("MAPE by network, as the mean over the series")
    return [
        PaperTable("architectures", phrase("MAPE by network (Table 1)"), by_series, legend),
        PaperTable("widths", mean_title, means, legend, printed=len(widths) > 1),
        PaperTable(
            "fitted", phrase("The winner one step ahead (Figures 3 and 4)"), outputs, legend
        ),
    ]


def _outputs(widths: Widths, study: Study) -> pd.DataFrame:
    series = widths.series
    part = np.where(np.arange(len(series.times))[::-1] < series.held_out, "test", "training")
    return pd.DataFrame(
        {
            "series": series.name,
            "time": period_labels(study.panel.frequency, series.times),
            "part": part,
            "actual": series.actual,
            "predicted": series.output(widths.best, study.search.repeats),
        }
    )


def _winners(
    widths: list[Widths], trials: list[Trial], study: Study
) -> list[tuple[list[Fitted], History]]:
    """For the series that share a winner: its network for each seed, and their latest values."""
    if _design(study).past:
        warn("There is no Table 2: the networks would need the future of their past covariates.")
        return []
    panel, plan, repeats = study.panel, study.plan, study.search.repeats
    (starts, stops), found = spans(panel), []
    for _, together in groupby(widths, key=lambda each: id(each.series.fits)):
        batch = list(together)
        for best in dict.fromkeys(each.best for each in batch):
            own = [each.series for each in batch if each.best == best]
            seeds = slice(best * repeats, (best + 1) * repeats)
            fits = list(own[0].fits[seeds])
            if len(own) < len(batch):
                # A fit holds its whole batch. Rows learn apart, so these get the same weights.
                fits = fit_trials(trials[seeds], own[0].learned.rewind([x.row for x in own], 0))
            rows = [panel.names.index(each.name) for each in own]
            part = select(panel, rows, starts[rows[0]], stops[rows[0]])
            history = History.of(part, plan.steps, study.compute.torch_device(), plan.quantiles)
            found.append((fits, history.tail(fits[0].needs.lookback)))
    return found


def _ahead(winners: list[tuple[list[Fitted], History]], study: Study) -> pd.DataFrame | None:
    """From each series' end, as the mean over the winner's seeds."""
    plan, frequency, frames = study.plan, study.panel.frequency, {}
    for fits, history in winners:
        rows = history.indices(range(len(history)))
        try:
            forecasts = [fit.predict(history, rows)[:, plan.gap :].tolist() for fit in fits]
        except FutureNotGiven as error:
            warn(f"There is no Table 2: {error}")
            return None
        times = frequency.shift(history.origins[0], np.arange(plan.gap, plan.steps) + 1)
        for name, forecast in zip(history.names, np.mean(forecasts, axis=0), strict=True):
            columns = {"series": name, "time": period_labels(frequency, times)}
            frames[name] = pd.DataFrame(columns | {"forecast": forecast})
    return pd.concat([frames[x] for x in study.panel.names], ignore_index=True) if frames else None


def _charts(
    widths: Widths, labels: list[str], ahead: pd.DataFrame | None, study: Study
) -> Iterator[Chart]:
    """Table 1 as bars, the paper's Figures 3 and 4, and Table 2 after the data."""
    series, quantity, time = widths.series, study.quantity(phrase("Sales")), phrase("time")
    bars = (
        Trace(phrase("training"), labels, widths.training, "bars"),
        Trace(phrase("test"), labels, widths.test, "bars"),
    )
    title = study.chart_title(series.name, phrase("One step ahead"))
    yield Chart("paper_widths", title, phrase("Architecture"), "MAPE (%)", bars)
    output, winner = series.output(widths.best, study.search.repeats), labels[widths.best]
    for part, name in PARTS.items():
        span = getattr(series, part)
        traces = (
            Trace(phrase("actual"), series.times[span], series.actual[span]),
            Trace(phrase("one step ahead"), series.times[span], output[span], "dashed"),
        )
        title = study.chart_title(series.name, joined([name, winner], ", "))
        yield Chart("paper_fit", title, time, quantity, traces)
    if ahead is not None:
        own = ahead[ahead["series"] == series.name]
        times, values = own["time"].to_numpy("datetime64[s]"), own["forecast"].to_numpy()
        traces = (
            Trace(phrase("actual"), series.times, series.actual),
            Trace(phrase("forecast"), times, values),
        )
        title = study.chart_title(series.name, joined([phrase("Forecast"), winner], ", "))
        yield Chart("paper_ahead", title, time, quantity, traces)
