"""A user's own Python files: importing them, and telling their errors from ours."""

import errno
import importlib
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from beban.support.errors import BebanError

_PACKAGE = Path(__file__).parents[1]
_INSTALLED = {"site-packages", "dist-packages"}


@contextmanager
def importable(folder: Path) -> Iterator[None]:
    """Last on the path, so that a stray `random.py` there does not replace a library."""
    added = str(folder) not in sys.path
    if added:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        if added:
            sys.path.remove(str(folder))


def user_traceback(error: BaseException) -> str | None:
    """The traceback of an error inside the user's code, even if it was then put as one of ours."""
    cause: BaseException | None = error
    while isinstance(cause, BebanError):
        cause = cause.__cause__ or cause.__context__
    if not isinstance(cause, Exception) or _is_lack_of_room(cause):
        return None
    told = traceback.TracebackException.from_exception(cause)
    own = [place for place, frame in enumerate(told.stack) if _is_users(frame.filename)]
    if not own and not (isinstance(cause, SyntaxError) and _is_users(cause.filename or "")):
        return None
    del told.stack[: own[0] if own else None]
    return "".join(told.format())


def _is_lack_of_room(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def _is_users(filename: str) -> bool:
    path = Path(filename)
    libraries = (_PACKAGE, sysconfig.get_path("stdlib"))
    return (
        path.suffix == ".py"
        and path.is_file()
        and not _INSTALLED & set(path.parts)
        and not any(path.is_relative_to(folder) for folder in libraries)
    )
