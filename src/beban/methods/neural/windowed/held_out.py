"""`model.trainer.learn_validation`: learning the validation span after it has done its work."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from torch import nn

from beban.config.keys import digest
from beban.core.history import History
from beban.core.method import Curve
from beban.methods.neural.windowed.objective import WindowObjective
from beban.methods.neural.windowed.training import train
from beban.nn.learners import State
from beban.support.context import run_context, use_context
from beban.support.errors import BebanError
from beban.support.logger import PrefixedLogger

if TYPE_CHECKING:
    from beban.methods.neural.windowed.method import Neural

SHARE, MAX_STEPS = 0.5, 300  # of the steps so far
TIMES = 4  # as often as another, a window that was held out is drawn


def further_steps(method: "Neural", objective: WindowObjective, curves: dict[str, Curve]) -> int:
    wanted = method.train_config.learn_validation
    wanted = run_context().stage == "final" if wanted == "auto" else wanted
    if not (wanted and objective.validates and "loss" in curves):
        return 0
    return min(MAX_STEPS, math.ceil(SHARE * int(curves["loss"].steps[-1])))


def learn_held_out(
    method: "Neural",
    networks: list[nn.Module],
    objective: WindowObjective,
    history: History,
    seed: int,
    steps: int,
) -> tuple[State | None, ...]:
    """A short second training on every window, with a new optimizer and the schedule again."""
    keys = {"steps": steps, "epochs": None, "schedule_every": "step", "validation": 0}
    everything, part = objective.with_held_out(history, TIMES), digest(method)

    def trained(scheduler: dict[str, object] | None) -> tuple[State | None, ...]:
        again = replace(method, trainer=method.trainer | keys, scheduler=scheduler)
        return train(again, networks, everything, history, seed, part=part)[0]

    logger = PrefixedLogger(run_context().logger, "all_windows/")
    with use_context(logger=logger, stage="all_windows", callbacks=()):
        # A schedule may follow the validation loss, or have a phase that so few steps leave empty.
        with suppress(BebanError):
            return trained(method.scheduler)
        return trained(None)
