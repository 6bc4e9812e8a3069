"""The command line. Each verb imports what it needs, so that help and lists come at once."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from beban.support.errors import BebanError, plain_message, suggestion

USAGE = """\
Forecast electricity load, sales and energy demand.

  beban run [-m] [KEY=VALUE ...]    backtest, fit on all data, forecast and log; -m sweeps
  beban compare DIR... [out=DIR]    a leaderboard and a report from the runs under DIR
  beban forecast RUN_DIR [data.path=FILE] [out=DIR]
                                    forecast from a saved model, without training
  beban inspect [KEY=VALUE ...]     say how the data is read; out=DIR writes data.csv
  beban list                        models, data sets and experiments

Examples:
  beban run model=rprop data=us_monthly task.horizon=1 task.windows=120
  beban run model=deep_ensemble data=file data.path=load.xlsx data.holidays=ID
  beban run model=backprop '+search.grid.hidden=[4,8]' search.repeats=5
  beban run -m model=seasonal_naive,ols,rprop seed=0,1
  beban run experiment=swarm_energy

beban run --cfg job [KEY=VALUE ...] prints every key with its value."""


def main(arguments: Sequence[str] | None = None) -> int:
    verb, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        if {verb, *rest} & {"--help", "-h"} or verb == "help":
            print(USAGE)
        elif verb == "--version":
            from importlib.metadata import version

            print(f"beban {version('beban')}")
        elif verb in VERBS:
            VERBS[verb](rest)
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
        print(f"Error: {message}", file=sys.stderr)
        return 1
    return 0


def _run(arguments: list[str]) -> None:
    if {"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(arguments):
        from beban.commands.sweep import run_sweep

        run_sweep(arguments)
        return
    from beban.runs.compose import launch, plain_config

    configs = []
    launch(lambda config: configs.append(plain_config(config, Path.cwd())), arguments)
    for config in configs:  # there is none after a flag such as --cfg
        from beban.commands.run import run_single

        run_single(config)


def _compare(arguments: list[str]) -> None:
    from beban.commands.compare import compare_command

    compare_command(arguments)


def _forecast(arguments: list[str]) -> None:
    folders = [each for each in arguments if "=" not in each or Path(each).is_dir()]
    if len(folders) != 1:
        raise BebanError("Name one run folder: beban forecast RUN_DIR [data.path=FILE] [out=DIR]")
    from beban.commands.forecast import forecast_from

    forecast_from(Path(folders[0]), [each for each in arguments if each not in folders])


def _inspect(arguments: list[str]) -> None:
    from beban.commands.inspect import inspect_data
    from beban.runs.compose import composed

    config = composed(arguments)
    inspect_data(config["data"], Path(config["out"]) if config["out"] else None)


def _list(arguments: list[str]) -> None:
    from beban.support.configs import config_description, config_names

    if arguments:
        raise BebanError("beban list takes no arguments.")
    for group in ("model", "data", "experiment"):
        for name in config_names(group):
            print(f"{f'{group}={name}':27} {config_description(group, name)}")


VERBS: dict[str, Callable[[list[str]], None]] = {
    "run": _run,
    "compare": _compare,
    "forecast": _forecast,
    "inspect": _inspect,
    "list": _list,
}
