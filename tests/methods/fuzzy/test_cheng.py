from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import torch
from builders import panel_of, seasonal
from fuzzy_helpers import fitted, forecasts, history_of

from beban.core.fitting import fit_trials
from beban.core.method import Trial
from beban.data.frequency import ANNUAL
from beban.methods.fuzzy import cheng
from beban.methods.fuzzy.cheng import Cheng
from beban.support.errors import BebanError, BebanWarning

# Table 2 of the paper, and its transitions (Tables 4 and 5, each with its one slip mended).
EDGES = 1000 * np.array(
    [7179, 7939, 8699, 9459, 10219, 10979, 11359, 11739, 12339, 12499, 12879, 13259]
)
TRANSITIONS = {
    1: {2: 2},
    2: {2: 1, 3: 4},
    3: {1: 1, 2: 2, 3: 2, 4: 3, 5: 1},
    4: {3: 3, 4: 3, 6: 1},
    5: {4: 1, 5: 2, 6: 2, 7: 2},
    6: {5: 2, 6: 1, 7: 1, 8: 2},
    7: {5: 1, 6: 1, 7: 2, 8: 2, 10: 2, 11: 1},
    8: {5: 1, 7: 3, 8: 4, 9: 1, 10: 1},
    9: {6: 1, 8: 1, 9: 2, 11: 1},
    10: {7: 1, 8: 1, 9: 1, 10: 4, 11: 2},
    11: {9: 1, 10: 3},
}


def papers_series():
    """A walk from A1 that makes each of the paper's transitions exactly once."""
    left = {at: [to for to, n in row.items() for _ in range(n)] for at, row in TRANSITIONS.items()}
    stack, walk = [1], []
    while stack:
        if left[stack[-1]]:
            stack.append(left[stack[-1]].pop())
        else:
            walk.append(stack.pop())
    return EDGES[np.array(walk[::-1]) - 1] + 50_000.0


def one_step_from(values, model):
    starts = history_of(panel_of(np.array(values, dtype=float)[:, None]))
    return model.predict(starts, torch.zeros(len(values), dtype=int))[:, 0].tolist()


def by_hand(series, weighting, adaptation, steps):
    edges = np.linspace(series.min(), series.max(), int(np.ceil(1 + np.log2(len(series)))) + 1)
    counts = np.histogram(series, edges)[0]
    edges = np.sort(np.r_[edges, ((edges[1:] + edges[:-1]) / 2)[counts > counts.mean()]])
    midpoints, values = (edges[1:] + edges[:-1]) / 2, list(series)
    for _ in range(steps):
        sets, groups = np.digitize(values, edges[1:-1] - 1e-12).tolist(), defaultdict(list)
        for source, successor in pairwise(sets):
            groups[source].append(successor)
        group = groups[sets[-1]] or [sets[-1]]
        group = list(set(group)) if weighting == "chen" else group
        weights = np.arange(1, len(group) + 1) if weighting == "yu" else None
        mean = np.average(midpoints[group], weights=weights)
        values.append(values[-1] + adaptation * (mean - values[-1]))
    return values[-steps:]


def test_the_papers_eight_printed_values():
    series = papers_series()
    assert len(series) == 74
    history, method = history_of(panel_of(series), 6), Cheng(edges=EDGES.tolist())
    months = [12_544_555.56, 12_559_000, 12_570_818.18, 12_580_666.67, 12_589_000, 12_596_142.86]
    assert forecasts(method, history)[0].tolist() == pytest.approx(months, abs=0.005)
    model = fitted(method, history)
    assert one_step_from([7_586_040, 8_345_581], model) == pytest.approx([8_319_000, 8_927_000])
    text = model.describe(0)
    assert "| A8 | 11,739,000 | 12,339,000 | 12,039,000 | 10 |" in text
    assert "| A2 → (1)A2, (4)A3 | 8,927,000 |" in text
    assert "| A11 | 0 | 0 | 0 | 0 | 0 | 0 | 0 | 0 | 1/4 | 3/4 | 0 |" in text


def test_the_papers_universe_gives_its_intervals_but_for_the_split_that_is_off_centre():
    method = Cheng(universe=(7_179_000, 13_259_000))
    edges = fitted(method, history_of(panel_of(papers_series()))).forecaster.partition.edges
    assert edges[0].tolist() == np.where(EDGES == 12_339_000, 12_119_000, EDGES).tolist()


@pytest.mark.parametrize(
    ("weighting", "column", "mse"),
    [("chen", "chen_analyzets", 407521.34), ("chen", "chen_pyfts", 407521.34),
     ("yu", "yu_pyfts", 407304.41)],
)  # fmt: skip
def test_alabama_enrolments(shared, weighting, column, mse):
    reference = pd.read_csv(shared / "reference/alabama.csv")
    values = reference.enrollment.to_numpy()
    method = Cheng(universe=(13000, 20000), intervals=7, split=False, weighting=weighting)
    in_sample = one_step_from(values[:-1], fitted(method, history_of(panel_of(values, ANNUAL))))
    np.testing.assert_allclose(in_sample, reference[column][1:])
    assert np.mean((values[1:] - in_sample) ** 2) == pytest.approx(mse, abs=0.005)


@pytest.mark.parametrize("weighting", ["cheng", "chen", "yu"])
@pytest.mark.filterwarnings("ignore:cheng meets its")
def test_a_batch_of_ragged_series_matches_the_steps_done_by_hand(weighting, monkeypatch):
    monkeypatch.setattr(cheng, "LARGE", 500)
    values = np.random.default_rng(0).normal(size=(12, 90)).cumsum(axis=1)
    for row in range(12):
        values[row, : 7 * row] = np.nan
    history = history_of(panel_of(values), 8)
    methods = [Cheng(weighting=weighting, adaptation=h) for h in (1, 0.4)]
    models = fit_trials([Trial(method, 0) for method in methods], history)
    for method, model in zip(methods, models, strict=True):
        expected = [
            by_hand(row[np.isfinite(row)], weighting, method.adaptation, 8) for row in values
        ]
        for _ in range(2):  # forecasting leaves the learned counts as they were
            np.testing.assert_allclose(model.predict(history, torch.arange(12)), expected)


def test_a_set_with_no_successor_forecasts_its_midpoint():
    history = history_of(panel_of([1, 1, 1, 9]), 2)
    assert forecasts(Cheng(edges=(0, 5, 10)), history).tolist() == [[7.5, 7.5]]


def test_a_filled_value_makes_no_transition():
    panel = panel_of([1, 9, 9, 1, 9])
    panel.observed[0, 2] = False
    model = fitted(Cheng(edges=(0, 5, 10)), history_of(panel))
    assert model.forecaster.relations.weights.tolist() == [[[0, 2], [0, 0]]]


def test_a_constant_series_stays_constant():
    assert forecasts(Cheng(), history_of(panel_of([100] * 36), 3)).tolist() == [[100] * 3]


@pytest.mark.filterwarnings("ignore:cheng meets its")
def test_far_outside_the_universe_takes_the_end_set_with_a_warning():
    model = fitted(Cheng(), history_of(panel_of(np.linspace(100, 110, 40))))
    with pytest.warns(BebanWarning, match="extrapolating"):
        assert one_step_from([200], model) == one_step_from([110], model)


def test_edges_that_miss_the_data_are_pointed_out():
    with pytest.warns(BebanWarning, match=r"outside model\.edges"):
        fitted(Cheng(edges=(100, 200, 300), transform="log"), history_of(panel_of(seasonal(40))))


def test_the_seasonal_form_follows_a_trend_and_a_season():
    values = 100 + np.arange(72) + 20 * np.sin(np.arange(72) * np.pi / 6)
    history = history_of(panel_of(values[:60]), 12)
    np.testing.assert_allclose(
        forecasts(Cheng(transform="seasonal_difference"), history)[0], values[60:]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"edges": (1, 3, 2)}, "each above the last"),
        ({"edges": ()}, "each above the last"),
        ({"edges": (1, 2), "intervals": 5}, "intervals has no effect"),
        ({"universe": (5, 5)}, "low below high"),
        ({"adaptation": 0}, "adaptation"),
        ({"intervals": 10**9}, "intervals"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(BebanError, match=message):
        Cheng(**settings)
