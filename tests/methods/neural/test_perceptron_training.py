"""Members, losses, activations, precision and curves of `rprop` and `backprop`."""

import sys

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal
from fuzzy_helpers import fitted, history_of
from torch import nn

import beban
from beban.core.fitting import fit_trials
from beban.core.method import Trial
from beban.methods.neural.perceptron.network import member_means
from beban.nn.stacked import recorder
from beban.nn.stacked.perceptron import member_seeds
from beban.storage import archive
from beban.support.context import use_context
from beban.support.logger import Logger

pytestmark = pytest.mark.filterwarnings("ignore:.*reached model.epochs")
networks = pytest.mark.parametrize("name", ["rprop", "backprop"])
PANEL = panel_of(seasonal(150, series=2, noise=0.03))


class Bump(nn.Module):
    def forward(self, inputs):
        return inputs * torch.exp(-inputs.square())


class Listener(Logger):
    active = True

    def __init__(self):
        self.points = {}

    def scalars(self, step, values):
        for name, value in values.items():
            self.points.setdefault(name, {})[step] = value


def forecast(method, panel=PANEL, **task):
    return beban.fit(panel, method, **task).predict()["forecast"].to_numpy()


@networks
def test_members_are_the_mean_of_networks_trained_alone(name):
    method = beban.build_method(name, transform="seasonal_difference", members=3, epochs=60)
    single = method.updated({"members": 1})
    alone = [forecast(single, horizon=1, seed=seed) for seed in member_seeds(5, 3)]
    assert np.ptp(alone, axis=0).min() > 1e-3
    np.testing.assert_allclose(forecast(method, horizon=1, seed=5), np.mean(alone, 0), rtol=1e-9)


def test_weight_decays_share_a_batch_and_a_strong_one_forecasts_no_change():
    methods = [beban.build_method("rprop", weight_decay=d, epochs=60) for d in (0, "auto", 1e4)]
    history, rows = history_of(PANEL, 12), torch.arange(2)
    together = [
        fit.predict(history, rows) for fit in fit_trials([Trial(m, 0) for m in methods], history)
    ]
    for method, found in zip(methods, together, strict=True):
        torch.testing.assert_close(found, fitted(method, history).predict(history, rows))
    assert not torch.allclose(together[0], together[1], rtol=1e-3)
    strong = fitted(methods[2].updated({"validation": 0}), history).predict(history, rows)
    np.testing.assert_allclose(strong, PANEL.target[:, -12:], rtol=1e-4)


def test_final_epochs_learn_from_the_held_out_patterns():
    # A constant input leaves only a mean to learn: 10 before the latest fifth, and 12 with it.
    panel = panel_of(np.repeat([10, 20.0], [32, 8]), known={"flat": np.ones(41)})
    method = beban.build_method("rprop", lags=0, transform="none", epochs=60, final_epochs=60)
    assert forecast(method, panel, horizon=1) == pytest.approx(12, abs=0.01)
    assert forecast(method.updated({"final_epochs": 0}), panel, horizon=1) != pytest.approx(
        12, 0.01
    )


def test_without_biases_a_series_that_has_stopped_growing_stays_level():
    growth = 1.005 ** np.minimum(np.arange(180), 144)
    values = 100 * growth * (1 + 0.2 * np.sin(2 * np.pi * np.arange(180) / 12))
    panel, method = panel_of(values), beban.build_method("rprop", epochs=60)
    np.testing.assert_allclose(forecast(method, panel), values[-12:], rtol=1e-9)
    assert forecast(method.updated({"bias": True}), panel)[-1] > 1.005 * values[-1]


@pytest.mark.parametrize(("loss", "expected"), [("mse", 30), ("mae", 10), ("huber", 15)])
def test_each_loss_finds_its_own_centre(loss, expected):
    # The spread is 40, so Huber's δ is 20: four errors of 5 balance one that is clipped.
    panel = panel_of(np.tile([10, 10, 10, 10, 110.0], 8), known={"flat": np.ones(41)})
    settings = {"huber_delta": 0.5} if loss == "huber" else {}
    method = beban.build_method(
        "rprop", lags=0, transform="none", validation=0, epochs=100, loss=loss, **settings
    )
    assert forecast(method, panel, horizon=1) == pytest.approx(expected, abs=0.01)


def test_an_activation_of_ones_own_trains_and_loads_only_if_trusted(tmp_path):
    method = beban.build_method("rprop", activation=f"{__name__}.Bump", epochs=30)
    model = beban.fit(PANEL, method)
    assert "Bump hidden units" in model.describe()
    model.save(tmp_path / "model.npz")
    with pytest.raises(beban.BebanError, match="trusted="):
        beban.load(tmp_path / "model.npz")
    loaded = archive.load(tmp_path / "model.npz", torch.device("cpu"), trusted=[__name__])
    assert loaded.predict().equals(model.predict())


@pytest.mark.parametrize("path", ["torch.nn.PReLU", "torch.nn.Linear", "torch.relu"])
def test_what_cannot_be_an_activation_is_refused(path):
    with pytest.raises(beban.BebanError, match="no arguments and has no weights"):
        beban.fit(PANEL, beban.build_method("rprop", activation=path))


def test_float32_rounds_differently_and_no_more():
    double, single = (
        forecast(beban.build_method("backprop", epochs=50, precision=precision))
        for precision in ("float64", "float32")
    )
    assert 1e-12 < np.abs(single / double - 1).max() < 1e-5


def test_tolerance_stops_a_network_that_only_creeps():
    def epochs(tolerance):
        method = beban.build_method("backprop", tolerance=tolerance, patience=20, epochs=300)
        return fitted(method, history_of(PANEL)).forecaster.epochs

    assert (epochs(0.2) <= epochs(0)).all() and epochs(0.2).sum() < epochs(0).sum()


@networks
def test_live_points_are_the_curves(name):
    with use_context(logger=(listener := Listener())):
        curves = fitted(beban.build_method(name, epochs=40), history_of(PANEL, 3)).curves()
    shown = {"loss", "validation_loss", "gradient_norm", "learning_rate"}
    assert set(listener.points) == set(curves) == shown | {"validation_mae", "validation_mape"}
    for key, curve in curves.items():
        live = [listener.points[key][step] for step in curve.steps.tolist()]
        np.testing.assert_allclose(live, curve.values.mean(dim=0), rtol=1e-5)
    assert listener.points["learning_rate"][0] == pytest.approx(0.01)


def test_slow_epochs_are_all_logged_and_change_nothing(monkeypatch):
    method = beban.build_method("rprop", epochs=10_000, patience=100)
    expected = forecast(method)
    monkeypatch.setattr(recorder, "LIVE_SECONDS", -1)
    with use_context(logger=(listener := Listener())):
        np.testing.assert_array_equal(forecast(method), expected)
    assert list(listener.points["loss"])[:100] == list(range(100))


def test_validation_mae_is_that_of_a_forecast_by_the_weights_of_its_epoch():
    method = beban.build_method("rprop", members=1, epochs=40, final_epochs=0)
    history = history_of(panel_of(PANEL.target[0]), 3)
    curves = fitted(method, history).curves()
    best = curves["loss"].steps[curves["validation_loss"].values[0].argmin()]
    assert curves["loss"].kept == pytest.approx(best, abs=5)

    # Stopped at an epoch that is both scored and the best so far, it keeps those weights.
    losses = curves["validation_loss"].values[0]
    epoch = max(at for at in range(0, 40, 3) if losses[at] == losses[: at + 1].min())
    assert epoch > 0
    fit = fitted(method.updated({"epochs": epoch, "tolerance": 0}), history)
    back = np.arange(3, 16)  # the windows within the latest tenth
    forecasts = fit.predict(history.rewind(0 * back, back), history.indices(0 * back))
    errors = forecasts - history.rewind(0 * back, back - 3, 3).target
    assert curves["validation_mae"].values[0, epoch // 3] == pytest.approx(errors.abs().mean())


def test_a_member_that_has_stopped_keeps_its_last_value_in_the_mean():
    nan = torch.nan
    curves = torch.tensor([[4, 2, nan, nan], [6, 4, 1, nan]])[None, :, None]
    np.testing.assert_array_equal(member_means(curves, 2).flatten(), [5, 3, 1.5, nan])


def test_backprop_does_not_import_torchs_compiler(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch._dynamo", None)
    assert np.isfinite(forecast(beban.build_method("backprop", epochs=2))).all()
