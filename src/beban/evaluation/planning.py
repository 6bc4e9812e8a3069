"""Settling a task for some data and a method: which series, and how many windows."""

from dataclasses import replace

from beban.core.fitting import needs_of, resolve_auto
from beban.core.history import Outline
from beban.core.method import Method
from beban.data.panel import Panel, spans
from beban.evaluation.task import Task
from beban.forecasting.kept_calendar import with_calendar_of_source
from beban.forecasting.plan import BacktestPlan
from beban.support.errors import BebanError, collected_warnings, listed, warn


def planned(
    task: Task, panel: Panel, method: Method, final: bool = True
) -> tuple[Panel, BacktestPlan, tuple[str, ...]]:
    """`Task.applied`, with the default windows cut to those that the method has room for.

    Unless the method is `final`, as it is not before a search, its own needs are not checked.
    """
    panel, plan, left_out = task.applied(with_calendar_of_source(panel, method), method.refits)
    method = method.with_validation(plan.split[1]) if plan.split else method
    if not final or _lacking(method, panel, plan) <= 0:
        return panel, plan, left_out
    starts, stops = spans(panel)
    length = int((stops - starts).min())
    counts = [] if task.split else _fewer(plan, length)
    fewer = (replace(plan, windows=count) for count in counts)
    fitting = next((each for each in fewer if _lacking(method, panel, each) <= 0), None)
    if task.windows is None and fitting and fitting.windows:
        warn(
            f"{method.name} has too little to learn from before {plan.windows} windows, so it is "
            f"scored on {fitting.windows}. To compare it, give the others "
            f"task.windows={fitting.windows}."
        )
        return panel, fitting, left_out
    cures = ["lengthen the first span of task.split" if task.split else "give more data"]
    if fitting and (fitting.windows or (task.step is None and task.refit is None)):
        alone = "" if fitting.windows else " to forecast without a backtest"
        cures.append(f"set task.windows={fitting.windows}{alone}")
    if plan.held_out < length:
        cures.append("choose a model that needs less, such as model=naive")
    needed = length + _lacking(method, panel, plan)
    split = f" ({needed - plan.held_out} to fit and {plan.held_out} held out)"
    shortest = (name for name, n in zip(panel.names, stops - starts, strict=True) if n == length)
    raise BebanError(
        f"{method.name} needs {needed} rows{split if plan.held_out else ''}, but found {length} "
        f"in {listed(shortest)}. {', or '.join(cures).capitalize()}."
    )


def _lacking(method: Method, panel: Panel, plan: BacktestPlan) -> int:
    """How many rows the shortest series lacks, with the method as simple as it may be made."""
    starts, stops = spans(panel)
    with collected_warnings():
        method = resolve_auto(method, panel, plan.steps, plan.held_out)
    needs = needs_of(method, Outline.of(panel, plan.steps, plan.quantiles))
    return needs.minimum + plan.held_out - int((stops - starts).min())


def _fewer(plan: BacktestPlan, length: int) -> list[int]:
    """Counts of windows to try, falling to 0: each at first, and ever fewer of a great many."""
    counts, count = [], min(plan.windows, length // plan.step + 1)
    while count > 0:
        counts.append(count := min(count - 1, count * 19 // 20))
    return counts
