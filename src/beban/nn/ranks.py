"""What the processes of one training do together. With one process, there is nothing to do."""

import re
import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

import torch
from torch import Tensor, nn
from torch import distributed as dist
from torch.nn.parallel import DistributedDataParallel

from beban.nn.seeding import member_seed, seed_all
from beban.support.errors import BebanError, plain_message

Value = TypeVar("Value")


class PeerFailed(Exception):
    """Another process raised an error, and every process has left the training."""


def is_lost_connection(error: BaseException) -> bool:
    """torch has no error of its own for a process that ended in the middle of a collective."""
    return isinstance(error, RuntimeError) and bool(re.search("gloo|nccl", str(error), re.I))


class Ranks:
    rank, count = 0, 1

    def wrap(self, module: nn.Module) -> nn.Module:
        return module

    def holding_gradients(self, wrapped: Any) -> AbstractContextManager[None]:
        """For a backward pass that is not the last of its update."""
        return nullcontext()

    def mean(self, values: Tensor) -> Tensor:
        return values

    def gathered(self, value: Value) -> list[Value]:
        return [value]

    def from_first(self, value: Value) -> Value:
        return value

    def start_step(self, step: int) -> None:
        pass

    def together(self, record: Any = None) -> AbstractContextManager[None]:
        """Around callbacks: if one process raises or halts the `record`, they all do."""
        return nullcontext()


class DistributedRanks(Ranks):
    """The default process group, whose rank 0 is the process that does the job."""

    def __init__(self, device: torch.device, seed: int) -> None:
        self.rank, self.count = dist.get_rank(), dist.get_world_size()
        self.device, self.seed = device, seed
        self.parted_cleanly = False  # after an error, with no process left waiting for another
        self._fixed: list[Tensor] = []  # parameters whose gradients DDP does not reduce

    def wrap(self, module: nn.Module) -> nn.Module:
        for layer in module.modules():
            if isinstance(layer, nn.Embedding | nn.EmbeddingBag):
                layer.sparse = False  # NCCL reduces no sparse gradient
        sparse = [name for name, x in module.named_buffers() if x.layout != torch.strided]
        DistributedDataParallel._set_params_and_buffers_to_ignore_for_model(module, sparse)
        # A `training_step` may leave out parameters that only `forward` uses.
        # DDP prints a warning unless it finds one, so it is given one.
        module.unused = nn.Parameter(torch.zeros(1, device=self.device))
        self._fixed += [each for each in module.parameters() if not each.requires_grad]
        return DistributedDataParallel(module, find_unused_parameters=True)

    def holding_gradients(self, wrapped: Any) -> AbstractContextManager[None]:
        return wrapped.no_sync()

    def mean(self, values: Tensor) -> Tensor:
        values = values / self.count
        dist.all_reduce(values)
        return values

    def gathered(self, value: Value) -> list[Value]:
        values = [value] * self.count
        dist.all_gather_object(values, value)
        return values

    def from_first(self, value: Value) -> Value:
        box = [value]
        dist.broadcast_object_list(box, src=0)
        return box[0]

    def start_step(self, step: int) -> None:
        if any(each.requires_grad for each in self._fixed):
            raise BebanError(
                "With model.trainer.devices, a parameter cannot be unfrozen after on_fit_start. "
                "Give its group an lr of 0 until it is to train."
            )
        # Each rank drops out other units, and a checkpoint needs the generators of rank 0 alone.
        if self.rank:
            seed_all(member_seed(member_seed(self.seed, step), self.rank), self.device)

    @contextmanager
    def together(self, record: Any = None) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._any(True, False)
            self.gathered(plain_message(error) or traceback.format_exc())
            self.parted_cleanly = True
            raise
        failed, halted = self._any(False, bool(record and record.halted))
        if failed:
            rank, why = next(each for each in enumerate(self.gathered("")) if each[1])
            self.parted_cleanly = True
            raise PeerFailed(f"Process {rank} of this training failed. {why}")
        if halted:
            record.halted = True

    def _any(self, *flags: bool) -> list[bool]:
        values = torch.tensor(flags, dtype=torch.int32)
        dist.all_reduce(values)
        return [bool(each) for each in values.tolist()]
