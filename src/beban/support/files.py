"""Writing files whole or not at all, with a user's text kept as text."""

import csv
import json
import math
import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# What a spreadsheet would run as a formula. A plain negative number is left alone.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)'*[=+\-@\t\r]")
# A spreadsheet that splits at semicolons or tabs would find a formula after one, unless quoted.
_INNER_FORMULA = re.compile(r"[;\t]\s*[=+\-@]")
_unsynced: ContextVar[list[Path] | None] = ContextVar("unsynced", default=None)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once it is completely written."""
    name = path.name.replace("tfevents", "events")  # or TensorBoard would follow the scratch file
    scratch = path.with_name(f".{name}.{os.getpid()}.partial")
    try:
        yield scratch
        if (later := _unsynced.get()) is None:
            _sync(scratch)
        else:
            later.append(path)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def synced_together() -> Iterator[None]:
    """Files written inside reach the disk by the end. Side by side, they share its waits."""
    paths: list[Path] = []
    token = _unsynced.set(paths)
    try:
        yield
    finally:
        _unsynced.reset(token)
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(_sync, paths))


def _sync(path: Path) -> None:
    with path.open("r+b") as written:
        os.fsync(written.fileno())


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON: a number that is not finite becomes null."""
    write_text(path, json.dumps(_finite(content), indent=2, allow_nan=False) + "\n")


def write_csv(path: Path, frame: "pd.DataFrame") -> None:
    """Write a table, with an apostrophe before any text that looks like a formula."""
    frame = frame.rename(columns=_as_text)
    texts = {str(name) for name in frame.columns}
    for name, column in frame.items():
        if column.dtype.kind == "O":
            risky = {cell for cell in column.unique() if isinstance(cell, str)}
            texts |= risky
            if changes := {cell: _as_text(cell) for cell in risky if _FORMULA.match(cell)}:
                frame[name] = column.astype(object).replace(changes)
    quoting = csv.QUOTE_NONNUMERIC if any(map(_INNER_FORMULA.search, texts)) else csv.QUOTE_MINIMAL
    with atomic(path) as scratch:
        frame.to_csv(scratch, index=False, encoding="utf-8", lineterminator="\n", quoting=quoting)


def original_text(cell: str) -> str:
    """Undo what `write_csv` did to a cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def safe_name(text: str, most: int = 100) -> str:
    """A file name or TensorBoard tag that cannot leave its folder."""
    return re.sub(r"[^\w=,.+-]+", "_", text, flags=re.ASCII).lstrip(".-")[:most].rstrip(".") or "_"


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _finite(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _finite(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_finite(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content
