"""Output for the terminal."""

import sys
from collections.abc import Sequence


def print_markdown(text: str) -> None:
    from rich.console import Console
    from rich.markdown import Markdown

    # Piped output is not wrapped or cut to the width of a terminal that is not there.
    console = Console(width=None if sys.stdout.isatty() else 200, highlight=False)
    with console.capture() as rendered:
        console.print(Markdown(text, hyperlinks=False))
    print("\n".join(line.rstrip() for line in rendered.get().splitlines()))


def print_notes(notes: Sequence[str], most: int = 12) -> None:
    for note in notes[:most]:
        print(note, file=sys.stderr)
    if len(notes) > most:
        print(f"There are {len(notes) - most} more notes.", file=sys.stderr)
