import numpy as np
import pytest
from builders import panel_of, seasonal

import beban
from beban.core.method import Trial
from beban.evaluation.search import Search, run_search
from beban.evaluation.task import BacktestPlan
from beban.support.compute import Compute

TEST = BacktestPlan(horizon=6, windows=2, step=6)


def searched(values, method, seed=0, **search):
    return run_search(panel_of(values), Trial(method, seed), Search(**search), TEST, Compute())


def test_the_choice_is_made_before_the_test_windows():
    values = seasonal(96, period=7)
    changed = np.concatenate([values[:, :-12], seasonal(12, period=3) * 9], axis=1)
    method = beban.build_method("seasonal_naive")
    first, second = (
        searched(each, method, grid={"season": [3, 7, 12]}) for each in (values, changed)
    )
    assert first.settings == {"season": 7}
    assert first.table.equals(second.table)
    assert first.table["chosen"].tolist() == [0, 1, 0]


def test_a_trial_in_the_batch_scores_as_it_does_alone():
    values, grid = seasonal(96, noise=0.05), {"hidden": [2, 6], "initial_step": [0.01, 0.1]}
    result = searched(values, beban.build_method("rprop", epochs=60), grid=grid, repeats=2)
    for row in result.table.itertuples():
        method = beban.build_method(
            "rprop", epochs=60, hidden=row.hidden, initial_step=row.initial_step
        )
        alone = beban.backtest(
            panel_of(values[:, :-12]), method, horizon=6, windows=2, seed=row.seed
        )
        assert row.mape == pytest.approx(alone.scores["mape"], rel=1e-9)
    means = result.table.groupby(list(grid))["mape"].mean()
    assert tuple(result.settings.values()) == means.idxmin()


def test_ten_trials_have_ten_recorded_seeds_that_no_other_run_shares():
    method = beban.build_method("rprop", epochs=5)
    first, second = (searched(seasonal(96), method, seed, repeats=10).table for seed in (0, 1))
    assert first["mape"].nunique() == 10
    assert len({*first["seed"], *second["seed"]}) == 20


def test_a_diverged_candidate_is_told_and_never_chosen():
    method = beban.build_method("backprop", epochs=300)
    with pytest.warns(beban.BebanWarning) as told:
        result = searched(seasonal(96), method, grid={"learning_rate": [50, 0.01]})
    assert any("diverged in 1 of 2 networks" in str(each.message) for each in told)
    assert result.table["status"].tolist() == ["diverged", "ok"]
    assert result.settings == {"learning_rate": 0.01}
    with pytest.raises(beban.BebanError, match="Every candidate"):
        searched(seasonal(96), method, grid={"learning_rate": [50, 60]})


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"grid": {"seasn": [1, 2]}}, "no setting model.seasn. Did you mean season"),
        ({"grid": {"season": []}}, "one or more distinct"),
        ({"grid": {"season": 3}}, "expected a list"),
        ({"repeats": 3}, "draws nothing at random"),
        ({"windows": 3}, "has no effect"),
        ({"grid": {"a": range(1000), "b": range(1000)}}, "the limit is"),
    ],
)
def test_mistakes_are_named(search, message):
    with pytest.raises(beban.BebanError, match=message):
        searched(seasonal(96), beban.build_method("seasonal_naive"), **search)
