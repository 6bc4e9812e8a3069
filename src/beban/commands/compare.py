"""`beban compare`: a leaderboard and a report from run folders, without torch."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from beban.report.comparison.files import COMPARISON_FILES, require_own_files
from beban.report.comparison.result import Comparison
from beban.runs.comparison import read_comparison, required_comparison, write_comparison
from beban.runs.folder import new_folder
from beban.support.console import print_markdown, print_notes
from beban.support.errors import BebanError, collected_warnings


def compare_command(arguments: Sequence[str]) -> None:
    folders, keys = _parsed(arguments)
    out = Path(keys["out"]).expanduser().absolute() if "out" in keys else None
    if out:
        require_own_files(out, COMPARISON_FILES)
    with collected_warnings() as warnings:
        comparison = required_comparison(folders, keys.get("metric"))
    out = out or new_folder("compare")
    write_comparison(comparison, out)
    _print(comparison, warnings, out)


def compare_sweep(out: Path, jobs: Sequence[dict[str, object]], metric: str | None = None) -> None:
    """Compare all that is in a sweep's folder, and list how each of its `jobs` ended."""
    with collected_warnings() as warnings:
        comparison = read_comparison([out], metric)
    write_comparison(comparison, out, pd.DataFrame(jobs))
    _print(comparison, warnings, out)


def _parsed(arguments: Sequence[str]) -> tuple[list[Path], dict[str, str]]:
    folders, keys = [], {}
    for argument in arguments:
        key, _, value = argument.partition("=")
        if key in ("metric", "out") and value:
            keys[key] = value
        elif "=" in argument and not Path(argument).expanduser().exists():
            raise BebanError(
                f"There is no folder {argument}. The only settings are metric=NAME and out=DIR."
            )
        else:
            folders.append(Path(argument).expanduser())
    if not folders:
        raise BebanError("Name a folder of runs: beban compare DIR... [metric=NAME] [out=DIR]")
    return folders, keys


def _print(comparison: Comparison, warnings: Sequence[str], out: Path) -> None:
    if comparison.rankings:
        print_markdown(f"\n{comparison.brief()}\n")
        print()
    print_notes([*warnings, *(f"Left out {name}: {why}" for name, why in comparison.left_out)])
    print(f"Report: {out / 'report.html'}" if comparison.rankings else f"Jobs: {out / 'sweep.csv'}")
