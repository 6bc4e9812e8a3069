"""Building a user's module, and running it on windows."""

import os
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from beban.config.targets import Factory
from beban.core.features.windows import Scaled, Windows
from beban.nn.batch import Batch, Shape
from beban.nn.learners import Forward
from beban.nn.seeding import seeded
from beban.support.errors import BebanError

CPU = torch.device("cpu")
PREDICTED_AT_ONCE = 1024  # windows
BYTES_PER_WEIGHT = 20  # with its gradient, Adam's two moments and the best so far


@dataclass(frozen=True)
class NetworkSpec:
    """How to build the module again, and how it is run."""

    factory: Factory
    shape: Shape
    precision: str

    def build(self, seed: int) -> nn.Module:
        """On the CPU, so that a seed gives the same starting weights on every device."""
        with seeded(seed, CPU):
            network = self.factory(self.shape)
            if not isinstance(network, nn.Module):
                raise BebanError(
                    f"model.network must be a torch.nn.Module, and {self.factory.name} gave "
                    f"a {type(network).__name__}."
                )
            with torch.no_grad():  # a first call gives lazy layers their weights
                self.forward(network.float().eval(), self.sample())
        if not any(each.requires_grad for each in network.parameters()):
            raise BebanError(f"{self.factory.name} has no parameters to train.")
        return network.train()

    def require_room(self, members: int) -> None:
        """Refuse weights that this machine cannot hold, before any is allocated."""
        try:
            with seeded(0, CPU), torch.device("meta"):
                count = members * sum(x.numel() for x in self.factory(self.shape).parameters())
            memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        except (
            Exception
        ):  # not every module can be built without values, and Windows has no sysconf
            return
        if count * BYTES_PER_WEIGHT > memory:
            raise BebanError(
                f"{self.factory.name} would train {count:,} parameters, which needs about "
                f"{count * BYTES_PER_WEIGHT >> 30:,} GB, and this machine has {memory >> 30:,} GB. "
                "Use a smaller model.network, or fewer model.members."
            )

    def fields_read(self) -> set[str]:
        """The fields of a batch that the module looks at."""
        network, batch = self.build(0), self.sample()
        with seeded(0, CPU), torch.no_grad():
            for training in (True, False):
                self.forward(network.train(training), batch)
        return set(batch.fields_read)

    def sample(self, windows: int = 3) -> Batch:
        shape = self.shape
        ramp = torch.linspace(-1, 1, windows * shape.context, dtype=torch.float32)
        return Batch(
            target=ramp.view(windows, -1),
            observed=ramp.new_ones(windows, shape.context),
            known=ramp.new_zeros(windows, shape.context + shape.steps, shape.known),
            past=ramp.new_zeros(windows, shape.context, shape.past),
            series=torch.zeros(windows, dtype=torch.int64),
        )

    def forward(self, network: Forward, batch: Batch) -> Tensor:
        windows = len(batch.target)
        if self.precision == "bfloat16":
            with torch.autocast(batch.target.device.type, torch.bfloat16):
                output = network(batch)
        else:
            output = network(batch)
        wanted = (windows, self.shape.steps, self.shape.outputs)
        if not isinstance(output, Tensor) or output.shape != wanted:
            got = f"the shape {list(output.shape)}" if isinstance(output, Tensor) else ""
            raise BebanError(
                f"{self.factory.name}.forward returned {got or f'a {type(output).__name__}'}, and "
                f"must return a tensor [window, shape.steps, shape.outputs], here {list(wanted)}."
            )
        return output.float()

    def run(self, network: Forward, windows: Windows, starts: Tensor) -> tuple[Tensor, Scaled]:
        """The scaled output [window, step, output], and how the windows were scaled."""
        scaled, context = windows.scaled(starts), self.shape.context
        batch = Batch(
            target=scaled.context,
            observed=lambda: windows.cut(windows.observed, starts, context),
            known=lambda: windows.cut(windows.known, starts, context + windows.steps),
            past=lambda: windows.cut(windows.past, starts, context),
            series=lambda: windows.series_of(starts),
        )
        return self.forward(network, batch), scaled

    def forecast(self, network: Forward, windows: Windows, starts: Tensor) -> Tensor:
        """[window, step, output], in units of each series' size."""
        parts = (self.run(network, windows, part) for part in starts.split(PREDICTED_AT_ONCE))
        return torch.cat([x.location[..., None] + x.scale[..., None] * out for out, x in parts])


class MeanOfMembers(nn.Module):
    """An ensemble as one module. `members` holds its networks."""

    def __init__(self, members: list[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, batch: Batch) -> Tensor:
        return torch.stack([member(batch) for member in self.members]).mean(dim=0)


class TensorArguments(nn.Module):
    """The network with a tensor for each field, as tracing its graph requires."""

    FIELDS = ("target", "observed", "known", "past", "series")

    def __init__(self, network: Callable[[Batch], Tensor]) -> None:
        super().__init__()
        self.network = network

    def forward(self, *fields: Tensor) -> Tensor:
        return self.network(Batch(**dict(zip(self.FIELDS, fields, strict=True))))
