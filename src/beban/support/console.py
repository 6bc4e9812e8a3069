"""Output for the terminal."""

import io
import re
import sys
from collections.abc import Sequence

from beban.support.text import printable


def tolerate_any_encoding() -> None:
    """Print a replacement mark for a character that the console's encoding lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="replace")


def printable_lines(text: str) -> str:
    """With what a terminal would obey spelled out, as a name from a file may hold some."""
    return re.sub(r"\S+|[^ \t\n]", lambda found: printable(found[0]) or " ", text)


def print_markdown(text: str) -> None:
    from rich.console import Console
    from rich.markdown import Markdown

    # Piped output is not wrapped or cut to the width of a terminal that is not there.
    console = Console(width=None if sys.stdout.isatty() else 200, highlight=False)
    with console.capture() as rendered:
        console.print(Markdown(printable_lines(text), hyperlinks=False))
    print("\n".join(line.rstrip() for line in rendered.get().splitlines()))


def print_notes(notes: Sequence[str], most: int = 12) -> None:
    for note in notes[:most]:
        print(printable_lines(note), file=sys.stderr)
    if len(notes) > most:
        print(f"There are {len(notes) - most} more notes.", file=sys.stderr)
