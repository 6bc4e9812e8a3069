"""The `search.*` keys."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import product
from numbers import Integral, Real
from typing import Any, ClassVar, Literal, NamedTuple, Self

from pydantic import StrictBool

from beban.config.configs import composed_config, config_names, dotted
from beban.config.settings import Settings
from beban.core.fitting import resolve_auto
from beban.core.method import Method, Trial
from beban.data.panel import Panel, spans
from beban.evaluation.metrics import MetricFunction, resolve_metric
from beban.evaluation.task import Task, windows_within
from beban.forecasting.plan import BacktestPlan
from beban.support.errors import BebanError
from beban.support.settings import Count

MAX_TRIALS = 100_000
DEFAULT_DRAWS = 30

Candidate = dict[str, Any]  # a value for each key that is searched


class Range(NamedTuple):
    low: float
    high: float
    log: bool

    @classmethod
    def of(cls, key: str, given: tuple[Any, ...]) -> Self:
        ends = [end for end in given[:2] if isinstance(end, Real) and not isinstance(end, bool)]
        if len(ends) < 2 or given[2:] not in ((), ("log",)) or not all(map(math.isfinite, ends)):
            raise BebanError(
                f"search.space.{key} must be [LOW,HIGH] or [LOW,HIGH,log], with two numbers. "
                f"To list candidates, use search.grid.{key}."
            )
        kind = int if all(isinstance(end, Integral) for end in ends) else float
        low, high = (kind(end) for end in given[:2])
        if low >= high:
            raise BebanError(f"search.space.{key} must rise, but {low} is not below {high}.")
        if given[2:] and low <= 0:
            raise BebanError(f"search.space.{key} is on a log scale, so it must start above 0.")
        return cls(low, high, bool(given[2:]))

    @property
    def whole(self) -> bool:
        return isinstance(self.low, int)


@dataclass(frozen=True, kw_only=True)
class Search(Settings):
    section: ClassVar[str] = "search"

    grid: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    space: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    trials: Count | None = None  # candidates that are drawn
    sampler: Literal["tpe", "random"] = "tpe"
    group: Count | None = None
    prune: StrictBool = True
    repeats: Count = 1
    windows: Count | None = None
    metric: str | MetricFunction | None = None

    def __post_init__(self) -> None:
        for name in ("grid", "space"):
            if isinstance(given := getattr(self, name), Mapping):
                object.__setattr__(self, name, _dotted(given))
        super().__post_init__()
        if not self.wanted:
            # Released configs say mape, which was the default.
            idle = ("windows",) if self.metric == "mape" else ("windows", "metric")
            self.refuse_changed(*idle, because="without search.grid, space or repeats")
        if not self.ranges:
            drawing = ("trials", "sampler", "group", "prune")
            self.refuse_changed(*drawing, because="without a range in search.space")
        for key, values in self.grid.items():
            if not values or len(set(map(repr, values))) < len(values):
                raise BebanError(f"search.grid.{key} must list one or more distinct values.")
            if key in self.space:
                raise BebanError(f"{key} is in both search.grid and search.space. Keep one.")
        if (count := self.repeats * self.count) > MAX_TRIALS:
            cure = "Lower search.trials" if self.space else "Shorten search.grid"
            raise BebanError(
                f"The search has {count:,} trials, and the limit is {MAX_TRIALS:,}. "
                f"{cure} or lower search.repeats."
            )

    @property
    def wanted(self) -> bool:
        return bool(self.keys) or self.repeats > 1

    @property
    def keys(self) -> list[str]:
        return [*self.grid, *self.space]

    @property
    def ranges(self) -> dict[str, Range]:
        return {key: Range.of(key, given) for key, given in self.space.items()}

    @property
    def count(self) -> int:
        """How many candidates are tried."""
        if self.space:
            return self.trials or DEFAULT_DRAWS
        return math.prod(map(len, self.grid.values()))

    @property
    def candidates(self) -> list[Candidate]:
        """Every combination of the grid's values."""
        return [dict(zip(self.grid, each, strict=True)) for each in product(*self.grid.values())]

    def seeds(self, method: Method, seed: int) -> range:
        """Runs with different seeds share none of theirs."""
        if self.repeats > 1 and not method.random:
            raise BebanError(
                f"search.repeats has no effect: {method.name} draws nothing at random."
            )
        return range(seed * self.repeats, (seed + 1) * self.repeats)

    def grid_trials(self, method: Method, seed: int) -> list[Trial]:
        """Each candidate of the grid with each seed."""
        seeds = self.seeds(method, seed)
        methods = (with_settings(method, each) for each in self.candidates)
        return [Trial(method, seed) for method in methods for seed in seeds]

    def plan(self, panel: Panel, test: BacktestPlan) -> BacktestPlan:
        """Windows like the test's, and as many, within a third of the earlier data.

        With `task.split`, they fill its validation span.
        """
        starts, stops = spans(panel)
        most = test.windows or Task(horizon=test.horizon, gap=test.gap).plan(panel).windows
        length = int((stops - starts).min()) - test.held_out
        windows = windows_within(length, test.steps, test.step, most)
        if test.split and test.split[1]:
            windows = (test.split[1] - test.steps) // test.step + 1
        return replace(test, windows=self.windows or windows)

    def first_trial(self, method: Method, seed: int, panel: Panel, test: BacktestPlan) -> Trial:
        """The method that candidates are made from, suited to the data that they learn from."""
        method = method.with_validation(test.split[1]) if test.split else method
        if "lags" in self.keys:
            return Trial(method, seed)
        held_out = test.held_out + (self.plan(panel, test).held_out if self.wanted else 0)
        return Trial(resolve_auto(method, panel, test.steps, held_out), seed)

    def check(self, method: Method) -> None:
        """Refuse what is wrong, or would be ignored, before any work is done."""
        if self.metric is not None:
            resolve_metric(self.metric, self.key("metric"))
        ranges = self.ranges
        for key in (each.name for each in fields(method) if each.name in self.keys):
            value = getattr(method, key)
            if key in ranges:
                tried = isinstance(value, int | float) and ranges[key][0] <= value <= ranges[key][1]
            else:
                tried = value in self.grid[key]
            if not (tried or isinstance(value, Mapping) or value in _usual_values(method, key)):
                part = "space" if key in ranges else "grid"
                method.refuse_changed(key, because=f"while search.{part} sets it")
        if ranges:
            self._check_ranges(method)

    def _check_ranges(self, method: Method) -> None:
        """Settings may limit each other, so a value is refused only if it suits no corner."""
        choices = self.grid | {key: each[:2] for key, each in self.ranges.items()}
        for key, values in choices.items():
            inner = [sum(values) / 2] if key in self.space and isinstance(values[0], float) else []
            for value in (*values, *inner):
                corners = [{name: each[end] for name, each in choices.items()} for end in (0, -1)]
                errors = [_refusal(method, others | {key: value}) for others in ({}, *corners)]
                if all(errors):
                    part = "space" if key in self.space else "grid"
                    raise BebanError(f"search.{part}.{key} reaches {value}, but: {errors[0]}")


def with_settings(method: Method, candidate: Candidate) -> Method:
    """A part such as `optimizer` may be given by its name in the config group."""
    changes = {}
    for key in sorted(candidate, key=lambda key: key.count(".")):  # a part, and then its keys
        value = candidate[key]
        named = isinstance(value, str) and value in config_names(f"model/{key}")
        changes[key] = composed_config(f"model/{key}", value) if named else value
    return method.updated(changes)


def _refusal(method: Method, candidate: Candidate) -> str | None:
    try:
        with_settings(method, candidate)
    except BebanError as error:
        return str(error)
    return None


def _usual_values(method: Method, key: str) -> list[Any]:
    """A config file may set other defaults than its class has."""
    known = method.name in config_names("model")
    return [composed_config("model", method.name).get(key)] if known else []


def _dotted(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Hydra hands `optimizer.lr` over as one mapping inside another. A null takes a key out."""
    return {key: value for key, value in dotted(keys).items() if value is not None}
