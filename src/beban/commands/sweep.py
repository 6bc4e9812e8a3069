"""`beban run -m`: every job of a sweep that is not finished yet, then the comparison."""

from collections.abc import Sequence

from beban.runs.folder import new_folder
from beban.runs.sweep.folder import (
    claimed_sweep,
)
from beban.runs.sweep.plan import plan_sweep
from beban.runs.sweep.schedule import Tally, run_jobs, unfinished_jobs
from beban.support.errors import BebanError, listed


def run_sweep(arguments: Sequence[str]) -> None:
    from beban.commands.compare import compare_sweep
    from beban.report.comparison.files import require_own_files

    plan = plan_sweep(arguments)
    out = plan.out or new_folder("sweep")
    with claimed_sweep(out):
        require_own_files(out)  # now, and not after hours of work
        print(f"Sweep: {out}", flush=True)
        tally = Tally(plan, out)
        if waiting := unfinished_jobs(plan, out, tally):
            with tally.watching(waiting):
                run_jobs(plan, out, waiting, tally)
        compare_sweep(out, tally.rows())
    print(f"Curves: tensorboard --logdir {out}")
    if tally.failures:
        raise BebanError(
            f"{len(tally.failures)} of {len(plan.jobs)} jobs failed: {listed(tally.failures)}.\n"
            f"Cure the cause and repeat the command with out={out}; finished jobs are skipped."
        )
