"""What a user is told when something is wrong."""

import difflib
import warnings
from collections.abc import Iterable


class BebanError(ValueError):
    """A mistake that the user can cure. The message names the cause and the cure."""


class NotApplicable(BebanError):
    """The method has no meaning for this kind of data."""


class BebanWarning(UserWarning):
    """A result that stands, with something that the user should know about it."""


def warn(message: str) -> None:
    warnings.warn(message, BebanWarning, stacklevel=2)


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message that must stay short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest of `choices`, or all of them."""
    choices = list(choices)
    if nearest := difflib.get_close_matches(name, choices, n=1):
        return f"Did you mean {nearest[0]}?"
    return f"Choose from {listed(choices, 30)}." if choices else "There are none to choose from."
