"""Cutting an experiment's backtest to what the data has room for. The paper's tables need none."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from beban.core.fitting import needs_of
from beban.core.history import Outline
from beban.core.method import Method
from beban.data.panel import Panel, spans
from beban.evaluation.search import Search
from beban.forecasting.plan import BacktestPlan
from beban.support.errors import collected_warnings, warn


@dataclass(frozen=True)
class Setup:
    """The common protocol's part of an experiment."""

    panel: Panel
    method: Method
    plan: BacktestPlan  # of the backtest
    search: Search

    @property
    def resolved(self) -> Method:
        """The method with its `auto` settings as the run would take them."""
        with collected_warnings():
            return self.search.first_trial(self.method, 0, self.panel, self.plan).method

    @property
    def fits(self) -> bool:
        """Whether enough is left to learn from, before the test and any search's windows."""
        held_out = self.plan.held_out
        if self.search.wanted:
            held_out += self.search.plan(self.panel, self.plan).held_out
        needs = needs_of(self.resolved, Outline.of(self.panel, self.plan.steps))
        return needs.minimum + held_out <= shortest(self.panel)


def shortest(panel: Panel) -> int:
    starts, stops = spans(panel)
    return int((stops - starts).min())


def with_room(setup: Setup) -> Setup:
    """As asked if that fits; else a backtest on the last fifth or less; else none."""
    if setup.fits or setup.plan.split:  # spans that were given outright are never cut
        return setup
    length, asked = shortest(setup.panel), setup.plan
    for plan in _shorter(asked, length // 5):
        if (shorter := replace(setup, plan=plan)).fits:
            warn(
                f"{length} rows leave no room for the backtest that was asked for ({asked}), so "
                f"it is shorter: {plan}."
            )
            return shorter
    setup = replace(setup, plan=replace(asked, windows=0))
    if asked.windows:
        warn(f"{length} rows leave no room for an honest backtest, so there is none.")
    if setup.fits or not setup.search.wanted:
        return setup
    warn(
        f"{length} rows leave no room to search before the forecast, so forecast.csv and the saved "
        "model take the model's own settings. The paper's tables have the whole grid."
    )
    return replace(setup, search=Search())


def _shorter(plan: BacktestPlan, span: int) -> Iterator[BacktestPlan]:
    """Plans that hold out `span` periods or fewer, and then half as many each time."""
    while plan.windows and (room := span - plan.gap) > 0:
        if room >= plan.horizon:
            yield replace(plan, windows=min(plan.windows, (room - plan.horizon) // plan.step + 1))
        elif not plan.months:
            yield replace(plan, horizon=room, step=room, windows=1)
        span //= 2
