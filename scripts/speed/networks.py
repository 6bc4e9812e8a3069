"""The two network grids, beside a loop of plain torch networks and beside FANN."""

import os
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import torch
from speed.result import Result, timed
from torch import Tensor, nn

import beban
from beban.config.configs import read_config
from beban.core.features.scaling import Scaler
from beban.core.fitting import fit_trials
from beban.core.history import History
from beban.core.method import Trial
from beban.evaluation.search import Search
from beban.nn.activations import ScaledTanh
from beban.nn.optimizers import preload_optimizers
from beban.nn.stacked.perceptron import layers, starting_weights
from beban.papers.rprop_billing import RULES

FANN_TARGETS = {1: {"torch": 4, "paper": 6}, 2: {"paper": 4}}  # by cores and variant
CPU = torch.device("cpu")
DRIVERS = ["customers", "residential_revenue", "commercial_revenue", "industrial_revenue"]


def billing() -> tuple[History, list[Trial]]:
    """The paper's grid: 4 series of 48 months, and 120 trials for each."""
    states = ["CA", "TX", "FL", "NY"]
    span = {"start": "2015-01", "end": "2018-12"}
    panel = beban.read_data("us_states", target="revenue", known=DRIVERS, only=states, **span)
    experiment = read_config("experiment", "rprop_billing")
    method = beban.build_method("rprop", **experiment["model"])
    return History.of(panel, 1, CPU), Search(**experiment["search"]).grid_trials(method, 0)


def ours(history: History, trials: list[Trial]) -> tuple[np.ndarray, float]:
    """Training MSE [trial, series], and the time."""
    preload_optimizers()
    fits, seconds = timed(lambda: fit_trials(trials, history))
    return np.array([fit.forecaster.errors[:, 0].tolist() for fit in fits]), seconds


def scaled(history: History, trial: Trial, low: float) -> tuple[Tensor, Tensor]:
    table = trial.method.design(history.outline).table(history)
    parts = table.inputs, table.target[..., None]
    x, y = (Scaler.min_max(part, table.valid, low).apply(part) for part in parts)
    return x, y


def plain_network(inputs: int, trial: Trial, *activations: nn.Module) -> nn.Sequential:
    """In torch's usual float32, from the same start as ours."""
    units = trial.method.hidden
    first, second = layers(starting_weights(inputs, units, trial.method.init, trial.seed), inputs)
    network = nn.Sequential(
        nn.Linear(inputs, units), activations[0], nn.Linear(units, 1), *activations[1:]
    )
    state = {"0.bias": first[:, 0], "0.weight": first[:, 1:], "2.bias": second[:1]}
    network.load_state_dict(state | {"2.weight": second[None, 1:]})
    return network


def plain_rprop(x: Tensor, y: Tensor, trial: Trial) -> float:
    network = plain_network(x.shape[1], trial, ScaledTanh())
    optimizer = torch.optim.Rprop(network.parameters(), lr=trial.method.initial_step)
    for _ in range(trial.method.epochs):
        optimizer.zero_grad()
        nn.functional.mse_loss(network(x), y).backward()
        optimizer.step()
    return nn.functional.mse_loss(network(x), y).item()


def plain_sgd(x: Tensor, y: Tensor, trial: Trial) -> float:
    network = plain_network(x.shape[1], trial, nn.Sigmoid(), nn.Sigmoid())
    optimizer = torch.optim.SGD(network.parameters(), lr=trial.method.learning_rate)
    threshold = trial.method.threshold
    for _ in range(trial.method.epochs):
        optimizer.zero_grad()
        (nn.functional.mse_loss(network(x), y, reduction="sum") / 2).backward()
        if threshold and all(each.grad.abs().max() <= threshold for each in network.parameters()):
            break
        optimizer.step()
    return nn.functional.mse_loss(network(x), y).item()


def quality(mine: np.ndarray, theirs: np.ndarray, within: float) -> tuple[str, bool]:
    own, other = np.median(mine), np.median(theirs)
    return f"median training MSE {own:.2g} and {other:.2g}", bool(own <= within * other)


def rprop_against_a_loop() -> list[Result]:
    history, trials = billing()
    errors, seconds = ours(history, trials)
    x, y = (values.float() for values in scaled(history, trials[0], low=-1))
    sample = [(trial, number % 4) for number, trial in enumerate(range(3, 120, 10))]
    theirs, sampled = timed(lambda: [plain_rprop(x[s], y[s], trials[t]) for t, s in sample])
    peer = f"A loop of nn.Sequential, from a sample of {len(sample)}"
    mine = np.array([errors[member] for member in sample])
    whole = sampled * errors.size / len(sample)
    work = "Rprop grid: 480 networks, 5,000 epochs"
    return [Result(work, peer, seconds, whole, 100, *quality(mine, np.array(theirs), 2))]


def rprop_against_fann() -> list[Result]:
    """Both in float32."""
    history, trials = billing()
    x, y = scaled(history, trials[0], low=-1)
    results, threads = [], torch.get_num_threads()
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("fann_grid.c"), Path(folder, "fann_grid")
        if subprocess.run(["cc", "-O2", source, "-o", program, "-lfloatfann", "-lm"]).returncode:
            raise SystemExit("This needs a C compiler and FANN: apt-get install gcc libfann-dev")
        for series, rows in enumerate(torch.cat([x, y], dim=2)):
            header = f"{len(rows)} {x.shape[2]} 1"
            np.savetxt(Path(folder, f"{series}.data"), rows.numpy(), header=header, comments="")
        jobs = [
            f"{series}.data {method.hidden} {method.initial_step} {seed}"
            for (method, seed), series in product(trials, range(len(x)))
        ]

        def share(part: int, cores: int) -> list[float]:
            command, lines = [program, str(trials[0].method.epochs)], "\n".join(jobs[part::cores])
            printed = subprocess.check_output(command, input=lines, text=True, cwd=folder)
            return [float(error) for error in printed.split()]

        def fann(cores: int) -> np.ndarray:
            with ThreadPoolExecutor(cores) as pool:
                return np.concatenate(list(pool.map(share, range(cores), [cores] * cores)))

        for cores, targets in FANN_TARGETS.items():
            if cores > (os.cpu_count() or 1):
                continue
            torch.set_num_threads(cores)
            theirs, peer_seconds = timed(partial(fann, cores))
            for variant, target in targets.items():
                settings = {"variant": variant, "precision": "float32"}
                changed = [Trial(method.updated(settings), seed) for method, seed in trials]
                errors, seconds = ours(history, changed)
                on = "one core" if cores == 1 else f"{cores} cores"
                work = f"Rprop grid in float32 by {RULES[variant]}, each on {on}"
                scores = quality(errors, theirs, 2)
                results.append(Result(work, "FANN", seconds, peer_seconds, target, *scores))
    torch.set_num_threads(threads)
    return results


def sgd_against_a_loop() -> list[Result]:
    return [
        _sgd("12-h-1 by SGD: 100 networks, 5,000 epochs", epochs=5000, threshold=None),
        _sgd("The same, each until its gradient is flat"),
    ]


def _sgd(work: str, **settings: float | None) -> Result:
    """The sides take turns, so that a machine whose speed drifts slows both alike."""
    history = History.of(beban.read_data("us_monthly", start="2003-03", end="2011-08"), 1, CPU)
    experiment = read_config("experiment", "backprop_sales")
    method = beban.build_method("backprop", **experiment["model"] | settings)
    trials = Search(**experiment["search"], repeats=10).grid_trials(method, 0)
    x, y = (values[0].float() for values in scaled(history, trials[0], low=0))
    preload_optimizers()
    turns = np.arange(0, len(trials), 5).reshape(-1, 4).T  # two seeds of each width
    seconds, peer_seconds, theirs = [], 0.0, []
    for turn in turns:
        fits, taken = timed(lambda: fit_trials(trials, history))
        seconds.append(taken)
        for number in turn:
            error, taken = timed(partial(plain_sgd, x, y, trials[number]))
            theirs.append(error)
            peer_seconds += taken
    epochs = np.array([int(fit.forecaster.epochs) for fit in fits])
    mine = np.array([float(fits[number].forecaster.errors[0, 0]) for number in turns.ravel()])
    peer = f"A loop of nn.Sequential, from a sample of {turns.size}"
    whole = peer_seconds * epochs.sum() / epochs[turns].sum()
    return Result(work, peer, np.mean(seconds), whole, 40, *quality(mine, np.array(theirs), 1.01))


COMPARISONS = {"rprop": rprop_against_a_loop, "fann": rprop_against_fann, "sgd": sgd_against_a_loop}
