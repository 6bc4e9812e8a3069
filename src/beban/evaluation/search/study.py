"""Running a search: candidates are asked for in groups, backtested in batches, and scored."""

import math
import re
import time
from collections.abc import Callable

import numpy as np

from beban.config.compute import Compute
from beban.core.guards.missing import DIVERGENCE_CURE
from beban.core.method import Method, Trial, batches_of
from beban.data.panel import Panel, fingerprint, spans
from beban.evaluation import metrics
from beban.evaluation.backtest import Backtest, run_backtests
from beban.evaluation.search.journal import Journal, JournalEntry
from beban.evaluation.search.pruning import Pruned, Pruner, pruning_curve
from beban.evaluation.search.result import SearchResult, TrialOutcome
from beban.evaluation.search.sampling import Draw, Sampler, quiet_optuna
from beban.evaluation.search.settings import Candidate, Search, with_settings
from beban.forecasting.plan import BacktestPlan
from beban.support.context import muted, run_context, use_context
from beban.support.errors import (
    BebanError,
    NotEnoughMemory,
    collected_warnings,
    is_out_of_memory,
    plain_message,
    warn,
)
from beban.support.progress import progress

TPE_GROUP = 4  # where candidates share a batch. TPE learns nothing within a group
# A candidate's score tells of its wild forecasts. The chosen one is warned of when it is tested.
_OF_A_FORECAST = re.compile("far outside the range|forecast exploded")


def run_search(
    panel: Panel, trial: Trial, search: Search, test: BacktestPlan, compute: Compute
) -> SearchResult:
    """Try candidates made from `trial` on validation windows that end where `test` begins."""
    with progress("Search", search.count) as advance:
        loop = _SearchLoop(panel, trial, search, test, compute, advance)
        if search.space:
            with quiet_optuna():
                loop.try_ranges()
        else:
            loop.try_grid()
    result = SearchResult(
        search, loop.plan, loop.metric, loop.candidates, loop.trials, loop.outcomes
    )
    _check_outcomes(result)
    return result


class _SearchLoop:
    def __init__(
        self,
        panel: Panel,
        first: Trial,
        search: Search,
        test: BacktestPlan,
        compute: Compute,
        advance: Callable[[int], None],
    ) -> None:
        self.panel, self.search, self.compute, self.advance = panel, search, compute, advance
        (self.method, self.seed), self.seeds = first, search.seeds(*first)
        self.plan, self.skip = search.plan(panel, test), test.held_out
        earlier = np.arange(panel.target.shape[1]) < spans(panel)[1][:, None] - self.skip
        usual = metrics.default_metric(np.where(earlier, panel.target, np.nan))
        self.metric = metrics.resolve_metric(search.metric or usual, search.key("metric"))
        self.logger = run_context().logger
        self.journal = Journal(run_context().checkpoints, (fingerprint(panel), first, search))
        self.candidates: list[Candidate] = []
        self.trials: list[Trial] = []
        self.outcomes: list[TrialOutcome] = []
        self.tried: dict[str, list[TrialOutcome]] = {}  # by method
        self.lowest = math.inf

    def try_grid(self) -> None:
        candidates = self.search.candidates
        self.plan.require_within_limits(len(self.panel.names), len(candidates) * len(self.seeds))
        methods = [with_settings(self.method, each) for each in candidates]
        for batch in batches_of(methods):
            self._try([methods[place] for place in batch])
        for candidate, method in zip(candidates, methods, strict=True):
            self._keep(candidate, method, self._outcomes(method))

    def try_ranges(self) -> None:
        sampler, total = Sampler(self.search, self.seed), self.search.count
        size = self.search.group or 1
        if not self.search.group and set(self.search.space) <= set(self.method.batched):
            size = TPE_GROUP if self.search.sampler == "tpe" else total
        for done in range(0, total, size):
            self._try_group([sampler.ask() for _ in range(min(size, total - done))])

    def _try_group(self, draws: list[Draw]) -> None:
        methods: dict[Draw, Method] = {}
        refused: dict[Draw, list[TrialOutcome]] = {}
        for draw in draws:
            try:
                methods[draw] = with_settings(self.method, draw.candidate)
            except BebanError as error:  # settings that do not go together
                refused[draw] = [TrialOutcome("failed", {}, 0, {}, str(error))] * len(self.seeds)
        fresh = {repr(m): draw for draw, m in methods.items() if repr(m) not in self.tried}
        drawn = list(fresh.values())
        for batch in batches_of([methods[draw] for draw in drawn]):
            self._try([methods[drawn[place]] for place in batch], drawn[batch[0]])
        self.advance(len(draws) - len(fresh))
        for draw in draws:
            outcomes = refused.get(draw) or self._outcomes(methods[draw])
            self._keep(draw.candidate, methods.get(draw, self.method), outcomes)
            draw.tell(self._loss(outcomes), pruned=outcomes[0].status == "pruned")

    def _try(self, methods: list[Method], draw: Draw | None = None) -> None:
        if (entry := self.journal.read(methods)) is None:
            with collected_warnings() as notes:
                outcomes = self._backtest(methods, draw)
            warnings = [note.removeprefix("Warning: ") for note in notes]
            entry = JournalEntry(outcomes, draw.checks if draw else [], warnings)
            self.journal.write(methods, entry)
        elif draw:
            for error in entry.checks:
                draw.trails(error)
        for message in entry.warnings:
            if not _OF_A_FORECAST.search(message):
                warn(message)
        repeats = len(self.seeds)
        for position, method in enumerate(methods):
            self.tried[repr(method)] = entry.outcomes[position * repeats : (position + 1) * repeats]
        self.advance(len(methods))

    def _backtest(self, methods: list[Method], draw: Draw | None) -> list[TrialOutcome]:
        trials = [Trial(method, seed) for method in methods for seed in self.seeds]
        # A method that batches reports the mean of its batch, which says nothing of one candidate.
        curve = self.search.prune and not self.method.batched and pruning_curve(self.metric)
        # A fit that resumed would not tell the pruner of its earlier errors.
        pruning = (
            {"callbacks": (Pruner(draw, curve),), "checkpoints": None} if draw and curve else {}
        )
        started = time.perf_counter()
        try:
            with muted(), use_context(stage="search", **pruning):
                backtests = run_backtests(self.panel, trials, self.plan, self.compute, self.skip)
        except Pruned as pruned:
            seconds = (time.perf_counter() - started) / len(trials)
            return [TrialOutcome("pruned", {}, seconds, pruned.args[0])] * len(trials)
        except (BebanError, MemoryError, RuntimeError) as error:
            too_large = isinstance(error, NotEnoughMemory) or is_out_of_memory(error)
            # A candidate that the user listed is theirs to put right, unless it is too large.
            if not (too_large or (draw and isinstance(error, BebanError))):
                raise
            return [TrialOutcome("failed", {}, 0, {}, str(plain_message(error)))] * len(trials)
        return [self._scored(backtest) for backtest in backtests]

    def _scored(self, backtest: Backtest) -> TrialOutcome:
        if backtest.diverged:
            return TrialOutcome("diverged", {}, backtest.fit_seconds, backtest.curves)
        arrays = backtest.actual, backtest.forecast, backtest.scale
        actual, forecast, scale = (each / backtest.unit for each in arrays)
        usual = metrics.scores(actual, forecast, scale)
        scores = {name: float(usual[name]) for name in metrics.METRICS}
        if (name := self.metric.name) not in scores:
            scores[name] = self.metric(backtest.points)
        if math.isnan(scores[name]) and self.metric.needs:
            raise BebanError(
                f"The validation windows give no {name}, which needs {self.metric.needs}. "
                "Use search.metric=mae, or more search.windows."
            )
        return TrialOutcome("ok", scores, backtest.fit_seconds, backtest.curves)

    def _outcomes(self, method: Method) -> list[TrialOutcome]:
        """A candidate that is drawn again is not fitted again, and so costs nothing."""
        outcomes = self.tried[repr(method)]
        self.tried[repr(method)] = [each._replace(fit_seconds=0) for each in outcomes]
        return outcomes

    def _loss(self, outcomes: list[TrialOutcome]) -> float:
        scores = np.array([each.scores.get(self.metric.name, np.nan) for each in outcomes])
        return float(self.metric.loss(scores).mean())

    def _keep(self, candidate: Candidate, method: Method, outcomes: list[TrialOutcome]) -> None:
        self.candidates.append(candidate)
        self.trials += [Trial(method, seed) for seed in self.seeds]
        self.outcomes += outcomes
        if math.isfinite(loss := self._loss(outcomes)):
            self.lowest, name = min(self.lowest, loss), self.metric.name
            values = {f"search/{name}": loss, f"search/best_{name}": self.lowest}
            self.logger.scalars(len(self.candidates), values)


def _check_outcomes(result: SearchResult) -> None:
    total, name = len(result.trials), result.metric.name
    errors = [outcome.error for outcome in result.outcomes if outcome.error]
    if not result.count("ok"):
        if errors:
            raise BebanError(f"No candidate of the search could be scored. {errors[0]}")
        raise BebanError(f"Every candidate of the search diverged. {DIVERGENCE_CURE}")
    if not any(math.isfinite(each.scores.get(name, math.nan)) for each in result.outcomes):
        raise BebanError(
            f"The validation windows give no {name}: it was not a finite number for any "
            "candidate. Use another search.metric, or more search.windows."
        )
    if diverged := result.count("diverged"):
        warn(f"{diverged} of the search's {total} trials diverged, and were passed over.")
    if errors:
        warn(f"{len(errors)} of the search's {total} trials failed. The first: {errors[0]}")
