"""What a run lends to the fits inside it. Outside a run, nothing is logged or kept."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from beban.support.logger import Logger


@dataclass(frozen=True)
class RunContext:
    logger: Logger
    checkpoints: Path | None = None  # a folder that outlives a killed run
    callbacks: tuple[Any, ...] = ()  # for the general trainer
    memory_mb: int = 1024
    stage: str = "final"  # what a fit is for; or "backtest", "calibration" or "search"
    lasting: ExitStack | None = None  # closed when the job ends, as are a training's processes
    resumed_seconds: list[float] | None = None  # that each training took before it was resumed
    trusted: tuple[str, ...] = ()  # outside modules that a saved model may import


_context: ContextVar[RunContext | None] = ContextVar("context", default=None)


def run_context() -> RunContext:
    return _context.get() or RunContext(Logger())


@contextmanager
def use_context(**changes: Any) -> Iterator[None]:
    token = _context.set(replace(run_context(), **changes))
    try:
        yield
    finally:
        _context.reset(token)


def muted(when: object = True) -> AbstractContextManager[None]:
    """For a fit whose curves would run into another's. It keeps its checkpoints."""
    return use_context(logger=Logger(), callbacks=()) if when else use_context()
