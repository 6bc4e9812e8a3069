"""A paper's own protocol, run beside the common backtest.

An experiment names its paper in `paper._target_`. The run prints the headline under the
out-of-sample scores, and writes `paper.md`, `paper_<table>.csv` and `<figure>.png`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from beban.config.compute import Compute
from beban.config.settings import Settings
from beban.core.method import Curve, Method
from beban.data.panel import Panel
from beban.evaluation.backtest import Backtest
from beban.evaluation.search import Search
from beban.forecasting.plan import BacktestPlan
from beban.plotting.charts import Chart


@dataclass(frozen=True)
class Study:
    """What the run was asked to do, and how its method fared out of sample."""

    panel: Panel
    method: Method  # with the search's choice, if there was a search
    seed: int
    plan: BacktestPlan  # has at least one window
    search: Search
    compute: Compute
    backtest: Backtest


@dataclass(frozen=True)
class PaperTable:
    name: str  # of its file
    title: str
    frame: pd.DataFrame  # printed too, if it is small


@dataclass(frozen=True)
class PaperReport:
    # MAPE by label. A label says what was scored, and says so if that is not a forecast.
    headline: dict[str, float]
    text: str  # Markdown: the protocol, and how it differs from the backtest
    tables: list[PaperTable] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    curves: dict[str, dict[str, Curve]] = field(default_factory=dict)  # by TensorBoard sub-run


@dataclass(frozen=True, kw_only=True)
class Paper(Settings, ABC):
    section: ClassVar[str] = "paper"
    models: ClassVar[tuple[str, ...]]  # the methods whose protocol this is

    def adapted(self, method: Method, panel: Panel) -> Method:
        """The method to run, where the data lacks something that the paper's had."""
        return method

    @abstractmethod
    def report(self, study: Study) -> PaperReport: ...
