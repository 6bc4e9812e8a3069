"""Letting the user's modules in the folder of launch be imported, and no others from there."""

import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import (
    EXTENSION_SUFFIXES,
    SOURCE_SUFFIXES,
    ExtensionFileLoader,
    FileFinder,
    ModuleSpec,
    SourceFileLoader,
)
from pathlib import Path
from types import ModuleType

from beban.support.user_code import is_users

# Modules that import only what a setting names.
_BY_NAME = ("beban.config.", "beban.storage.", "beban.support.", "hydra.", "logging.", "pkgutil.")


class _NamedModules(FileFinder):
    """Finds a module for the user's code and for a setting that names it, but not for a library.

    Libraries try optional imports, which a stray `numexpr.py` must not answer.
    """

    def find_spec(self, fullname: str, target: ModuleType | None = None) -> ModuleSpec | None:
        if (spec := super().find_spec(fullname, target)) is None:
            return None
        callers = (frame.f_globals for frame, _ in traceback.walk_stack(sys._getframe(1)))
        importer = next(x for x in callers if "importlib" not in x.get("__name__", ""))
        named = f"{importer.get('__name__')}.".startswith(_BY_NAME)
        return spec if named or is_users(importer.get("__file__") or "") else None


@contextmanager
def importable(folder: Path) -> Iterator[None]:
    """Last on the path, so that a stray `random.py` there does not replace a library."""
    if added := str(folder) not in sys.path:
        sys.path.append(str(folder))
        loaders = (SourceFileLoader, SOURCE_SUFFIXES), (ExtensionFileLoader, EXTENSION_SUFFIXES)
        sys.path_importer_cache[str(folder)] = _NamedModules(str(folder), *loaders)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        if added:
            sys.path.remove(str(folder))
            sys.path_importer_cache.pop(str(folder), None)
