"""No forecast of a backtest depends on later data, whatever the code that makes it does."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal
from torch import nn

import beban
from beban.core.method import Forecaster, Method, Needs
from beban.support.errors import collected_warnings

WINDOWS, LENGTH = 9, 60
PANEL = panel_of(seasonal(LENGTH, series=2) + np.arange(LENGTH))
SEEN, CALLS = {}, []


class Plain(nn.Module):
    def __init__(self, shape):
        super().__init__()
        self.out = nn.Linear(shape.context, shape.steps)

    def forward(self, batch):
        if not self.training:
            CALLS.append(len(batch.target))
        return self.out(self.inputs(batch.target))[..., None]

    def inputs(self, values):
        return values


class Shifted(Plain):
    def inputs(self, values):
        return values.roll(-1, 0)


class Attending(Plain):
    def __init__(self, shape):
        super().__init__(shape)
        self.attention = nn.MultiheadAttention(1, 1)

    def inputs(self, values):
        return values + self.attention(*[values[..., None]] * 3)[0][..., 0]


class BatchStatistics(Plain):
    def inputs(self, values):
        return values - values.mean(dim=0)


class OnlyInLargeBatches(Plain):
    def inputs(self, values):
        return values.flip(0) if len(values) > 8 else values


class Remembering(Plain):
    state = 0

    def inputs(self, values):
        before, self.state = self.state, values.detach().mean()
        return values + before


class Noisy(Plain):
    def inputs(self, values):
        return values + torch.randn_like(values)


@dataclass(frozen=True)
class Level(Forecaster):
    level: torch.Tensor
    leak: str
    own: dict = field(default_factory=dict)

    def predict(self, history, rows):
        last, keys = history.target[:, -1], list(zip(history.names, history.origins, strict=True))
        if self.leak == "predict":
            last = last.max().expand_as(last)
        elif self.leak in ("object", "global"):  # a table of all that it has been shown
            seen = self.own if self.leak == "object" else SEEN
            seen.update(zip(keys, last.tolist(), strict=True))
            last = last.new_full(last.shape, seen[max(seen, key=lambda key: key[1])])
        elif self.leak.startswith("late"):  # which only the last windows change
            seen = self.own if self.leak == "late object" else SEEN
            seen["peak"] = max(seen.get("peak", 0), 500, float(last.max()))
            last = last + seen["peak"]
        return (self.level[rows] + last)[:, None].expand(-1, history.outline.steps)

    def describe(self, row):
        return ""


@dataclass(frozen=True, kw_only=True)
class Own(Method):
    name, verbatim = "own", True

    leak: str = ""

    def needs(self, outline):
        return Needs(minimum=1, lookback=1, training=2)

    def learn(self, history, seed):
        CALLS.append(len(history))
        level = history.target.mean(dim=1)
        return Level(level.mean().expand_as(level) if self.leak == "learn" else level, self.leak)


@dataclass(frozen=True, kw_only=True)
class Pooled(Own):
    pooled = True


def network(kind, **keys):
    trainer = {"steps": 2, "validation": 0}
    return beban.build_method(
        "neural", network=kind, context=4, scaler="series", trainer=trainer, **keys
    )


def backtest(method, changed_from=LENGTH, refit=False):
    SEEN.clear()
    target = PANEL.target * np.where(np.arange(LENGTH) >= changed_from, 7, 1)
    with collected_warnings() as warned:
        keys = {"horizon": 1, "windows": WINDOWS, "refit": refit, "calibration": False}
        result = beban.backtest(replace(PANEL, target=target), method, **keys)
    return result.forecast, " ".join(note for note in warned if "origin by origin" in note)


LEAKY = {
    "shift": (network(Shifted), False, "batch_first"),
    "attention": (network(Attending), False, "batch_first"),
    "batch statistics": (network(BatchStatistics), 4, "batch statistics"),
    "large batches": (network(OnlyInLargeBatches), False, "mixes the windows"),
    "hidden state": (network(Remembering), False, "keeps state"),
    "a layer of torch's": (
        network(
            {"_target_": "beban:MLP", "activation": {"_target_": "torch.nn.Softmax", "dim": 0}}
        ),
        False,
        "softmax",
    ),
    "in a blend": (
        beban.build_method(
            "combination", models=["naive", {"name": "neural", **network(Shifted).to_keys()}]
        ),
        False,
        "mixes the windows",
    ),
    "rows of learn": (Own(leak="learn"), True, "mean over the rows"),
    "rows of learn, now and then": (Own(leak="learn"), 4, "mean over the rows"),
    "rows of predict": (Own(leak="predict"), False, "mixes the windows"),
    "pooled": (Pooled(leak="predict"), 4, "mixes the windows"),
    "state in the object": (Own(leak="object"), False, "keeps state"),
    "state in a global": (Own(leak="global"), True, "keeps state"),
}


@pytest.mark.parametrize(("method", "refit", "cause"), LEAKY.values(), ids=LEAKY)
def test_leaky_code_is_run_origin_by_origin_and_told_why(method, refit, cause):
    forecast, warning = backtest(method, refit=refit)
    assert cause in warning
    for window in (0, 1, 4, WINDOWS - 2):
        changed, _ = backtest(method, LENGTH - WINDOWS + window, refit)
        np.testing.assert_array_equal(changed[:, : window + 1], forecast[:, : window + 1])


def test_state_that_only_late_windows_change_is_dropped_or_else_refused():
    forecast, _ = backtest(Own(leak="late object"))
    changed, warning = backtest(Own(leak="late object"), LENGTH - 2)
    np.testing.assert_array_equal(changed[:, :-1], forecast[:, :-1])
    assert "keeps state" in warning
    with pytest.raises(beban.BebanError, match="global variable"):
        backtest(Own(leak="late global"), LENGTH - 2)


@pytest.mark.parametrize(
    ("method", "refit"), [(network(Plain), False), (Own(), True)], ids=["network", "method"]
)
def test_sound_code_keeps_its_batch_and_its_result(method, refit, monkeypatch):
    CALLS.clear()
    forecast, warning = backtest(method, refit=refit)
    assert not warning and CALLS.count(2 * WINDOWS) == 1
    monkeypatch.setattr("beban.forecasting.roll.outside_modules", lambda method: ())
    np.testing.assert_array_equal(backtest(method, refit=refit)[0], forecast)


def test_a_fit_is_not_repeated_for_the_check():
    CALLS.clear()
    backtest(Own(leak="predict"))
    assert CALLS == [2]


def test_seeded_draws_are_not_taken_for_a_leak():
    assert not backtest(network(Noisy))[1]
