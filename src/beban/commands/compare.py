"""`beban compare`: a leaderboard and a report from run folders, without torch."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from beban.report.comparison.choices import Choices
from beban.report.comparison.files import COMPARISON_FILES, require_own_files
from beban.report.comparison.result import Comparison
from beban.runs.comparison import read_comparison, required_comparison, write_comparison
from beban.runs.folder import new_folder
from beban.support.console import print_markdown, print_notes
from beban.support.errors import BebanError, collected_warnings

_LISTS = ("metric", "rows", "columns", "figure.series")
_KEYS = (
    *("metric", "rows", "names", "reference", "columns"),
    *(f"figure.{key}" for key in ("series", "start", "end", "width", "unit")),
    "out",
)
_TOKEN = r"""(?<!\w)(?:"[^"]*"|'[^']*')|."""  # an apostrophe within a word opens no quote


def compare_command(arguments: Sequence[str]) -> None:
    folders, keys = _parsed(arguments)
    out = Path(keys.pop("out")).expanduser().absolute() if "out" in keys else None
    if out:
        require_own_files(out, COMPARISON_FILES)
    with collected_warnings() as warnings:
        comparison = required_comparison(folders, Choices.of(**keys))
    out = out or new_folder("compare")
    write_comparison(comparison, out)
    _print(comparison, warnings, out)


def compare_sweep(out: Path, jobs: Sequence[dict[str, object]], metric: str | None = None) -> None:
    """Compare all that is in a sweep's folder, and list how each of its `jobs` ended."""
    with collected_warnings() as warnings:
        comparison = read_comparison([out], Choices.of(metric))
    write_comparison(comparison, out, pd.DataFrame(jobs))
    _print(comparison, warnings, out)


def _parsed(arguments: Sequence[str]) -> tuple[list[Path], dict[str, Any]]:
    folders: list[Path] = []
    keys: dict[str, Any] = {"figure": {}}
    for argument in arguments:
        key, _, value = argument.lstrip("+").partition("=")
        if key in _KEYS and value:
            within = keys["figure"] if key.startswith("figure.") else keys
            within[key.removeprefix("figure.")] = value if key == "out" else _value(key, value)
        elif "=" in argument and not Path(argument).expanduser().exists():
            raise BebanError(
                f"There is no folder {argument}. The only settings are {', '.join(_KEYS)}."
            )
        else:
            folders.append(Path(argument).expanduser())
    if not folders:
        raise BebanError("Name a folder of runs: beban compare DIR... [metric=NAME] [out=DIR]")
    return folders, keys


def _value(key: str, text: str) -> Any:
    """As Hydra writes a list or a mapping, but all texts stay as typed, and a key may be quoted."""
    text = text.strip()
    if key == "names":
        braced = text[0] + text[-1] == "{}"
        pairs = [_split(key, item, ":", most=1) for item in _split(key, text[1:-1], ",")]
        if not braced or any(len(pair) != 2 for pair in pairs):
            raise BebanError(f"names={text} is not of the form 'names={{LABEL:NAME,LABEL:NAME}}'.")
        return {_unquoted(old): _unquoted(new) for old, new in pairs}
    if key in _LISTS and text[:1] == "[":
        if text[-1] != "]":
            raise BebanError(f"{key}={text} lacks its ]. Quote all of it: '{key}=[A,B]'.")
        return [_unquoted(item) for item in _split(key, text[1:-1], ",")]
    return _unquoted(text)


def _split(key: str, text: str, separator: str, most: int = -1) -> list[str]:
    """At each separator that is outside quotes and brackets."""
    parts, depth = [""], 0
    for token in re.findall(_TOKEN, text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == separator and not depth and len(parts) - 1 != most:
            parts.append("")
        else:
            parts[-1] += token
    if depth:
        raise BebanError(f"{key} has a bracket that is not closed. Quote the label that holds it.")
    return [part.strip() for part in parts if part.strip()]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _print(comparison: Comparison, warnings: Sequence[str], out: Path) -> None:
    if comparison.rankings:
        print_markdown(f"\n{comparison.brief()}\n")
        print()
    print_notes([*warnings, *(f"Left out {name}: {why}" for name, why in comparison.left_out)])
    print(f"Report: {out / 'report.html'}" if comparison.rankings else f"Jobs: {out / 'sweep.csv'}")
