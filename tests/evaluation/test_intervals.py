import math

import numpy as np
import pytest
from builders import panel_of, seasonal

import beban
from beban.evaluation.intervals import band_scores


def test_coverage_and_pinball_by_hand():
    edges = np.array([[8.0, 12, np.nan, np.nan]] * 2)
    scores = band_scores(np.array([11.0, 15.0]), edges)
    assert scores["coverage_80"] == 50
    assert scores["pinball_80"] == pytest.approx((0.3 + 0.1 + 0.7 + 2.7) / 4)
    assert math.isnan(scores["coverage_95"])


def test_later_values_leave_earlier_bands_alone():
    values = seasonal(120, noise=0.1)
    changed = np.concatenate([values[:, :100], 5 * values[:, 100:]], axis=1)
    first, second = (
        beban.backtest(panel_of(each), "naive", horizon=4, step=1, windows=60).frame
        for each in (values, changed)
    )
    early, columns = first["origin"] <= "2018-04-01", ["lo_80", "hi_80", "lo_95", "hi_95"]
    assert first[early]["hi_95"].notna().any()
    np.testing.assert_array_equal(first[early][columns], second[early][columns])


def test_seasonal_naive_bands_cover_a_year_of_isone(shared):
    panel = beban.read_data("isone", end="2006-12-30")
    scores = beban.backtest(panel, "seasonal_naive", windows=365).scores
    assert scores["coverage_80"] == pytest.approx(80, abs=5)
    assert scores["coverage_95"] == pytest.approx(95, abs=5)
