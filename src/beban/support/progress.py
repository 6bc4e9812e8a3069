"""Progress bars, shown on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

# Nested work adds a bar to the one live display.
_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar by so many units of `total`."""
    if not sys.stderr.isatty():
        yield lambda units: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with ExitStack() as stack:
        display = _display.get()
        if display is None:
            display = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
            stack.callback(_display.reset, _display.set(display))
        bar = display.add_task(escape(description), total=total)
        stack.callback(display.remove_task, bar)
        yield lambda units: display.advance(bar, units)
