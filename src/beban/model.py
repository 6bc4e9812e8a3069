"""A method fitted on a whole panel: it forecasts, describes itself and is saved."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from beban.core.fitting import Fitted, fit_trials, needs_of, require_length
from beban.core.history import History, Outline
from beban.core.method import Trial
from beban.data.panel import Panel, require_unbroken, split_by_end
from beban.evaluation.backtest import DIVERGENCE_CURE, Backtest
from beban.evaluation.intervals import LEVELS, band_columns, latest_widths
from beban.evaluation.metrics import Values
from beban.evaluation.task import BacktestPlan
from beban.support import storage
from beban.support.compute import Compute
from beban.support.errors import BebanError, listed, suggestion, warn
from beban.support.markdown import escaped
from beban.support.progress import progress

MODEL_FILE = "model.npz"
MOST_DESCRIBED = 100


@dataclass(frozen=True)
class Part:
    """Series that were fitted together."""

    fitted: Fitted
    history: History  # the latest values, which a forecast reads


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted method.

    Public: `predict`, `describe`, `save`, `name`, `series`, `horizon` and `gap`.
    """

    name: str
    series: tuple[str, ...]
    horizon: int
    gap: int
    holidays: str | None = field(repr=False)
    parts: tuple[Part, ...] = field(repr=False)
    widths: Values = field(repr=False)  # of the bands, [series, step, level]

    def predict(self, data: Panel | pd.DataFrame | None = None) -> pd.DataFrame:
        """Forecast from the end of `data`, by default the data that the model was fitted on.

        Gives `series, time, step, forecast` and the bands, which only a run's model has.
        """
        outline = self.outline
        position = {name: row for row, name in enumerate(self.series)}
        forecast = np.full((len(self.series), self.horizon), np.nan)
        origins = np.full(len(self.series), "NaT", dtype="datetime64[s]")
        for part, history in self._histories(data):
            row_of = {name: row for row, name in enumerate(part.history.names)}
            rows = history.indices([row_of[name] for name in history.names])
            where = [position[name] for name in history.names]
            forecast[where] = part.fitted.predict(history, rows)[:, self.gap :].cpu().numpy()
            origins[where] = history.origins
        given = ~np.isnat(origins)
        names, forecast = np.asarray(self.series, dtype=object)[given], forecast[given]
        if np.isnan(forecast).all():
            raise BebanError(
                f"{self.name} diverged, and gave no finite forecast. {DIVERGENCE_CURE}"
            )
        if len(diverged := names[np.isnan(forecast).any(axis=1)]):
            warn(f"{self.name} diverged for {listed(diverged)}, whose forecasts are left empty.")
        steps = np.arange(1, self.horizon + 1)
        return pd.DataFrame(
            {
                "series": names.repeat(self.horizon),
                "time": outline.frequency.shift(origins[given, None], self.gap + steps).ravel(),
                "step": np.tile(steps, len(names)),
                "forecast": forecast.ravel(),
                **band_columns(forecast, self.widths[given]),
            }
        )

    def describe(self, series: str | None = None) -> str:
        """What was learned, in Markdown: for one series, or for each of the first hundred."""
        places = {n: (part, row) for part in self.parts for row, n in enumerate(part.history.names)}
        if series is not None:
            if series not in places:
                raise BebanError(f"There is no series {series}. {suggestion(series, self.series)}")
            part, row = places[series]
            return part.fitted.describe(row)
        alike: dict[str, list[str]] = {}
        for name in self.series[:MOST_DESCRIBED]:
            part, row = places[name]
            alike.setdefault(part.fitted.describe(row), []).append(name)
        sections = [f"## {escaped(listed(names))}\n\n{text}" for text, names in alike.items()]
        if len(self.series) > MOST_DESCRIBED:
            sections.append(f"These are the first {MOST_DESCRIBED} of {len(self.series)} series.")
        return "\n\n".join(sections)

    def save(self, path: str | Path) -> None:
        """Write the model to a new file, for `load`."""
        path = Path(path)
        if path.exists():
            raise BebanError(f"{path} exists already. Choose another path, or delete it first.")
        path.parent.mkdir(parents=True, exist_ok=True)
        storage.save(self, path)

    @property
    def outline(self) -> Outline:
        return self.parts[0].history.outline

    def _histories(self, data: Panel | pd.DataFrame | None) -> Iterator[tuple[Part, History]]:
        if data is None:
            yield from ((part, part.history) for part in self.parts)
            return
        for group in split_by_end(self._matched(data)):
            whole = History.of(group, self.outline.steps, self.parts[0].history.device)
            for part in self.parts:
                if len(rows := np.flatnonzero(np.isin(group.names, part.history.names))):
                    history = whole.rewind(rows, 0, part.fitted.needs.lookback)
                    self._check_new(part, history)
                    yield part, history

    def _matched(self, data: Panel | pd.DataFrame) -> Panel:
        """New data, under the names and the calendar that the model was fitted with."""
        outline = self.outline
        if not isinstance(data, Panel):
            from beban.data.loading import read_data

            known = [name for name in outline.known if name not in outline.calendar]
            data = read_data(data, known=known, past=list(outline.past))
        if data.frequency != outline.frequency:
            raise BebanError(
                f"The model was fitted on {outline.frequency} data, and this is {data.frequency}. "
                "Give data of that frequency, or aggregate it with data.resample."
            )
        # A lone series takes its name from a column heading, which says little.
        names = self.series if len(self.series) == len(data.names) == 1 else data.names
        if unknown := sorted(set(names) - set(self.series)):
            raise BebanError(
                f"The model was not fitted on {listed(unknown)}; it knows {listed(self.series)}. "
                "Keep those with data.only, or run it on the new data."
            )
        require_unbroken(data)
        return replace(data, names=names, holidays=self.holidays or data.holidays)

    def _check_new(self, part: Part, history: History) -> None:
        needs, counts = part.fitted.needs, history.counts
        needed = min(needs.minimum, needs.lookback or needs.minimum)
        if (counts < needed).any():
            raise BebanError(
                f"{self.name} needs the last {needed} rows to forecast, but found "
                f"{int(counts.min())} in {history.series_where(counts < needed)}. Give more data."
            )
        if history.origins[0] < part.history.origins[0]:
            warn("This data ends before the model's did, so it has seen the periods it forecasts.")


def fit_model(
    panel: Panel,
    trial: Trial,
    plan: BacktestPlan,
    compute: Compute,
    backtest: Backtest | None = None,
) -> Model:
    """Fit on all of `panel`. A backtest's errors give the model its bands."""
    require_unbroken(panel)
    method, batches = trial.method, []
    for group in split_by_end(panel):
        history = History.of(group, plan.steps, compute.torch_device())
        require_length(method, history)
        needs = needs_of(method, history.outline)
        numbers = needs.width * min(history.length, needs.training or history.length)
        chunks = [slice(None)] if method.pooled else compute.chunks(len(history), numbers)
        batches += [(history, np.arange(len(history))[chunk], needs) for chunk in chunks]
    parts = []
    with progress("Fit on all data", len(batches)) as advance:
        for history, rows, needs in batches:
            (fitted,) = fit_trials([trial], history.rewind(rows, 0, needs.training))
            parts.append(Part(fitted, history.rewind(rows, 0, needs.lookback)))
            advance(1)
    widths = np.full((len(panel.names), plan.horizon, len(LEVELS)), np.nan)
    if backtest is not None:
        widths = latest_widths(backtest.errors)
    horizon, gap = plan.horizon, plan.gap
    return Model(method.name, panel.names, horizon, gap, panel.holidays, tuple(parts), widths)


def load(path: str | Path, *, device: Literal["auto", "cpu", "cuda", "mps"] = "auto") -> Model:
    """Open a saved model, or the model of a run folder. No code in the file is run."""
    path = Path(path)
    path = path / MODEL_FILE if path.is_dir() else path
    model = storage.load(path, Compute(device=device).torch_device())
    if not isinstance(model, Model):
        raise BebanError(f"{path} does not hold a model.")
    return model
