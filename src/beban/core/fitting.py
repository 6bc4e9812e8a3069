"""What is done for every method around its own learning: checks, transforms and batching."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from beban.core.guards.covariates import FutureNotGiven as FutureNotGiven
from beban.core.guards.covariates import (
    before_recent_jumps,
    clip_covariates,
    explain_by_past,
    require_known,
    training_ranges,
)
from beban.core.guards.envelope import Envelope
from beban.core.guards.repair import Repair, Repaired, RepairedMethod
from beban.core.history import History, Outline
from beban.core.method import Curve, Distribution, Forecaster, Method, Needs, Trial, batches_of
from beban.core.transform import Transform, difference_lags
from beban.data.panel import Panel, spans
from beban.plotting.charts import Chart
from beban.support.errors import BebanError, listed, warn

MAX_GAIN = 1.2  # by which a steady model passes on a change in the last value
NO_REPAIR = Repair()


def needs_of(method: Method, outline: Outline) -> Needs:
    """The method's needs, with the values that differencing uses up and that a repair reads."""
    needs = method.needs(outline)
    lost = sum(difference_lags(method.transform, outline.frequency))
    reference = method.reference(outline) if isinstance(method, RepairedMethod) else 0
    return replace(
        needs,
        minimum=needs.minimum + lost,
        lookback=None if needs.lookback is None else needs.lookback + lost + reference,
        training=None if needs.training is None else needs.training + lost + reference,
        reference=needs.reference + reference,
    )


def resolve_auto(method: Method, panel: Panel, steps: int, held_out: int = 0) -> Method:
    """The method, with its `auto` settings made simpler if the data barely supports them."""
    outline = Outline.of(panel, steps)
    starts, stops = spans(panel)
    rows, season = int((stops - starts).min()) - held_out, panel.frequency.season
    cycle = 2 * panel.frequency.per_day if panel.frequency.sub_daily else season
    options = [method, *method.simpler_variants(outline)] if rows > cycle else [method]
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
        cure = "lower task.windows or search.windows" if held_out else "choose a simpler model"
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
    envelope: Envelope | None = None  # None for a verbatim method, and in a model of format 1
    ranges: dict[str, Tensor] | None = None  # of each covariate in training, [row, low and high]
    repair: Repair = NO_REPAIR  # as in a model of format 2

    def predict(self, history: History, rows: Tensor) -> Tensor:
        fit, repaired = self._repaired(history, rows)
        return fit._guarded(fit._forecast(repaired.history, rows), history, repaired, rows)

    def quantiles(self, history: History, rows: Tensor) -> Tensor | None:
        fit, repaired = self._repaired(history, rows)
        with torch.no_grad():
            learned = fit.forecaster.quantiles(self.transform.apply(repaired.history, rows), rows)
        return self._restored(learned, repaired, rows)

    def bands(self, history: History, rows: Tensor) -> Tensor | None:
        return self.predict_distribution(history, rows).bands

    def predict_distribution(self, history: History, rows: Tensor) -> Distribution:
        if self._former_repair.shutdowns:  # those forecasters have a point and no more
            return Distribution(self.predict(history, rows))
        fit, repaired = self._repaired(history, rows)
        read = repaired.history
        with torch.no_grad():
            own = fit.forecaster.predict_distribution(self.transform.apply(read, rows), rows)
            point = self.transform.invert(own.point.to(read.target.dtype), read, rows)
        return Distribution(
            point=fit._guarded(point, history, repaired, rows),
            quantiles=self._restored(own.quantiles, repaired, rows),
            bands=self._restored(own.bands, repaired, rows),
        )

    def with_cached_state(self, history: History, rows: Tensor) -> "tuple[Fitted, int]":
        given = history.tail(self.needs.lookback)
        given = clip_covariates(self.name, given, self.ranges or {}, rows)
        fit, lookback = self._cached(self._own(self.repair.apply(given, rows).history), rows)
        return fit, min(given.length, lookback + self.repair.reference)

    def module(self) -> nn.Module | None:
        return self.forecaster.module()

    def describe(self, row: int) -> str:
        transform = self.transform.describe(row)
        preface = f"The target is transformed first: {transform}.\n\n" if transform else ""
        set_apart = [*self._former_repair.describe(row), *self.repair.describe(row)]
        return "\n\n".join([preface + self.forecaster.describe(row), *set_apart])

    def curves(self) -> dict[str, Curve]:
        return self.forecaster.curves()

    def charts(self, row: int) -> list[Chart]:
        return self.forecaster.charts(row)

    @property
    def _limits(self) -> Envelope | None:
        return self.envelope or (
            None if self.bounds is None else Envelope.between(self.bounds[:, 0])
        )

    @property
    def _former_repair(self) -> Repair:
        """In format 2, two forecasters held the shutdowns of their transformed history."""
        return Repair(getattr(self.forecaster, "format_2_shutdowns", None))

    def _forecast(self, history: History, rows: Tensor) -> Tensor:
        running = self._former_repair.apply(self.transform.apply(history, rows), rows)
        with torch.no_grad():
            forecast = self.forecaster.predict(running.history, rows).to(history.target.dtype)
            return self.transform.invert(running.restore(forecast), history, rows)

    def _guarded(
        self, forecast: Tensor, given: History, repaired: Repaired, rows: Tensor
    ) -> Tensor:
        history = repaired.history
        if (failed := forecast.isnan().any(dim=1)).any():
            explain_by_past(self.name, history, failed)
        if self.envelope is not None and self.envelope.shape is not None:
            forecast = self._stabilised(forecast, history, rows, self.envelope)
        forecast = forecast.where(forecast.isfinite(), torch.nan)
        self._warn_if_far(repaired.restore(forecast), given.tail(history.length), rows)
        return repaired.restore(self._floored(forecast, history, rows))

    def _restored(self, values: Tensor | None, repaired: Repaired, rows: Tensor) -> Tensor | None:
        """Quantiles or bands [row, step, level] in the data's units."""
        if values is None:
            return None
        history = repaired.history
        levels = values.to(history.target.dtype).unbind(dim=2)
        inverted = (self.transform.invert(each, history, rows) for each in levels)
        return torch.stack([repaired.restore(self._floored(x, history, rows)) for x in inverted], 2)

    def _repaired(self, history: History, rows: Tensor) -> "tuple[Fitted, Repaired]":
        """The history as the forecaster is to read it, and the fit that forecasts from it."""
        given = history.tail(self.needs.lookback)
        require_known(self.name, given, self.needs.known)
        given = clip_covariates(self.name, given, self.ranges or {}, rows)
        fit, repaired = self, self.repair.apply(given, rows)
        history, disturbances = repaired.history, self.repair.disturbances
        self._warn_if_extrapolating(replace(history, known=given.known), rows)
        if disturbances and (plain := disturbances.as_inputs(history, rows)):
            # One that learns as it forecasts does so first, with the holidays left in.
            fit, history = self._cached(self._own(history), rows)[0], plain
        return fit, replace(repaired, history=self._own(history))

    def _own(self, history: History) -> History:
        """Without the values that only the repair reads."""
        return history.tail(self.needs.lookback and self.needs.lookback - self.repair.reference)

    def _cached(self, history: History, rows: Tensor) -> "tuple[Fitted, int]":
        transformed = self._former_repair.apply(self.transform.apply(history, rows), rows).history
        with torch.no_grad():
            cached = self.forecaster.with_cached_state(transformed, rows)
        if cached is None:
            return self, history.length
        return replace(self, forecaster=cached[0]), cached[1] + history.length - transformed.length

    def _stabilised(
        self, forecast: Tensor, history: History, rows: Tensor, envelope: Envelope
    ) -> Tensor:
        """A fed-back forecast has exploded if it leaves the data's range and magnifies a nudge."""
        outside = envelope.outside(forecast, history, rows, spreads=0.25, share=0.1).any(dim=1)
        if not outside.any():
            return forecast
        nudge = 1e-3 * history.target.nan_to_num(0).abs().amax(dim=1)
        nudged = history.target.clone()
        nudged[:, -1] += nudge
        moved = (self._forecast(replace(history, target=nudged), rows) - forecast).abs()
        magnified = (moved > MAX_GAIN * nudge[:, None]) | forecast.isinf()
        if not (exploded := outside & magnified.any(dim=1)).any():
            return forecast
        warn(
            f"{self.name}'s forecast exploded for {history.series_where(exploded)} as it was fed "
            "back, and is replaced by the usual season at the latest level. Look for a spike or a "
            "shift in the last values. model.stabilise=false keeps the model's own."
        )
        return envelope.usual_season(history, rows).where(exploded[:, None], forecast)

    def _warn_if_far(self, forecast: Tensor, history: History, rows: Tensor) -> None:
        if self._limits is None:
            return
        far = self._limits.outside(forecast, history, rows, spreads=1, share=0.25)
        if far.any():
            warn(
                f"{self.name}'s forecast for {history.series_where(far.any(dim=1))} goes far "
                "outside the range of the data. Check the last values and the covariates, or "
                "choose another model."
            )

    def _floored(self, forecast: Tensor, history: History, rows: Tensor) -> Tensor:
        # A model of format 1 has no envelope, and only this one had a floor.
        limits = self._limits if self.name == "deep_ensemble" else self.envelope
        return forecast if limits is None else limits.floored(forecast, history, rows)

    def _warn_if_extrapolating(self, history: History, rows: Tensor) -> None:
        if self.bounds is None:
            return
        future = history.known_columns(self.needs.known)[:, history.length :]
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
    fitted: dict[int, Fitted] = {}
    for positions in batches_of([method for method, _ in trials]):
        batch = _fit_batch([trials[position] for position in positions], history)
        fitted.update(zip(positions, batch, strict=True))
    return [fitted[position] for position in range(len(trials))]


def _fit_batch(trials: Sequence[Trial], history: History) -> list[Fitted]:
    methods = {id(method): method for method, _ in trials}
    needs = {key: needs_of(method, history.outline) for key, method in methods.items()}
    require_length(methods[max(needs, key=lambda key: needs[key].minimum)], history)
    first = trials[0].method
    shared = needs[id(first)]
    given, rows = history.tail(shared.training), torch.arange(len(history), device=history.device)
    if isinstance(first, RepairedMethod) and first.disturbances == "all":
        given = before_recent_jumps(given, shared.known)
    repair = Repair.fit(first, given, shared.known)
    own = shared.training and shared.training - repair.reference
    history = repair.apply(given, rows).history.tail(own)
    transform = Transform.fit(first.transform, history)
    bounds = ranges = None
    if not first.verbatim and (repair.disturbances or not first.any_range):
        flags_kept = replace(history, known=given.tail(own).known)
        bounds, ranges = training_ranges(flags_kept, shared.known, first.pooled, first.any_range)
    envelope = None if first.verbatim else Envelope.of(history, first.stabilised(history.outline))
    learned = first.learn_many(trials, transform.apply(history, rows).made_from(history, transform))
    return [
        Fitted(method.name, needs[id(method)], transform, each, bounds, envelope, ranges, repair)
        for (method, _), each in zip(trials, learned, strict=True)
    ]
