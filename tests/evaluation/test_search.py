import sys
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal

import beban
from beban.config.compute import Compute
from beban.core.method import Curve, Forecaster, Method, Needs, Trial
from beban.evaluation.search import Search, run_search
from beban.forecasting.plan import BacktestPlan
from beban.support.context import run_context, use_context
from beban.support.logger import Logger

TEST = BacktestPlan(horizon=6, windows=2, step=6)
SHORT_TRAINING = pytest.mark.filterwarnings("ignore:rprop reached")


def searched(values, method, seed=0, **search):
    search = Search(**search)
    search.check(method)
    return run_search(panel_of(values), Trial(method, seed), search, TEST, Compute())


FLAT = np.full(60, 100.0)
SAMPLERS = ("tpe", "random")
FITS = []  # the methods of each batch that was learned
BOWL = {"x": [-5.0, 5.0], "part": {"rate": [1e-4, 1, "log"]}, "width": [1, 20]}


@dataclass(frozen=True)
class Level(Forecaster):
    value: float

    def predict(self, history, rows):
        return torch.full((len(rows), history.outline.steps), self.value, dtype=torch.float64)

    def describe(self, row):
        return ""

    def curves(self):
        return {"loss": Curve(torch.tensor([1]), torch.tensor([[self.value]]))}


@dataclass(frozen=True, kw_only=True)
class Bowl(Method):
    """On FLAT its error is a quadratic, with 0 at x=1.5, part.rate=0.01 and width=14."""

    name = "bowl"
    any_range = random = verbatim = True

    x: float = 0
    width: int = 14
    part: dict[str, Any] = field(default_factory=lambda: {"rate": 0.01, "shift": 0})

    def needs(self, outline):
        return Needs(minimum=self.width, lookback=1)

    def learn(self, history, seed):
        gaps = self.x - 1.5, 2 * np.log10(self.part["rate"] / 0.01), (self.width - 14) / 3
        error = float(np.square(gaps).sum()) + self.part["shift"]
        points = []
        trainer = SimpleNamespace(record=SimpleNamespace(curves={"validation_mape": points}))
        for step in range(10, 101, 10):
            points.append((step, error + 100 / step))
            trainer.metrics = {"validation_mape": points[-1][1]}
            for callback in run_context().callbacks:
                callback.on_validation_end(trainer)
        return Level(100 + error)

    @classmethod
    def learn_many(cls, trials, history):
        FITS.append([method for method, _ in trials])
        return super().learn_many(trials, history)


@dataclass(frozen=True, kw_only=True)
class BatchedBowl(Bowl):
    batched = ("x",)


@pytest.fixture(autouse=True)
def no_fits_yet():
    FITS.clear()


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


@SHORT_TRAINING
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


@SHORT_TRAINING
def test_ten_trials_have_ten_recorded_seeds_that_no_other_run_shares():
    method = beban.build_method("rprop", epochs=5)
    first, second = (searched(seasonal(96), method, seed, repeats=10).table for seed in (0, 1))
    assert first["mape"].nunique() == 10
    assert len({*first["seed"], *second["seed"]}) == 20


def test_a_wild_candidate_is_passed_over_without_a_warning():
    class Guarded(Bowl):
        verbatim = False

    with pytest.warns(beban.BebanWarning, match="far outside"):
        beban.backtest(panel_of(FLAT), Guarded(x=30))
    assert searched(FLAT, Guarded(), grid={"x": [30, 1.5]}).settings == {"x": 1.5}


@pytest.mark.filterwarnings("ignore:backprop diverged")
def test_a_diverged_candidate_is_told_and_never_chosen():
    method = beban.build_method("backprop", epochs=300)
    with pytest.warns(beban.BebanWarning) as told:
        result = searched(seasonal(96), method, grid={"learning_rate": [50, 0.01]})
    assert any("1 of the search's 2 trials diverged" in str(each.message) for each in told)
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
        ({"grid": {"season": [1, 2]}, "trials": 3}, "search.trials has no effect"),
        ({"grid": {"season": [1, 2]}, "space": {"season": [1, 5]}}, "in both"),
        ({"grid": {"season": [1, 2]}, "metric": "peak_mape"}, "needs sub-daily data"),
        ({"grid": {"season": [1, 2]}, "metric": "wql"}, "needs task.quantiles"),
        ({"space": {"seasn": [1, 5]}}, "no setting model.seasn"),
        ({"space": {"season": [1, 2, 3]}}, r"must be \[LOW,HIGH\]"),
        ({"space": {"season": ["a", "b"]}}, "two numbers"),
        ({"space": {"season": [5, 1]}}, "must rise"),
        ({"space": {"season": [0, 5, "log"]}}, "above 0"),
        ({"space": {"season": [0, 5]}}, "reaches 0, but: model.season=0"),
        ({"space": {"season": [1.0, 4.0]}}, "reaches 2.5"),
        ({"space": {"season": [500, 600]}, "trials": 2}, r"No candidate.*needs \d+ rows"),
        ({"grid": {"a": range(1000), "b": range(1000)}}, "the limit is"),
    ],
)
def test_mistakes_are_named(search, message):
    with pytest.raises(beban.BebanError, match=message):
        searched(seasonal(96), beban.build_method("seasonal_naive"), **search)


def test_a_setting_that_the_search_would_override_is_refused():
    with pytest.raises(beban.BebanError, match=r"model\.x has no effect while search\.space"):
        searched(FLAT, Bowl(x=9), space={"x": [0.0, 1.0]})


def test_over_ten_seeds_tpe_comes_nearer_to_the_optimum_than_random_search():
    def least(sampler, seed):
        keys = {"space": BOWL, "sampler": sampler, "trials": 40, "prune": False}
        return searched(FLAT, Bowl(), seed, **keys).table["mae"].min()

    tpe, random = (np.array([least(each, seed) for seed in range(10)]) for each in SAMPLERS)
    assert tpe.mean() < random.mean() / 2
    assert (tpe < random).sum() >= 7


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_draws_follow_the_seed_and_keep_to_their_ranges(sampler):
    keys = {"space": BOWL, "grid": {"part": {"shift": [0, 7]}}, "sampler": sampler, "trials": 12}
    first, again, other = (searched(FLAT, Bowl(), seed, **keys) for seed in (1, 1, 2))
    table = first.table
    assert table.equals(again.table)
    assert not set(table["x"]) & set(other.table["x"])
    assert list(table)[:6] == ["part.shift", "x", "part.rate", "width", "seed", "status"]
    assert set(table["part.shift"]) == {0, 7}
    assert table["width"].dtype.kind == "i"
    assert table["x"].between(-5, 5).all()
    assert table["part.rate"].median() < 0.1
    best = table.loc[table["mape"].idxmin()]
    assert best["chosen"] == 1
    assert first.method.part == {"rate": best["part.rate"], "shift": best["part.shift"]}


@pytest.mark.parametrize(
    ("keys", "sizes"), [({}, [4, 4, 2]), ({"sampler": "random"}, [10]), ({"group": 7}, [7, 3])]
)
def test_a_method_that_batches_gets_its_candidates_together(keys, sizes):
    searched(FLAT, BatchedBowl(), space={"x": [0.0, 3.0]}, trials=10, **keys)
    assert list(map(len, FITS)) == sizes


def test_a_candidate_that_is_drawn_again_is_not_fitted_again():
    table = searched(FLAT, Bowl(), space={"width": [13, 15]}, trials=9, repeats=2).table
    assert (len(table), len(FITS), table["chosen"].sum()) == (18, 3, 1)


def test_a_drawn_candidate_that_cannot_be_fitted_is_told_and_passed_over():
    with pytest.warns(beban.BebanWarning, match=r"trials failed. The first: bowl needs \d+ rows"):
        table = searched(FLAT, Bowl(), space={"width": [1, 80]}, trials=12, prune=False).table
    assert list(table["status"] == "failed") == list(table["width"] > 36)


def test_pruning_stops_poor_trials_early_and_keeps_the_best():
    keys = {"space": BOWL, "sampler": "random", "trials": 20}
    pruned, whole = (searched(FLAT, Bowl(), prune=prune, **keys) for prune in (True, False))
    stopped = pruned.table["status"] == "pruned"
    assert stopped.sum() >= 5
    assert pruned.table["mape"][stopped].isna().all()
    assert pruned.curves[stopped.idxmax()]["validation_mape"].steps.tolist() == [10, 20]
    assert pruned.settings == whole.settings
    assert not searched(FLAT, Bowl(), metric="math.dist", **keys).count("pruned")


class Killer(Logger):
    def scalars(self, step, values):
        if step >= 11:
            raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("method", "space"), [(Bowl(), BOWL), (BatchedBowl(), {"x": [-5.0, 5.0]})], ids=["one", "four"]
)
def test_a_killed_search_resumes_to_the_same_result(method, space, tmp_path):
    whole = searched(FLAT, method, space=space, trials=20)
    fits = FITS.copy()
    FITS.clear()
    with use_context(logger=Killer(), checkpoints=tmp_path), pytest.raises(KeyboardInterrupt):
        searched(FLAT, method, space=space, trials=20)
    with use_context(checkpoints=tmp_path):
        resumed = searched(FLAT, method, space=space, trials=20)
        assert fits == FITS
        assert resumed.table.equals(whole.table)
        assert repr(resumed.curves) == repr(whole.curves)
        assert not searched(2 * FLAT, method, space=space, trials=20).table.equals(whole.table)


def test_the_general_trainer_is_searched_by_nested_keys_and_pruned():
    method = beban.build_method("mlp", network={"width": 4}, trainer={"steps": 30})
    keys = {"grid": {"optimizer": ["adam", "sgd"]}, "space": {"optimizer.lr": [1e-5, 0.1, "log"]}}
    result = searched(seasonal(120), method, **keys, trials=10, sampler="random")
    assert result.count("pruned")
    for row, trial, curves in zip(result.table.values, result.trials, result.curves, strict=True):
        optimizer = trial.method.optimizer
        assert optimizer["_target_"].lower().endswith(row[0])
        assert optimizer["lr"] == row[1]
        assert (curves["validation_mape"].steps[-1] < 30) <= (row[3] == "pruned")


def shortfall(actual, forecast):
    return np.abs(forecast - actual - 4).mean()


@pytest.mark.parametrize(
    ("metric", "column", "shift"),
    [
        ("wape", "wape", 1),
        ("bias", "bias", 1),
        (shortfall, "shortfall", 5),
        (f"{__name__}.shortfall", f"{__name__}.shortfall", 5),
    ],
)
@pytest.mark.filterwarnings("ignore:A perfect forecast")  # `shortfall` wants one 4 too high
def test_any_metric_drives_the_choice(metric, column, shift):
    result = searched(FLAT, Bowl(x=1.5), grid={"part.shift": [-9, 1, 5]}, metric=metric)
    assert result.settings == {"part.shift": shift}
    assert result.table[column].notna().all()
    assert result.record()["metric"] == column


def test_data_that_changes_sign_is_searched_by_mae_unless_told_otherwise():
    values = np.tile([-0.01, 100, 100], 20)
    grid = {"part.shift": [-100, 0]}
    assert searched(values, Bowl(x=1.5), grid=grid).settings == {"part.shift": 0}
    assert searched(values, Bowl(x=1.5), grid=grid, metric="mape").settings == {"part.shift": -100}


def test_without_optuna_a_grid_works_and_a_range_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    assert searched(FLAT, Bowl(), grid={"x": [0, 1]}).settings == {"x": 1}
    with pytest.raises(beban.BebanError, match=r"pip install .*\[search\]"):
        searched(FLAT, Bowl(), space={"x": [0, 1]})
