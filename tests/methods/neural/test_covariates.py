"""Static covariates, and covariates that a network sees move in few places or none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from builders import panel_of, seasonal
from torch import nn

import beban
from beban.config.configs import read_config
from beban.data.frequency import DAILY
from beban.data.panel import fingerprint, select
from beban.support.context import use_context

SITES = pd.DataFrame(
    {"site": list("ABCD"), "capacity": [10, 20, 40, 50], "region": ["north", "south"] * 2}
)
SEEN = []


def table():
    times = pd.DataFrame({"time": pd.date_range("2020-01", periods=36, freq="MS")})
    return SITES.merge(times, how="cross").assign(load=seasonal(36, series=4).ravel().round(1))


def read(source, **keys):
    return beban.read_data(source, **{"static": ["capacity", "region"]} | keys)


class ReadsStatic(nn.Module):
    def __init__(self, shape):
        super().__init__()
        self.shape, self.out = shape, nn.Linear(shape.static, shape.steps)

    def forward(self, batch):
        SEEN.append(batch.static)
        return 0.01 * self.out(batch.static)[..., None]


def fit(panel, model="neural", **keys):
    keys = (
        {"network": {"_target_": ReadsStatic}, "trainer.steps": 2} | keys
        if model == "neural"
        else keys
    )
    return beban.fit(panel, beban.build_method(model, **keys), calibration=False)


def written_once(frame):
    return frame.assign(**{x: frame[x].mask(frame["site"].duplicated()) for x in SITES.columns[1:]})


def across(frame):
    frame = frame.assign(time=frame["time"].dt.strftime("%Y-%m"))
    return frame.pivot_table("load", list(SITES), "time").reset_index()


@pytest.mark.parametrize("layout", [pd.DataFrame, written_once, across])
@pytest.mark.parametrize("from_file", [False, True])
def test_static_columns_are_read(layout, from_file, tmp_path):
    source = layout(table())
    if from_file:
        source.to_csv(source := tmp_path / "sites.csv", index=False)
    panel = read(source, only=["D", "A"], start="2021", resample="quarterly")
    assert panel.names == ("D", "A") and panel.target.shape == (2, 8) and not panel.known
    assert {name: list(x) for name, x in panel.static.items()} == {
        "capacity": [50, 10],
        "region": ["south", "north"],
    }
    assert "static: capacity, region" in panel.notes[0]
    assert fingerprint(read(panel.to_frame())) == fingerprint(panel)
    assert fingerprint(replace(panel, static={})) != fingerprint(panel)


def test_a_static_column_that_changes_or_is_empty_is_refused_with_a_cure():
    frame = table()
    frame.loc[40, "capacity"] = 25
    with pytest.raises(beban.BebanError, match=r"changes within B: rows 38 and 42.*data\.past"):
        read(frame)
    assert list(read(frame, static=["region"], past=["capacity"]).past) == ["capacity"]
    assert list(read(frame, start="2021").static["capacity"]) == [10, 20, 40, 50]
    frame["capacity"] = frame["capacity"].mask(frame["site"] == "B")
    with pytest.raises(beban.BebanError, match=r"no value for B.*data\.only"):
        read(frame)
    assert read(frame, only=["A"]).names == ("A",)


def test_a_data_set_has_static_columns(shared):
    panel = beban.read_data("ember", static=["continent", "oecd"], only=["Spain", "Brazil"])
    assert list(panel.static["continent"]) == ["Europe", "South America"]
    assert list(panel.static["oecd"]) == [1, 0]


@pytest.mark.parametrize("joint", [False, True])
def test_they_are_scaled_across_series_and_a_saved_model_keeps_that_scaling(joint, tmp_path):
    fit(read(table()), joint=joint).save(tmp_path / "model.npz")
    model = beban.load(tmp_path / "model.npz", trusted=[__name__])
    assert model.network.shape.static_names == ("capacity", "region=north", "region=south")

    def handed(data):
        model.predict(data)
        return SEEN[-1].view(-1, 3)

    capacity = (torch.tensor([10, 20, 40, 50]) - 30) / 250**0.5
    north = torch.tensor([1, -1, 1, -1])
    expected = torch.stack([capacity, north, -north], dim=1)
    torch.testing.assert_close(handed(None), expected)
    torch.testing.assert_close(handed(table()), expected)
    torch.testing.assert_close(
        handed(read(table().drop(columns=SITES.columns[1:]), static=[])), expected
    )
    if not joint:
        torch.testing.assert_close(handed(select(read(table()), [3], 0, 36)), expected[3:])
    assert handed(table().replace({"capacity": {10: 30}}))[0, 0] == 0
    with pytest.warns(beban.BebanWarning, match="never saw region=west"):
        handed(table().replace("north", "west"))


def test_fine_tuning_on_some_of_the_series_keeps_the_columns_and_their_scaling(tmp_path):
    source = fit(read(table()))
    source.save(tmp_path / "model.npz")
    source.predict()
    expected = SEEN[-1][[2, 0]]
    fit(read(table(), only=["C", "A"]), init_from=str(tmp_path)).predict()
    torch.testing.assert_close(SEEN[-1], expected)


@pytest.mark.parametrize(
    "scheduler",
    [{"scheduler.pct_start": 0.1}, {"scheduler": read_config("model/scheduler", "plateau")}],
)
def test_the_validation_span_is_learned_where_the_schedule_cannot_be_repeated(scheduler):
    method = beban.build_method("dlinear", **{"trainer.steps": 20})
    method = replace(method, **scheduler) if "scheduler" in scheduler else method.updated(scheduler)
    model = beban.fit(panel_of(seasonal(120)), method, calibration=False)
    assert "10 steps on all windows" in model.describe()


def test_a_network_is_handed_those_that_are_chosen_or_said_to_ignore_them():
    panel = read(table())
    assert fit(panel, covariates=["capacity"]).network.shape.static_names == ("capacity",)
    assert (
        "ignores the covariates capacity"
        in fit(panel, "dlinear", **{"trainer.steps": 1}).describe()
    )


def test_a_known_covariate_that_is_constant_in_each_series_points_to_data_static():
    keys = {"trainer.steps": 1, "network.width": 4}
    with pytest.warns(beban.BebanWarning, match=r"'data\.static=\[capacity,region\]'"):
        fit(read(table(), static=[], known=["capacity"], past=["region"]), "mlp", **keys)
    assert "Covariates: capacity, region=north" in fit(read(table())).describe()


def with_shut_days(shut):
    """Daily loads of 100, which are 60 on a shut day."""
    noise = np.random.default_rng(0).normal(0, 1, shut[:, :-7].shape)
    return panel_of(100 - 40 * shut[:, :-7] + noise, DAILY, known={"shut": shut})


SMALL = {"network.width": 64, "network.layers": 1, "trainer.batch_size": 64, "context": 7}


@pytest.mark.filterwarnings("ignore:.*s0 goes far outside:beban.BebanWarning")
def test_a_flag_that_is_new_to_one_series_has_the_effect_that_it_has_in_the_others():
    shut = 1.0 * (np.random.default_rng(1).random((3, 307)) < 0.1)
    shut[0], shut[:, -8:], shut[:, -5] = 0, 0, 1
    forecast = fit(with_shut_days(shut), "mlp", **SMALL).predict()["forecast"].to_numpy()
    np.testing.assert_allclose(forecast.reshape(3, 7), 100 - 40 * shut[:, -7:], atol=6)


def test_the_final_fit_learns_its_validation_span_and_a_backtests_does_not():
    shut = np.zeros((1, 407))
    shut[0, [362, 367, 371, 372, 380, 385, 391, 402]] = 1
    panel = with_shut_days(shut)
    method = beban.build_method("mlp", **SMALL, **{"optimizer.lr": 0.02})
    model = beban.fit(panel, method, calibration=False)
    np.testing.assert_allclose(model.predict()["forecast"], 100 - 40 * shut[0, -7:], atol=10)
    assert "on all windows" in model.describe()
    scores = [
        beban.backtest(panel, method.updated(keys), windows=1, calibration=False).scores["mae"]
        for setting in ("auto", False, True)
        for keys in [{"trainer.learn_validation": setting, "trainer.steps": 10}]
    ]
    assert scores[0] == scores[1] != scores[2]


class Killed(BaseException):
    pass


class Kills:
    armed = False

    def on_step_end(self, trainer):
        if Kills.armed and (trainer.stage, trainer.step) == ("all_windows", 3):
            raise Killed


def test_a_fit_that_is_killed_while_it_learns_its_validation_span_goes_on(tmp_path, monkeypatch):
    keys = {"trainer.steps": 10, "trainer.callbacks": [Kills], "trainer.checkpoint_seconds": 0}
    panel = panel_of(seasonal(120))
    expected = fit(panel, "dlinear", **keys).predict()
    with use_context(checkpoints=tmp_path):
        monkeypatch.setattr(Kills, "armed", True)
        with pytest.raises(Killed):
            fit(panel, "dlinear", **keys)
        monkeypatch.setattr(Kills, "armed", False)
        assert fit(panel, "dlinear", **keys).predict().equals(expected)
