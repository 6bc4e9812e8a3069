"""`model.joint=true`, and the windows of the long-horizon protocol."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch import nn

import beban
from beban.data.frequency import DAILY, HOURLY
from beban.data.panel import select

SEEN = []
SHAPES = []


class Across(nn.Module):
    """A linear map from the latest values and the next covariates of all series."""

    def __init__(self, shape):
        super().__init__()
        self.shape = shape
        SHAPES.append(shape)
        inputs = shape.series * (shape.context + shape.known)
        self.out = nn.Linear(inputs, shape.series * shape.steps * shape.outputs)

    def forward(self, batch):
        SEEN.append((self.training, batch))
        inputs = torch.cat([batch.target, batch.known[:, :, -1]], dim=2).flatten(1)
        return self.out(inputs).unflatten(1, (self.shape.series, self.shape.steps, -1))


def joint(steps=10, **settings):
    keys = {"trainer.steps": steps, "trainer.batch_size": 32, "context": 4, "scaler": "series"}
    keys["trainer.learn_validation"] = False
    return beban.build_method("neural", network={"_target_": Across}, joint=True, **keys | settings)


def fit(panel, method, **task):
    return beban.fit(panel, method, calibration=False, **{"horizon": 2} | task)


def backtest(panel, method, **task):
    return beban.backtest(panel, method, calibration=False, **{"horizon": 2} | task)


@cache
def ragged():
    values = seasonal(72, series=3)
    values[2, :30] = np.nan
    return panel_of(values, known={"heat": seasonal(74, series=3, noise=0.1, seed=1)})


def test_a_series_is_forecast_from_the_one_that_leads_it():
    leader = np.random.default_rng(0).normal(100, 10, 302)
    panel = panel_of([leader[2:], leader[:-2]], DAILY)
    result = backtest(panel, joint(200, **{"optimizer.lr": 0.05}, calendar=False), windows=10)
    own, follower = result.by_series["mae"]
    assert follower < 1 and own > 5


def test_each_field_has_a_series_axis_and_a_late_series_shows_nothing_before_it_begins():
    SEEN.clear()
    panel = replace(ragged(), past={"price": seasonal(72, series=3)})
    fit(panel, joint(context=18, **{"trainer.batch_size": None}))
    batch = next(batch for training, batch in SEEN if training and len(batch.target) > 4)
    fields = ("target", "observed", "known", "past", "series", "static")
    shapes = [(3, 18), (3, 18), (3, 20, 3), (3, 18, 0), (3,), (3, 0)]
    assert [tuple(getattr(batch, name).shape[1:]) for name in fields] == shapes
    assert (batch.series == torch.arange(3)).all()
    # A season of real values is the least: its padding repeats that season.
    real = batch.observed[:, 2].sum(dim=1)
    assert set(real.tolist()) == {0, *range(12, 19)} and (real == 0).sum() == 30
    assert not batch.target[real == 0, 2].any() and not batch.known[real == 0, 2].any()
    shape = SHAPES[-1]
    assert (shape.season, shape.known_names) == (12, ("heat", "year_sin", "year_cos"))


def test_the_calendar_columns_have_their_names():
    SEEN.clear()
    start = np.datetime64("2024-01-01")  # a Monday
    fit(panel_of(seasonal(24 * 13, 24), HOURLY, start), joint(1, context=24)).predict()
    columns = dict(zip(SHAPES[-1].known_names, SEEN[-1][1].known[0, 0].T, strict=True))
    assert columns["saturday"][:24].all() and not columns["saturday"][24:].any()
    assert columns["sunday"][24:].all() and not columns["sunday"][:24].any()
    assert columns["day_sin"][6] == columns["day_cos"][0] == pytest.approx(1)
    assert columns["week_sin"][0] == pytest.approx(np.sin(2 * np.pi * 5 / 7))


@pytest.mark.parametrize("task", [{}, {"scenarios": ["heat"], "scenario_years": 3}])
@pytest.mark.parametrize("blended", [False, True])
@pytest.mark.filterwarnings("ignore:.*far outside:beban.BebanWarning")
def test_a_window_holds_its_own_origin_however_the_work_is_cut(task, blended, monkeypatch):
    method = joint(5)
    if blended:
        entry = {"name": "neural", "network": {"_target_": Across}, "joint": True, "context": 4}
        models = [entry | {"trainer.steps": steps} for steps in (4, 5)]
        method = beban.build_method("combination", models=models, blend="recent", windows=2)
    whole = backtest(ragged(), method, windows=3, **task).forecast
    later = ragged().target.copy()
    later[0, -4:] *= 1.2
    monkeypatch.setattr("beban.support.chunks.chunk_size", lambda *_: 2)
    cut = backtest(replace(ragged(), target=later), method, windows=3, **task).forecast
    np.testing.assert_allclose(cut[:, :2], whole[:, :2], rtol=1e-5)
    assert not np.isclose(cut[1, 2], whole[1, 2], rtol=1e-5).any()


def test_a_saved_model_finds_its_series_by_name_and_names_those_that_are_missing(tmp_path):
    fit(ragged(), joint(members=2), quantiles=[0.1, 0.9]).save(tmp_path / "model.npz")
    model = beban.load(tmp_path / "model.npz", trusted=[__name__])
    expected = model.predict()
    assert model.predict(select(ragged(), [2, 0, 1], 0, 72)).equals(expected)
    with pytest.warns(beban.BebanWarning, match="has no values of s1 at this origin"):
        fewer = model.predict(select(ragged(), [2, 0], 0, 72))
    assert list(fewer["series"]) == ["s0", "s0", "s2", "s2"]
    assert not SEEN[-1][1].observed[0, 1].any() and SEEN[-1][1].observed[0, [0, 2]].all()


def test_the_validation_error_is_that_of_forecasts_from_the_held_out_origins():
    panel = select(ragged(), [0, 1, 2], 30, 72)
    keys = {"trainer.validation": 4, "trainer.validate_every": 10, "scaler": "standard"}
    model = fit(panel, joint(**keys))
    errors = []
    for end in (38, 39, 40):
        with pytest.warns(beban.BebanWarning, match="ends before"):
            forecast = model.predict(select(panel, [0, 1, 2], 0, end))["forecast"].to_numpy()
        errors.append(np.abs(forecast - panel.target[:, end : end + 2].ravel()))
    curve = model.parts[0].fitted.curves()["validation_mae"]
    assert curve.values[0, -1] == pytest.approx(np.mean(errors), rel=1e-4)


def test_the_protocol_scales_by_the_training_span_and_takes_every_full_window(monkeypatch):
    monkeypatch.setattr("beban.methods.neural.windowed.probing.PREDICTED_AT_ONCE", 14)
    values = seasonal(100, series=2)
    keys = {
        "trainer.validation": 30,
        "trainer.validation_windows": None,
        "trainer.batch_size": None,
    }
    method = joint(1, context=24, scaler="training", padding=False, **keys)
    SEEN.clear()
    model = fit(panel_of(values), replace(method, loss={"_target_": "torch.nn.MSELoss"}))
    training = values[:, :70]
    scaled = (values - training.mean(axis=1, keepdims=True)) / training.std(axis=1, keepdims=True)
    windows = torch.tensor(scaled).float().unfold(1, 26, 1).transpose(0, 1)
    batch = next(batch for training, batch in SEEN if training and len(batch.target) > 4)
    torch.testing.assert_close(batch.target, windows[: 70 - 25, :, :24])
    held_out = [batch for training, batch in SEEN if not training and len(batch.target) != 3][:5]
    torch.testing.assert_close(torch.cat([x.target for x in held_out]), windows[-29:, :, :24])
    outputs = torch.cat([model.network(batch) for batch in held_out])[..., 0]
    loss = model.parts[0].fitted.curves()["validation_loss"].values[0, -1]
    assert loss == pytest.approx((outputs - windows[-29:, :, 24:]).square().mean().item(), rel=1e-4)
    with pytest.raises(beban.BebanError, match="validation=90 leaves too few"):
        fit(panel_of(values), method.updated({"trainer.validation": 90}))


def test_the_joint_network_of_the_manual(run_example, shared):
    keys = ["model.trainer.steps=20", "data.start=2012", "task.windows=1", "keep=scores"]
    run_example("docs/methods/neural.md", "across", *keys, "model.trainer.graph=true")
    assert EventAccumulator("outputs/across").Reload().Tags()["graph"]
    assert json.loads(Path("outputs/across/metrics.json").read_text())["mape"] < 30
