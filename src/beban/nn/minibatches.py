"""The examples of each update, and the parts in which they pass through the network."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from beban.nn.learners import Learner, to_device
from beban.nn.loss_module import TrainObjective
from beban.nn.seeding import member_seed
from beban.nn.train_config import TrainConfig

FULL_BATCH_PART = 4096  # examples of a full batch that are held at once


class BatchPart(NamedTuple):
    examples: Tensor  # [member, example]
    share: Tensor | float | None  # of the update's loss. None is all of it


class Minibatches:
    """Each member has examples of its own. They are drawn on the CPU, so that devices agree."""

    def __init__(self, learner: Learner, objective: TrainObjective, config: TrainConfig) -> None:
        self.generators, self.device = learner.generators, learner.device
        self.config, self.weights = config, objective.example_weights
        self.count = len(objective)
        self.size = config.update_size(self.count)
        full = config.batch_size is None
        self.parts = math.ceil(self.count / FULL_BATCH_PART) if full else config.accumulate
        self._epoch, self._order = -1, torch.empty(0)

    def of_step(self, step: int, rank: int = 0, ranks: int = 1) -> list[BatchPart]:
        """This process's parts. Every process draws the same examples, and takes its own."""
        examples = self._examples(step)
        if self.parts == ranks == 1:
            return [BatchPart(examples, None)]
        parts = examples.tensor_split(self.parts * ranks, dim=1)[rank::ranks]
        # Every process must take part in each pass, and batch norm needs two examples.
        filled = (part if part.shape[1] else examples[:, :1] for part in parts)
        filled = (part.expand(-1, 2) if part.shape[1] == 1 else part for part in filled)
        # The processes' gradients are averaged, so each one's share is that much greater.
        shares = (ranks * self._weight(part) / self._weight(examples) for part in parts)
        return list(map(BatchPart, filled, shares))

    def _examples(self, step: int) -> Tensor:
        if self.config.batch_size is None:
            everything = torch.arange(self.count, device=self.device)
            return everything.expand(len(self.generators), max(2, self.count))
        if self.config.epochs is not None:
            epoch, done = divmod(step - 1, self.config.epoch_steps(self.count))
            return self._shuffled(epoch)[:, done * self.size : (done + 1) * self.size]
        drawn = [torch.randint(self.count, (self.size,), generator=x) for x in self.generators]
        return to_device(torch.stack(drawn) if len(drawn) > 1 else drawn[0][None], self.device)

    def _shuffled(self, epoch: int) -> Tensor:
        """An epoch's order follows from its number, so a checkpoint need not hold it."""
        if epoch != self._epoch:
            seeds = (member_seed(each.initial_seed(), epoch) for each in self.generators)
            generators = (torch.Generator().manual_seed(seed) for seed in seeds)
            order = torch.stack([torch.randperm(self.count, generator=x) for x in generators])
            self._epoch = epoch
            self._order = to_device(order, self.device).expand(-1, max(2, self.count))
        return self._order

    def _weight(self, examples: Tensor) -> Tensor | float:
        return examples.shape[1] if self.weights is None else self.weights[examples].sum(dim=1)
