"""Utami, Darmawan and Pontoh, 2023: monthly sales from twelve lags, by backpropagation.

The paper scores each width one step ahead on the last fifth of the patterns, and picks the width
on those same patterns. That network then forecasts 24 months.
"""

from dataclasses import dataclass
from typing import Annotated, cast

import numpy as np
import pandas as pd
from pydantic import Field

from beban.core.features.lags import LaggedMethod
from beban.core.fitting import FutureNotGiven, needs_of
from beban.core.history import History, Outline
from beban.core.method import Trial
from beban.data.panel import select, spans
from beban.evaluation.metrics import percentage_errors
from beban.evaluation.search import candidate_name
from beban.methods.baselines.naive import SeasonalNaive
from beban.papers.contract import Paper, PaperReport, PaperTable, Study
from beban.papers.one_step import OneStep, one_step
from beban.plotting.charts import Chart, Trace
from beban.support.arrays import mean_of_finite
from beban.support.errors import warn


@dataclass(frozen=True, kw_only=True)
class BackpropSales(Paper):
    models = ("backprop",)

    test_share: Annotated[float, Field(gt=0, lt=1)] = 0.2

    def report(self, study: Study) -> PaperReport:
        panel, candidates = study.panel, study.search.candidates
        starts, stops = spans(panel)
        lags = needs_of(study.method, Outline.of(panel, 1)).lookback or 0
        held_out = max(1, round(self.test_share * (int((stops - starts).min()) - lags)))
        trials = study.search.grid_trials(study.method, study.seed)
        fits = list(one_step(panel, trials, held_out, study.compute))
        naive = list(one_step(panel, [Trial(SeasonalNaive(), 0)], held_out, study.compute))
        training, test = (_mape(fits, part, len(candidates)) for part in ("training", "test"))
        best = int(np.nan_to_num(test, nan=np.inf).argmin())
        name = candidate_name(candidates[best])
        headline = {
            f"One step ahead, with {name} picked on the test": test[best],
            "One step ahead, seasonal naive": _mape(naive, "test", 1)[0],
            f"Training patterns (a fit, not a forecast), {name}": training[best],
        }
        text = (
            f"The paper's protocol: the last {held_out} patterns are the test, each predicted from "
            "the true values before it. Table 2 is the forecast of Table 1's winner, which the "
            "paper does not score. The backtest and `forecast.csv` come from other networks, whose "
            "width is picked before the test span. The data is not the paper's."
        )
        table = pd.DataFrame(candidates).assign(training_mape=training, test_mape=test)
        labels = [",".join(map(str, each.values())) for each in candidates]
        bars = (Trace("training", labels, training, "bars"), Trace("test", labels, test, "bars"))
        charts = [
            Chart("paper_widths", "One step ahead", ", ".join(study.search.grid), "MAPE, %", bars),
            *(
                _chart(fits[0], part, best * study.search.repeats, study)
                for part in ("training", "test")
            ),
        ]
        tables = [PaperTable("widths", "MAPE by network (Table 1)", table)]
        if (ahead := _ahead(fits, best, study)) is not None:
            tables.append(PaperTable("ahead", f"Forecast by the winner, {name} (Table 2)", ahead))
            charts.append(_ahead_chart(fits[0], ahead, name, study))
        return PaperReport(headline, text, tables, charts)


def _ahead(fits: list[OneStep], candidate: int, study: Study) -> pd.DataFrame | None:
    """From each series' end, by the very networks that were scored: the mean over their seeds."""
    panel, plan, repeats = study.panel, study.plan, study.search.repeats
    if cast(LaggedMethod, study.method).design(Outline.of(panel, 1)).past:
        warn("There is no Table 2: the networks would need the future of their past covariates.")
        return None
    frames, (starts, stops) = [], spans(panel)
    for series in fits:
        row = panel.names.index(series.name)
        own = select(panel, [row], starts[row], stops[row])
        history = History.of(own, plan.steps, study.compute.torch_device())
        winners = series.fits[candidate * repeats : (candidate + 1) * repeats]
        try:
            forecasts = [fit.predict(history, history.indices([series.row])) for fit in winners]
        except FutureNotGiven as error:
            warn(f"There is no Table 2: {error}")
            return None
        times = panel.frequency.shift(own.times[-1], np.arange(plan.gap, plan.steps) + 1)
        forecast = np.mean([each[0, plan.gap :].tolist() for each in forecasts], axis=0)
        columns = {"series": series.name, "time": panel.frequency.labels(times)}
        frames.append(pd.DataFrame(columns | {"forecast": forecast}))
    return pd.concat(frames, ignore_index=True)


def _ahead_chart(fit: OneStep, ahead: pd.DataFrame, name: str, study: Study) -> Chart:
    own = ahead[ahead["series"] == fit.name]
    traces = (
        Trace("actual", fit.times, fit.actual),
        Trace("forecast", own["time"].to_numpy("datetime64[s]"), own["forecast"].to_numpy()),
    )
    return Chart("paper_ahead", f"{fit.name}: {name}", "", study.panel.target_name, traces)


def _mape(fits: list[OneStep], part: str, candidates: int) -> np.ndarray:
    """For each candidate, over its seeds and all series; NaN if one of its networks diverged."""
    errors = [percentage_errors(fit.actual, fit.predicted)[:, getattr(fit, part)] for fit in fits]
    by_trial = np.mean([mean_of_finite(each, axis=1) for each in errors], axis=0)
    return by_trial.reshape(candidates, -1).mean(axis=1)


def _chart(fit: OneStep, part: str, trial: int, study: Study) -> Chart:
    """The paper's Figures 3 and 4."""
    span = getattr(fit, part)
    traces = (
        Trace("actual", fit.times[span], fit.actual[span]),
        Trace("one step ahead", fit.times[span], fit.predicted[trial, span]),
    )
    return Chart("paper_fit", f"{fit.name}: {part} patterns", "", study.panel.target_name, traces)
