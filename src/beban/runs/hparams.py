"""A run's settings as TensorBoard's HParams columns, each of one type in every run.

TensorBoard cannot sort or filter a column that holds `0.1` in one row and `auto` in another.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from beban.config.configs import dotted
from beban.config.keys import digest
from beban.core.method import Method
from beban.report.comparison.settings import text_of
from beban.runs.job import Job

Cells = dict[str, str | float]
_KINDS: dict[object, str] = {int: "number", float: "number", bool: "flag"}


def run_columns(job: Job, metrics: Mapping[str, Any]) -> Cells:
    """All that may differ between runs, but for the model's settings."""
    texts = {
        key: job.config[key] for key in ("data", "task", "search", "paper") if job.config.get(key)
    }
    protocol = {f"task.{key}": value for key, value in metrics["protocol"].items()}
    counts = {
        f"task.{key}": metrics["protocol"][key] for key in ("horizon", "windows", "step", "gap")
    }
    others = {key: metrics[key] for key in ("data", "model", "device", "fingerprint")}
    others["user_code"] = digest(metrics["sources"])[:6] if metrics["sources"] else None
    cells = {key: _text(value) for key, value in (dotted(texts) | protocol | others).items()}
    return cells | counts | {"seed": metrics["seed"]}


def model_columns(method: Method, changes: Mapping[str, Any] = {}) -> Cells:
    """With `changes` by dotted key, which the method may have refused."""
    kinds, cells = dict(_annotated(method)), Cells()
    for key, value in (dotted(method.to_keys()) | dict(changes)).items():
        column, is_number = f"model.{key}", type(value) in (int, float)
        if kinds.get(key) == "mixed":
            cells[column] = _text(value)
            cells |= {f"{column} (number)": value} if is_number else {}
        elif isinstance(value, int | float):
            cells[column] = value
        elif kinds.get(key) != "number" and (key in kinds or value not in (None, "auto")):
            cells[column] = _text(value)
        else:  # a word where another run, of a network whose types are unknown, may have a number
            cells[f"{column} (word)"] = _text(value)
    return cells


def _text(value: Any) -> str:
    return text_of(value.__qualname__ if hasattr(value, "__qualname__") else value)


def _annotated(settings: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each key whose type is declared, and whether that is `number`, `flag`, `text` or `mixed`."""
    hints = {}
    with suppress(NameError, TypeError):
        hints = get_type_hints(type(settings))
    for name in (each.name for each in fields(settings)):
        if is_dataclass(value := getattr(settings, name)) and not isinstance(value, type):
            yield from _annotated(value, f"{prefix}{name}.")
        if len(kinds := _kinds(hints.get(name, Any))):
            yield prefix + name, kinds.pop() if len(kinds) == 1 else "mixed"


def _kinds(hint: Any) -> set[str]:
    if get_origin(hint) in (Union, UnionType):
        return set().union(*map(_kinds, get_args(hint)))
    if get_origin(hint) is Literal:
        return set().union(*(_kinds(type(each)) for each in get_args(hint)))
    return set() if hint is Any else {_KINDS.get(hint, "text")}
