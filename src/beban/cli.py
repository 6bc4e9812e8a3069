"""The command line. Each verb imports what it needs, so that help and lists come at once."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from pkgutil import resolve_name

from beban.support.console import printable, tolerate_any_encoding
from beban.support.errors import BebanError, plain_message, suggestion
from beban.support.importing import importable
from beban.support.user_code import user_traceback

VERBS = ("run", "benchmark", "compare", "forecast", "inspect", "list")
USAGE = """\
Forecast electricity load, sales and energy demand.

  beban run [-m] [KEY=VALUE ...]    backtest, fit on all data, forecast and log; -m sweeps
  beban benchmark suite=NAME model=A,B [KEY=VALUE ...]
                                    sweep the models over a suite's tasks, and compare them
  beban compare DIR... [metric=NAME] ['rows=[A,B]'] [reference=A] [out=DIR]
                                    a leaderboard and a report from the runs under DIR
  beban forecast RUN_DIR [data.path=FILE] ['trusted=[MODULE]'] [excel=true] [out=DIR]
                                    forecast from a saved model, without training
  beban inspect [KEY=VALUE ...]     say how the data is read; out=DIR writes data.csv
  beban list                        models and their parts, data sets, experiments and suites

Examples:
  beban run model=rprop data=us_monthly task.horizon=1 task.windows=120
  beban run model=deep_ensemble data=file data.path=load.xlsx data.holidays=ID
  beban run model=backprop '+search.grid.hidden=[4,8]' search.repeats=5
  beban run -m model=seasonal_naive,ols,rprop seed=0,1
  beban run -m model=lstm,nhits model/optimizer=adamw,rprop model/loss=mae,huber
  beban run model=neural model.network._target_=mynet.Net +model.network.width=64
  beban run experiment=swarm_energy
  beban benchmark suite=quick model=seasonal_naive,ols,mlp

beban run --cfg job [KEY=VALUE ...] prints every key with its value.
--config-dir DIR adds a folder of your own configs to run, benchmark, inspect and list."""


def main(arguments: Sequence[str] | None = None) -> int:
    verb, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    tolerate_any_encoding()
    if arguments is None:  # the process is ours
        _collect_less_often()
    try:
        if {verb, *rest} & {"--help", "-h"} or verb == "help":
            print(USAGE)
        elif verb == "--version":
            from importlib.metadata import version

            print(f"beban {version('beban')}")
        elif verb in VERBS:
            with importable(Path.cwd()) if _may_name_code(verb, rest) else nullcontext():
                command = resolve_name(f"beban.commands.{verb}:{verb}_command")
                if verb in ("run", "benchmark") and "TORCHELASTIC_RUN_ID" in os.environ:
                    from beban.nn.processes import under_torchrun

                    return under_torchrun(lambda: command(rest))
                command(rest)
        else:
            raise BebanError(f"There is no command {verb}. {suggestion(verb, VERBS)}")
    except KeyboardInterrupt:
        print("Interrupted. Finished runs are kept; with the same out, go on.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `beban list | head`
        return 141
    except Exception as error:
        if (message := plain_message(error)) is None:
            raise
        print(printable(f"{user_traceback(error) or ''}Error: {message}"), file=sys.stderr)
        return 1
    return 0


def _collect_less_often() -> None:
    """Each full collection walks all that torch's import made, and frees none of it."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def _may_name_code(verb: str, arguments: list[str]) -> bool:
    """Opening somebody else's run, from inside its folder too, must import nothing of theirs."""
    named = any(each.startswith(("trusted=", "metric=")) for each in arguments)
    return named or verb in ("run", "benchmark")
