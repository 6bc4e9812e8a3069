import numpy as np
import pytest
import torch
from builders import panel_of, seasonal
from scipy.optimize import linprog

import beban
from beban.core.fitting import fit_trials
from beban.core.history import History
from beban.core.method import Trial
from beban.data.frequency import ANNUAL

CPU = torch.device("cpu")
RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(1, 5, (2, 30))
Y = 20 + 2 * X[0] - 3 * X[1] + RANDOM.standard_t(2, 30)
INPUTS = np.column_stack([np.ones(30), *X])


def drivers(target=Y, scale=1.0):
    return panel_of(target, ANNUAL, known={"gdp": X[0] * scale, "price": X[1]})


def fit(name, panel, seeds=(0,), back=0, **settings):
    history = History.of(panel, max(1, back), CPU).rewind(np.arange(len(panel.names)), back)
    method = beban.build_method(name, **settings)
    return history, fit_trials([Trial(method, seed) for seed in seeds], history)


def learned(name, panel, **settings):
    return fit(name, panel, **settings)[1][0].forecaster


@pytest.mark.parametrize("scaling", ["none", "whiten"])
@pytest.mark.parametrize("name", ["pso", "acor", "pso_acor"])
@pytest.mark.filterwarnings("ignore:pso_acor is extrapolating")
def test_ten_trials_reach_least_squares_on_indonesia(shared, name, scaling):
    panel = beban.read_data("indonesia")
    history, fits = fit(name, panel, range(10), back=10, scaling=scaling)
    gaps = np.array([float(each.forecaster.cost) / 1053.862 - 1 for each in fits])
    assert float(fits[0].forecaster.ols_cost) == pytest.approx(1053.86, abs=0.01)
    assert -1e-6 < np.median(gaps) < 0.02
    if name == "pso_acor":
        forecasts = np.array([each.predict(history, torch.arange(1))[0].numpy() for each in fits])
        assert (gaps < 0.001).sum() >= 9
        mape = 100 * np.abs(forecasts / panel.target[0, -10:] - 1).mean()
        assert mape == pytest.approx(10.17, abs=0.3)


@pytest.mark.parametrize(
    "source",
    [
        lambda: beban.read_data("us_annual"),
        lambda: drivers(Y * 1e12, scale=1e15),
        lambda: drivers(Y * 1e-3, scale=1e15),
        lambda: panel_of(seasonal(90, series=2)),
        lambda: panel_of(Y, ANNUAL, known={"a": X[0], "twin": X[0], "flat": np.ones(30)}),
    ],
    ids=["us_annual", "rupiah", "rupiah_drivers", "lags", "rank_deficient"],
)
@pytest.mark.filterwarnings("error:.*on a bound")
def test_the_default_hybrid_forecasts_as_least_squares_does(source):
    swarm, ols = (beban.backtest(source(), name, windows=1) for name in ("pso_acor", "ols"))
    assert swarm.forecast == pytest.approx(ols.forecast, rel=1e-5)


@pytest.mark.parametrize("scaling", ["whiten", "standard", "none"])
def test_the_equation_is_in_the_units_of_the_data(scaling):
    forecaster = learned("pso", drivers(20 + 2 * X[0] - 3 * X[1]), scaling=scaling, iterations=300)
    assert forecaster.describe(0).startswith("y = 20 + 2·gdp - 3·price\n")
    assert "against 0 for ols." in forecaster.describe(0)


@pytest.mark.parametrize("cost", ["mae", "mape"])
def test_absolute_costs_reach_the_linear_programme_and_beat_ols(cost):
    weights = (100 / np.abs(Y) if cost == "mape" else np.ones(30)) / 30
    exact = linprog(
        np.concatenate([np.zeros(3), weights, weights]),
        A_eq=np.hstack([INPUTS, np.eye(30), -np.eye(30)]),
        b_eq=Y,
        bounds=[(None, None)] * 3 + [(0, None)] * 60,
    )
    forecaster = learned("pso_acor", drivers(), cost=cost, iterations=500)
    assert float(forecaster.cost) == pytest.approx(exact.fun, rel=1e-4)
    assert float(forecaster.curves()["best_cost"].values[0, -1]) == pytest.approx(exact.fun, 1e-4)
    assert "for ols (a gap of -" in forecaster.describe(0)


def test_the_quadratic_form_recovers_products():
    panel = drivers(1 + X[0] ** 2 - 2 * X[0] * X[1] + 0.5 * X[1] ** 2)
    method = beban.build_method("pso_acor", form="quadratic", iterations=400)
    assert beban.backtest(panel, method, windows=1).scores["mae"] < 1e-6
    text = learned("pso_acor", panel, form="quadratic", iterations=400).describe(0)
    assert "+ 1·gdp² - 2·gdp·price + 0.5·price²" in text


def test_a_solution_on_a_bound_is_reported():
    with pytest.warns(beban.BebanWarning, match="ended on a bound for s0"):
        forecaster = learned("pso", drivers(), scaling="none", slope_bound=1, iterations=300)
    assert forecaster.slopes[0].tolist() == pytest.approx([1, -1], abs=1e-3)


@pytest.mark.parametrize(("scale", "raw"), [(1, True), (1e12, False), (1e-3, False)])
def test_auto_scaling_keeps_the_units_only_where_the_bounds_suit_them(scale, raw):
    forecaster = learned("pso", drivers(scale=scale), scaling="auto", iterations=300)
    assert bool(forecaster.raw_units) == raw
    assert float(forecaster.cost) == pytest.approx(float(forecaster.ols_cost))


def test_a_trial_in_a_batch_equals_the_trial_alone(monkeypatch):
    values = seasonal(50, series=3)
    values[1, :9] = np.nan
    settings = [{"inertia": 0.4, "patience": 1}, {"locality": 0.2}, {"social": 1.0}]
    trials = [
        Trial(beban.build_method("pso_acor", lags=3, iterations=12, **each), seed)
        for seed, each in enumerate(settings)
    ]
    monkeypatch.setattr("beban.methods.swarm.regression.SMALL", 130 * 5 * 4)
    together = fit_trials(trials, History.of(panel_of(values), 1, CPU))
    for trial, fitted in zip(trials, together, strict=True):
        (alone,) = fit_trials([trial], History.of(panel_of(values[1, 9:]), 1, CPU))
        torch.testing.assert_close(alone.forecaster.slopes[0], fitted.forecaster.slopes[1])
    assert len({float(each.forecaster.cost[1]) for each in together}) == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ants": 121}, "more than the 120 particles"),
        ({"size": 10**9}, "model.size"),
        ({"cost": "mape", "transform": "log"}, "no meaning for a transformed target"),
        ({"form": "quadratic", "lags": 40}, "the limit is 500"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(beban.BebanError, match=message):
        fit("pso_acor", drivers(), **settings)
