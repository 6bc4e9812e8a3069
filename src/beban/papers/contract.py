"""A paper's own protocol, run beside the common backtest.

An experiment names its paper in `paper._target_`. The run prints the headline under the
out-of-sample scores, and writes `paper.md`, `paper_<table>.csv` and `.tex`, and the figures.
Whatever a reader sees is a `phrase`, so that it can be translated.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from beban.config.compute import Compute
from beban.config.settings import Settings
from beban.core.fitting import Fitted
from beban.core.history import History
from beban.core.method import Curve, Method
from beban.data.panel import Panel
from beban.evaluation.backtest import Backtest
from beban.evaluation.search import Search
from beban.evaluation.task import Task
from beban.forecasting.plan import BacktestPlan
from beban.papers.language import phrase
from beban.papers.room import Setup, shortest, with_room
from beban.plotting.charts import Chart

MAX_CHARTED = 8  # series
UNNAMED = ("value", "target")  # what the reader calls a quantity that the file does not name


@dataclass(frozen=True)
class Study:
    """What the run was asked to do, and how its method fared out of sample."""

    panel: Panel
    method: Method  # as it was scored: suited to the data, with any search's choice
    seed: int
    plan: BacktestPlan  # as asked, and as the forecast is made. The backtest's may be shorter
    search: Search  # as asked, though the data may have had no room for it
    compute: Compute
    backtest: Backtest | None
    asked: Method | None = None  # as the config gave it

    @property
    def test_periods(self) -> int:
        """The backtest's span; without one, the last fifth."""
        return self.backtest.plan.held_out if self.backtest else max(1, shortest(self.panel) // 5)

    def quantity(self, usual: str) -> str:
        """The file's name for the target, or else the paper's `usual` one."""
        return quantity_name(self.panel) or usual

    def chart_title(self, series: str, title: str) -> str:
        alone = len(self.panel.names) == 1
        return title if alone else phrase("{series}: {title}", series=series, title=title)


@dataclass(frozen=True)
class PaperTable:
    name: str  # of its files
    title: str
    frame: pd.DataFrame  # as the CSV file has it, in any language
    legend: str = ""
    departures: Sequence[str] = ()  # from the paper, besides those of the whole report
    headings: Mapping[str, str] = field(default_factory=dict)  # where the usual ones do not do
    split_by: tuple[str, ...] = ("series",)  # LaTeX has a table for each value of these
    printed: bool = True  # if it is small


@dataclass(frozen=True)
class PaperReport:
    # MAPE by label. A label says what was scored, and says so if that is not a forecast.
    headline: dict[str, float]
    text: str  # Markdown: the protocol, and how it differs from the backtest
    tables: list[PaperTable] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    curves: dict[str, dict[str, Curve]] = field(default_factory=dict)  # by TensorBoard sub-run
    # How this experiment is not the paper's, each with its cure. They stand beside every table.
    departures: Sequence[str] = ()
    # The protocol's own model, to be saved: each fit, and the latest values of its series.
    fits: Sequence[tuple[Fitted, History]] = ()

    @property
    def all_departures(self) -> list[str]:
        own = (each for table in self.tables for each in table.departures)
        return list(dict.fromkeys([*self.departures, *own]))


@dataclass(frozen=True, kw_only=True)
class Paper(Settings, ABC):
    section: ClassVar[str] = "paper"
    models: ClassVar[tuple[str, ...]]  # the methods whose protocol this is

    def prepared(self, setup: Setup, task: Task) -> Setup:
        """The run beside the protocol, suited to data that may be as short as the paper's."""
        return with_room(setup)

    @abstractmethod
    def report(self, study: Study) -> PaperReport: ...


def quantity_name(panel: Panel) -> str:
    """The target's heading, or else the title above its table; empty if the file has neither."""
    return panel.title if panel.target_name in UNNAMED else panel.target_name


def unless_monthly(panel: Panel) -> list[str]:
    """The departure of data whose periods are not the paper's months."""
    if panel.frequency.months == 1:
        return []
    if panel.frequency.months:
        return [phrase("The paper's data is monthly, and this is coarser.")]
    return [phrase("The paper's data is monthly, and this is finer. Set data.resample=monthly.")]


def charted(panel: Panel) -> str:
    """What to say where the figures leave out some series."""
    if len(panel.names) <= MAX_CHARTED:
        return ""
    return phrase("The figures show {count} series; data.only chooses others.", count=MAX_CHARTED)
