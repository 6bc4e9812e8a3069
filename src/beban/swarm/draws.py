"""Random numbers for a batch, in which each member's depend on its own seed alone."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import torch
from torch import Tensor

Kind = Literal["uniform", "coarse", "normal"]

# Numbers drawn for a seed at a time: a call per seed and iteration would cost more than the search.
BLOCK = 2**15


class Draws:
    """Streams of draws [member, *shape] on the device, and in the dtype, of `like`."""

    def __init__(self, seeds: Sequence[int], like: Tensor) -> None:
        places = {seed: place for place, seed in enumerate(dict.fromkeys(seeds))}
        self._generators = [torch.Generator("cpu").manual_seed(seed) for seed in places]
        self._source = torch.tensor([places[seed] for seed in seeds], device=like.device)
        self._dtype = like.dtype

    def keep(self, members: Tensor) -> None:
        self._source = self._source[members]

    def stream(self, kind: Kind, *shape: int) -> Callable[[], Tensor]:
        """A function giving the next draw. Coarse draws are uniform on 65,536 values in (0, 1)."""
        size = math.prod(shape)
        waiting: list[Tensor] = []

        def draw() -> Tensor:
            if not waiting:
                waiting.extend(self._block(kind, max(1, BLOCK // size), size).unbind(dim=1))
            values = waiting.pop().index_select(0, self._source).to(self._dtype)
            if kind == "coarse":
                values.mul_(2**-16).add_(0.5 + 2**-17)
            return values.view(-1, *shape)

        return draw

    def _block(self, kind: Kind, count: int, size: int) -> Tensor:
        """[seed, count, size]. Seeds that no member uses any more are left undrawn."""
        # Four coarse draws are cut from each 64-bit word, at a third of the cost of floats.
        width, dtype = (-(-size // 4), torch.int64) if kind == "coarse" else (size, torch.float32)
        block = torch.empty(len(self._generators), count, width, dtype=dtype, device="cpu")
        for place in self._source.unique().tolist():
            generator = self._generators[place]
            if kind == "coarse":
                block[place].random_(-(2**63), None, generator=generator)
            elif kind == "uniform":
                block[place].uniform_(generator=generator)
            else:
                block[place].normal_(generator=generator)
        values = block.view(torch.int16)[..., :size] if kind == "coarse" else block
        return values.to(self._source.device)
