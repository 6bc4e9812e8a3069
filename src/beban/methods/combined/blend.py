"""What a combination has learned: its components' fits, and how their forecasts are blended."""

from dataclasses import dataclass, field, replace

import torch
from torch import Tensor, nn

from beban.core.continuation import ByOrigin
from beban.core.fitting import Fitted
from beban.core.history import History
from beban.core.method import Curve, Forecaster
from beban.methods.combined.recent import RecentErrors
from beban.plotting.charts import Chart
from beban.support.errors import listed, warn
from beban.support.markdown import table

SPANS_SHOWN = 4  # of steps, in the summary


@dataclass(frozen=True)
class BlendForecaster(Forecaster):
    labels: tuple[str, ...]
    models: tuple[Fitted, ...]
    blend: str
    windows: int
    weights: Tensor  # [row, model]
    recent: RecentErrors | None = None  # in place of `weights`
    # the moving weights [row, step, model], from `with_cached_state`
    cache: ByOrigin | None = field(default=None, metadata={"saved_as": "ready"})

    def predict(self, history: History, rows: Tensor) -> Tensor:
        forecasts = torch.stack([model.predict(history, rows) for model in self.models], dim=2)
        failed = forecasts.isnan().any(dim=1, keepdim=True)  # [row, 1, model]
        if failed.any():
            labels = [self.labels[model] for model in failed.any(dim=0)[0].nonzero()[:, 0].tolist()]
            warn(
                f"The blend left out {listed(labels)}, which gave no forecast for "
                f"{history.series_where(failed.any(dim=2)[:, 0])}."
            )
        if self.blend == "median":
            return forecasts.where(~failed, torch.nan).nanquantile(0.5, dim=2)
        weights = self.weights[rows, None]
        if self.cache:
            weights = self.cache.at(history, rows)
        elif self.recent:
            weights = self.recent.updated(self.models, history, rows, forecasts).weights()
        weights = weights.where(~failed, 0)
        return (forecasts.where(~failed, 0) * weights).sum(dim=2) / weights.sum(dim=2)

    def with_cached_state(self, history: History, rows: Tensor) -> tuple[Forecaster, int]:
        models, lookbacks = zip(
            *(model.with_cached_state(history, rows) for model in self.models), strict=True
        )
        cache = None
        if self.recent:
            weights = self.recent.updated(self.models, history, rows).weights()
            cache = ByOrigin.of(history, rows, weights)
        return replace(self, models=models, cache=cache), max(lookbacks)

    def describe(self, row: int) -> str:
        shares = zip(self.labels, self.weights[row].tolist(), strict=True)
        if self.recent:
            opening = self._present_weights(self.recent, row)
        elif self.blend == "weighted":
            opening = (
                f"A mean weighted by 1 / MSE on the last {self.windows} "
                f"{'window' if self.windows == 1 else 'windows'} of the training data.\n\n"
                + table(["Model", "Weight"], shares)
            )
        elif len(set(self.weights[row].tolist())) > 1:
            opening = "A mean with fixed weights.\n\n" + table(["Model", "Weight"], shares)
        else:
            opening = f"The {self.blend} of {listed(self.labels, len(self.labels))}."
        labelled = zip(self.labels, self.models, strict=True)
        parts = (f"**{label}**\n\n{model.describe(row)}" for label, model in labelled)
        return "\n\n".join([opening, *parts])

    def curves(self) -> dict[str, Curve]:
        return {
            f"{label}/{name}": curve
            for label, model in zip(self.labels, self.models, strict=True)
            for name, curve in model.curves().items()
        }

    def charts(self, row: int) -> list[Chart]:
        return [
            replace(chart, figure=f"{label}_{chart.figure}")
            for label, model in zip(self.labels, self.models, strict=True)
            for chart in model.charts(row)
        ]

    def module(self) -> nn.Module | None:
        modules = (model.module() for model in self.models)
        return next((module for module in modules if module is not None), None)

    def _present_weights(self, recent: RecentErrors, row: int) -> str:
        weights = recent.weights()[row].cpu()
        spans = torch.arange(len(weights)).tensor_split(min(len(weights), SPANS_SHOWN))
        ends = (dict.fromkeys([int(span[0]) + 1, int(span[-1]) + 1]) for span in spans)
        headings = [f"{'Steps' if len(e) > 1 else 'Step'} {'–'.join(map(str, e))}" for e in ends]
        means = torch.stack([weights[span].mean(dim=0) for span in spans], dim=1).tolist()
        shares = [[f"{share:.0%}" for share in each] for each in means]
        measured = bool(recent.counts[row].any())
        return (
            f"A mean of {listed(self.labels, len(self.labels))}, whose weights follow their recent "
            "errors and move with the data that it is handed. "
            + ("At the end of the training data:" if measured else "They start equal:")
            + "\n\n"
            + table(
                ["Model", *headings], ([n, *s] for n, s in zip(self.labels, shares, strict=True))
            )
        )
