"""What a user is told when something is wrong."""

import difflib
import errno
import json
import shlex
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class BebanError(ValueError):
    """A mistake that the user can cure. The message names the cause and the cure."""


class NotApplicable(BebanError):
    """The method has no meaning for this kind of data."""


class NotEnoughMemory(BebanError):
    """The work might fit with other settings, so a search goes on to its next candidate."""


class BebanWarning(UserWarning):
    """A result that stands, with something that the user should know about it."""


def warn(message: str) -> None:
    warnings.warn(message, BebanWarning, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather beban's warnings, each once, and let others show as usual."""
    messages: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", BebanWarning)
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *place: Any) -> None:
            if not issubclass(category, BebanWarning):
                show(message, category, *place)
            elif (note := f"Warning: {message}") not in messages:
                messages.append(note)

        warnings.showwarning = collect  # type: ignore[assignment]
        yield messages


def plain_message(error: BaseException) -> str | None:
    """What to tell the user, or None for a fault of the program, which deserves its traceback."""
    if isinstance(error, BebanError):
        return str(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "The disk is full. Free some space and repeat the command; finished runs are kept."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}." if error.filename else f"{error.strerror}."
    if is_out_of_memory(error):
        return "There is not enough memory. Lower memory_mb, or take less data."
    if isinstance(error, NotImplementedError) and "MPS" in str(error):
        return f"{str(error).split('. ')[0]}. Use device=cpu, or a later torch."
    return None


def is_out_of_memory(error: BaseException) -> bool:
    """Only CUDA's allocator has an error of its own. Those of the CPU and MPS go by their words."""
    words = ("can't allocate memory", "not enough memory", "out of memory")
    said = isinstance(error, RuntimeError) and any(each in str(error) for each in words)
    return said or isinstance(error, MemoryError) or "OutOfMemory" in type(error).__name__


def install_hint(extra: str) -> str:
    """The command that installs an extra. It names a path: on PyPI, `beban` is not this project."""
    source = _project_source()
    editable = "-e " if source and Path(__file__).resolve().is_relative_to(source) else ""
    project = source or "/path/to/beban"
    return f"pip install {editable}" + shlex.quote(f"{project}[{extra}]")


def _project_source() -> Path | None:
    """The clone that this code runs from, or the folder or wheel that it was installed from."""
    from importlib import metadata
    from urllib.parse import urlsplit
    from urllib.request import url2pathname

    source = Path(__file__).resolve().parents[2]
    if source.name == "src" and (source.parent / "pyproject.toml").is_file():
        return source.parent
    try:
        origin = metadata.distribution("beban").read_text("direct_url.json")
    except metadata.PackageNotFoundError:
        return None
    url = urlsplit(json.loads(origin or "{}").get("url", ""))
    path = Path(url2pathname(url.path))
    return path if url.scheme == "file" and path.exists() else None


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


def require_settings(keys: Iterable[str], known: Collection[str], section: str = "") -> None:
    for key in keys:
        if key not in known:
            name = f"{section}.{key}" if section else key
            raise BebanError(f"There is no setting {name}. {suggestion(key, known)}")
