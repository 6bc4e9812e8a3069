"""Utami, Darmawan and Pontoh, 2023: monthly sales from twelve lags, by backpropagation.

The paper scores each width one step ahead on the last fifth of the patterns, and picks the width
on those same patterns.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from beban.core.fitting import needs_of
from beban.core.history import Outline
from beban.core.method import Trial
from beban.data.panel import spans
from beban.evaluation.metrics import mean_of_finite, percentage_errors
from beban.evaluation.search import candidate_name
from beban.methods.baselines.naive import SeasonalNaive
from beban.papers.contract import Paper, PaperReport, PaperTable, Study
from beban.papers.one_step import OneStep, one_step
from beban.support.charts import Chart, Trace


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
            "the true values before it. The paper does not score its forecast of 24 months; the "
            "backtest does, and `forecast.csv` holds the next. The data is not the paper's."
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
        return PaperReport(
            headline, text, [PaperTable("widths", "MAPE by network (Table 1)", table)], charts
        )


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
