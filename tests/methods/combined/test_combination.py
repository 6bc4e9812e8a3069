from dataclasses import dataclass

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal

import beban
from beban.core.fitting import fit_trials
from beban.core.history import History
from beban.core.method import Trial
from beban.methods.baselines.drift import Drift, DriftForecaster
from beban.methods.combined import combination

VALUES = seasonal(84, series=2, noise=0.05)
MODELS = ["drift", "seasonal_naive", {"name": "ols", "lags": [1, 12], "transform": "log"}]
METHODS = ["drift", "seasonal_naive", beban.build_method("ols", lags=[1, 12], transform="log")]


def blend(models=MODELS, **settings):
    return beban.build_method("combination", models=models, **settings)


def run(method, values=VALUES, windows=1, **options):
    return beban.backtest(panel_of(values), method, horizon=6, windows=windows, **options)


@dataclass(frozen=True, kw_only=True)
class PooledDrift(Drift):
    name = "pooled_drift"
    pooled = True
    refits = False

    def learn(self, history, seed):
        assert len(set(history.origins)) == 1
        return DriftForecaster(history.target.diff(dim=1).nanmean().expand(len(history)))


@dataclass(frozen=True, kw_only=True)
class Diverging(Drift):
    name = "diverging"

    def learn(self, history, seed):
        return DriftForecaster(torch.full((len(history),), torch.nan))


@pytest.fixture
def odd_models(monkeypatch):
    odd = {"pooled_drift": PooledDrift(), "diverging": Diverging()}
    monkeypatch.setattr(
        combination, "build_method", lambda name: odd.get(name) or beban.build_method(name)
    )


@pytest.mark.parametrize(
    ("kind", "count", "reference"),
    [("mean", 3, np.mean), ("median", 3, np.median), ("median", 2, np.median)],
)
def test_blends_what_the_models_forecast_alone(kind, count, reference):
    alone = [run(method, windows=3, refit=True).forecast for method in METHODS[:count]]
    together = run(blend(MODELS[:count], blend=kind), windows=3, refit=True)
    assert together.forecast == pytest.approx(reference(alone, axis=0))


def test_given_weights_are_shares():
    alone = [run(method).forecast for method in METHODS]
    expected = np.average(alone, axis=0, weights=[1, 2, 5])
    assert run(blend(weights=[1, 2, 5])).forecast == pytest.approx(expected)


def test_weights_are_inverse_mse_on_windows_before_the_origin():
    mse = [run(method, VALUES[:, :-6], windows=3).by_series["mse"] for method in METHODS]
    weights = 1 / np.array(mse)[..., None, None]
    expected = (weights * [run(method).forecast for method in METHODS]).sum(0) / weights.sum(0)
    changed = VALUES.copy()
    changed[:, -6:] *= 3
    assert run(blend(blend="weighted", windows=3), changed).forecast == pytest.approx(expected)


def test_an_exact_model_takes_all_the_weight():
    line = 10.0 + np.arange(40)
    assert run(blend(["naive", "drift"], blend="weighted"), line).scores["mae"] == 0


@pytest.mark.parametrize("kind", ["mean", "weighted", "recent"])
def test_a_pooled_model_sees_one_origin_at_a_time(odd_models, kind):
    method = blend(["pooled_drift", "pooled_drift"], blend=kind)
    assert method.pooled
    expected = run(PooledDrift(), windows=3, refit=True).forecast
    assert run(method, windows=3, refit=True).forecast == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["mean", "median", "weighted", "recent"])
def test_a_diverged_model_is_left_out_with_a_warning(odd_models, kind):
    with pytest.warns(beban.BebanWarning, match="left out diverging"):
        result = run(blend(["diverging", "drift"], blend=kind))
    assert result.forecast == pytest.approx(run("drift").forecast)


@pytest.mark.filterwarnings("ignore:pso's forecast")
def test_each_seed_of_a_batch_reaches_the_random_models():
    method = blend(
        ["naive", {"name": "pso", "lags": 2, "iterations": 3, "stabilise": False}], blend="weighted"
    )
    history, rows = History.of(panel_of(VALUES), 6, torch.device("cpu")), torch.arange(2)
    first, second = fit_trials([Trial(method, 0), Trial(method, 1)], history)
    (alone,) = fit_trials([Trial(method, 1)], history)
    assert torch.allclose(second.predict(history, rows), alone.predict(history, rows))
    assert not torch.allclose(first.predict(history, rows), second.predict(history, rows))


def test_short_data_simplifies_the_models_auto_settings():
    with pytest.warns(beban.BebanWarning, match="only 30 rows"):
        assert run("combination", np.full(36, 100.0)).forecast == pytest.approx(100)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"models": ["naive"]}, "two or more"),
        ({"models": ["naive", "drif"]}, "Did you mean drift"),
        ({"models": ["naive", {"lags": 2}]}, "has no name"),
        ({"models": ["naive", {"name": "ols", "lag": 2}]}, "In model.models, ols: .* lags"),
        ({"windows": 3}, "no effect unless model.blend=weighted"),
        ({"windows": 0, "blend": "weighted"}, "1 or more"),
        ({"half_life": 3}, "no effect unless model.blend=recent"),
        ({"weights": [1, 2]}, "one weight for each"),
        ({"weights": [1, 2, 3], "blend": "median"}, "no effect unless model.blend=mean"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(beban.BebanError, match=message):
        blend(**settings)
