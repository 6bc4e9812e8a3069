"""A method fitted on a whole panel: it forecasts, describes itself and is saved."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from torch import nn

from beban.config.compute import Compute
from beban.core.fitting import Fitted, needs_of, require_length
from beban.core.guards.missing import ForecastWindows, report_divergence
from beban.core.history import History, Indices, Outline
from beban.core.method import Trial
from beban.data.clock import Clock
from beban.data.frequency import Times
from beban.data.panel import Panel, require_unbroken, spans, split_by_end
from beban.evaluation import charts
from beban.evaluation.backtest import Backtest
from beban.forecasting.calibration import baseline_errors, own_errors, with_later_errors
from beban.forecasting.error_model import PastErrors
from beban.forecasting.finalize import band_offsets, finalize, never_negative
from beban.forecasting.fit_cache import require_memory, timed_fits
from beban.forecasting.look_ahead import outside_modules
from beban.forecasting.matching import check_new, conformed, under_names
from beban.forecasting.newer_history import continued, in_another_unit
from beban.forecasting.newer_reading import on_clock, read_as_fitted, reusable_keys
from beban.forecasting.plan import BacktestPlan, in_first_month, require_before_10000, window_times
from beban.forecasting.predictor import Predictor
from beban.forecasting.scenarios import ScenarioArchive, with_future
from beban.storage import archive
from beban.storage.paths import model_file
from beban.support.arrays import Values
from beban.support.chunks import chunks
from beban.support.context import muted
from beban.support.errors import BebanError, listed, suggestion, warn
from beban.support.markdown import escaped
from beban.support.progress import progress
from beban.support.user_code import code_digests

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_DESCRIBED = 100


@dataclass(frozen=True)
class Part:
    """Series that were fitted together."""

    fitted: Fitted
    history: History  # the latest values, which a forecast reads


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted method.

    Public: `predict`, `describe`, `plot`, `save`, `network`, `name`, `series`, `horizon`, `gap`.
    """

    name: str
    series: tuple[str, ...]
    horizon: int
    gap: int
    holidays: str | None = field(repr=False)
    parts: tuple[Part, ...] = field(repr=False)
    errors: PastErrors | None = field(default=None, repr=False)  # which give the bands
    # In their place, format 1 holds the bands' half-widths [series, step, band].
    widths: Values | None = field(default=None, repr=False)
    archive: ScenarioArchive | None = field(default=None, repr=False)
    months: bool = field(default=False, repr=False)  # a forecast stops at the end of its month
    floored: NDArray[np.bool_] | None = field(default=None, repr=False)  # [series]: never negative
    recent: Values | None = field(default=None, repr=False)  # [series, time], for plots
    target_name: str | None = field(default=None, repr=False)
    left_out: tuple[str, ...] = field(default=(), repr=False)  # series too short to fit
    fit_seconds: float = field(default=0.0, repr=False)
    # Whether a method's own quantiles shape its bands. In format 2, past errors alone did.
    own_bands: bool = field(default=False, repr=False)
    code: dict[str, str] | None = field(default=None, repr=False)  # the user's modules' digests
    clock: Clock | None = field(default=None, repr=False)  # as `Panel.clock`
    read_with: dict[str, Any] | None = field(default=None, repr=False)  # keys, for a newer frame

    def predict(self, data: Panel | pd.DataFrame | None = None) -> pd.DataFrame:
        """Forecast from the end of `data`, by default the data that the model was fitted on.

        Gives `series, time, step, forecast`, the bands, and the quantiles that were asked for.
        """
        panel = None if data is None else self._matched(data)
        scenarios = self.archive.extended(panel) if self.archive and panel else self.archive
        frames = [self._forecast(part, each, scenarios) for part, each in self._histories(panel)]
        frame = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
        lacking = frame["forecast"].isna()
        series, effect = frame["series"][lacking].unique(), ", whose forecasts are left empty."
        report_divergence(self.name, series, lacking.all(), effect)
        return frame

    def plot(
        self, data: Panel | pd.DataFrame | None = None, series: str | Sequence[str] | None = None
    ) -> "Figure":
        """The latest values and the forecast with its bands. By default, the first 6 series."""
        from beban.plotting.plots import draw

        panel = None if data is None else self._matched(data)
        forecast, frequency = self.predict(panel), self.outline.frequency
        shown = charts.chosen_series(tuple(forecast["series"].unique()), series)
        actuals = {name: self._latest(name, panel) for name in shown}
        return draw(
            charts.forecast_charts(actuals, None, forecast, frequency, self.target_name or "target")
        )

    @property
    def network(self) -> nn.Module:
        """The trained module. With series that end apart, that of the first series."""
        if (module := self.parts[0].fitted.module()) is None:
            raise AttributeError(f"{self.name} has no network. The models of `neural` have one.")
        return module

    def describe(self, series: str | None = None) -> str:
        """What was learned, in Markdown: for one series, or for each of the first hundred."""
        places = {n: (part, row) for part in self.parts for row, n in enumerate(part.history.names)}
        if series is not None:
            if series not in places:
                raise BebanError(f"There is no series {series}. {suggestion(series, self.series)}")
            part, row = places[series]
            return part.fitted.describe(row)
        alike: dict[str, list[str]] = {}
        for name in self.series[:MAX_DESCRIBED]:
            part, row = places[name]
            alike.setdefault(part.fitted.describe(row), []).append(name)
        sections = [f"## {escaped(listed(names))}\n\n{text}" for text, names in alike.items()]
        if len(self.series) > MAX_DESCRIBED:
            sections.append(f"These are the first {MAX_DESCRIBED} of {len(self.series)} series.")
        return "\n\n".join(sections)

    def save(self, path: str | Path) -> None:
        """Write the model to a new file, for `load`."""
        path = Path(path)
        if path.exists():
            raise BebanError(f"{path} exists already. Choose another path, or delete it first.")
        path.parent.mkdir(parents=True, exist_ok=True)
        archive.save(self, path)

    @property
    def outline(self) -> Outline:
        return self.parts[0].history.outline

    def _repr_markdown_(self) -> str:
        ahead = "a calendar month" if self.months else f"{self.horizon} steps"
        after = f", after a gap of {self.gap}" if self.gap else ""
        count = f"{len(self.series)} {self.outline.frequency} series"
        first = f" For {escaped(self.series[0])}:" if len(self.series) > 1 else ""
        heading = f"**{self.name}**, fitted on {count} to forecast {ahead}{after}.{first}"
        return f"{heading}\n\n{self.describe(self.series[0])}"

    def _histories(self, panel: Panel | None) -> Iterator[tuple[Part, History]]:
        if panel is None:
            yield from ((part, part.history) for part in self.parts)
            return
        outline, device = self.outline, self.parts[0].history.device
        for group in split_by_end(panel):
            whole = History.of(group, outline.steps, device, outline.quantiles)
            for part in self.parts:
                if len(rows := np.flatnonzero(np.isin(group.names, part.history.names))):
                    history = whole.rewind(rows, 0)
                    check_new(part.fitted, history, part.history.origins[0])
                    cut = "start" in (panel.read_with or {})  # the past was left out on purpose
                    yield part, self._continued(part, history, cut)

    def _continued(self, part: Part, history: History, cut: bool) -> History:
        saved = part.history.rewind(_places(history.names, part.history.names), 0)
        recent = saved.target
        if self.recent is not None:
            recent = recent.new_tensor(self.recent[_places(history.names, self.series)])
        joined = ~in_another_unit(history, saved, recent) & (not cut)
        return continued(part.fitted, history, saved, joined)

    def _forecast(
        self, part: Part, history: History, scenarios: ScenarioArchive | None
    ) -> pd.DataFrame:
        """The rows of `predict` for series that end together, indexed by their place."""
        frequency, levels = self.outline.frequency, self.outline.quantiles
        require_before_10000(frequency, history.origins[0], self.outline.steps)
        rows, series = (_places(history.names, x) for x in (part.history.names, self.series))
        origins, fit, fitted_at = history.origins[:, None], part.fitted, part.history.origins[0]
        times = window_times(frequency, origins, self.gap, self.horizon)
        wanted = in_first_month(times) | (not self.months)
        predictor = Predictor(fit, self.gap, scenarios)
        prediction = predictor(
            history.tail(fit.needs.lookback), rows, wanted[:, 0] if self.months else None
        )[:, None]
        fit.forecaster.check_forecast(
            ForecastWindows(history.names, frequency, origins, times, prediction.forecast, wanted)
        )
        errors: PastErrors | Values
        if self.errors:
            errors = with_later_errors(self.errors.series(series), fit, history, rows, fitted_at)
        else:
            assert self.widths is not None
            moved = int(frequency.periods(fitted_at, history.origins[0]))
            errors = band_offsets(self.widths[series], frequency, moved)
        # Format 1 kept no mark, but only the range that the fit saw, or its last values.
        seen = (part.history.target if fit.bounds is None else fit.bounds[:, 0])[
            history.indices(rows)
        ]
        floored = never_negative(torch.cat([seen, history.target], dim=1).cpu().numpy())[:, -1:]
        floored &= True if self.floored is None else self.floored[series, None]
        final = finalize(prediction, origins, errors, levels, floored, fitted_at)
        if prediction.learned is not None and not self.own_bands:
            plain = replace(prediction, learned=None)
            final = replace(
                final, edges=finalize(plain, origins, errors, (), floored, fitted_at).edges
            )
        columns = {
            "series": np.asarray(history.names, dtype=object).repeat(self.horizon),
            "time": times.ravel(),
            "step": np.tile(np.arange(1, self.horizon + 1), len(rows)),
            **final.columns(),
        }
        return pd.DataFrame(columns, index=series.repeat(self.horizon))[wanted.ravel()]

    def _latest(self, name: str, panel: Panel | None) -> tuple[Times, Values]:
        if panel is not None:
            return charts.latest_values(panel, name, self.horizon)
        history = next(part.history for part in self.parts if name in part.history.names)
        values = history.target[history.names.index(name)].cpu().numpy()
        values = values if self.recent is None else self.recent[self.series.index(name)]
        values = values[-charts.shown_periods(self.outline.frequency, self.horizon) :]
        back = np.arange(1 - len(values), 1)
        return self.outline.frequency.shift(history.origins[0], back), values

    def _matched(self, data: Panel | pd.DataFrame) -> Panel:
        """New data, under the names and the calendar that the model was fitted with."""
        outline = self.outline
        if not isinstance(data, Panel):
            data = read_as_fitted(data, self.read_with or {}, outline, self.clock)
        data = on_clock(data, self.clock, was_read=self.read_with is not None)
        data = conformed(replace(data, holidays=self.holidays or data.holidays), outline)
        return under_names(data, self.series, self.target_name, self.left_out)


def _places(names: Sequence[str], among: Sequence[str]) -> Indices:
    place = {name: row for row, name in enumerate(among)}
    return np.array([place[name] for name in names])


def fit_model(
    panel: Panel,
    trial: Trial,
    plan: BacktestPlan,
    compute: Compute,
    backtest: Backtest | None = None,
    left_out: tuple[str, ...] = (),
) -> Model:
    """Fit on all of `panel`. A backtest's errors give the bands; without one, an earlier fit's."""
    require_unbroken(panel)
    code = code_digests(outside_modules(trial.method))  # before an edit during the fit
    with compute.settings():
        parts, seconds = _fit_parts(panel, trial, plan, compute.torch_device())
    if backtest is not None:
        errors = backtest.past_errors
    else:
        alone = replace(plan, windows=0)
        errors = own_errors(panel, trial, alone, compute) or baseline_errors(panel, alone, 0)
    stops, scenarios = spans(panel)[1], ScenarioArchive.of(panel, plan)
    positions = stops[:, None] - np.arange(
        charts.shown_periods(panel.frequency, plan.horizon), 0, -1
    )
    recent = np.take_along_axis(panel.target, positions.clip(0), axis=1)
    return Model(
        name=trial.method.name,
        series=panel.names,
        horizon=plan.horizon,
        gap=plan.gap,
        holidays=panel.holidays,
        parts=tuple(parts),
        # Every window is over by now, a short month too.
        errors=replace(errors, whole_windows=False).known_at(panel.times[stops[0] - 1]),
        archive=scenarios and scenarios.latest(panel),
        months=bool(plan.months),
        floored=never_negative(panel.target)[:, -1],
        recent=np.where(positions < 0, np.nan, recent),
        target_name=panel.target_name,
        left_out=left_out,
        fit_seconds=seconds,
        own_bands=True,
        code=code,
        clock=panel.clock,
        read_with=panel.read_with and reusable_keys(panel.read_with),
    )


def _fit_parts(
    panel: Panel, trial: Trial, plan: BacktestPlan, device: torch.device
) -> tuple[list[Part], float]:
    method, batches = trial.method, []
    for group in split_by_end(panel):
        history = History.of(group, plan.steps, device, plan.quantiles)
        require_length(method, history)
        needs = needs_of(method, history.outline)
        require_memory(method, needs, history.length)
        numbers = needs.width * min(history.length, needs.training or history.length)
        together = chunks(len(history), numbers, origins=history.origins if method.pooled else None)
        batches += [(history, np.r_[chunk], needs) for chunk in together]
    parts: list[Part] = []
    seconds = 0.0
    with progress("Fit on all data", len(batches)) as advance:
        for history, rows, needs in batches:
            training = with_future(history.rewind(rows, 0, needs.training), plan.scenarios, np.nan)
            with muted(when=parts):
                (fitted,), took = timed_fits([trial], training)
            parts.append(Part(fitted, history.rewind(rows, 0, needs.lookback)))
            seconds += took
            advance(1)
    return parts, seconds


def load(path: str | Path, *, device: str = "auto", trusted: Sequence[str] = ()) -> Model:
    """Open a saved model, or the model of a run folder.

    No code in the file is run. A model that holds a class from outside beban imports its module,
    and only if `trusted` names it.
    """
    path = model_file(path)
    model = archive.load(path, Compute(device=device).torch_device(), trusted)
    if not isinstance(model, Model):
        raise BebanError(f"{path} does not hold a model.")
    then = model.code or {}
    if edited := [name for name, now in code_digests(then).items() if then.get(name, now) != now]:
        warn(
            f"{listed(edited)} has changed since the model was fitted, so its forecast may not be "
            "the one that was scored. A run's folder has the code of that time, in sources/."
        )
    return model
