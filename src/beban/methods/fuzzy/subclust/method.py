"""Fuzzy inference from subtractive clustering (Chiu 1994), as used by Peranginangin (2012).

Cluster the patterns (inputs and target together); give each centre c a first-order Sugeno rule:

    y = Σ_k w_k·(a_k·x + b_k),   w_k ∝ exp(−Σ_i (x_i − c_ki)² / (2·σ_i²))

Sub-daily data gets a model for each weekday and period (base load, peak load), whose inputs are the
loads at that time of day on earlier same weekdays. The paper fits the very day that it scores.
Here earlier weeks are pooled, and a ridge shrinks the rules toward the mean of the inputs.
"""

from calendar import day_name
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, cycle
from typing import Annotated, Literal, Self

import torch
from pydantic import Field
from torch import Tensor

from beban.core.features.lags import LagFeatures, LaggedMethod
from beban.core.history import History, Outline
from beban.core.method import BatchedMethod, Forecaster, Needs
from beban.fuzzy.sugeno import Rules
from beban.methods.fuzzy.subclust import periods as subclust_periods
from beban.methods.fuzzy.subclust import report as subclust_report
from beban.methods.fuzzy.subclust.periods import Period
from beban.methods.fuzzy.subclust.search import RangeSearch, RuleLearner
from beban.plotting.charts import Chart
from beban.support.errors import BebanError, NotApplicable, warn
from beban.support.settings import Count, NonNegative
from beban.support.text import counted

MAX_PATTERNS = 100_000
MAX_ENTRIES = 16_000_000  # of the matrix that gives one model's consequents
INPUT_WEEKS = 4
RIDGE_TO_MEAN = 100.0
RIDGE_TO_LINE = 10.0
Hour = Annotated[float, Field(ge=0, lt=24)]
Range = Annotated[float, Field(ge=0.001, le=1000)]
Weeks = Annotated[int, Field(ge=1, le=520)]


@dataclass(frozen=True, kw_only=True)
class Subclust(BatchedMethod, LaggedMethod):
    name = "subclust"
    refits = True
    batched = ("influence_range",)

    covariates: Literal["auto", "all"] | tuple[str, ...] = "auto"  # type: ignore[assignment]
    influence_range: Literal["auto"] | Range | tuple[Range, ...] = "auto"
    ridge: Literal["auto"] | NonNegative = "auto"
    max_rules: Count = 100
    by_weekday: Literal["auto"] | bool = "auto"
    input_weeks: Literal["auto"] | Weeks = "auto"
    weeks: Weeks = 8
    peak_hours: tuple[Hour, Hour] = (17.0, 22.0)
    patterns: Annotated[int, Field(ge=2, le=MAX_PATTERNS)] = 2000

    @property
    def weeks_back(self) -> int:
        return INPUT_WEEKS if self.input_weeks == "auto" else self.input_weeks

    def needs(self, outline: Outline) -> Needs:
        design, frequency = self.design(outline), outline.frequency
        columns = len(design.names) + 1
        if isinstance(self.influence_range, tuple) and len(self.influence_range) != columns:
            raise BebanError(
                f"model.influence_range needs one value, or {columns}: one for each input and the "
                "target. To compare ranges, use +search.grid.influence_range=[..]."
            )
        if not self._weekly(outline):
            self._require_size(self.patterns, columns)
            return design.needs(patterns=4, width=2 * columns, training=self.patterns)
        self._require_size(self.weeks * frequency.per_day, columns)
        return design.needs(frequency.season, 2 * columns, self.weeks * frequency.season)

    def design(self, outline: Outline) -> LagFeatures:
        covariates = self.covariates
        if covariates == "auto":
            covariates = () if self._weekly(outline) else "all"
        return LaggedMethod.design(replace(self, covariates=covariates), outline)

    def default_lags(self, outline: Outline) -> tuple[int, ...]:
        if not self._weekly(outline):
            return super().default_lags(outline)
        return tuple(week * outline.frequency.season for week in range(1, self.weeks_back + 1))

    def simpler_variants(self, outline: Outline) -> list[Self]:
        if not self._weekly(outline):
            return super().simpler_variants(outline)
        if self.lags != "auto" or self.input_weeks != "auto":
            return []
        fewer = [replace(self, input_weeks=weeks) for weeks in range(INPUT_WEEKS - 1, 0, -1)]
        usual = type(self)()
        if (self.by_weekday, self.weeks, self.peak_hours) != (
            "auto",
            usual.weeks,
            usual.peak_hours,
        ):
            return fewer
        return fewer + replace(self, by_weekday=False).simpler_variants(outline)

    @classmethod
    def learn_many(cls, trials: Sequence[tuple[Self, int]], history: History) -> list[Forecaster]:
        method = trials[0][0]
        design, weekly = method.design(history.outline), method._weekly(history.outline)
        table = design.table(history)
        if weekly:
            periods = subclust_periods.by_weekday(table, history, method.peak_hours)
        else:
            periods = [subclust_periods.whole_series(table)]
        learner = method._learner(design, weekly)
        settings = list(dict.fromkeys(method.influence_range for method, _ in trials))
        learned = [_learn_period(learner, period, settings) for period in periods]
        weekday = history.clock([1]).weekday[:, 0]
        if not learner.ridge:
            _warn_if_interpolating([models for each in learned for models in each], history)
        ridge, open_days = learner.ridge, history.outline.frequency.weekdays
        forecasters = {
            setting: SubclustForecaster(design, models, weekday, ridge, method.max_rules, open_days)
            for setting, models in zip(settings, zip(*learned, strict=True), strict=True)
        }
        return [forecasters[method.influence_range] for method, _ in trials]

    def _learner(self, design: LagFeatures, weekly: bool) -> RuleLearner:
        # The mean of the inputs is a good forecast only where they are all earlier same weekdays.
        to_mean = weekly and self.lags == "auto" and not (design.known or design.past)
        usual = RIDGE_TO_MEAN if to_mean else RIDGE_TO_LINE
        ridge = usual if self.ridge == "auto" else self.ridge
        return RuleLearner(len(design.lags), ridge, self.max_rules, shared_line=not to_mean)

    def _weekly(self, outline: Outline) -> bool:
        """Whether each weekday and period has a model. Refuses the settings that then go unused."""
        frequency = outline.frequency
        usual = frequency.sub_daily and frequency.even_days
        if not (usual if self.by_weekday == "auto" else self.by_weekday):
            because = "unless model.by_weekday is true"
            self.refuse_changed("input_weeks", "weeks", "peak_hours", because=because)
            return False
        if not frequency.per_day:
            raise NotApplicable(
                f"model.by_weekday needs daily or finer data, and this is {frequency}. "
                "Leave it out."
            )
        if not frequency.even_days:
            raise NotApplicable("model.by_weekday needs the same hours on each day. Leave it out.")
        self.refuse_changed("patterns", because="by weekday, where model.weeks sets the patterns")
        if self.lags != "auto":
            self.refuse_changed("input_weeks", because="when model.lags is given")
        if not frequency.sub_daily:
            self.refuse_changed("peak_hours", because="on daily data")
        return True

    def _require_size(self, patterns: int, columns: int) -> None:
        unknowns = min(self.max_rules, patterns) * columns
        if unknowns * min(unknowns, patterns) > MAX_ENTRIES or patterns > MAX_PATTERNS:
            raise BebanError(
                f"subclust could need {unknowns:,} unknowns for {patterns:,} patterns, which is "
                "past its limit. Lower model.max_rules, model.lags, model.patterns or model.weeks."
            )


@dataclass(frozen=True)
class PeriodModels:
    period: Period
    ranges: Tensor  # [model, input + 1]
    rules: Rules
    search: RangeSearch | None

    def model(
        self, row: int, weekday: int, names: tuple[str, ...]
    ) -> subclust_report.SubclustModel:
        place, table = self.period.models[row, weekday], self.period.table
        valid = table.valid[place]
        slots = compress(cycle(self.period.slots), valid.tolist())
        return subclust_report.SubclustModel(
            day=day_name[weekday] if self.period.slots else "",
            period=self.period.name,
            names=names,
            inputs=table.inputs[place][valid],
            target=table.target[place][valid],
            ranges=self.ranges[place],
            rules=self.rules.select(place[None]),
            search=self.search and self.search.select(place[None]),
            slots=tuple(slots),
        )


@dataclass(frozen=True)
class SubclustForecaster(Forecaster):
    design: LagFeatures
    periods: tuple[PeriodModels, ...]
    first_weekday: Tensor  # [row], of the first period after the fit
    ridge: float
    max_rules: int
    weekdays: tuple[int, ...] = tuple(range(7))  # those that occur

    def predict(self, history: History, rows: Tensor) -> Tensor:
        rules = Rules.join([models.rules for models in self.periods])
        by_step = iter(self._members(history, rows).unbind(dim=1))
        return self.design.roll_forward(
            history, lambda inputs: rules.select(next(by_step)).infer(inputs[:, None])[:, 0]
        )

    def describe(self, row: int) -> str:
        return subclust_report.describe(self.models(row), self.ridge, self.max_rules)

    def charts(self, row: int) -> list[Chart]:
        """Of the first day to forecast, since all seven would be too many to read."""
        models = self.models(row)
        return [chart for model in models[: len(self.periods)] for chart in model.charts()]

    def models(self, row: int) -> list[subclust_report.SubclustModel]:
        """One row's models, by day from the first to forecast, then by period."""
        days = self.periods[0].period.models.shape[1]
        weekdays = [(int(self.first_weekday[row]) + day) % days for day in range(days)]
        return [
            models.model(row, weekday, self._input_names)
            for weekday in weekdays
            if days == 1 or weekday in self.weekdays
            for models in self.periods
        ]

    @property
    def _input_names(self) -> tuple[str, ...]:
        """By weekday, a lag of whole weeks is named so, and not by its count of periods."""
        names = list(self.design.names)
        week = len(self.weekdays) * sum(len(models.period.slots) for models in self.periods)
        for place, lag in enumerate(self.design.lags):
            if week and lag % week == 0:
                names[place] = f"{counted(lag // week, 'week')} before"
        return tuple(names)

    def _members(self, history: History, rows: Tensor) -> Tensor:
        """Which of the joined rules forecast each [row, step]."""
        steps = history.outline.steps
        if not self.periods[0].period.slots:
            return self.periods[0].period.models[rows].expand(-1, steps)
        clock = history.clock(range(1, steps + 1))
        places, first = torch.zeros_like(clock.slot), 0
        for models in self.periods:
            within = torch.isin(clock.slot, history.indices(models.period.slots))
            places += within * (first + models.period.models[rows[:, None], clock.weekday])
            first += len(models.ranges)
        return places


def _warn_if_interpolating(learned: Sequence[PeriodModels], history: History) -> None:
    rows = torch.zeros(len(history), dtype=torch.bool, device=history.device)
    for models in learned:
        table = models.period.table
        unknowns = models.rules.counts * (table.inputs.shape[2] + 1)
        rows |= (unknowns >= table.valid.sum(dim=1))[models.period.models].any(dim=1)
    if rows.any():
        warn(
            f"subclust interpolates for {history.series_where(rows)}: with no ridge and as many "
            "unknowns as rows, or more, it passes through the training values, and its fit says "
            "nothing of its forecasts. Raise model.ridge or model.influence_range."
        )


def _learn_period(
    learner: RuleLearner, period: Period, settings: Sequence[str | float | tuple[float, ...]]
) -> list[PeriodModels]:
    """The period's models for each setting of the influence range, learned as one batch."""
    table = period.table
    count, _, inputs = table.inputs.shape
    search = learner.search(table) if "auto" in settings else None
    ranges = table.target.new_empty(len(settings), count, inputs + 1)
    for place, setting in enumerate(settings):
        if search and setting == "auto":
            ranges[place] = search.best()[:, None]
        else:
            ranges[place] = ranges.new_tensor(setting)
    places = torch.arange(len(settings) * count, device=ranges.device)
    rules = learner.learn(table, places % count, ranges.flatten(0, 1))
    return [
        PeriodModels(period, theirs, rules.select(own), search if setting == "auto" else None)
        for setting, theirs, own in zip(settings, ranges, places.split(count), strict=True)
    ]
