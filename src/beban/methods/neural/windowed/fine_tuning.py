"""`model.init_from`: starting from the weights of another run."""

import inspect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from torch import Tensor, nn

from beban.config.targets import Factory
from beban.core.features.static import StaticEncoder
from beban.core.features.windows import WindowEncoder
from beban.core.history import History
from beban.core.transform import Transform
from beban.methods.neural.windowed.attributes import set_attributes
from beban.methods.neural.windowed.forecaster import NeuralForecaster
from beban.methods.neural.windowed.network import CPU, NetworkSpec
from beban.methods.neural.windowed.probing import fields_read
from beban.storage import archive
from beban.storage.paths import model_file
from beban.support.errors import BebanError, listed, warn


@dataclass(frozen=True)
class SourceRun:
    """The trained networks of another run."""

    forecaster: NeuralForecaster
    transform: Transform
    indices: dict[str, int]  # of its series, in `batch.series`

    @classmethod
    def open(cls, path: str, trusted: Sequence[str], history: History) -> Self:
        """Of a run whose series ended apart, the network that knows most of `history`'s."""
        parts = getattr(archive.load(model_file(path), CPU, trusted), "parts", ())
        part = max(parts, key=lambda x: len({*x.history.names} & {*history.names}), default=None)
        forecaster = part.fitted.forecaster if part else None
        if not (part and isinstance(forecaster, NeuralForecaster) and forecaster.weights):
            raise BebanError(f"model.init_from={path} holds no network that model=neural trained.")
        seen = max(each.history.origins.max() for each in parts)
        if seen > history.origins.min():
            last, origin = history.outline.frequency.labels([seen, history.origins.min()])
            warn(
                f"The run of model.init_from saw data up to {last}, and forecasts here start after "
                f"{origin}, so it saw periods that are scored. End that run earlier with data.end."
            )
        names, indices = part.history.names, forecaster.encoder.indices
        places = range(len(names)) if indices is None else indices.tolist()
        return cls(forecaster, part.fitted.transform, dict(zip(names, places, strict=True)))

    def indices_for(self, names: Sequence[str], joint: bool) -> tuple[list[int], int]:
        """Each series' index in `batch.series`, and how many indices there are.

        A series that the source knows keeps its index. A new one takes one that is free.
        """
        known = {self.indices[name] for name in names if name in self.indices}
        count = max(self.forecaster.spec.shape.series, len(names))
        if not known and not self._tells_series_apart():
            return list(range(len(names))), len(names)
        free = (index for index in range(count) if index not in known)
        indices = [self.indices[name] if name in self.indices else next(free) for name in names]
        if joint:  # a window has no place for a series that is not there
            ranks = {index: rank for rank, index in enumerate(sorted(indices))}
            indices, count = [ranks[index] for index in indices], len(names)
        owners = {index: name for name, index in self.indices.items()}
        pairs = zip(names, indices, strict=True)
        moved = [
            f"{name} those of {owners[at]}" for name, at in pairs if owners.get(at, name) != name
        ]
        if moved and self._tells_series_apart():
            warn(
                "The network of model.init_from has weights for each series, and these take "
                f"another's: {listed(moved)}. Give a series the name that it had there."
            )
        return indices, count

    def static_for(self, history: History, names: tuple[str, ...]) -> StaticEncoder | None:
        """The source's columns and scaling for these series, if the static covariates are its."""
        static = self.forecaster.encoder.static
        if static is None or set(static.sources) != set(map(history.outline.source_of, names)):
            return None
        return static.for_series(history)

    def start(
        self, spec: NetworkSpec, networks: Sequence[nn.Module], strict: bool
    ) -> tuple[list[nn.Module], list[int]]:
        """Networks in place of these, and their seeds.

        Each is built from the seed of one of the source's members, and so has what that drew beside
        its weights. They go round again if those are few.
        """
        source, started, seeds = self.forecaster, [], []
        for number, fresh in enumerate(networks):
            member = number % len(source.weights)
            seeds.append(source.seed_of(member))
            network = spec.build(seeds[-1], next(fresh.parameters()).device)
            weights, new, unused = self._fitting(source.weights[member], fresh.state_dict(), spec)
            if (new or unused) and number == 0:
                self._explain(new, unused, len(new) < len(weights), strict)
            network.load_state_dict(weights)
            set_attributes(network, source.attributes[member] if source.attributes else {})
            started.append(network)
        return started, seeds

    def warn_of_changes(self, spec: NetworkSpec, encoder: WindowEncoder, history: History) -> None:
        """Weights that fit by their sizes may still mean something else here."""
        then = self.forecaster
        if (scaler := then.encoder.scaler) != encoder.scaler:
            warn(
                f"The weights of model.init_from were trained with model.scaler={scaler}, and here "
                f"windows are scaled by {encoder.scaler}. Set model.scaler={scaler}."
            )
        if (columns := _covariates(then.encoder, then.spec)) != _covariates(encoder, spec):
            warn(
                f"The weights of model.init_from were trained on the covariates {columns}, and are "
                f"here handed {_covariates(encoder, spec)}, by position. Check that these mean the "
                "same."
            )
        before = dict(_meaning(then.spec, then.outputs.levels, self.transform))
        now = dict(_meaning(spec, spec.shape.levels, history.source and history.source[1]))
        changed = (key for key in now if key in before and before[key] != now[key])
        if changes := [f"{key}={before[key]} (here {now[key]})" for key in changed]:
            warn(
                f"The weights of model.init_from were trained with {listed(changes, 10)}, so they "
                "mean something else here. Set the same, or train for long enough to relearn them."
            )

    def _tells_series_apart(self) -> bool:
        spec = self.forecaster.spec
        if not spec.shape.joint:
            return "series" in (fields_read(spec) or {"series"})
        sizes = (getattr(each, "shape", ()) for each in self.forecaster.weights[0].values())
        return any(spec.shape.series in size for size in sizes)

    def _fitting(
        self, saved: dict[str, Any], own: dict[str, Any], spec: NetworkSpec
    ) -> tuple[dict[str, Any], list[str], list[str]]:
        """The weights to load; the names of those that stay new; and of the source's left over."""
        weights, new = dict(own), []
        before, now = self.forecaster.spec.shape.series, spec.shape.series
        for name, value in own.items():
            if name in saved and getattr(saved[name], "shape", ()) == getattr(value, "shape", ()):
                weights[name] = saved[name]
                continue
            new.append(name)
            old = saved.get(name)
            gained = isinstance(old, Tensor) and before < now and value.shape[:1] == (now,)
            if gained and saved[name].shape == value[:before].shape:  # an embedding of more series
                value[:before] = saved[name].to(value.device)
        return weights, new, [name for name in saved if name not in own]

    def _explain(self, new: list[str], unused: list[str], some_fit: bool, strict: bool) -> None:
        then, shape = self.forecaster.spec.factory, self.forecaster.spec.shape
        faults = [f"it has none of the right size for {listed(new, 10)}"] * bool(new)
        faults += [f"this network has no place for its {listed(unused, 10)}"] * bool(unused)
        if some_fit and not strict:
            warn(f"model.init_from loaded the weights that fit: {', and '.join(faults)}.")
            return
        sizes = ("context", "steps", "outputs", "known", "past", "static", "series")
        raise BebanError(
            f"The weights of model.init_from do not fit this network: {', and '.join(faults)}. "
            f"They are of {then.name} with {then.arguments or 'its defaults'}, and "
            + ", ".join(f"shape.{name}={getattr(shape, name)}" for name in sizes)
            + "."
            + " model.init_strict=false loads those that fit." * some_fit
        )


def _covariates(encoder: WindowEncoder, spec: NetworkSpec) -> str:
    return ", ".join((*encoder.known, *encoder.past, *spec.shape.static_names)) or "none"


def _meaning(
    spec: NetworkSpec, levels: tuple[float, ...], transform: Transform | None
) -> Iterator[tuple[str, object]]:
    """Settings that change what a weight means, whatever its size."""
    yield "task.quantiles", list(levels)
    yield "the likelihood", spec.loss.name if spec.loss else "none"
    yield "model.joint", spec.shape.joint
    yield "model.network", spec.factory.name
    if transform:
        logged = ["log"] if transform.floor.isfinite().any() else []
        yield "model.transform", logged + [f"difference at lag {lag}" for lag in transform.lags]
    parameters = inspect.signature(spec.factory.target).parameters.values()
    defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
    for name, value in (defaults | spec.factory.arguments).items():
        if "dropout" not in name:
            yield f"model.network.{name}", _shown(value)


def _shown(value: object) -> str:
    if isinstance(value, Factory):
        return f"{value.name}({', '.join(f'{k}={_shown(x)}' for k, x in value.arguments.items())})"
    return f"[{', '.join(map(_shown, value))}]" if isinstance(value, list | tuple) else str(value)
