import numpy as np
import pytest
from builders import panel_of, seasonal

import beban
from beban.data.frequency import HOURLY

pytestmark = pytest.mark.filterwarnings("ignore:.*reached model.epochs")
networks = pytest.mark.parametrize("name", ["rprop", "backprop"])


@networks
def test_defaults_beat_seasonal_naive_on_us_monthly(name):
    panel, task = beban.read_data("us_monthly"), {"horizon": 1, "windows": 120}
    naive = beban.backtest(panel, "seasonal_naive", **task).scores["mape"]
    assert naive == pytest.approx(2.96, abs=0.005)
    assert beban.backtest(panel, name, **task).scores["mape"] < naive


@networks
def test_defaults_beat_seasonal_naive_a_year_ahead(name):
    panel, task = beban.read_data("us_monthly"), {"horizon": 12, "windows": 5}
    naive = beban.backtest(panel, "seasonal_naive", **task).scores["mape"]
    assert beban.backtest(panel, name, **task).scores["mape"] < 0.95 * naive


@networks
def test_defaults_follow_a_trend_and_a_season(name):
    time = np.arange(132)
    values = 100 * 1.01**time * (1 + 0.2 * np.sin(2 * np.pi * time / 12))
    noisy = values[:120] * (1 + 0.005 * np.random.default_rng(0).standard_normal(120))
    forecast = beban.fit(panel_of(noisy), name).predict()["forecast"]
    np.testing.assert_allclose(forecast, values[120:], rtol=0.025)


@networks
def test_covariates_alone_are_enough(name):
    driver = np.random.default_rng(0).uniform(10, 20, 103)
    method = beban.build_method(name, lags=0, transform="none", epochs=1000)
    model = beban.fit(panel_of(driver[:100] ** 2, known={"x": driver}), method, horizon=3)
    np.testing.assert_allclose(model.predict()["forecast"], driver[100:] ** 2, rtol=0.05)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("rprop", {"variant": "paper"}),
        ("rprop", {"variant": "plus", "initial_step": 0.1, "max_step": 0.1}),
        ("rprop", {"activation": "tanh", "scaling": "symmetric", "output": "scaled_tanh"}),
        ("rprop", {"loss": "half_sse", "init": "normal", "threshold": 0.01}),
        ("rprop", {"output": "logistic", "scaling": "min_max"}),
        ("rprop", {"activation": "relu", "loss": "mae"}),
        ("backprop", {"activation": "gelu", "loss": "huber"}),
        ("backprop", {"update": "pattern", "epochs": 15}),
    ],
)
def test_every_variant_learns_a_cycle(name, settings):
    panel = panel_of(100 + 20 * np.sin(2 * np.pi * np.arange(96) / 12))
    method = beban.build_method(name, **{"transform": "none", "epochs": 300} | settings)
    assert beban.backtest(panel, method, horizon=1, windows=12).scores["mape"] < 2.5


def test_divergence_is_an_error_and_never_a_score():
    with (
        pytest.warns(beban.BebanWarning, match="diverged"),
        pytest.raises(beban.BebanError, match="backprop diverged"),
    ):
        beban.backtest(panel_of(seasonal(96)), beban.build_method("backprop", learning_rate=30))


@pytest.mark.filterwarnings("ignore:There are only 38 rows")
def test_a_series_that_diverges_leaves_the_others_alone():
    values = seasonal(900, series=2, noise=0.05)
    values[1, :-40] = np.nan
    # The summed loss makes the long series' steps too large, and not the short one's.
    method = beban.build_method("backprop", loss="half_sse", momentum=0, epochs=200)
    with pytest.warns(beban.BebanWarning, match="diverged.* s0"):
        both = beban.backtest(panel_of(values), method, horizon=2, windows=1)
    alone = beban.backtest(panel_of(values[1, -40:]), method, horizon=2, windows=1)
    assert both.frame["forecast"].isna().tolist() == [True, True, False, False]
    assert both.scores["mape"] == pytest.approx(alone.scores["mape"])


def test_the_step_limit_is_told():
    with pytest.warns(beban.BebanWarning, match="reached model.epochs=3"):
        model = beban.fit(panel_of(seasonal(96)), beban.build_method("backprop", epochs=3))
    assert "after 3 epochs, at its limit" in model.describe()


@networks
def test_predicting_far_from_the_training_range_is_finite_and_warns(name):
    values = np.tile(np.linspace(100, 110, 12), 4)
    model = beban.fit(panel_of(values), beban.build_method(name, transform="none", epochs=100))
    with pytest.warns(beban.BebanWarning, match="extrapolating"):
        forecast = model.predict(panel_of([*values, 200]))
    assert np.isfinite(forecast["forecast"]).all()


def test_three_weeks_of_hours_go_without_the_longest_lag():
    method = beban.build_method("rprop", epochs=2)
    long, short = (panel_of(seasonal(days * 24, 24), HOURLY) for days in (28, 21))
    assert "t-336" in beban.fit(long, method).describe()
    with pytest.warns(beban.BebanWarning, match="takes model.seasonal_lags=False"):
        assert "t-168" in beban.fit(short, method).describe()


@pytest.mark.parametrize("name", ["rprop", "backprop", "ols"])
def test_three_years_are_enough_for_the_default_backtest(name):
    with pytest.warns(beban.BebanWarning, match="only 24 rows to learn from"):
        result = beban.backtest(panel_of(np.full(36, 100.0)), name)
    np.testing.assert_allclose(result.frame["forecast"], 100)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"validation": 0, "patience": 5}, "model.patience has no effect"),
        ({"validation": 0, "final_epochs": 5}, "model.final_epochs has no effect"),
        ({"output": "logistic"}, "model.scaling=min_max"),
        ({"epochs": 10**20}, "model.epochs=.* less than or equal"),
        ({"patience": 10**20}, "model.patience=.* less than or equal"),
        ({"huber_delta": 2}, "no effect without model.loss=huber"),
        ({"centre": False, "scaling": "min_max"}, "needs model.scaling=standard"),
        ({"activation": "rleu"}, "'relu'"),
        ({"initial_step": 0}, "greater than 0"),
        ({"initial_step": 60}, "must lie within"),
        ({"learning_rate": 0.1}, "no setting model.learning_rate"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(beban.BebanError, match=message):
        beban.build_method("rprop", **settings)
