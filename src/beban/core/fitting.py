"""What is done for every method around its own learning: checks, transforms and batching."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from beban.core.history import History, Outline
from beban.core.method import Curve, Forecaster, Method, Needs, Trial
from beban.core.transform import Transform, difference_lags
from beban.data.panel import Panel, spans
from beban.support.charts import Chart
from beban.support.errors import BebanError, listed, warn


class FutureNotGiven(BebanError):
    """A known covariate has no values for the periods to forecast."""


def needs_of(method: Method, outline: Outline) -> Needs:
    """The method's needs, with the values that differencing uses up."""
    needs = method.needs(outline)
    lost = sum(difference_lags(method.transform, outline.frequency))
    return replace(
        needs,
        minimum=needs.minimum + lost,
        lookback=None if needs.lookback is None else needs.lookback + lost,
        training=None if needs.training is None else needs.training + lost,
    )


def resolve_auto(method: Method, panel: Panel, steps: int, held_out: int = 0) -> Method:
    """The method, with its `auto` settings made simpler if the data barely supports them."""
    outline = Outline.of(panel, steps)
    starts, stops = spans(panel)
    rows, season = int((stops - starts).min()) - held_out, panel.frequency.season
    options = [method, *method.simpler(outline)] if rows > season else [method]
    spare = [rows - needs_of(option, outline).minimum for option in options]
    # With no rows to spare, a regression passes through its training values.
    wanted = min(season, 12, max(0, *spare))
    chosen = next(
        (each for each, left in zip(options, spare, strict=True) if left >= wanted), method
    )
    if changed := [key for key, value in method.to_keys().items() if getattr(chosen, key) != value]:
        taken = ", ".join(f"model.{key}={getattr(chosen, key)}" for key in changed)
        warn(f"There are only {rows} rows to learn from, so {method.name} takes {taken}.")
    return chosen


def require_length(method: Method, history: History, held_out: int = 0) -> None:
    """Refuse a history that is too short once its last `held_out` values are set aside."""
    needed = needs_of(method, history.outline).minimum
    counts = history.counts
    if (found := int(counts.min())) < needed + held_out:
        split = f" ({needed} to fit and {held_out} held out)" if held_out else ""
        cure = "lower task.windows or task.horizon" if held_out else "choose a simpler model"
        raise BebanError(
            f"{method.name} needs {needed + held_out} rows{split}, but found {found} in "
            f"{history.series_where(counts == found)}. Give more data, or {cure}."
        )


@dataclass(frozen=True)
class Fitted(Forecaster):
    """A method's forecaster, working in the data's own units."""

    name: str
    needs: Needs
    transform: Transform
    forecaster: Forecaster
    bounds: Tensor | None  # [row, target and known covariates, low and high] seen in training

    def predict(self, history: History, rows: Tensor) -> Tensor:
        history = history.tail(self.needs.lookback)
        self._check(history, rows)
        with torch.no_grad():
            forecast = self.forecaster.predict(self.transform.apply(history, rows), rows)
            forecast = self.transform.invert(forecast.to(history.target.dtype), history, rows)
        return forecast.where(forecast.isfinite(), torch.nan)

    def quantiles(self, history: History, rows: Tensor) -> Tensor | None:
        history = history.tail(self.needs.lookback)
        with torch.no_grad():
            learned = self.forecaster.quantiles(self.transform.apply(history, rows), rows)
        if learned is None:
            return None
        levels = learned.to(history.target.dtype).unbind(dim=2)
        return torch.stack([self.transform.invert(each, history, rows) for each in levels], dim=2)

    def module(self) -> nn.Module | None:
        return self.forecaster.module()

    def describe(self, row: int) -> str:
        transform = self.transform.describe(row)
        preface = f"The target is transformed first: {transform}.\n\n" if transform else ""
        return preface + self.forecaster.describe(row)

    def curves(self) -> dict[str, Curve]:
        return self.forecaster.curves()

    def charts(self, row: int) -> list[Chart]:
        return self.forecaster.charts(row)

    def _check(self, history: History, rows: Tensor) -> None:
        future = history.known_columns(self.needs.known)[:, history.length :]
        if future.isnan().any():
            lacking = future.isnan().flatten(0, 1).any(dim=0).tolist()
            names = [name for name, lacks in zip(self.needs.known, lacking, strict=True) if lacks]
            raise FutureNotGiven(
                f"{self.name} needs {listed(names)} for the {history.outline.steps} periods to "
                "forecast. Give the values in rows after the last target value, or list them in "
                "data.past instead of data.known."
            )
        if self.bounds is None:
            return
        latest = history.target[:, -1:, None].expand(-1, future.shape[1], 1)
        values = torch.cat([latest, future], dim=2)
        low, high = self.bounds[rows, None].unbind(dim=-1)
        margin = (high - low) + 1e-6 * high.abs()
        outside = ((values < low - margin) | (values > high + margin)).any(dim=1)
        if outside.any():
            labels = ("the target", *self.needs.known)
            which = [labels[column] for column in outside.any(dim=0).nonzero()[:, 0].tolist()]
            warn(
                f"{self.name} is extrapolating for {history.series_where(outside.any(dim=1))}: "
                f"{listed(which)} went far outside the range seen in training."
            )


def fit_trials(trials: Sequence[Trial], history: History) -> list[Fitted]:
    """Fit every trial on every row, in as few batches as the method allows."""
    batches: dict[str, list[int]] = defaultdict(list)
    for position, (method, _) in enumerate(trials):
        shared = {
            key: value for key, value in method.to_keys().items() if key not in method.batched
        }
        batches[repr((type(method), shared))].append(position)
    fitted: dict[int, Fitted] = {}
    for positions in batches.values():
        batch = _fit_batch([trials[position] for position in positions], history)
        fitted.update(zip(positions, batch, strict=True))
    return [fitted[position] for position in range(len(trials))]


def _fit_batch(trials: Sequence[Trial], history: History) -> list[Fitted]:
    methods = {id(method): method for method, _ in trials}
    needs = {key: needs_of(method, history.outline) for key, method in methods.items()}
    require_length(methods[max(needs, key=lambda key: needs[key].minimum)], history)
    first = trials[0].method
    shared = needs[id(first)]
    history = history.tail(shared.training)
    transform = Transform.fit(first.transform, history)
    bounds = None if first.any_range else _bounds(history, shared.known)
    rows = torch.arange(len(history), device=history.device)
    learned = first.learn_many(trials, transform.apply(history, rows).made_from(history, transform))
    return [
        Fitted(method.name, needs[id(method)], transform, forecaster, bounds)
        for (method, _), forecaster in zip(trials, learned, strict=True)
    ]


def _bounds(history: History, known: tuple[str, ...]) -> Tensor:
    covariates = history.known_columns(known)[:, : history.length]
    values = torch.cat([history.target[..., None], covariates], dim=2)
    low, high = values.nan_to_num(torch.inf).amin(dim=1), values.nan_to_num(-torch.inf).amax(dim=1)
    return torch.stack([low, high], dim=-1)
