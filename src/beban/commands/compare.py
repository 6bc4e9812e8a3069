"""`beban compare`: a leaderboard and a report from run folders, without torch."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import yaml

from beban.report.comparison.files import FILES, publish, require_own_files
from beban.report.comparison.leaderboard import Ranking, rankings_of, stacked
from beban.report.comparison.runs import Run, read_run
from beban.report.comparison.tables import latex_of, markdown_of
from beban.runs.folder import CONFIG_FILE, METRICS_FILE, is_begun, new_folder, read_metrics
from beban.support.console import print_markdown, print_notes
from beban.support.errors import BebanError, listed
from beban.support.files import write_csv, write_text
from beban.support.markdown import escaped
from beban.support.progress import progress

MOST_PRINTED_RANKINGS, MOST_PRINTED_ROWS = 8, 25
_COMPARISON = tuple(name for name in FILES if name != "sweep.csv")
LeftOut = list[tuple[str, str]]  # runs by name, each with the reason


def compare_command(arguments: Sequence[str]) -> None:
    folders, out = _parsed(arguments)
    if out:
        require_own_files(out, _COMPARISON)
    runs, left_out = find_runs(folders)
    if not runs:
        why = (
            f"{left_out[0][0]}: {left_out[0][1]}" if left_out else "Name the out of a run or sweep."
        )
        raise BebanError(f"There is no run with scores under {listed(folders)}.\n{why}")
    _write(runs, left_out, out or new_folder("compare"))


def compare_sweep(out: Path, jobs: Sequence[dict[str, object]]) -> None:
    """Compare all that is in a sweep's folder, and list how each of its `jobs` ended."""
    _write(*find_runs([out]), out, pd.DataFrame(jobs))


def find_runs(folders: Sequence[Path]) -> tuple[list[Run], LeftOut]:
    paths = {path.resolve(): None for folder in folders for path in _run_folders(folder)}
    if not paths:
        return [], []
    # Names start below the folder that the runs have in common.
    common = Path(os.path.commonpath([path.parent for path in paths]))
    runs, left_out = [], []
    with progress("Reading runs", len(paths)) as advance:
        for path in paths:
            name = path.relative_to(common).as_posix()
            try:
                runs.append(_read(name, path))
            except BebanError as error:
                left_out.append((name, " ".join(str(error).split())))
            advance(1)
    return runs, left_out


def _parsed(arguments: Sequence[str]) -> tuple[list[Path], Path | None]:
    folders, out = [], None
    for argument in arguments:
        path = Path(argument).expanduser()
        if argument.startswith("out=") and argument[4:]:
            out = Path(argument[4:]).expanduser().absolute()
        elif path.is_dir():
            folders.append(path)
        elif not (path.is_file() and len(arguments) > 1):  # sweep/* also gives its files
            hint = "The only setting is out=DIR." if "=" in argument else "Name a run's out."
            raise BebanError(f"There is no folder {argument}. {hint}")
    if not folders:
        raise BebanError("Name a folder of runs: beban compare DIR... [out=DIR]")
    return folders, out


def _run_folders(top: Path) -> Iterator[Path]:
    """Hidden folders, such as a sweep's superseded results, count only when they are named."""
    seen = set()
    for folder, below, files in os.walk(top, followlinks=True):
        path = Path(folder)
        fresh = path.resolve() not in seen
        seen.add(path.resolve())
        below[:] = sorted(name for name in below if fresh and not name.startswith("."))
        if METRICS_FILE in files or is_begun(path):
            yield path


def _read(name: str, path: Path) -> Run:
    metrics = read_metrics(path)
    if metrics is None:
        raise BebanError("It has not finished.")
    if metrics["status"] == "failed":
        raise BebanError(f"It failed. {metrics.get('error', '')}")
    try:
        if not metrics["protocol"]["windows"]:
            raise BebanError("It has no scores, as task.windows=0.")
        config = yaml.safe_load((path / CONFIG_FILE).read_text(encoding="utf-8"))
        return read_run(name, path, metrics, config)
    except BebanError:
        raise
    except (OSError, ValueError, KeyError, TypeError, yaml.YAMLError) as error:
        raise BebanError(f"Its files are damaged or missing ({error}).") from None


def _write(runs: list[Run], left_out: LeftOut, out: Path, jobs: pd.DataFrame | None = None) -> None:
    rankings = rankings_of(runs)
    with TemporaryDirectory() as scratch:
        drafts = Path(scratch)
        if jobs is not None:
            write_csv(drafts / "sweep.csv", jobs)
        if rankings:
            _draft(drafts, rankings, left_out)
        publish(drafts, out, _COMPARISON if jobs is None else FILES)
    for ranking in rankings[:MOST_PRINTED_RANKINGS]:
        print_markdown("\n" + markdown_of(ranking, brief=True, most=MOST_PRINTED_ROWS) + "\n")
        print()
    if len(rankings) > 1:
        printed = min(len(rankings), MOST_PRINTED_RANKINGS)
        print(
            f"Runs on other data or windows are ranked apart: {printed} of {len(rankings)} shown."
        )
    print_notes([f"Left out {name}: {reason}" for name, reason in left_out])
    print(f"Report: {out / 'report.html'}" if rankings else f"Jobs: {out / 'sweep.csv'}")


def _draft(drafts: Path, rankings: list[Ranking], left_out: LeftOut) -> None:
    from beban.report.comparison.figure import leaderboard_png
    from beban.report.comparison.page import page_html

    write_csv(drafts / "leaderboard.csv", stacked([ranking.table for ranking in rankings]))
    write_csv(drafts / "significance.csv", stacked([ranking.tests for ranking in rankings]))
    notes = "\n".join(f"- Left out {escaped(name)}: {escaped(why)}" for name, why in left_out)
    markdown = "\n\n".join([*map(markdown_of, rankings), notes])
    write_text(drafts / "leaderboard.md", markdown.rstrip() + "\n")
    latex = "\n\n".join(map(latex_of, rankings))
    write_text(drafts / "leaderboard.tex", f"% Needs \\usepackage{{booktabs}}\n{latex}\n")
    if plotted := [ranking for ranking in rankings if ranking.ranked]:
        (drafts / "leaderboard.png").write_bytes(leaderboard_png(plotted))
    write_text(drafts / "report.html", page_html(rankings, left_out))
