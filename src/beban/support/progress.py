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
def progress(description: str, total: int) -> Iterator[Callable[..., None]]:
    """Yield `advance(units, note="")`, which moves a bar on towards `total`."""
    if not sys.stderr.isatty():
        yield lambda units, note="": None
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

        def advance(units: int, note: str = "") -> None:
            text = escape(f"{description}, {note}") if note else None
            display.update(bar, advance=units, description=text)

        yield advance
