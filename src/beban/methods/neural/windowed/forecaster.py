"""Trained networks, as weights beside the way to build their module."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from beban.core.continuation import origin_periods
from beban.core.features.windows import WindowEncoder
from beban.core.history import History
from beban.core.method import BAND_EDGES, Curve, Distribution, Forecaster
from beban.methods.neural.windowed.attributes import set_attributes
from beban.methods.neural.windowed.batches import cut_batch, joint_windows
from beban.methods.neural.windowed.network import MeanOfMembers, NetworkSpec
from beban.methods.neural.windowed.objective import Outputs
from beban.nn.batch import Batch
from beban.nn.likelihoods import mixture_quantiles, path_quantiles
from beban.nn.seeding import member_seed, seeded
from beban.support.errors import BebanError, listed, warn
from beban.support.markdown import escaped


@dataclass(frozen=True)
class NeuralForecaster(Forecaster):
    spec: NetworkSpec
    encoder: WindowEncoder
    outputs: Outputs
    weights: tuple[dict[str, Any], ...]  # a `state_dict` for each member that did not diverge
    report: str  # how training went
    learning: dict[str, Curve]
    seeds: tuple[int, ...] = ()  # that each member was built from; 0 in a model of format 2
    attributes: tuple[dict[str, Any], ...] = ()  # of each, that its seed does not give back
    names: tuple[str, ...] = ()  # of a joint network's series, by their places in a window
    own_bands: bool = False  # whether its likelihood or its paths give the quantiles and bands
    samples: int = 0  # paths that they are taken from, if the distribution has no formula

    def predict(self, history: History, rows: Tensor) -> Tensor:
        return self._forecast(history, rows, self._outputs)[..., self.outputs.point]

    def quantiles(self, history: History, rows: Tensor) -> Tensor | None:
        quantiles = self.predict_distribution(history, rows).quantiles
        return None if quantiles is None else quantiles.sort(dim=2).values

    def bands(self, history: History, rows: Tensor) -> Tensor | None:
        return self.predict_distribution(history, rows).bands

    def predict_distribution(self, history: History, rows: Tensor) -> Distribution:
        asked, edges = history.outline.quantiles, tuple(BAND_EDGES.values())
        levels = tuple(sorted({*asked, *edges, 0.5})) if self.own_bands else self.outputs.levels
        if not self.own_bands:
            values = self._forecast(history, rows, self._outputs)
            point = values[..., self.outputs.point]
        elif not self.spec.has_formula:
            values = self._forecast(history, rows, lambda x: self._sampled(x, levels), alone=True)
            point = self.predict(history, rows)
        else:
            values = self._forecast(history, rows, lambda x: self._mixed(x, levels))
            point = values[..., levels.index(0.5)]

        def at(wanted: tuple[float, ...]) -> Tensor | None:
            if set(wanted).isdisjoint(levels):
                return None
            none = torch.full_like(point, torch.nan)
            found = [values[..., levels.index(x)] if x in levels else none for x in wanted]
            return torch.stack(found, dim=2)

        # Where the outputs are the levels that were asked for, those make the bands anyway.
        return Distribution(point, at(asked), at(edges) if levels != asked else None)

    def module(self) -> nn.Module | None:
        return self._network if self.weights else None

    def describe(self, row: int) -> str:
        shape, name, count = self.spec.shape, escaped(self.spec.factory.name), len(self.weights)
        if not count:
            return self.report
        size = sum(each.numel() for each in self.members[0].parameters())
        mixed = "mixture" if self.own_bands else "mean"
        members = f"The {mixed} of {count} networks: " if count > 1 else ""
        shared = "which reads together" if shape.joint else "shared by"
        return (
            f"{members}{name} with {size:,} parameters, {shared} {len(self.encoder.size)} series. "
            f"It reads {shape.context} values and forecasts {shape.steps}.\n\n{self.report}"
        )

    def curves(self) -> dict[str, Curve]:
        return self.learning

    @cached_property
    def members(self) -> list[nn.Module]:
        members = []
        for member, weights in enumerate(self.weights):
            network = self.spec.build(self.seed_of(member), self.encoder.size.device)
            why = f"{self.spec.factory.name} has changed since it was saved"
            load_weights(network, weights, why)
            set_attributes(network, self.attributes[member] if self.attributes else {})
            members.append(network.eval())
        return members

    def seed_of(self, member: int) -> int:
        return self.seeds[member] if self.seeds else 0

    @cached_property
    def _network(self) -> nn.Module:
        return MeanOfMembers(self.members).eval() if len(self.members) > 1 else self.members[0]

    def _outputs(self, batch: Batch) -> Tensor:
        """[row, step, output]. Of a likelihood, only the forecast: the median, if it has one."""
        if (likelihood := self.spec.likelihood) is None:
            return self.spec.forward(self._network, batch)
        if self.spec.has_formula:
            return self._mixed(batch, (0.5,))
        points = [likelihood.point(self.spec.forward(each, batch)) for each in self.members]
        return torch.stack(points).mean(dim=0)[..., None]

    def _mixed(self, batch: Batch, levels: tuple[float, ...]) -> Tensor:
        assert self.spec.likelihood is not None
        outputs = torch.stack([self.spec.forward(each, batch) for each in self.members])
        return mixture_quantiles(self.spec.likelihood.distribution(outputs), levels, outputs)

    def _sampled(self, batch: Batch, levels: tuple[float, ...]) -> Tensor:
        count = -(-self.samples // len(self.members))
        paths = [self.spec.sample(each, batch, count) for each in self.members]
        return path_quantiles(torch.cat(paths), levels)

    def _forecast(
        self, history: History, rows: Tensor, run: Callable[[Batch], Tensor], alone: bool = False
    ) -> Tensor:
        """What `run` gives for each row, [row, step, ...], in the data's units.

        Windows that are run `alone` have a seed each. How many numbers a sampler draws may depend
        on its input, so in one batch a later window would change an earlier one's draws.
        """
        if not self.weights:
            width = max(len(self.outputs), len(history.outline.quantiles) + len(BAND_EDGES) + 1)
            return history.target.new_full((len(history), self.spec.shape.steps, width), torch.nan)
        windows, starts = self.encoder.last_windows(history, rows)
        places, found = windows.indices_of(starts), None
        names = np.stack([origin_periods(history), places.cpu().numpy()], axis=1)
        if self.spec.shape.joint:
            window = joint_windows(history, names[:, 1])
            names = names[np.unique(window, return_index=True)[1]] * [1, 0]
            found = history.indices(window) * self.spec.shape.series + places
            starts = self._joint_starts(starts, found, len(names))
        self._network.eval()
        parts = []
        for number, part in enumerate(starts.split(1 if alone else self.spec.at_once)):
            batch, scaled = cut_batch(windows, part)
            origin, place = names[number].tolist()
            seed = member_seed(origin % 2**32, place) if alone else number
            with seeded(seed, history.device):  # a module may draw at random even in eval mode
                parts.append(scaled.location[..., None] + scaled.scale[..., None] * run(batch))
        values = torch.cat(parts)
        return (values if found is None else values[found]) * self.encoder.size[rows, None]

    def _joint_starts(self, starts: Tensor, found: Tensor, windows: int) -> Tensor:
        joint = starts.new_full((windows * len(self.names),), -1).index_copy(0, found, starts)
        joint = joint.view(windows, -1)
        if missing := (joint < 0).any(dim=0).nonzero()[:, 0].tolist():
            warn(
                f"{self.spec.factory.name} reads all of its series together, and has no values of "
                f"{listed(self.names[place] for place in missing)} at this origin. They count as "
                "not observed, which changes the others' forecasts. Give every series up to the "
                "same time, or run it again without them."
            )
        return joint


def load_weights(network: nn.Module, weights: dict[str, Any], why: str) -> None:
    try:
        network.load_state_dict(weights)
    except RuntimeError as error:
        first = str(error).splitlines()[1].strip().rstrip(".")
        raise BebanError(f"{why}: {first}.") from None
