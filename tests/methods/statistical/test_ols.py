import numpy as np
import pytest
from builders import panel_of, seasonal

import beban


def test_lags_and_covariates_match_numpy():
    random = np.random.default_rng(0)
    y, known, past = seasonal(60, noise=0.1)[0], 1e12 * random.random(62), random.random(60)
    panel = panel_of(y, known={"rupiah": known}, past={"price": past})
    forecast = beban.fit(panel, beban.build_method("ols", lags=[1, 3]), horizon=2).predict()

    def row(values, t):
        return [1, values[t - 1], values[t - 3], known[t] / 1e12, past[t - 2]]

    weights = np.linalg.lstsq([row(y, t) for t in range(3, 60)], y[3:], rcond=None)[0]
    values = list(y)
    for t in (60, 61):
        values.append(weights @ row(values, t))
    np.testing.assert_allclose(forecast["forecast"], values[60:], rtol=1e-9)


@pytest.mark.parametrize(
    ("transform", "make"),
    [
        ("difference", lambda t: 5.0 + 2 * t),
        ("seasonal_difference", lambda t: t + 9 * np.sin(np.pi * t / 6)),
        ("auto", lambda t: 1.02**t * (2 + np.sin(np.pi * t / 6))),
        (["log", "difference"], lambda t: 3 * 1.05**t),
        (["difference", "seasonal_difference"], lambda t: t**2 + 9 * np.sin(np.pi * t / 6)),
    ],
)
def test_a_transform_that_makes_a_series_constant_lets_naive_continue_it(transform, make):
    values = make(np.arange(70.0))
    model = beban.fit(
        panel_of(values[:40]), beban.build_method("naive", transform=transform), horizon=30
    )
    np.testing.assert_allclose(model.predict()["forecast"], values[40:], rtol=1e-8)


def test_log_says_that_it_needs_positive_values():
    with pytest.raises(beban.BebanError, match="needs positive values"):
        beban.fit(panel_of([3, -1, 2]), beban.build_method("drift", transform="log"))
