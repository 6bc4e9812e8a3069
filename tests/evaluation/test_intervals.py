import math

import numpy as np
import pytest
from builders import panel_of, seasonal

import beban
from beban.evaluation.intervals import MEMORY, band_scores, rolling_widths
from beban.evaluation.task import BacktestPlan


@pytest.mark.parametrize(("step", "gap"), [(1, 0), (3, 0), (2, 3), (5, 1)])
def test_a_band_is_a_quantile_of_the_errors_known_at_its_origin(step, gap):
    plan = BacktestPlan(horizon=3, windows=80, step=step, gap=gap)
    errors = np.random.default_rng(0).exponential(size=(1, 80, 3))
    errors[0, 7] = np.nan
    widths = rolling_widths(errors, plan)
    for window, ahead in np.ndindex(80, 3):
        arrived = [w for w in range(80) if w * step + gap + ahead + 1 <= window * step]
        known = sorted(e for e in errors[0, arrived[-MEMORY:], ahead] if not np.isnan(e))
        for position, level in enumerate((80, 95)):
            rank = math.ceil((len(known) + 1) * level / 100)
            expected = known[rank - 1] if rank <= len(known) else np.nan
            np.testing.assert_equal(widths[0, window, ahead, position], expected)


def test_coverage_and_pinball_by_hand():
    widths = np.array([[2.0, np.nan], [2.0, np.nan]])
    scores = band_scores(np.array([11.0, 15.0]), np.array([10.0, 10.0]), widths)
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
