import numpy as np
import pytest
from scipy import signal, stats

from beban.evaluation.significance import diebold_mariano, holm, overlap, without_rounding


def rejected(windows, horizon, persistence, worse=1.0, told=None):
    shocks = np.random.default_rng(0).standard_normal((2, 2000, windows + 60))
    errors = signal.lfilter(np.ones(horizon), [1, -persistence], shocks)[..., 60:]
    tests = (
        diebold_mariano(abs(first), worse * abs(second), told or horizon)
        for first, second in zip(*errors, strict=True)
    )
    return np.mean([p_value < 0.05 for _, p_value in tests])


@pytest.mark.parametrize(
    ("windows", "horizon", "persistence"),
    [(8, 1, 0), (20, 4, 0), (120, 12, 0), (60, 1, 0.8), (365, 1, 0.9), (365, 7, 0.5)],
)
def test_equally_good_forecasts_are_told_apart_one_time_in_twenty(windows, horizon, persistence):
    assert 0.03 < rejected(windows, horizon, persistence) < 0.07


def test_a_worse_forecast_is_found_out():
    assert rejected(365, 4, 0, worse=1.5) > 0.9


def test_without_overlap_or_correlation_it_is_the_paired_t_test():
    first, second = np.array([3.0, 1, 4, 1, 5, 9, 2, 6]), np.array([2.0, 7, 1, 8, 2, 8, 1, 8])
    assert diebold_mariano(first, second) == pytest.approx(tuple(stats.ttest_rel(first, second)))


def test_the_statistic_has_the_small_sample_correction():
    n, h = 12, 3
    d = np.array([1.0, 2, 4, 3, 1, 0, -1, 1, 3, 4, 2, 2])
    gamma = [sum((d[k:] - d.mean()) * (d[: n - k] - d.mean())) / n for k in range(h)]
    plain = d.mean() / np.sqrt((gamma[0] + 2 * sum(gamma[1:])) / n)
    corrected = plain * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    assert diebold_mariano(10 + d, np.full(n, 10.0), h)[0] == pytest.approx(corrected)


def test_equal_missing_and_too_few_losses():
    losses = np.arange(1.0, 9)
    assert diebold_mariano(losses, losses * (1 + 1e-12)) == (0, 1)
    assert diebold_mariano(losses, losses + 1)[1] == 0
    assert np.isnan(diebold_mariano(losses, losses[::-1], overlap=3)).all()
    gappy = diebold_mariano(np.append(losses, np.nan), np.append(losses**1.5, 1))
    assert gappy == diebold_mariano(losses, losses**1.5)


def test_overlap_counts_the_gap():
    assert [overlap(24, 0, 24), overlap(12, 0, 1), overlap(168, 72, 168)] == [1, 12, 2]


def test_holm_steps_down_and_passes_over_tests_not_made():
    adjusted = holm(np.array([0.04, np.nan, 0.01, 0.03, 0.6]))
    np.testing.assert_allclose(adjusted, [0.09, np.nan, 0.04, 0.09, 0.6])


def test_differences_at_rounding_level_are_ties():
    losses = np.random.default_rng(0).uniform(0, 4, 30)
    losses[3] = 0
    assert diebold_mariano(losses, losses + 1e-8) == (0, 1)
    assert diebold_mariano(losses, losses * 1.0001)[1] < 0.001
    levelled = without_rounding([2 + 1e-8, np.nan, 2.001, 2, 1e-9, 2e-9, np.inf])
    np.testing.assert_array_equal(levelled, [2, np.nan, 2.001, 2, 1e-9, 2e-9, np.inf])
