"""Bands of monthly data, where a model has made few errors to go by."""

from dataclasses import replace

import numpy as np
import pytest
from builders import panel_of

import beban

pytestmark = pytest.mark.filterwarnings("ignore:.*(Left out series|far outside)")
EDGES = ["lo_80", "hi_80", "lo_95", "hi_95"]


def growing(series, months, noise=0.02):
    """Seasonal naive misses the growth, so its errors are a few times those of `vanilla`."""
    time = np.arange(months)
    shocks = noise * np.random.default_rng(3).standard_normal((series, months))
    return (100 + 10 * np.sin(time * np.pi / 6) + 0.6 * time) * (1 + shocks)


def covered(frame):
    return 100 * frame["actual"].between(frame["lo_80"], frame["hi_80"]).mean()


@pytest.mark.parametrize("windows", [19, 24])
def test_overlapping_windows_count_for_less(windows):
    backtest = beban.backtest(panel_of(growing(60, 120)), "ols", step=1, windows=windows)
    assert 76 < backtest.scores["coverage_80"] < 86
    assert 92 < backtest.scores["coverage_95"] < 98.5


def test_a_short_series_takes_no_errors_from_the_others_and_has_its_own_if_it_can():
    values = growing(60, 120)
    values[40:59, :66] = np.nan  # too short for the others' fit
    values[59, :82] = np.nan  # too short for any
    frame = beban.backtest(panel_of(values), "vanilla", windows=1).frame
    alone = beban.backtest(panel_of(values[:40]), "vanilla", windows=1).frame
    np.testing.assert_allclose(frame[EDGES][: 40 * 12], alone[EDGES])
    assert 74 < covered(alone) < 88 and 72 < covered(frame[40 * 12 : 59 * 12]) < 95
    assert (np.diff(frame[["lo_95", "lo_80", "hi_80", "hi_95"]]) > 0).all()


def test_borrowed_errors_give_way_to_a_series_own():
    values = 100 + np.arange(100.0) + np.zeros((2, 1))  # on which drift is exact
    values[1, :20] = np.nan
    frame = beban.backtest(panel_of(values), "drift", windows=5).frame
    widths = frame.eval("hi_80 - lo_80").to_numpy().reshape(2, 5, 12)
    assert widths[0].max() < 1e-6 and widths[1, 0].min() > 1 and widths[1, 4].max() < 1e-6


def test_calibration_reads_nothing_after_the_first_origin():
    values = growing(3, 60)
    changed = np.concatenate([values[:, :48], 1.2 * values[:, 48:]], axis=1)
    first, second = (
        beban.backtest(panel_of(x), "drift", windows=1).frame for x in (values, changed)
    )
    assert first[EDGES].equals(second[EDGES])


def widths_by_year(noise):
    values = 100 + noise.repeat(12) * np.random.default_rng(0).normal(size=(40, 12 * len(noise)))
    backtest = beban.backtest(panel_of(values), "vanilla", windows=6)
    undamped = replace(backtest, earlier=replace(backtest.earlier, damps_spells=False))
    return (
        x.frame.eval("hi_80 - lo_80").groupby(x.frame["origin"]).mean()
        for x in (backtest, undamped)
    )


def test_one_bad_year_does_not_widen_bands_for_years():
    widths, undamped = widths_by_year(np.array([1.0] * 10 + [5] + [1] * 5))
    assert widths.iloc[1] > 1.2 * widths.iloc[0]  # it may yet be the new normal
    assert (widths.iloc[2:] < 1.2 * widths.iloc[0]).all()
    assert undamped.iloc[3] > 1.4 * undamped.iloc[0]


def test_errors_that_stay_high_keep_the_bands_wide():
    widths, _ = widths_by_year(np.array([1.0] * 10 + [4] * 6))
    assert widths.iloc[5] > 0.85 * 4 * 2 * 1.2816


def test_europe_after_2009(shared):
    frame = beban.backtest(
        beban.read_data("europe35", end="2012-12"), "structural", windows=4
    ).frame
    assert 74 < covered(frame[frame["time"] >= "2010"]) < 86
