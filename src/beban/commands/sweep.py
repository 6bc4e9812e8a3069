"""`beban run -m`: every job of a sweep that is not finished yet, then the comparison."""

import sys
from collections.abc import Callable
from pathlib import Path

from beban.runs.folder import new_folder
from beban.runs.hydra.compose import path_text, surroundings
from beban.runs.sweep.folder import claimed_sweep
from beban.runs.sweep.plan import SweepPlan
from beban.runs.sweep.schedule import run_jobs, unfinished_jobs
from beban.runs.sweep.tally import Tally
from beban.support.console import printable
from beban.support.errors import BebanError, listed


def run_sweep(
    plan: SweepPlan,
    before_comparing: Callable[[Tally], None] | None = None,
    metric: str | None = None,
) -> None:
    out = plan.out or new_folder(plan.suite or "sweep")
    plan.shared.hydra.sweep.dir = path_text(out)
    callbacks, name = plan.context.callbacks, plan.shared.hydra.job.config_name
    with surroundings(plan.shared), claimed_sweep(out):
        from beban.commands.compare import compare_sweep
        from beban.report.comparison.files import require_own_files

        require_own_files(out)  # now, and not after hours of work
        print(f"Sweep: {out}", flush=True)
        callbacks.on_multirun_start(config=plan.shared, config_name=name)
        tally = Tally(plan, out)
        if waiting := unfinished_jobs(plan, out, tally):
            with tally.watching(waiting):
                run_jobs(plan, out, waiting, tally)
        if before_comparing:
            before_comparing(tally)
        compare_sweep(out, tally.rows(), metric)
        callbacks.on_multirun_end(config=plan.shared, config_name=name)
    print(f"Curves: tensorboard --logdir {out}")
    if tally.failures:
        _print_tracebacks(tally.tracebacks())
        raise BebanError(
            f"{len(tally.failures)} of {len(plan.jobs)} jobs failed: {listed(tally.failures)}.\n"
            f"Cure the cause and repeat the command with out={out}; finished jobs are skipped."
        )


def _print_tracebacks(files: list[Path], most: int = 3) -> None:
    for file in files[:most]:
        print(printable(f"\n{file}:\n{file.read_text(encoding='utf-8')}"), file=sys.stderr)
