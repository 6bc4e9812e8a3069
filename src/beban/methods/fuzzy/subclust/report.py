"""One subtractive-clustering model in words and pictures, with its distilled linear formula."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from beban.fuzzy.sugeno import Rules, rank
from beban.methods.fuzzy.subclust.search import RANGES, RangeSearch
from beban.plotting.charts import Chart, Trace
from beban.support.markdown import escaped, number, table
from beban.support.tensors import least_squares

SHOWN_RULES = 10
SHOWN_INPUTS = 6
SHOWN_PATTERNS = 500
RINGED_PATTERNS = 40


@dataclass(frozen=True)
class SubclustModel:
    day: str  # empty for a model of the whole series
    period: str
    names: tuple[str, ...]  # of the inputs
    inputs: Tensor  # [pattern, input]
    target: Tensor  # [pattern]
    ranges: Tensor  # [input + 1]
    rules: Rules  # of one row
    search: RangeSearch | None  # of one model
    slots: tuple[int, ...] = ()  # each pattern's period of the day, in a model of one weekday

    @property
    def title(self) -> str:
        return f"{self.day} {self.period}" if self.day else "All patterns"

    @cached_property
    def fitted(self) -> Tensor:
        return self.rules.infer(self.inputs[None])[0]

    def size(self) -> tuple[int, int, int, int]:
        """Patterns, rules, unknowns and rank."""
        patterns, inputs = self.inputs.shape
        count = int(self.rules.counts)
        valid = torch.ones_like(self.target, dtype=torch.bool)[None]
        determined = int(rank(self.rules, self.inputs[None], valid)) if patterns else 0
        return patterns, count, count * (inputs + 1), determined

    def distilled(self) -> tuple[list[float], float]:
        """The a of y = a1·x1 + … + an·xn nearest to the fuzzy output, and the RMSE between them."""
        if not len(self.target):
            return self.rules.consequents[0, 0, :-1].tolist(), 0.0
        scale = self.inputs.abs().amax(dim=0)
        scale = scale.where(scale > 0, 1)
        slopes = least_squares(self.inputs / scale, self.fitted)[0] / scale
        return slopes.tolist(), _rmse(self.inputs @ slopes - self.fitted)

    def against(self, column: int, figure: str, title: str, unit: str) -> Chart:
        """An exact fit falls on the actual values, so those are rings around it."""
        latest = slice(-SHOWN_PATTERNS, None)
        x, target = self.inputs[latest, column].tolist(), self.target[latest].tolist()
        traces = (
            Trace("actual", x, target, "rings" if len(x) <= RINGED_PATTERNS else "points"),
            Trace("fitted", x, self.fitted[latest].tolist(), "points"),
        )
        return Chart(figure, f"{self.title}: {title}", self.names[column], unit, traces)

    def charts(self) -> list[Chart]:
        figure = f"fit_{self.period}" if self.day else "fit"
        shown = enumerate(self.names[:SHOWN_INPUTS])
        charts = [self.against(at, figure, f"against {name}", "target") for at, name in shown]
        errors = (self.fitted - self.target)[-SHOWN_PATTERNS:].tolist()
        trace = Trace("error", range(1, len(errors) + 1), errors)
        title = f"{self.title}: training errors"
        charts.append(Chart("fit_errors", title, "pattern", "fitted − actual", (trace,)))
        if self.search is not None and self.search.errors.isfinite().any():
            for label, values in (
                ("held-out MAE", self.search.errors),
                ("rules", self.search.counts),
            ):
                trace = Trace(label, RANGES, values[0].tolist())
                title = f"{self.title}: {label}"
                charts.append(Chart("range_search", title, "influence range", label, (trace,)))
        return charts


def describe(models: Sequence[SubclustModel], ridge: float, max_rules: int) -> str:
    names = models[0].names
    legend = ", ".join(f"x{at} = {escaped(name)}" for at, name in enumerate(names, start=1))
    sizes = [
        (model.title, _ranges(model), *model.size(), _rmse(model.fitted - model.target))
        for model in models
    ]
    parts = [
        f"Sugeno rules from subtractive clustering, with ridge {ridge:g}, on {legend}.",
        table(("Model", "Range", "Patterns", "Rules", "Unknowns", "Rank", "Training RMSE"), sizes),
    ]
    if any(int(model.rules.counts) == max_rules for model in models):
        parts.append(f"Clustering stopped at model.max_rules={max_rules}.")
    parts += ["**Distilled formula**", formulas(models)]
    for model in models:
        if model.day == models[0].day:
            parts += _rules(model)
    return "\n\n".join(parts)


def formulas(models: Sequence[SubclustModel]) -> str:
    distilled = ((model.title, *model.distilled()) for model in models)
    rows = ((title, _linear(slopes), rmse) for title, slopes, rmse in distilled)
    return table(("Model", "Formula", "RMSE from the fuzzy output"), rows)


def _rules(model: SubclustModel) -> list[str]:
    count, rules = int(model.rules.counts), model.rules
    centres, consequents = rules.centres[0].tolist(), rules.consequents[0].tolist()
    rows = (
        (at + 1, "; ".join(map(number, centres[at])), _linear(line[:-1], line[-1]))
        for at, line in enumerate(consequents[:SHOWN_RULES])
    )
    shown = f", the first {SHOWN_RULES} of {count}" if count > SHOWN_RULES else ""
    return [
        f"**Rules: {model.title}**{shown}. σ = {'; '.join(map(number, rules.sigmas[0].tolist()))}.",
        table(("Rule", "If x is near", "Then"), rows),
    ]


def _linear(slopes: Sequence[float], constant: float | None = None) -> str:
    terms = [f"{slope:+.5g}·x{at}" for at, slope in enumerate(slopes, start=1)]
    terms += [] if constant is None else [f"{constant:+.5g}"]
    rest = "".join(f" {term[0]} {term[1:]}" for term in terms[1:])
    return f"y = {terms[0].removeprefix('+')}{rest}"


def _ranges(model: SubclustModel) -> str:
    texts = [f"{value:.4g}" for value in model.ranges.tolist()]
    return texts[0] if len(set(texts)) == 1 else ", ".join(texts)


def _rmse(errors: Tensor) -> float:
    return float(errors.square().mean().sqrt())
