"""`excel=true`: the sheets of a run's workbook, and of a later forecast's."""

from collections.abc import Iterator, Sequence

import pandas as pd

from beban.data.frequency import Frequency
from beban.report.workbook import TableSheet, WorkbookSheet
from beban.runs.job import Job, Outcome
from beban.runs.paper_files import paper_sheets


def forecast_sheets(
    forecast: pd.DataFrame | None, frequency: Frequency, target: str
) -> Iterator[WorkbookSheet]:
    if forecast is not None:
        yield TableSheet("forecast", forecast, frequency, notes=[f"The forecast of {target}."])


def note_sheets(notes: Sequence[str], frequency: Frequency) -> Iterator[WorkbookSheet]:
    if notes:
        yield TableSheet("notes", pd.DataFrame({"note": notes}), frequency)


def run_sheets(job: Job, outcome: Outcome, notes: Sequence[str]) -> Iterator[WorkbookSheet]:
    """The forecast first. Sheets and columns are named as the CSV files are."""
    frequency = job.panel.frequency
    yield from forecast_sheets(outcome.forecast, frequency, job.panel.target_name)
    if backtest := outcome.backtest:
        results = {job.method.name: backtest} | outcome.baselines
        scores = pd.DataFrame([{"model": name} | x.point_scores for name, x in results.items()])
        yield TableSheet("scores", scores, frequency, notes=[f"Out of sample: {backtest.plan}."])
        yield TableSheet("by_series", backtest.by_series, frequency)
        yield TableSheet("by_step", backtest.by_step, frequency)
        if not job.scores_only:
            yield TableSheet("backtest", backtest.frame, frequency)
    yield from paper_sheets(job, outcome)
    yield from note_sheets(notes, frequency)
