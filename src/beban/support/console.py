"""Output for the terminal."""

import io
import re
import sys
from collections.abc import Sequence

# What a terminal would obey: control characters but the tab and the line feed, and those that
# reorder a line.
_CONTROLS = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def tolerate_any_encoding() -> None:
    """Print a replacement mark for a character that the console's encoding lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="replace")


def printable(text: str) -> str:
    """With what a terminal would obey spelled out, as a name from a file may hold some."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def print_markdown(text: str) -> None:
    from rich.console import Console
    from rich.markdown import Markdown

    # Piped output is not wrapped or cut to the width of a terminal that is not there.
    console = Console(width=None if sys.stdout.isatty() else 200, highlight=False)
    with console.capture() as rendered:
        console.print(Markdown(printable(text), hyperlinks=False))
    print("\n".join(line.rstrip() for line in rendered.get().splitlines()))


def print_notes(notes: Sequence[str], most: int = 12) -> None:
    for note in notes[:most]:
        print(printable(note), file=sys.stderr)
    if len(notes) > most:
        print(f"There are {len(notes) - most} more notes.", file=sys.stderr)
