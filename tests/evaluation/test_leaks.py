import numpy as np
import pytest
from builders import panel_of, seasonal

import beban
from beban.evaluation.leaks import warn_of_leaks
from beban.support.errors import collected_warnings

RANDOM = np.random.default_rng(0)
LOAD = seasonal(96, noise=0.03) + np.arange(96)
TARIFF = 1000 * 1.1 ** (np.arange(96) // 20)
PART = LOAD * RANDOM.uniform(0.3, 0.7, 96)


def warnings_of(known, steps=3, load=LOAD):
    with collected_warnings() as warned:
        warn_of_leaks(panel_of(load, known=known), list(known), steps)
    return " ".join(warned)


@pytest.mark.parametrize(
    ("known", "named"),
    [
        ({"energy": 24 * LOAD}, "energy in data.known"),
        ({"revenue": LOAD * TARIFF * RANDOM.normal(1, 0.002, 96)}, "revenue in data.known"),
        ({"spare": 500 - LOAD.round(), "noise": PART[:, ::-1]}, "spare in data.known"),
        ({"before": np.roll(LOAD, 2)}, "2 periods later"),
        ({"homes": PART, "firms": LOAD - PART}, "A sum of homes, firms"),
    ],
)
def test_a_copy_of_the_target_is_named(known, named):
    assert named in warnings_of(known) and "noise" not in warnings_of(known)


def test_drivers_and_lags_beyond_the_horizon_are_not():
    for seed in range(30):
        random = np.random.default_rng(seed)
        weather = seasonal(96, noise=0.05, seed=seed)
        income = 100 * np.exp(random.normal(0.01, 0.003, (1, 96)).cumsum(axis=1))
        load = weather + income + random.normal(0, 3, 96)
        known = {"weather": weather, "income": income, "before": np.roll(load, 3)}
        assert not warnings_of(known, load=load)


def test_a_backtest_warns_only_of_what_its_model_reads():
    panel = panel_of(LOAD, known={"energy": 24 * LOAD})
    with pytest.warns(beban.BebanWarning, match="energy in data.known.*data.past"):
        beban.backtest(panel, "ols", horizon=3, windows=2)
    beban.backtest(panel, "seasonal_naive", horizon=3, windows=2)
    beban.backtest(panel_of(LOAD, past={"energy": 24 * LOAD}), "ols", horizon=3, windows=2)
