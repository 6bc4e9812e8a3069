import numpy as np
import pytest
from builders import panel_of, seasonal
from fuzzy_helpers import report_of

from beban.methods.fuzzy.cheng import Cheng
from beban.papers.cheng_monthly import IN_SAMPLE, LAST_VALUE, ChengMonthly, grade


def test_the_in_sample_score_by_hand():
    # A1 → A1, A2, A2 gives 35/3, and A2 → A1 gives 5.
    values = np.array([4, 6, 12, 8, 16.0])
    report, tables = report_of(ChengMonthly(), panel_of(values), Cheng(edges=(0, 10, 20)), 1, 1)
    fitted = np.array([35 / 3, 35 / 3, 5, 35 / 3])
    np.testing.assert_allclose(tables["fitted"]["fitted"], [np.nan, *fitted])
    assert tables["fitted"]["set"].tolist() == ["A1", "A1", "A2", "A1", "A2"]
    assert tables["weights"][["A1", "A2"]].to_numpy().tolist() == [[1, 2], [1, 0]]
    assert tables["sets"][["u1", "u2"]].to_numpy().tolist() == [[1, 0.5], [0.5, 1]]
    assert tables["partition"].iloc[:, 2:].to_numpy().tolist() == [[0, 10, 5, 3], [10, 20, 15, 2]]
    assert tables["groups"]["group"].tolist() == ["(1)A1, (2)A2", "(1)A1"]
    np.testing.assert_allclose(tables["normalised"][["A1", "A2"]], [[1 / 3, 2 / 3], [1, 0]])
    table_7 = tables["defuzzification"][["from", "midpoints", "values", "F"]].to_numpy().tolist()
    assert table_7 == [["A1", "m1 m2", "5 15", 35 / 3], ["A2", "m1", "5", 5]]
    assert tables["ahead"][["time", "forecast"]].to_numpy().tolist() == [["2010-06-01", 5]]
    assert report.headline == pytest.approx(
        {
            IN_SAMPLE: 100 * np.mean(np.abs(fitted / values[1:] - 1)),
            LAST_VALUE: 100 * np.mean(np.abs(values[:-1] / values[1:] - 1)),
        }
    )


def test_ragged_series_and_a_transform_give_what_each_series_gives_alone():
    values, method = seasonal(60, series=3), Cheng(transform="auto")
    values[0, -4:] = values[2, :9] = np.nan
    _, together = report_of(ChengMonthly(), panel_of(values), method, 6, 2)
    for row, series in enumerate(values):
        _, alone = report_of(ChengMonthly(), panel_of(series[np.isfinite(series)]), method, 6, 2)
        assert alone["fitted"]["fitted"].isna().sum() == 13
        columns = {"fitted": "fitted", "intervals": "to", "ahead": "forecast"}
        for name, column in (columns | {"sets": "u3", "defuzzification": "F"}).items():
            own = together[name][together[name]["series"] == f"s{row}"]
            np.testing.assert_allclose(own[column], alone[name][column])


def test_the_papers_grades():
    grades = [grade(mape) for mape in (9.99, 10, 20, 50, 50.01)]
    assert grades == ["very good", "good", "fair", "fair", "poor"]
