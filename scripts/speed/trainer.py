"""The general trainer against a bare torch loop, neuralforecast, and a loop over members."""

import logging
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import torch
from speed.result import Result, timed
from torch import Tensor, nn

import beban
from beban.data.panel import Panel

CONTEXT, HORIZON, WIDTH, BATCH, STEPS = 168, 24, 256, 256, 1000
DAYS = 365  # that are forecast, after those that are learned from
RATE, DECAY = 1e-3, 0.01
ROUNDS = 3


def against_a_bare_loop() -> list[Result]:
    (mape, seconds), (peer_mape, peer_seconds) = _in_turns(partial(_ours, "mlp"), _bare_loop)
    work = f"{STEPS:,} steps of an MLP 168-256-256-24 on {BATCH} windows"
    return [_result(work, "A bare torch loop", seconds, peer_seconds, 0.8, mape, peer_mape)]


def against_neuralforecast() -> list[Result]:
    from neuralforecast.models import MLP, DLinear

    keys = {"max_steps": STEPS, "windows_batch_size": BATCH, "num_lr_decays": -1}
    keys |= {"learning_rate": RATE, "scaler_type": "standard"}
    results = []
    for name, kind in {"mlp": partial(MLP, hidden_size=WIDTH), "dlinear": DLinear}.items():
        (mape, seconds), (peer_mape, peer_seconds) = _in_turns(
            partial(_ours, name), partial(_neuralforecast, kind, **keys), rounds=2
        )
        work = f"{STEPS:,} steps of `{name}` on {BATCH} windows"
        results.append(_result(work, "neuralforecast", seconds, peer_seconds, 2, mape, peer_mape))
    return results


def nhits_against_neuralforecast() -> list[Result]:
    """Each at its own defaults, with the same covariates and calendar."""
    from neuralforecast.models import NHITS

    mape, seconds = _backtest(beban.build_method("nhits"))
    covariates = [name for name in _frame() if name not in ("unique_id", "ds", "y")]
    peer_mape, peer_seconds = _neuralforecast(
        NHITS, futr_exog_list=covariates, scaler_type="standard", windows_batch_size=BATCH
    )
    work = "`nhits` on `isone`"
    return [_result(work, "neuralforecast's NHITS", seconds, peer_seconds, 2, mape, peer_mape)]


def members_against_a_loop() -> list[Result]:
    def members(mapped: bool) -> tuple[float, float]:
        trainer = {"steps": 500, "batch_size": 32, "vmap": mapped, "patience": None}
        method = beban.build_method(
            "mlp", network={"width": 16}, context=12, calendar=False, members=32, trainer=trainer
        )
        result = beban.backtest(beban.read_data("us_monthly"), method, calibration=False)
        return result.scores["mape"], result.fit_seconds

    (mape, seconds), (peer_mape, peer_seconds) = _in_turns(
        partial(members, True), partial(members, False), rounds=2
    )
    work = "32 members of 12-16-16-12: 500 steps on 32 windows each"
    return [_result(work, "A loop over them", seconds, peer_seconds, 10, mape, peer_mape)]


def _result(
    work: str, peer: str, seconds: float, peer_seconds: float, target: float, *mapes: float
) -> Result:
    quality = "MAPE {:.2f}% and {:.2f}%".format(*mapes)
    return Result(work, peer, seconds, peer_seconds, target, quality, mapes[0] <= 1.05 * mapes[1])


def _in_turns(
    *works: Callable[[], tuple[float, float]], rounds: int = ROUNDS
) -> list[tuple[float, float]]:
    """Each one's MAPE and least seconds."""
    turns = [[work() for work in works] for _ in range(rounds)]
    return [min(results, key=lambda each: each[1]) for results in zip(*turns, strict=True)]


@cache
def _panel() -> Panel:
    return beban.read_data("isone", end="2006-12-30")


def _backtest(method: Any) -> tuple[float, float]:
    result = beban.backtest(_panel(), method, windows=DAYS, refit=False, calibration=False)
    return result.scores["mape"], result.fit_seconds


def _ours(name: str) -> tuple[float, float]:
    """A whole fit that does what the peers do: no covariates, schedule, clipping or validation."""
    trainer = {"steps": STEPS, "batch_size": BATCH, "validation": 0, "clip": None}
    keys = {"optimizer": {"lr": RATE, "weight_decay": DECAY}, "scheduler": None}
    keys |= {"context": CONTEXT, "scaler": "standard", "covariates": [], "calendar": False}
    return _backtest(beban.build_method(name, trainer=trainer, **keys))


def _bare_loop() -> tuple[float, float]:
    """It is handed every window ready cut and scaled, and has the same fused optimizer."""
    load = torch.from_numpy(_panel().target[0]).float()
    test = load[-DAYS * HORIZON - CONTEXT :].unfold(0, CONTEXT + HORIZON, HORIZON)
    windows, _, _ = _standardised(load[: -DAYS * HORIZON].unfold(0, CONTEXT + HORIZON, 1))
    torch.manual_seed(0)
    network = nn.Sequential(
        *(nn.Linear(CONTEXT, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU()),
        nn.Linear(WIDTH, HORIZON),
    )
    optimizer = torch.optim.AdamW(network.parameters(), RATE, weight_decay=DECAY, fused=True)

    def train() -> None:
        for _ in range(STEPS):
            batch = windows[torch.randint(len(windows), (BATCH,))]
            optimizer.zero_grad()
            nn.functional.l1_loss(network(batch[:, :CONTEXT]), batch[:, CONTEXT:]).backward()
            optimizer.step()

    _, seconds = timed(train)
    scaled, mean, deviation = _standardised(test)
    forecast = mean + deviation * network(scaled[:, :CONTEXT]).detach()
    return float(100 * (forecast / test[:, CONTEXT:] - 1).abs().mean()), seconds


def _standardised(windows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    deviation, mean = torch.std_mean(windows[:, :CONTEXT], dim=1, keepdim=True, correction=0)
    return (windows - mean) / deviation, mean, deviation


@cache
def _frame() -> pd.DataFrame:
    frame = _panel().to_frame().drop(columns="observed").dropna()
    frame = frame.rename(columns={"series": "unique_id", "time": "ds", "target": "y"})
    times = frame["ds"].dt
    turns = {"hour": times.hour / 24, "day": times.weekday / 7, "year": times.dayofyear / 365}
    for name, turn in turns.items():
        frame[f"{name}_sin"], frame[f"{name}_cos"] = (
            np.sin(2 * np.pi * turn),
            np.cos(2 * np.pi * turn),
        )
    return frame.assign(saturday=1.0 * (times.weekday == 5), sunday=1.0 * (times.weekday == 6))


def _neuralforecast(kind: Callable[..., Any], **keys: Any) -> tuple[float, float]:
    from neuralforecast import NeuralForecast

    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    quiet = dict.fromkeys(("logger", "enable_progress_bar", "enable_model_summary"), False)
    model = kind(h=HORIZON, input_size=CONTEXT, accelerator="cpu", **quiet, **keys)
    fit, seconds = type(model).fit, []

    def timed_fit(*given: Any, **named: Any) -> Any:  # so that its forecasts are not timed
        fitted, took = timed(lambda: fit(*given, **named))
        seconds.append(took)
        return fitted

    frame = _frame()[["unique_id", "ds", "y", *keys.get("futr_exog_list", [])]]
    with warnings.catch_warnings(action="ignore"), patch.object(type(model), "fit", timed_fit):
        scored = NeuralForecast([model], "h").cross_validation(frame, n_windows=DAYS, step_size=24)
    return float(100 * (scored[type(model).__name__] / scored["y"] - 1).abs().mean()), sum(seconds)


COMPARISONS = {
    "trainer": against_a_bare_loop,
    "members": members_against_a_loop,
    "neuralforecast": against_neuralforecast,
    "nhits": nhits_against_neuralforecast,
}
