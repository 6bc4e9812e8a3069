"""`model=external`: forecasts from a file, scored on the same windows as any model's."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from beban.core.guards.missing import ForecastWindows
from beban.core.history import History, Outline
from beban.core.method import Method, Needs
from beban.data.forecast_files import forecast_content
from beban.data.frequency import Frequency, Times
from beban.data.keys import DataKeys, Names
from beban.methods.external.forecaster import ExternalForecaster, missing_in_words, span_in_words
from beban.support.errors import BebanError, listed, warn
from beban.support.settings import Count, Whole

if TYPE_CHECKING:
    from beban.methods.external.reading import ForecastFile

_READING_KEYS = (
    *("sheet", "encoding", "delimiter", "header", "last_row", "layout", "time", "series"),
    *("decimal", "missing", "date_order", "stamps", "timezone"),
)


@dataclass(frozen=True, kw_only=True)
class External(Method):
    name = "external"
    any_range = verbatim = True

    path: str | None = None
    column: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    stamps: Literal["start", "end"] | None = None
    timezone: str | None = None
    sheet: Names = None
    encoding: str | None = None
    delimiter: str | None = None
    header: Whole | tuple[Count, Count] | None = None
    last_row: Count | None = None
    layout: Literal["down", "across"] | None = None
    time: Names = None
    series: Names = None
    decimal: Literal["dot", "comma", ".", ","] | None = None
    missing: Names = None

    def __post_init__(self) -> None:
        if isinstance(self.path, os.PathLike):
            object.__setattr__(self, "path", os.fspath(self.path))
        super().__post_init__()
        self.refuse_changed("transform", because="on forecasts that are already made")

    def needs(self, outline: Outline) -> Needs:
        if not self.path:
            raise BebanError("model=external scores a file of forecasts. Name it: model.path=FILE.")
        return Needs(minimum=1, lookback=1, width=1)

    def learn(self, history: History, seed: int) -> ExternalForecaster:
        frequency, asked = history.outline.frequency, history.outline.quantiles
        file, forecaster = self._read(frequency, history.origins[0])
        for doubt in file.doubts:
            warn(f"{self.path}: {_with_own_keys(doubt)}")
        if levels := forecaster.levels:
            cure = f"task.quantiles=[{','.join(map(str, levels))}]"
            if lacking := [level for level in asked if forecaster.column_of(level) is None]:
                raise BebanError(f"{self.path} lacks the quantiles {listed(lacking)}. Set {cure}.")
            if not asked:
                cure = cure if len(levels) < 20 else "task.quantiles"
                warn(f"{self.path} has quantiles, which are scored only with {cure}.")
        if file.actual is not None:
            self._compare_actuals(file, forecaster, history)
        return forecaster

    def check_backtest(self, windows: ForecastWindows) -> None:
        """Name the points that the file lacks."""
        (names, frequency, origins, times, forecast, scored), missing = windows, windows.missing
        _, held = self._read(frequency, origins[0, 0])
        if len(held.names) == 1 < len(names):
            raise BebanError(
                f"{self.path} has forecasts of one series, and the data has {len(names):,}. "
                "Name each in a column `series`, or keep one with data.only."
            )
        if (missing == scored).all():
            raise BebanError(
                f"{self.path} has no forecast for the test windows. They are "
                f"{_extent(names, origins, times, frequency)}. The file has "
                f"{_extent(held.names, held.origins, held.times, frequency)}.\n"
                "Match them with data.end, task.horizon, task.windows, task.step and task.gap."
            )
        if missing.any():
            warn(
                f"{self.path} lacks {missing.sum():,} of the {scored.sum():,} test points: "
                f"{missing_in_words(windows)}. They are empty in backtest.csv. "
                "The scores leave them out, so the run is partial and is not ranked."
            )
        issued = np.stack([held.issued(*pair) for pair in zip(names, origins, strict=True)])
        if (older := (issued < origins) & np.isfinite(forecast).any(axis=2)).any():
            wanted, taken = frequency.labels([origins[older][0], issued[older][0]])
            warn(
                f"{self.path} lacks {older.sum():,} of the windows' origins, so its latest earlier "
                f"forecast is scored there: for {wanted}, that from {taken}."
            )

    def _read(
        self, frequency: Frequency, anchor: np.datetime64
    ) -> tuple["ForecastFile", ExternalForecaster]:
        from beban.methods.external.alignment import aligned
        from beban.methods.external.reading import read_forecasts

        content = forecast_content(str(self.path))
        keys = DataKeys.from_keys({key: getattr(self, key) for key in _READING_KEYS})
        try:
            file = read_forecasts(content, self.column, frequency, keys)
            return file, aligned(file, str(self.path), frequency, anchor, keys)
        except BebanError as error:
            raise BebanError(f"{self.path}: {_with_own_keys(str(error))}") from None

    def _compare_actuals(
        self, file: "ForecastFile", forecaster: ExternalForecaster, history: History
    ) -> None:
        """Other actuals betray another unit, other data, or times that are a period off."""
        rows = {name: row for row, name in enumerate(history.names)}  # each at its latest origin
        target = history.target.where(history.observed, np.nan).cpu().numpy()
        owners = pd.Series(file.series).groupby(file.series).indices
        agreeing = compared = 0
        for name, row in rows.items():
            if not len(own := forecaster.series[forecaster.entries(name)]):
                continue
            theirs = owners[forecaster.names[own[0]]]
            at = history.outline.frequency.periods(history.origins[row], file.times[theirs]) - 1
            within = (at < 0) & (at >= -history.length)
            pairs = np.stack([np.asarray(file.actual)[theirs[within]], target[row, at[within]]])
            given, ours = pairs[:, np.isfinite(pairs).all(axis=0)]
            agreeing += np.isclose(given, ours, rtol=0.005).sum()
            compared += len(ours)
        if agreeing < compared / 2:
            warn(
                f"The column {file.columns.actual} of {self.path} mostly differs from the data, "
                "against which its forecasts are scored. Check their unit, and model.stamps."
            )


def _with_own_keys(message: str) -> str:
    """The reader names the keys of data, which this model has too."""
    message = message.replace("data.target", "model.column")
    return re.sub(rf"\bdata\.(?={'|'.join(_READING_KEYS)})", "model.", message)


def _extent(names: Sequence[str], origins: Times | None, times: Times, frequency: Frequency) -> str:
    series = f" of {listed(names, 3)}" if any(names) else ""
    made = "" if origins is None else f", with the origins {span_in_words(origins, frequency)}"
    return f"{span_in_words(times, frequency)}{series}{made}"
