"""A user's own Python files: finding them, noticing edits, and telling their errors from ours."""

import ast
import errno
import hashlib
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import MethodType
from typing import Any

from beban.support.errors import BebanError

_PACKAGE = Path(__file__).parents[1]
_INSTALLED = {"site-packages", "dist-packages"}


def mappings(config: Any) -> Iterator[Mapping[str, Any]]:
    """Every mapping in a config, the outer ones first."""
    if isinstance(config, Mapping):
        yield config
        config = list(config.values())
    for each in config if isinstance(config, list | tuple) else ():
        yield from mappings(each)


def named_modules(config: Any) -> list[str]:
    """The modules that hold a config's targets and metrics."""
    named = (node.get(key) for node in mappings(config) for key in ("_target_", "metric"))
    return list(filter(None, map(_module_of, named)))


def _module_of(target: Any) -> str | None:
    """A target may be a class method, as in module.Class.method."""
    if callable(target):
        return getattr(method_owner(target), "__module__", None)
    module = str(target).rpartition(".")[0]
    outer = module.rpartition(".")[0]
    is_class = outer and not module.startswith(("beban.", "torch.")) and not _file_of(module)
    return outer if is_class and _file_of(outer) else module


def method_owner(target: Any) -> Any:
    """The class of a class method, which may have inherited it. Anything else is its own."""
    return target.__self__ if isinstance(target, MethodType) else target


def code_files(modules: Iterable[str], follow: bool = True) -> dict[str, Path]:
    """The files of these modules, then the user's own that those import. None is run."""
    # An upgrade of beban or torch costs no checkpoint.
    named = [x for x in modules if x.partition(".")[0] not in ("beban", "torch")]
    files, waiting = {}, named.copy()
    for name in waiting:
        if name in files or (file := _file_of(name)) is None:
            continue
        if (own := is_users(str(file))) or name in named:
            files[name] = file
        if own and follow:
            waiting += _imports(name, file)
    return files


def code_digests(modules: Iterable[str]) -> dict[str, str]:
    return {name: file_digest(file) for name, file in code_files(modules).items()}


def file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _file_of(module: str) -> Path | None:
    origin = getattr(sys.modules.get(module), "__file__", None)
    with suppress(ImportError, ValueError, AttributeError):
        package, *inner = module.split(".")
        spec: Any = None if origin or package == "beban" else find_spec(package)
        for part in inner if spec else ():  # find_spec would import the packages on the way
            spec = PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
        origin = origin or spec.origin
    return Path(origin) if origin and Path(origin).is_file() else None


def _imports(module: str, file: Path) -> Iterator[str]:
    """Whatever may name a module that this one imports, its own package included."""
    parent = module.rpartition(".")[0]
    yield parent
    with suppress(SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                package = module if file.name == "__init__.py" else parent
                source = resolve_name("." * node.level + (node.module or ""), package)
                yield from (source, *(f"{source}.{alias.name}" for alias in node.names))


def user_traceback(error: BaseException) -> str | None:
    """The traceback of an error inside the user's code, even if it was then put as one of ours."""
    cause: BaseException | None = error
    while isinstance(cause, BebanError):
        cause = cause.__cause__ or cause.__context__
    if not isinstance(cause, Exception) or _is_lack_of_room(cause):
        return None
    told = traceback.TracebackException.from_exception(cause)
    own = [place for place, frame in enumerate(told.stack) if is_users(frame.filename)]
    if not own and not (isinstance(cause, SyntaxError) and is_users(cause.filename or "")):
        return None
    del told.stack[: own[0] if own else None]
    return "".join(told.format())


def _is_lack_of_room(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def is_users(filename: str) -> bool:
    path = Path(filename)
    libraries = (_PACKAGE, sysconfig.get_path("stdlib"))
    return (
        path.suffix == ".py"
        and path.is_file()
        and not _INSTALLED & set(path.parts)
        and not any(path.is_relative_to(folder) for folder in libraries)
    )


def is_within(module: str, packages: Sequence[str]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)
